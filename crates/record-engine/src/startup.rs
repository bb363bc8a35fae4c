//! `iocInit`, `iocRun` and `iocPause`.

use std::sync::atomic::Ordering;

use db_value::Str;

use crate::field::Choices;
use crate::field::menus::{Pini, Scan};
use crate::scan::{Period, parse_period};
use crate::scheduler::Queue;
use crate::{Alarm, Database, Pass, Record, RecordId};

impl Database {
    /// Ends loading, initialises every record, and processes those with PINI=YES. A second call does nothing.
    pub fn init(&self) {
        if std::mem::replace(&mut self.loading.lock().is_over, true) {
            return;
        }
        self.loading.lock().aliases = Default::default();
        let period = |name: &[u8]| Some(Period::new(Str::new(name), parse_period(name)?));
        let choices = self.definitions.choices(Choices::Scan, 0);
        self.periods.get_or_init(|| choices.skip(Scan::FIRST_PERIOD).filter_map(period).collect());
        self.listed().sort_by_key(|&(type_index, _)| type_index);
        self.init_devices(false);
        let initial = self.init_records(&self.records());
        self.init_devices(true);
        self.process_initial(&initial, Pini::YES);
        self.loading.lock().initial = Some(initial);
    }

    /// Gives arrays and long strings the sizes that [`Database::init`] would, for a database that is only looked at.
    pub fn size_arrays(&self) {
        self.records().into_iter().for_each(|id| _ = self.with(id, |rec| rec.this.body.prepare()));
    }

    /// Returns the records that have PINI set.
    pub(crate) fn init_records(&self, records: &[RecordId]) -> Vec<RecordId> {
        let (restorers, mut linked, mut initial) = (self.restorers.read(), Vec::new(), Vec::new());
        let restore = |record: Record, pass: Pass| restorers.iter().for_each(|restorer| restorer(&record, pass));
        for &id in records {
            _ = self.with(id, |rec| {
                restore(Record(*rec), Pass::BeforeInit);
                if rec.udf.get() != 0 && rec.stat.get() == Alarm::UDF {
                    rec.sevr.set(rec.udfs.get());
                }
                rec.pact.set(0);
                rec.choose_device();
                rec.this.body.prepare();
                rec.this.each_link(|_| linked.extend(Some(id).filter(|_| linked.last() != Some(&id))));
            });
        }
        linked.into_iter().for_each(|id| self.connect_links(id));
        for &id in records {
            _ = self.with(id, |rec| {
                rec.this.body.derive_settings(rec);
                rec.this.body.init_record(rec);
                restore(Record(*rec), Pass::AfterInit);
                rec.rescan(|| ());
                initial.extend(rec.rare.used().filter(|rare| rare.pini.get() != Pini::NO).map(|_| id));
            });
        }
        initial
    }

    /// Processes those of `records` whose PINI is `moment`, in PHAS order.
    pub(crate) fn process_initial(&self, records: &[RecordId], moment: Pini) {
        let phase = |id: RecordId| {
            self.with(id, |rec| rec.rare.used().filter(|rare| rare.pini.get() == moment).map(|_| (rec.phas.get(), id)))
        };
        let mut due: Vec<_> = records.iter().filter_map(|&id| phase(id).ok()?).collect();
        due.sort_by_key(|&(phas, _)| phas);
        due.into_iter().for_each(|(_, id)| _ = self.with(id, |rec| rec.process()));
    }

    fn with_pini(&self) -> Vec<RecordId> {
        let has_pini = |&id: &RecordId| self.with(id, |rec| rec.rare.used().is_some_and(|r| r.pini.get() > Pini::YES));
        self.records().into_iter().filter(|id| has_pini(id) == Ok(true)).collect()
    }

    /// Starts scanning, or takes it up again after a pause.
    pub fn run(&self) {
        self.init();
        if self.is_running() {
            return;
        }
        let initial = self.loading.lock().initial.take();
        let initial = initial.unwrap_or_else(|| self.with_pini());
        self.process_initial(&initial, Pini::RUN);
        self.running.store(true, Ordering::Relaxed);
        if !self.has_started() {
            // CA links within this IOC connect and deliver their first update before anything else runs.
            self.drain(Queue::Links);
            self.drain(Queue::Links);
            self.start_periods();
            self.start_threads();
        }
        self.process_initial(&initial, Pini::RUNNING);
    }

    /// Stops periodic, event and interrupt scanning.
    pub fn pause(&self) {
        if self.is_running() {
            let initial = self.with_pini();
            self.process_initial(&initial, Pini::PAUSE);
            self.running.store(false, Ordering::Relaxed);
            self.process_initial(&initial, Pini::PAUSED);
        }
    }
}
