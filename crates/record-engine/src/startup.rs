//! `iocInit`, `iocRun` and `iocPause`.

use std::sync::atomic::Ordering;

use db_value::{Str, Value};

use crate::field::menus::{Pini, Scan};
use crate::field::{Choices, Class, flag};
use crate::link::Target;
use crate::scan::{Period, parse_period};
use crate::scheduler::Queue;
use crate::{Alarm, Database, Error, Record, RecordId};

/// When saved settings are put back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Autosave's pass 0. Links can be set only now.
    BeforeInit,
    /// Autosave's pass 1. Arrays and long strings can be set only now.
    AfterInit,
}

pub(crate) type Restorer = Box<dyn Fn(&Record, Pass) + Send + Sync>;

impl Database {
    /// Has `restorer` called for each record in each pass, at start-up and when a reload adds it.
    pub fn on_restore(&self, restorer: impl Fn(&Record, Pass) + Send + Sync + 'static) {
        self.restorers.write().push(Box::new(restorer));
    }

    /// The record behind `record.FIELD`, even if a reload is still restoring it. No record is locked.
    pub fn locate(&self, name: &[u8]) -> Result<RecordId, Error> {
        self.find_for_link(name).map(|(id, ..)| id)
    }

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

impl Record<'_> {
    /// The pass that a link, an array or a long string must be restored in. Other fields take either.
    pub fn only_pass(&self, field: &str) -> Option<Pass> {
        match self.0.this.record_type().field(field.as_bytes())?.class {
            Class::Link => Some(Pass::BeforeInit),
            Class::Array(..) | Class::LONG_TEXT => Some(Pass::AfterInit),
            _ => None,
        }
    }

    /// Puts back a saved value, from within [`Database::on_restore`]. Nothing is processed.
    pub fn restore(&self, field: &str, value: Value, pass: Pass) -> Result<(), Error> {
        let rec = &self.0;
        let field = rec.this.field(rec.this.record_type().field(field.as_bytes()).ok_or(Error::NoField)?);
        let store = || Ok(rec.convert_and_store(field, field.cell.class(), &value)?);
        match (field.cell.as_link(), pass) {
            _ if field.def.has(flag::RO) => return Err(Error::ReadOnly),
            (Some(link), Pass::BeforeInit) => _ = link.set(field.def, Target::parse(&value.to_str(0)?, field.def)?)?,
            (None, Pass::BeforeInit) => store()?,
            (_, Pass::AfterInit) => rec.change(field, store)?,
        }
        if field.def.has(flag::VALUE) {
            rec.set_defined(true);
        }
        Ok(())
    }
}
