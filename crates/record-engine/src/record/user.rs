//! What device support and routines can do with a record, and how the engine guards itself against them.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use db_value::{Events, Number, Str, Timestamp, Value};

use super::{Pause, Rec, Record};
use crate::field::menus::{Alarm, Severity};
use crate::field::{FieldRef, flag};
use crate::lock_set::RecordId;
use crate::scheduler::Queue;
use crate::{Database, Error};

impl Record<'_> {
    /// The record's name.
    pub fn name(&self) -> Str {
        self.0.name.get()
    }

    /// The name of the record's type.
    pub fn record_type(&self) -> &'static str {
        self.0.this.record_type().name
    }

    /// The handle with which [`Database::lock`] finds this record again.
    pub fn id(&self) -> RecordId {
        self.0.this.id
    }

    /// The database that the record is in.
    pub fn database(&self) -> &Database {
        self.0.db
    }

    fn field(&self, name: &str) -> Result<FieldRef<'_>, Error> {
        Ok(self.0.this.field(self.0.this.record_type().field(name.as_bytes()).ok_or(Error::NoField)?))
    }

    /// A field's value: the index for a menu or a state, and the text for a link.
    pub fn value(&self, field: &str) -> Result<Value, Error> {
        Ok(self.0.load(self.field(field)?))
    }

    /// A field's value as a number.
    pub fn get<T: Number>(&self, field: &str) -> Result<T, Error> {
        Ok(self.value(field)?.to()?)
    }

    /// Stores a value in any field but a link. Nothing is processed or posted.
    pub fn set(&self, field: &str, value: impl Into<Value>) -> Result<(), Error> {
        let field = self.field(field)?;
        if field.def.has(flag::SHAPE) || field.is(&self.0.name) {
            return Err(Error::ReadOnly);
        }
        let value = value.into();
        self.0.afford_storing(field, &value)?;
        Ok(self.0.convert_and_store(field, field.cell.class(), &value)?)
    }

    /// Tells a field's subscribers of its value.
    pub fn post(&self, field: &str, events: Events) -> Result<(), Error> {
        self.field(field).map(|field| self.0.post(field.cell, events))
    }

    /// Raises an alarm for this processing, and returns whether it is the worst so far.
    pub fn raise(&self, status: Alarm, severity: Severity, message: &str) -> bool {
        self.0.raise_with(status, severity, message)
    }

    /// The time stamp.
    pub fn time(&self) -> Timestamp {
        self.0.time.get()
    }

    /// Sets the time stamp, which lasts if TSE is -2.
    pub fn set_time(&self, time: Timestamp) {
        self.0.time.set(time);
    }

    /// The names and values of the record's info tags.
    pub fn info(&self) -> Vec<(Str, Str)> {
        let mut tags = self.0.rare.used().map(|rare| rare.info.borrow().clone()).unwrap_or_default();
        // Of the tags with one name, the last counts.
        if tags.len() > 1 {
            let mut names = foldhash::HashSet::default();
            tags.reverse();
            tags.retain(|(name, _)| names.insert(name.clone()));
            tags.reverse();
        }
        tags
    }

    /// What [`Record::set_data`] kept, if it has this type.
    pub fn data<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        self.0.rare.used()?.user_data.borrow().clone()?.downcast().ok()
    }

    /// Keeps something with the record, as C code does in DPVT.
    pub fn set_data<T: Any + Send + Sync>(&self, data: Arc<T>) {
        self.0.rare.user_data.replace(Some(data));
    }

    /// Whether this call is the second half of a processing that was deferred.
    pub fn is_resuming(&self) -> bool {
        self.0.resuming.get()
    }

    /// Keeps the record active after this call returns, until the [`Completion`] is used or dropped.
    pub fn defer(&self) -> Completion {
        self.stay_active();
        Completion { db: self.0.db.clone(), id: self.id(), queue: self.0.queue(), outcome: Some(Err(abandoned())) }
    }

    /// Keeps the record active after this call returns, until [`Record::process`] is called. C code sets PACT for this.
    pub fn stay_active(&self) {
        self.0.deferred.set(true);
    }

    /// Processes the record, or resumes it if it is active.
    pub fn process(&self) -> Result<(), Error> {
        if self.0.is_active() { self.0.resume() } else { self.0.process() }
    }
}

fn abandoned() -> Error {
    Error::other("the work was abandoned")
}

/// The promise to end a record's processing later. It can be kept from any thread or task, and never blocks.
///
/// Dropping it counts as a failure, so a record cannot be left active by accident.
#[must_use]
pub struct Completion {
    db: Database,
    id: RecordId,
    queue: Queue,
    outcome: Option<Result<Option<Value>, Error>>,
}

impl Completion {
    /// Ends the processing with what `read` would have returned. An output ignores the value; a sub takes it as VAL.
    pub fn finish(mut self, outcome: Result<Option<Value>, Error>) {
        self.outcome = Some(outcome);
    }

    /// Has the device support or the routine called again, with [`Record::is_resuming`] true.
    pub fn resume(mut self) {
        self.outcome = None;
    }
}

impl Drop for Completion {
    fn drop(&mut self) {
        let (id, outcome) = (self.id, self.outcome.take());
        let resume = move |rec: &Rec| {
            if rec.is_active() {
                rec.rare.outcome.set(outcome);
                _ = rec.resume();
                rec.rare.outcome.set(None);
            }
        };
        self.db.soon(self.queue, move |db| _ = db.with(id, resume));
    }
}

impl Rec<'_> {
    /// Runs a user's code, which may block or panic.
    pub(crate) fn guard<T>(&self, code: impl FnOnce(&Record) -> Result<T, Error>) -> Result<T, Error> {
        crate::blocking(|| catch_unwind(AssertUnwindSafe(|| code(&Record(*self))))).unwrap_or_else(|_| {
            self.deferred.set(false);
            self.raise_with(Alarm::SOFT, Severity::INVALID, "panicked");
            Err(Error::other("the routine or device support panicked"))
        })
    }

    /// Runs code that may defer its work, or takes the outcome of work that it deferred.
    #[inline]
    pub(crate) fn deferrable<T>(
        &self,
        code: impl FnOnce() -> Result<T, Error>,
        finished: impl FnOnce(Option<Value>) -> Result<T, Error>,
    ) -> Result<Result<T, Error>, Pause> {
        if self.resuming.get()
            && let Some(outcome) = self.rare.outcome.take()
        {
            return Ok(outcome.and_then(finished));
        }
        let result = code();
        if self.deferred.take() { Err(Pause::Pending) } else { Ok(result) }
    }
}
