//! What device support and routines can do with a record, and how the engine guards itself against them.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use db_value::{Events, Number, Str, Timestamp, Type, Value};

use super::convert::{self, choices};
use super::{Error, HardwareAddress, Link, Pause, Queue, Rec, RecordId, Route, Scanner, Target, device};
use crate::field::{Alarm, Class, FieldRef, Severity, flag};

/// When saved settings are put back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Autosave's pass 0. Links can be set only now.
    BeforeInit,
    /// Autosave's pass 1. Arrays and long strings can be set only now.
    AfterInit,
}

/// What a field can hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Holds {
    /// One number of this type.
    Number(Type),
    /// The index of one of these choices.
    Choice(Vec<Str>),
    /// Any 16-bit number. The first have these names.
    State(Vec<Str>),
    /// A string of at most this many bytes.
    Text(usize),
    /// The text of a link.
    Link,
    /// At most this many elements of a type.
    Array(Type, usize),
}

/// A link field.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinkReport {
    /// The field's name.
    pub field: &'static str,
    /// What Base calls this kind of link: `CONSTANT`, `DB_LINK`, `CA_LINK` and so on.
    pub kind: &'static str,
    /// The link as a client reads it, with the modifiers that are in effect.
    pub text: Str,
    /// The channel that it names, or nothing.
    pub target: Str,
    /// Whether it is a forward link.
    pub is_forward: bool,
    /// Whether the target can be reached now.
    pub is_connected: bool,
    /// Why `iocInit` will refuse it.
    pub fault: Option<Error>,
}

/// A record whose lock set is held, with its fields by name. Device support and routines are lent one.
#[derive(Clone, Copy)]
pub struct Record<'a>(pub(crate) Rec<'a>);

