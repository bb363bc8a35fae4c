//! Channels: a name resolved once to a record and a field, and what a client can do through it.

use std::sync::Arc;

use db_value::{ConvertError, Events, Str, Type, Value};

use super::{Identity, Rights};
use crate::database::Database;
use crate::database::links::{self, Change};
use crate::field::{Class, Severity, Want, YesNo, flag};
use crate::record::notify::{put_or_wait, reporting};
use crate::record::{Address, Error, PendingPut, Put, Rec, Record, RecordId, Subscriber, View, monitor};

/// A way to one field of one record. Each method locks the record's lock set on the caller's thread.
#[derive(Clone)]
pub struct Channel(Address);

/// Whether a put makes its record process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Processing {
    /// If the field asks for that and the record is passive.
    #[default]
    Passive,
    /// Whatever the field and the record's SCAN.
    Always,
    /// Only if the field is PROC.
    Never,
}

impl Channel {
    pub(crate) fn open(db: &Database, name: &[u8], sees_hidden: bool) -> Result<Self, Error> {
        let found = db.find(name, sees_hidden)?;
        let address = db.with(found.record, |rec| Address::open(rec, found.def, found.modifiers))??;
        Ok(Self(Address { is_aliased: found.is_alias, ..address }))
    }

    /// The type of the value: `Enum` for a menu, `String` for a link.
    pub fn kind(&self) -> Type {
        self.0.kind
    }

    /// The most elements that the value can have.
    pub fn count(&self) -> usize {
        self.0.count as usize
    }

    /// Whether it was opened through an alias, which a reload may remove or move while the record stays.
    pub fn is_aliased(&self) -> bool {
        self.0.is_aliased
    }

    /// Whether the name has a `$`, so that the elements are the characters of a string.
    pub fn is_long_string(&self) -> bool {
        self.0.is_long
    }

    /// Whether its name has filters, which may drop updates.
    pub fn is_filtered(&self) -> bool {
        self.0.filters.is_some()
    }

    /// Whether the field is a link, a put to which can change lock sets.
    pub fn is_link(&self) -> bool {
        matches!(self.0.def.class, Class::Link)
    }

    pub(super) fn is_menu(&self) -> bool {
        matches!(self.0.def.class, Class::Menu(_))
    }

    /// The record.
    pub fn record(&self) -> RecordId {
        self.0.record
    }

