//! `iocInit`, `iocRun` and `iocPause`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::{Database, links};
use crate::field::{Alarm, Choices, Pini, Scan};
use crate::record::{Error, Pass, Rec, Record, RecordId, device, rescan};
use crate::scan::Period;

pub(super) fn init(db: &Database) {
    if std::mem::replace(&mut db.loading.lock().is_over, true) {
        return;
    }
    db.loading.lock().aliases = Default::default();
    let periods = db.runtime.definitions.choices(Choices::Scan, 0).skip(Scan::FIRST_PERIOD);
    db.scans.periods.get_or_init(|| periods.filter_map(Period::new).collect());
    db.listed().sort_by_key(|&(type_index, _)| type_index);
    init_devices(db, false);
    let initial = init_records(db, &db.records());
    init_devices(db, true);
    process_initial(db, &initial, Pini::YES);
    db.loading.lock().initial = Some(initial);
}

/// Device support that serves several record types is still initialised once.
fn init_devices(db: &Database, after: bool) {
    let mut done = foldhash::HashSet::default();
    for (name, support) in db.device_support().iter().filter(|(_, support)| done.insert(Arc::as_ptr(support).addr())) {
        let init = catch_unwind(AssertUnwindSafe(|| support.init(after)));
        if let Err(error) = init.unwrap_or_else(|_| Err(Error::other("it panicked"))) {
            tracing::error!("device support `{name}` failed to start: {error}");
        }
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
    for &id in records {
        _ = db.with(id, |rec| {
            rec.this.body.derive_settings(rec);
            rec.this.body.init_record(rec);
            restore(Record(*rec), Pass::AfterInit);
            rescan(rec, || ());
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
    process_initial(db, &initial, Pini::RUN);
    db.scans.is_running.store(true, Ordering::Relaxed);
    if is_first {
        db.scans.start(Arc::new(db.clone()));
    }
    process_initial(db, &initial, Pini::RUNNING);
}

pub(super) fn pause(db: &Database) {
    if db.is_running() {
        process_initial(db, &db.records(), Pini::PAUSE);
        db.scans.is_running.store(false, Ordering::Relaxed);
        process_initial(db, &db.records(), Pini::PAUSED);
    }
}
