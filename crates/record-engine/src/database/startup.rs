//! `iocInit`, `iocRun`, `iocPause` and the end.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use db_value::Str;

use super::InitHook::*;
use super::{Database, links};
use crate::field::{Alarm, Choices, Pini, Scan};
use crate::record::{Error, Pass, Rec, Record, RecordId, Status, device};
use crate::scan::Period;

pub(super) fn init(db: &Database) {
    if std::mem::replace(&mut db.loading.lock().is_over, true) {
        return;
    }
    db.loading.lock().aliases = Default::default();
    let periods = db.runtime.definitions.choices(Choices::Scan, 0).skip(Scan::FIRST_PERIOD);
    db.scans.periods.get_or_init(|| periods.filter_map(Period::new).collect());
    db.listed().sort_by_key(|&(type_index, _)| type_index);
    db.announce(&[AfterCallbackInit, AfterCaLinkInit]);
    db.drivers().iter().for_each(|(name, driver)| attempt("driver", name, || driver.init()));
    db.announce(&[AfterInitDrvSup, AfterInitRecSup]);
    init_devices(db, false);
    db.announce(&[AfterInitDevSup]);
    let initial = init_records(db, &db.records());
    db.announce(&[AfterInitDatabase]);
    init_devices(db, true);
    db.announce(&[AfterFinishDevSup, AfterScanInit]);
    process_initial(db, &initial, Pini::YES);
    db.announce(&[AfterInitialProcess]);
    db.loading.lock().initial = Some(initial);
}

/// Device support that serves several record types is still initialised once.
fn init_devices(db: &Database, after: bool) {
    let mut done = foldhash::HashSet::default();
    for (name, support) in db.device_support().iter().filter(|(_, support)| done.insert(Arc::as_ptr(support).addr())) {
        attempt("device support", name, || support.init(after));
    }
}

fn attempt(what: &str, name: &Str, init: impl FnOnce() -> Status) {
    if let Err(error) = catch_unwind(AssertUnwindSafe(init)).unwrap_or_else(|_| Err(Error::other("it panicked"))) {
        tracing::error!("{what} `{name}` failed to start: {error}");
    }
}

fn pini(rec: &Rec) -> Pini {
    rec.core().rare.used().map_or(Pini::NO, |rare| rare.pini.get())
}

/// Returns the records that have PINI set.
pub(super) fn init_records(db: &Database, records: &[RecordId]) -> Vec<RecordId> {
    let (restorers, mut linked, mut initial) = (db.restorers.read(), Vec::new(), Vec::new());
    let restore = |record: Record, pass: Pass| restorers.iter().for_each(|restorer| restorer(&record, pass));
    for &id in records {
        _ = db.with(id, |rec| {
            restore(Record(*rec), Pass::BeforeInit);
            if rec.udf.get() != 0 && rec.stat.get() == Alarm::UDF {
                rec.sevr.set(rec.udfs.get());
            }
            rec.pact.set(0);
            device::choose(rec);
            rec.this.body.prepare();
            rec.this.each_link(|_| linked.extend(Some(id).filter(|_| linked.last() != Some(&id))));
        });
    }
    linked.into_iter().for_each(|id| links::connect(db, id));
    let start = |rec: &Rec| {
        rec.this.body.derive_settings(rec);
        rec.this.body.init_record(rec);
    };
    let mut waits: Vec<_> = db.device_support().iter().filter_map(|(_, support)| support.first_values()).collect();
    waits.dedup_by_key(|wait| *wait as usize);
    // With nothing to wait for, one pass over the records is enough.
    if !waits.is_empty() {
        records.iter().for_each(|&id| _ = db.with(id, start));
        waits.iter().for_each(|wait| wait());
    }
    for &id in records {
        _ = db.with(id, |rec| {
            waits.is_empty().then(|| start(rec));
            restore(Record(*rec), Pass::AfterInit);
            rec.rescan();
            initial.extend((pini(rec) != Pini::NO).then_some(id));
        });
    }
    initial
}

/// Processes those of `records` whose PINI is `moment`, in PHAS order.
pub(super) fn process_initial(db: &Database, records: &[RecordId], moment: Pini) {
    let phase = |&id: &RecordId| db.with(id, |rec| (pini(rec) == moment).then(|| (rec.phas.get(), id))).ok()?;
    let mut due: Vec<_> = records.iter().filter_map(phase).collect();
    due.sort_by_key(|&(phas, _)| phas);
    due.into_iter().for_each(|(_, id)| _ = db.with(id, |rec| rec.process()));
}

pub(super) fn run(db: &Database) {
    init(db);
    if db.is_running() {
        return;
    }
    let initial = db.loading.lock().initial.take();
    let (is_first, initial) = (initial.is_some(), initial.unwrap_or_else(|| db.records()));
    db.announce(&[AtIocRun]);
    process_initial(db, &initial, Pini::RUN);
    db.scans.is_running.store(true, Ordering::Relaxed);
    if is_first {
        db.scans.start(Arc::new(db.clone()));
    }
    db.announce(if is_first { &[AfterDatabaseRunning, AfterInterruptAccept] } else { &[AfterDatabaseRunning] });
    process_initial(db, &initial, Pini::RUNNING);
}

pub(super) fn pause(db: &Database) {
    if db.is_running() {
        process_initial(db, &db.records(), Pini::PAUSE);
        db.scans.is_running.store(false, Ordering::Relaxed);
        db.announce(&[AfterDatabasePaused]);
        process_initial(db, &db.records(), Pini::PAUSED);
    }
}

pub(super) fn shut_down(db: &Database) {
    /// A record that stays locked for this long is left as it is.
    const PATIENCE: Duration = Duration::from_millis(20);
    if !db.is_initialised() {
        return;
    }
    db.announce(&[AtShutdown]);
    db.scans.is_running.store(false, Ordering::Relaxed);
    let mut patience = PATIENCE;
    for id in db.records() {
        match db.try_lock(id, patience) {
            Some(guard) => _ = guard.rec(device::release),
            // A stuck lock set may have any number of records.
            None => patience = Duration::ZERO,
        }
    }
    db.stop();
    db.announce(&[AfterCloseLinks, AfterStopScan, AfterStopCallback, AfterStopLinks, AfterShutdown]);
}