impl<'a> Record<'a> {
    /// The record as its type sees it.
    pub fn rec(&self) -> &Rec<'a> {
        &self.0
    }

    /// The record's name.
    pub fn name(&self) -> Str {
        self.0.name.get()
    }

    /// The name of the record's type.
    pub fn record_type(&self) -> &'static str {
        self.0.this.kind().name
    }

    /// The handle with which [`Database::lock`](crate::Database::lock) finds this record again.
    pub fn id(&self) -> RecordId {
        self.0.this.id
    }

    fn field(&self, name: &str) -> Result<FieldRef<'_>, Error> {
        Ok(self.0.this.field(self.0.this.kind().field(name).ok_or(Error::NoField)?))
    }

    /// A field's value: the index for a menu or a state, and the text for a link.
    pub fn value(&self, field: &str) -> Result<Value, Error> {
        Ok(convert::load(&self.0, self.field(field)?))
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
        convert::store(&self.0, field, &value.into())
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
        let mut tags = self.0.core().rare.used().map(|rare| rare.info.borrow().clone()).unwrap_or_default();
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
        self.0.core().rare.used()?.user_data.borrow().clone()?.downcast().ok()
    }

    /// Keeps something with the record, as C code does in DPVT.
    pub fn set_data<T: Any + Send + Sync>(&self, data: Arc<T>) {
        self.0.core().rare.user_data.replace(Some(data));
    }

    /// Whether this call is the second half of a processing that was deferred.
    pub fn is_resuming(&self) -> bool {
        self.0.resuming.get()
    }

    /// Keeps the record active after this call returns, until the [`Completion`] is used or dropped.
    pub fn defer(&self) -> Completion {
        self.stay_active();
        let (scanner, outcome) = (self.0.db().scanner.clone(), Some(Err(Error::other("the work was abandoned"))));
        Completion { scanner: Some(scanner), id: self.id(), queue: self.0.queue(), outcome }
    }

    /// Keeps the record active after this call returns, until [`Record::process`] is called. C code sets PACT for this.
    pub fn stay_active(&self) {
        self.0.core().deferred.set(true);
    }

    /// For device support that has itself set RVAL, or else VAL and UDF: says whether the record is to convert RVAL.
    /// C returns 0 or 2 for this. It counts in `read`, and in the `init_record` of an output.
    pub fn convert(&self, converts: bool) {
        self.0.core().converts.set(Some(converts));
    }

    /// Works VAL out from RVAL now, for device support that has read an output back.
    pub fn convert_now(&self) {
        self.0.this.body.convert_raw(&self.0);
    }

    /// For device support that has set VAL, or else RVAL, outside processing. The record is defined and out of alarm, and its
    /// subscribers are told. Nothing is processed.
    pub fn show_reading(&self, is_raw: bool) {
        is_raw.then(|| self.convert_now());
        let (rec, Ok(value)) = (&self.0, self.value("VAL")) else { return };
        // These would otherwise hold the next change against the old value.
        ["OVAL", "PVAL", "MLST", "ALST", "LALM"].iter().for_each(|last| _ = self.set(last, value.clone()));
        _ = self.field("VAL").map(|field| field.def.has(flag::SPECIAL).then(|| rec.this.body.special(rec, field)));
        rec.set_defined(true);
        let events = rec.reset_alarms() | Events::CHANGE;
        ["VAL", "OVAL", "RVAL", "RBV"].iter().for_each(|field| _ = self.post(field, events));
    }

    /// What its device support finds wrong with it, for `oxioc check`.
    pub fn diagnose(&self) -> Vec<ioc_files::Diagnostic> {
        device::diagnose(&self.0)
    }

    /// Processes the record, or resumes it if it is active.
    pub fn process(&self) -> Result<(), Error> {
        if self.0.is_active() { self.0.resume() } else { self.0.process() }
    }

    /// As [`Record::value`], but with a menu's choice in place of its index.
    pub fn labelled(&self, field: &str) -> Result<Value, Error> {
        let (value, Holds::Choice(choices)) = (self.value(field)?, self.holds(field)?) else {
            return self.value(field);
        };
        let choice = choices.get(usize::from(value.to::<u16>()?)).cloned().or(choices.is_empty().then(Str::default));
        Ok(choice.map_or(value, Value::String))
    }

    /// What a field can hold. The sizes of arrays and long strings are known from [`Pass::AfterInit`] on.
    pub fn holds(&self, field: &str) -> Result<Holds, Error> {
        let FieldRef { def, cell } = self.field(field)?;
        Ok(match (def.class, cell.class()) {
            (Class::Menu(menu), _) | (_, Class::Menu(menu)) => {
                Holds::Choice(choices(&self.0, menu).map(Str::new).collect())
            }
            (_, Class::Number(kind)) => Holds::Number(kind),
            (_, Class::State) => Holds::State(self.0.this.body.get_enum_strs()),
            (_, Class::Text(size)) => Holds::Text(size as usize - 1),
            (_, Class::Link) => Holds::Link,
            (_, Class::Array(kind, capacity)) => Holds::Array(kind, capacity as usize),
        })
    }

    /// A field, if it is a link.
    pub fn link(&self, field: &str) -> Option<LinkReport> {
        let def = self.0.this.kind().field(field)?;
        let link = self.0.this.link(def)?;
        let kind = match link.target().as_deref() {
            None | Some(Target::Constant(_)) => "CONSTANT",
            Some(Target::Address(text)) => HardwareAddress::parse(text).map_or("INST_IO", |address| address.bus.name()),
            Some(Target::Json(..)) => "JSON_LINK",
            Some(Target::Pv(pv)) => match pv.route {
                Route::Unresolved => "PV_LINK",
                Route::Local { .. } => "DB_LINK",
                Route::Ca { .. } => "CA_LINK",
                Route::Notify(_) => "PN_LINK",
            },
        };
        Some(LinkReport {
            field: &def.name,
            kind,
            text: link.text(),
            target: link.pv(|pv| pv.name.clone()).unwrap_or_default(),
            is_forward: def.has(flag::FWD),
            is_connected: link.shape().is_some(),
            fault: device::review(&self.0, def, link).err(),
        })
    }

    /// The links that have been set.
    pub fn links(&self) -> Vec<LinkReport> {
        let mut links = Vec::new();
        self.0.this.each_link(|link| links.extend(link.def().and_then(|def| self.link(&def.name))));
        links
    }

    /// Visits the names of the channels that its links name. This is much quicker than [`Record::links`].
    pub fn each_target(&self, mut visit: impl FnMut(&Str)) {
        self.0.this.each_link(|link| _ = link.pv(|pv| visit(&pv.name)));
    }

    /// The records of this one's lock set.
    pub fn lock_set(&self) -> impl Iterator<Item = Record<'a>> + use<'a> {
        let rec = self.0;
        rec.set.members.iter().map(move |this| Record(Rec { this, ..rec }))
    }

    /// The field and the events of each subscription.
    pub fn subscriptions(&self) -> Vec<(&'static str, Events)> {
        let monitors = self.0.core().monitors.used().map(|monitors| monitors.borrow());
        let all = monitors.iter().flat_map(|monitors| monitors.iter());
        all.map(|(_, monitor)| (monitor.address.def.name.as_str(), monitor.events)).collect()
    }

    /// The pass that a link, an array or a long string must be restored in. Other fields take either.
    pub fn only_pass(&self, field: &str) -> Option<Pass> {
        match self.0.this.kind().field(field)?.class {
            Class::Link => Some(Pass::BeforeInit),
            Class::Array(..) | Class::LONG_TEXT => Some(Pass::AfterInit),
            _ => None,
        }
    }

    /// Whether a constant in one of the record's links sets this field between the two passes.
    pub fn is_set_by_constant(&self, field: &str) -> bool {
        let (this, mut is_set) = (self.0.this, false);
        this.each_link(|link| {
            let fed = link.def().and_then(|def| this.fed_by(def)).filter(|fed| fed.name == field);
            is_set |= fed.is_some_and(|fed| link.constant(this.field(fed).cell.want()).is_some());
        });
        is_set
    }

    /// The puts that clients have made to a field since this was first asked of it, whether or not they changed it.
    pub fn count_puts(&self, field: &str) -> Result<u64, Error> {
        let index = self.0.this.kind().field(field).ok_or(Error::NoField)?.index;
        Ok(*self.0.core().rare.counted_puts.get_or_init(Box::default).borrow_mut().entry(index).or_default())
    }

    pub(crate) fn restorable(&self, field: &str) -> Result<FieldRef<'_>, Error> {
        Some(self.field(field)?).filter(|field| !field.def.has(flag::RO)).ok_or(Error::ReadOnly)
    }

    /// Puts back a saved value, from within [`Database::on_restore`](crate::Database::on_restore). Nothing is processed.
    pub fn restore(&self, field: &str, value: Value, pass: Pass) -> Result<(), Error> {
        let (rec, field) = (&self.0, self.restorable(field)?);
        let store = || convert::store(rec, field, &value);
        match (Link::of(field.cell), pass) {
            (Some(link), Pass::BeforeInit) => _ = link.set(field.def, Target::parse(&value.to_str(0)?, field.def)?)?,
            (None, Pass::BeforeInit) => store()?,
            (_, Pass::AfterInit) => convert::change(rec, field, store)?,
        }
        rec.define_if(field.def.has(flag::VALUE));
        Ok(())
    }
}

