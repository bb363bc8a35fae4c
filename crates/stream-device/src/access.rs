//! How an exchange reaches its own record, and those that its formats redirect to. It locks one at a time.

use std::time::Duration;

use db_value::{Timestamp, Type, Value};
use record_engine::{Alarm, Channel, Database, Error, Record, RecordId, Severity};
use stream_protocol::{Fields, Kind, Room};

use crate::own_value::OwnValue;

/// The value of TSE that leaves the time stamp to device support.
const DEVICE_TIME: i16 = -2;

/// What `%(name)` stands for.
pub(crate) enum Target {
    /// A record's time stamp, as seconds since 1970.
    Time(RecordId),
    /// A field, and the name of a channel to it.
    Field(RecordId, Vec<u8>),
}

impl Target {
    /// A name without a dot is one of the record's own fields, or else another record. No record is locked.
    pub(crate) fn find(db: &Database, own_name: &[u8], name: &[u8]) -> Option<Self> {
        let is_field = !name.contains(&b'.') && name.iter().all(u8::is_ascii_alphanumeric) && !name.is_empty();
        let as_own_field = is_field.then(|| [own_name, name].join(&b'.'));
        as_own_field.into_iter().chain([name.to_vec()]).find_map(|name| match name.strip_suffix(b".TIME") {
            Some(record) => db.locate(record).ok().map(Self::Time),
            None => db.locate(&name).ok().map(|record| Self::Field(record, name)),
        })
    }

    fn record(&self) -> RecordId {
        let (Self::Time(record) | Self::Field(record, _)) = self;
        *record
    }
}

/// What has been read into a record's own value.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Received {
    #[default]
    Nothing,
    Value,
    /// RVAL, which VAL has yet to follow.
    Raw,
}

pub(crate) struct Access<'a> {
    pub(crate) db: &'a Database,
    pub(crate) record: RecordId,
    pub(crate) name: &'a [u8],
    pub(crate) own: OwnValue,
    pub(crate) received: &'a mut Received,
    /// The exchange is not its record's processing, so it must not undo what a client has put meanwhile.
    pub(crate) is_aside: bool,
    /// The caller has its record locked, so waiting for another could deadlock. This becomes `Some(true)` in place of that.
    pub(crate) was_busy: Option<bool>,
}

impl Access<'_> {
    fn with<T>(&self, id: RecordId, work: impl FnOnce(&Record) -> Result<T, Error>) -> Result<T, Error> {
        self.db.lock(id)?.with(work)?
    }

    fn target(&self, name: &[u8]) -> Result<Target, Error> {
        Target::find(self.db, self.name, name).ok_or(Error::NoRecord)
    }

    fn get_redirected(&mut self, name: &[u8], kind: Kind) -> Result<Value, Error> {
        let target = self.target(name)?;
        let held = self.was_busy.map(|_| self.db.try_lock(target.record(), Duration::ZERO));
        if held.as_ref().is_some_and(Option::is_none) {
            self.was_busy = Some(true);
            return Err(Error::Disconnected);
        }
        let channel = match target {
            Target::Field(_, name) => self.db.channel_for_device(&name)?,
            Target::Time(id) => {
                return self.with(id, |record| {
                    (id == self.record).then(|| record.rec().stamp());
                    Ok(record.time().unix_seconds().into())
                });
            }
        };
        let value = channel.read(self.db, |view| view.sample(wire_type(&channel, kind)))??.value;
        Ok(if is_long_text(&channel, kind) { value.chars_to_str()?.into() } else { value })
    }

    fn put_redirected(&mut self, name: &[u8], kind: Kind, value: Value) -> Result<(), Error> {
        let (id, channel) = match self.target(name)? {
            Target::Field(id, name) => (id, self.db.channel_for_device(&name)?),
            Target::Time(id) => {
                let since = Duration::try_from_secs_f64(value.to()?).map_err(Error::other)?;
                // A double has no more than microseconds of such a time.
                let since = Duration::new(since.as_secs(), (since.subsec_nanos() + 500) / 1000 * 1000);
                return self.with(id, |record| {
                    record.set("TSE", DEVICE_TIME).map(|()| record.set_time(Timestamp::from_unix(since)))
                });
            }
        };
        let value = match (wire_type(&channel, kind), &value) {
            _ if is_long_text(&channel, kind) => Value::chars(&value.to_str(0)?, channel.count()),
            (wanted, Value::Array(_)) => value.to_array(wanted, usize::MAX, 0)?.into(),
            (wanted, _) => value.to_scalar(wanted, 0)?,
        };
        if id != self.record && self.db.is_running() {
            return channel.put(self.db, value);
        }
        // Nothing processes before the IOC runs, but the record has a value now.
        channel.store(self.db, &value)?;
        if id == self.record { Ok(()) } else { self.db.lock(id)?.with(|record| record.show_reading(false)) }
    }
}

