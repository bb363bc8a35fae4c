//! Channels: a name resolved once to a record and a field, and what a client can do through it.

use std::sync::Arc;

use db_value::{ConvertError, Events, Str, Type, Value};

use crate::field::menus::{Severity, YesNo};
use crate::field::{Class, FieldDef, FieldRef, flag};
use crate::filter::Filters;
use crate::lock_set::RecordId;
use crate::names::{Name, Names};
use crate::notify::{Done, Put, reporting};
use crate::record::Rec;
use crate::records::TYPES;
use crate::{Database, Error, PendingPut, Subscriber, Subscription, View};

/// The most bytes that a link shows through a `$` channel.
const LINK_SIZE: u32 = 1024;

/// A way to one field of one record. Each method locks the record's lock set on the caller's thread.
#[derive(Clone)]
pub struct Channel {
    pub(crate) record: RecordId,
    pub(crate) def: &'static FieldDef,
    pub(crate) filters: Option<Box<Filters>>,
    count: u32,
    kind: Type,
    /// The name has a `$`: a string is served as an array of characters.
    pub(crate) is_long: bool,
    pub(crate) is_writable: bool,
    is_aliased: bool,
}

/// A record, a field, and what follows the field in a channel's name.
type Found<'a, Record = RecordId> = Result<(Record, &'static FieldDef, &'a [u8]), Error>;

#[inline]
fn split_record(name: &[u8]) -> (&[u8], &[u8]) {
    name.split_at(memchr::memchr2(b'.', 0, name).unwrap_or(name.len()))
}

impl Names {
    #[inline]
    fn find<'a>(&self, name: &'a [u8], sees_hidden: bool) -> Found<'a, &Name> {
        let (record, rest) = split_record(name);
        let entry = self.get(record).filter(|entry| sees_hidden || !entry.is_hidden).ok_or(Error::NoRecord)?;
        let (record_type, rest) = (&TYPES[usize::from(entry.type_index)], rest.strip_prefix(b".").unwrap_or_default());
        let (field, rest) = rest.split_at(rest.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count());
        let def = if field.is_empty() { Some(record_type.value_field()) } else { record_type.field(field) };
        Ok((entry, def.ok_or(Error::NoField)?, rest))
    }
}

impl Database {
    fn find<'a>(&self, name: &'a [u8], sees_hidden: bool) -> Found<'a> {
        self.names.read().find(name, sees_hidden).map(|(entry, def, rest)| (entry.id, def, rest))
    }

    pub(crate) fn find_for_link<'a>(&self, name: &'a [u8]) -> Found<'a> {
        self.find(name, true)
    }

    /// Whether a name starts with a record and a field that are here. This is all that a search asks; no record is locked.
    pub fn has(&self, name: &[u8]) -> bool {
        self.find(name, false).is_ok()
    }

    /// The searches whose name [`Database::has`]; a NUL ends a name. This is much faster than asking for each in turn.
    pub fn found<'a, T>(&self, searches: &'a [T], name: impl Fn(&T) -> &[u8]) -> Vec<&'a T> {
        let names = self.names.read();
        let likely = names.sift(searches, |search| split_record(name(search)).0).into_iter().map(|(search, _)| search);
        likely.filter(|search| names.find(name(search), false).is_ok()).collect()
    }

    /// As [`Database::prefetch`], for the names of channels that are about to be opened.
    pub fn prefetch_named(&self, channels: &[&[u8]]) {
        let likely = self.names.read().sift(channels, |name| split_record(name).0);
        self.prefetch(likely.iter().map(|&(_, record)| record));
    }

    /// Opens `record.FIELD`, which `$`, `[start:step:end]` and `{filters}` may follow.
    pub fn channel(&self, name: &[u8]) -> Result<Channel, Error> {
        self.open(name, false)
    }

    pub(crate) fn channel_for_link(&self, name: &[u8]) -> Result<Channel, Error> {
        self.open(name, true)
    }

    fn open(&self, name: &[u8], sees_hidden: bool) -> Result<Channel, Error> {
        let names = self.names.read();
        let (&Name { id, is_alias: is_aliased, .. }, def, modifiers) = names.find(name, sees_hidden)?;
        drop(names);
        Ok(Channel { is_aliased, ..self.with(id, |rec| rec.channel(def, modifiers))?? })
    }
}

impl Rec<'_> {
    pub(crate) fn channel(&self, def: &'static FieldDef, modifiers: &[u8]) -> Result<Channel, Error> {
        let (class, is_writable) = self.this.body.channel(self.this.field(def));
        let (kind, count, modifiers) = match (modifiers, class) {
            ([b'$', rest @ ..], _) => (Type::Char, Channel::long_size(class).ok_or(Error::NoField)?, rest),
            (_, Class::Array(kind, capacity)) => (kind, capacity, modifiers),
            _ => (class.kind(), 1, modifiers),
        };
        let is_long = kind != class.kind();
        let mut channel =
            Channel { record: self.this.id, def, filters: None, count, kind, is_long, is_writable, is_aliased: false };
        if !modifiers.is_empty() || def.has(flag::NO_ECHO) {
            let filters = Filters::parse(modifiers, self.db, &mut channel.kind, &mut channel.count);
            channel.filters = Some(filters.inspect_err(|error| self.complain(format!("bad filter: {error}")))?.into());
        }
        Ok(channel)
    }
}

impl Channel {
    /// The type of the value: `Enum` for a menu, `String` for a link.
    #[inline]
    pub fn kind(&self) -> Type {
        self.kind
    }

    /// The most elements that the value can have.
    #[inline]
    pub fn count(&self) -> usize {
        self.count as usize
    }

    /// Whether it was opened through an alias, which a reload may remove or move while the record stays.
    pub fn is_aliased(&self) -> bool {
        self.is_aliased
    }