/// The promise to end a record's processing later. It can be kept from any thread or task, and never blocks.
///
/// Dropping it counts as a failure, so a record cannot be left active by accident.
#[must_use]
pub struct Completion {
    /// There is none once the promise has been kept.
    scanner: Option<Arc<dyn Scanner>>,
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

    /// As [`Completion::resume`], at once, for a caller that has locked the record.
    pub fn resume_now(mut self, record: &Record) {
        self.outcome = None;
        if record.id() == self.id && self.scanner.take().is_some() && record.0.is_active() {
            _ = record.0.resume();
        }
    }
}

impl Drop for Completion {
    fn drop(&mut self) {
        let (id, outcome) = (self.id, self.outcome.take());
        let resume = move |rec: &Rec| {
            if rec.is_active() {
                rec.core().extra.outcome.set(outcome);
                _ = rec.resume();
                rec.core().extra.outcome.set(None);
            }
        };
        if let Some(scanner) = &self.scanner {
            scanner.soon(self.queue, move |db| _ = db.with(id, resume));
        }
    }
}

/// Runs a user's code, which may block or panic.
pub(crate) fn guard<T>(rec: &Rec, code: impl FnOnce(&Record) -> Result<T, Error>) -> Result<T, Error> {
    wake_ups::blocking(|| catch_unwind(AssertUnwindSafe(|| code(&Record(*rec))))).unwrap_or_else(|_| {
        rec.core().deferred.set(false);
        rec.raise_with(Alarm::SOFT, Severity::INVALID, "panicked");
        Err(Error::other("the routine or device support panicked"))
    })
}

/// Runs code that may defer its work, or takes the outcome of work that it deferred.
pub(crate) fn deferrable<T>(
    rec: &Rec,
    code: impl FnOnce() -> Result<T, Error>,
    finished: impl FnOnce(Option<Value>) -> Result<T, Error>,
) -> Result<Result<T, Error>, Pause> {
    if rec.resuming.get()
        && let Some(outcome) = rec.core().extra.used().and_then(|extra| extra.outcome.take())
    {
        return Ok(outcome.and_then(finished));
    }
    let result = code();
    if rec.core().deferred.take() { Err(Pause::Pending) } else { Ok(result) }
}