fn is_long_text(channel: &Channel, kind: Kind) -> bool {
    kind == Kind::Text && channel.kind().is_char() && channel.count() > 1
}

/// The type that a field is read or written as.
fn wire_type(channel: &Channel, kind: Kind) -> Type {
    match (kind, channel.kind()) {
        _ if is_long_text(channel, kind) => channel.kind(),
        (Kind::Text, _) => Type::String,
        (Kind::Double, _) => Type::Double,
        (_, wide @ (Type::Int64 | Type::UInt64)) => wide,
        (Kind::Unsigned, _) => Type::ULong,
        (Kind::Signed, _) => Type::Long,
        (Kind::Enum, _) => Type::UShort,
    }
}

fn describe(name: &[u8], error: Error) -> String {
    format!("`{}`: {error}", String::from_utf8_lossy(name))
}

impl Fields for Access<'_> {
    fn get(&mut self, target: Option<&[u8]>, kind: Kind) -> Result<Value, String> {
        let Some(name) = target else {
            self.own.check(kind, false)?;
            return self.with(self.record, |record| self.own.get(record, kind)).map_err(|error| error.to_string());
        };
        self.get_redirected(name, kind).map_err(|error| describe(name, error))
    }

    fn room(&mut self, target: Option<&[u8]>, kind: Kind) -> Result<Room, String> {
        let Some(name) = target else { return self.own.check(kind, true).map(|()| self.own.room(kind)) };
        let room = self.target(name).and_then(|target| match target {
            Target::Time(_) => Ok(Room { count: 1, text: 0 }),
            Target::Field(_, name) => {
                self.db.channel_for_device(&name).map(|channel| match is_long_text(&channel, kind) {
                    true => Room { count: 1, text: channel.count() - 1 },
                    false => Room { count: channel.count(), text: db_value::MAX_STRING },
                })
            }
        });
        room.map_err(|error| describe(name, error))
    }

    fn put(&mut self, target: Option<&[u8]>, kind: Kind, value: Value) -> Result<(), String> {
        if let Some(name) = target {
            return self.put_redirected(name, kind, value).map_err(|error| describe(name, error));
        }
        let store = |record: &Record| {
            if self.is_aside && record.rec().is_active() {
                return Ok(Received::Nothing);
            }
            let is_raw = self.own.put(record, kind, value)?;
            // An output has no later moment at which it would convert.
            (is_raw && self.own.is_output).then(|| record.convert_now());
            Ok(if is_raw { Received::Raw } else { Received::Value })
        };
        *self.received = self.with(self.record, store).map_err(|error| error.to_string())?;
        Ok(())
    }

    /// Another record shows the alarm, so that its value is not taken for a fresh one.
    fn miss(&mut self, target: Option<&[u8]>) {
        _ = match target.map(|name| self.target(name)) {
            None => self.db.lock(self.record).and_then(|guard| guard.with(|record| self.own.miss(record))),
            Some(Ok(Target::Field(id, _))) if id != self.record && self.db.is_running() => self.with(id, |record| {
                record.raise(Alarm::CALC, Severity::INVALID, "the reply had no value for it");
                record.rec().process()
            }),
            _ => Ok(()),
        };
    }
}