    /// The name of the field.
    pub fn field_name(&self) -> &'static str {
        &self.0.def.name
    }

    /// The record's own name, whichever alias was opened. It is empty once the record has been removed.
    pub fn record_name(&self, db: &Database) -> Str {
        db.with(self.0.record, |rec| rec.name.get()).unwrap_or_default()
    }

    /// Whether the record is still there.
    pub fn is_alive(&self, db: &Database) -> bool {
        db.runtime.sets.is_alive(self.0.record)
    }

    /// Looks at the field, with its record locked.
    pub fn read<R>(&self, db: &Database, look: impl FnOnce(&View) -> R) -> Result<R, Error> {
        db.with(self.0.record, |rec| monitor::view(rec, &self.0, look))
    }

    /// Stores a value, and processes the record if the field asks for that. An active record processes when it is done.
    pub fn put(&self, db: &Database, value: Value) -> Result<(), Error> {
        self.put_then(db, Some(&value), Processing::Passive)
    }

    /// As [`Channel::put`], for a client that says whether to process, and may have nothing to store.
    #[inline]
    pub fn put_then(&self, db: &Database, value: Option<&Value>, processing: Processing) -> Result<(), Error> {
        if self.is_link() {
            return value.map_or(Ok(()), |value| self.put_link(db, value));
        }
        db.with(self.0.record, |rec| {
            self.0.check_allowed(rec)?;
            if let Some(value) = value {
                self.0.put(rec, value)?;
                self.0.count_put(rec);
            }
            let processes = match processing {
                Processing::Passive => self.0.processes(rec),
                Processing::Always => true,
                Processing::Never => self.0.def.has(flag::PROC),
            };
            if processes { rec.process_change() } else { Ok(()) }
        })?
    }

    /// Fails if DISP would refuse a put now.
    pub fn check_put(&self, db: &Database) -> Result<(), Error> {
        db.with(self.0.record, |rec| self.0.check_allowed(rec))?
    }

    /// Stores a value as a link with NPP would, which is Base's `dbPut`.
    pub fn store(&self, db: &Database, value: &Value) -> Result<(), Error> {
        db.with(self.0.record, |rec| self.0.put(rec, value))?
    }

    fn put_link(&self, db: &Database, value: &Value) -> Result<(), Error> {
        self.check_put(db)?;
        let text = match value.to_array(Type::UChar, usize::MAX, 0).and_then(|codes| codes.to_vec::<u8>()) {
            _ if value.is_text() => value.to_str(0)?,
            Ok(codes) if codes.last() == Some(&0) && (self.0.is_long || codes.len() > 1) => Str::new(&codes),
            _ => return Err(ConvertError::WrongType.into()),
        };
        if self.0.def.has(flag::RO) {
            return Err(Error::ReadOnly);
        }
        links::change(db, self.0.record, self.0.def, &text, Change::Put)?;
        db.with(self.0.record, |rec| self.0.count_put(rec))
    }

    /// Puts a value once the record is free, and waits in the background for all the processing that it causes.
    ///
    /// If that takes longer than this call, `later` makes the function that will hear of it. That function runs on any
    /// thread, perhaps with a record locked, and must not wait.
    pub fn start_put<Report>(&self, db: &Database, value: &Value, later: impl FnOnce() -> Report) -> Put
    where
        Report: FnOnce(Result<(), Error>) + Send + 'static,
    {
        self.start_put_or_process(db, Some(value), later)
    }

    /// As [`Channel::start_put`]. With no value, it processes the record if that is passive.
    #[inline]
    pub fn start_put_or_process<Report>(
        &self,
        db: &Database,
        value: Option<&Value>,
        later: impl FnOnce() -> Report,
    ) -> Put
    where
        Report: FnOnce(Result<(), Error>) + Send + 'static,
    {
        if let Some(value) = value.filter(|_| self.is_link()) {
            return Put::Complete(self.put_link(db, value));
        }
        let put = db.with(self.0.record, |rec| put_or_wait(rec, &self.0, value, || Box::new(later())));
        put.unwrap_or_else(|error| Put::Complete(Err(error)))
    }

    /// As [`Channel::start_put`], but `done` hears of the outcome whenever it comes, perhaps before this returns.
    pub fn put_notify(
        &self,
        db: &Database,
        value: Value,
        done: impl FnOnce(Result<(), Error>) + Send + 'static,
    ) -> Option<PendingPut> {
        reporting(done, |later| Ok(self.start_put(db, &value, later)))
    }

    /// As [`Channel::put_notify`] with nothing to put: processes the record if it is passive.
    pub fn process_notify(
        &self,
        db: &Database,
        done: impl FnOnce(Result<(), Error>) + Send + 'static,
    ) -> Option<PendingPut> {
        reporting(done, |later| Ok(self.start_put_or_process(db, None, later)))
    }

    /// Sets whether alarms that have passed must be acknowledged.
    pub fn put_ackt(&self, db: &Database, ackt: u16) -> Result<(), Error> {
        db.with(self.0.record, |rec| self.0.check_allowed(rec).map(|()| acknowledge_transients(rec, YesNo(ackt))))?
    }

    /// Acknowledges alarms up to a severity.
    pub fn put_acks(&self, db: &Database, severity: u16) -> Result<(), Error> {
        db.with(self.0.record, |rec| self.0.check_allowed(rec).map(|()| acknowledge(rec, Severity(severity))))?
    }

    /// Posts the current value to `subscriber`, and then each change of the kinds in `events`.
    pub fn subscribe(
        &self,
        db: &Database,
        events: Events,
        subscriber: Arc<dyn Subscriber>,
        tag: u64,
    ) -> Result<Subscription, Error> {
        let key = db.with(self.0.record, |rec| monitor::subscribe(rec, &self.0, events, subscriber, tag))??;
        Ok(Subscription { record: self.0.record, key })
    }

    /// What a client may do with this channel now.
    pub fn rights(&self, db: &Database, client: &Identity) -> Rights {
        let rights = db.security.rights(db, &self.0, client);
        Rights { write: rights.write && self.0.is_writable, ..rights }
    }

    /// The value that an array constant, such as `[1, 2]`, stands for in this channel.
    pub fn parse_array(&self, text: &[u8]) -> Option<Value> {
        db_json::Constant::plain(&Str::new(text.trim_ascii()), Want::Array(self.kind(), self.count() as u32))
    }
}

// These stand apart from their type, since the layer of records knows no channels and no rules.
impl Record<'_> {
    /// A channel to one of its fields.
    pub fn channel(&self, field: &str) -> Result<Channel, Error> {
        Address::open(self.rec(), self.rec().this.kind().field(field).ok_or(Error::NoField)?, b"").map(Channel)
    }

    /// What a client may do with its fields of level 0, and with the rest.
    #[inline]
    pub fn rights(&self, client: &Identity) -> [Rights; 2] {
        self.database().security.rights_on(self.rec(), client)
    }
}

fn acknowledge(rec: &Rec, severity: Severity) {
    if severity >= rec.acks.get() {
        rec.acks.set(Severity::NO_ALARM);
        rec.post(&rec.acks, Events::VALUE | Events::ALARM);
        monitor::post_each(rec, Events::ALARM, |_| true);
    }
}

fn acknowledge_transients(rec: &Rec, ackt: YesNo) {
    if rec.ackt.replace(ackt) != ackt {
        rec.post(&rec.ackt, Events::VALUE | Events::ALARM);
        if ackt == YesNo::NO && rec.acks.get() > rec.sevr.get() {
            rec.acks.set(rec.sevr.get());
            rec.post(&rec.acks, Events::VALUE | Events::ALARM);
        }
        monitor::post_each(rec, Events::ALARM, |_| true);
    }
}

/// A standing request for updates, until it is cancelled or its record is removed.
#[must_use]
#[derive(Debug)]
pub struct Subscription {
    record: RecordId,
    key: u32,
}

impl Subscription {
    /// Ends the subscription. No update follows.
    pub fn cancel(self, db: &Database) {
        _ = db.lock(self.record).map(|guard| monitor::cancel(&guard, self.key));
    }

    /// Posts the current value, as if the subscription were new.
    pub fn refresh(&self, db: &Database) {
        _ = db.with(self.record, |rec| monitor::refresh(rec, self.key));
    }
}