    /// Whether the name has a `$`, so that the elements are the characters of a string.
    pub fn is_long_string(&self) -> bool {
        self.is_long
    }

    /// The record.
    pub fn record(&self) -> RecordId {
        self.record
    }

    /// The name of the field.
    pub fn field_name(&self) -> &'static str {
        &self.def.name
    }

    /// The record's own name, whichever alias was opened. It is empty once the record has been removed.
    pub fn record_name(&self, db: &Database) -> Str {
        db.with(self.record, |rec| rec.name.get()).unwrap_or_default()
    }

    /// Whether the record is still there.
    pub fn is_alive(&self, db: &Database) -> bool {
        db.is_alive(self.record)
    }

    /// Looks at the field, with its record locked.
    #[inline]
    pub fn read<R>(&self, db: &Database, look: impl FnOnce(&View) -> R) -> Result<R, Error> {
        db.with(self.record, |rec| rec.view(self, look))
    }

    /// Stores a value, and processes the record if the field asks for that. An active record processes when it is done.
    #[inline]
    pub fn put(&self, db: &Database, value: Value) -> Result<(), Error> {
        if matches!(self.def.class, Class::Link) {
            return self.put_link(db, &value);
        }
        db.with(self.record, |rec| {
            rec.check_puts_allowed(self)?;
            rec.put(self, &value)?;
            rec.count_put(self);
            if rec.is_processed_by(self) { rec.process_change() } else { Ok(()) }
        })?
    }

    fn put_link(&self, db: &Database, value: &Value) -> Result<(), Error> {
        db.with(self.record, |rec| rec.check_puts_allowed(self))??;
        let text = match value.to_array(Type::UChar, usize::MAX, 0).and_then(|codes| codes.to_vec::<u8>()) {
            _ if value.is_text() => value.to_str(0)?,
            Ok(codes) if codes.last() == Some(&0) && (self.is_long || codes.len() > 1) => Str::new(&codes),
            _ => return Err(ConvertError::WrongType.into()),
        };
        if self.def.has(flag::RO) {
            return Err(Error::ReadOnly);
        }
        db.put_link(self.record, self.def, &text).inspect(|()| _ = db.with(self.record, |rec| rec.count_put(self)))
    }

    /// Puts a value once the record is free, and waits in the background for all the processing that it causes.
    ///
    /// If that takes longer than this call, `later` makes the function that will hear of it. That function runs on any
    /// thread, perhaps with a record locked, and must not wait.
    #[inline]
    pub fn start_put<Report>(&self, db: &Database, value: &Value, later: impl FnOnce() -> Report) -> Put
    where
        Report: FnOnce(Result<(), Error>) + Send + 'static,
    {
        if matches!(self.def.class, Class::Link) {
            return Put::Complete(self.put_link(db, value));
        }
        let put = db.with(self.record, |rec| rec.put_or_wait(self, Some(value), || Box::new(later())));
        put.unwrap_or_else(|error| Put::Complete(Err(error)))
    }

    /// As [`Channel::start_put`], but `done` hears of the outcome whenever it comes, perhaps before this returns.
    pub fn put_notify(
        &self,
        db: &Database,
        value: Value,
        done: impl FnOnce(Result<(), Error>) + Send + 'static,
    ) -> Option<PendingPut> {
        reporting(done, |later| self.start_put(db, &value, later))
    }

    /// As [`Channel::put_notify`] with nothing to put: processes the record if it is passive.
    pub fn process_notify(
        &self,
        db: &Database,
        done: impl FnOnce(Result<(), Error>) + Send + 'static,
    ) -> Option<PendingPut> {
        let request = |later: &mut dyn FnMut() -> Done| db.with(self.record, |rec| rec.put_or_wait(self, None, later));
        reporting(done, |later| request(later).unwrap_or_else(|error| Put::Complete(Err(error))))
    }

    /// Sets whether alarms that have passed must be acknowledged.
    pub fn put_ackt(&self, db: &Database, ackt: u16) -> Result<(), Error> {
        db.with(self.record, |rec| rec.check_puts_allowed(self).map(|()| rec.acknowledge_transients(YesNo(ackt))))?
    }

    /// Acknowledges alarms up to a severity.
    pub fn put_acks(&self, db: &Database, severity: u16) -> Result<(), Error> {
        db.with(self.record, |rec| rec.check_puts_allowed(self).map(|()| rec.acknowledge(Severity(severity))))?
    }

    /// Posts the current value to `subscriber`, and then each change of the kinds in `events`.
    pub fn subscribe(
        &self,
        db: &Database,
        events: Events,
        subscriber: Arc<dyn Subscriber>,
        tag: u64,
    ) -> Result<Subscription, Error> {
        db.with(self.record, |rec| rec.subscribe(self, events, subscriber, tag))?
    }

    /// Whether the channel gives the field as it is.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        !self.is_long && self.filters.is_none()
    }

    /// Whether both are copies of one channel. It takes filters to tell, so a `NO_ECHO` field always has a set of them.
    pub(crate) fn is(&self, other: &Channel) -> bool {
        self.filters.as_ref().zip(other.filters.as_ref()).is_some_and(|(a, b)| Arc::ptr_eq(&a.origin, &b.origin))
    }

    /// The field's class, but a plain number if its record had no states when the channel was opened.
    pub(crate) fn class(&self, field: FieldRef) -> Class {
        match field.cell.class() {
            Class::State if self.kind == Type::UShort => Class::Number(self.kind),
            Class::Menu(_) => field.def.class,
            class => class,
        }
    }

    pub(crate) fn long_size(class: Class) -> Option<u32> {
        match class {
            Class::Text(size) => Some(size),
            Class::Link => Some(LINK_SIZE),
            _ => None,
        }
    }
}
