//! Fields by name.

use std::ffi::{c_char, c_int, c_long};
use std::sync::Arc;

use db_value::{Events, Value};
use record_engine::support::Class;
use record_engine::{Channel, Error, Record, Subscriber, View};

use super::EDITION;
use super::catalogue::{Field, description};
use super::transfer::{Facts, Room, given, padded, status};
use crate::host::database;
use crate::memory::{Memory, text};
use crate::mirror::{Edition, Mirror};

/// The start of a `dbAddr`, which was all of it in the first edition.
///
/// It holds a name and not a channel, because C never says when it is done with one.
#[repr(C)]
pub(crate) struct Address {
    record: Memory,
    count: c_long,
    field_type: i16,
    field_size: i16,
    dbr_type: i16,
    name: [u8; 128],
}

/// A whole `dbAddr`.
#[repr(C)]
pub(super) struct FullAddress {
    start: Address,
    value: Memory,
    field: *const Field,
}

impl Address {
    fn channel(&self) -> Result<Channel, Error> {
        database().channel(crate::memory::before_nul(&self.name))
    }

    /// Fills in the rest from the name.
    pub(crate) fn complete(&mut self, edition: &Edition) -> Result<(Channel, &'static Mirror), Error> {
        let channel = self.channel()?;
        let mirror = database().lock(channel.record())?.with(|record| edition.mirror(record))??;
        mirror.in_step(|_| ())?;
        let kind = channel.kind();
        (self.record, self.count) = (mirror.address, channel.count() as c_long);
        (self.field_type, self.dbr_type, self.field_size) = (kind as i16, kind as i16, kind.size() as i16);
        Ok((channel, mirror))
    }
}

/// Keeps a mirror fresh for C that reads another record's members without a lock, as it can in Base.
struct Follower(&'static Mirror);

impl Subscriber for Follower {
    fn post(&self, _: u64, _: &View) {
        _ = self.0.locked(|record| self.0.refresh(record.rec()));
    }
}

fn open(name: &[u8]) -> Result<FullAddress, Error> {
    let mut start =
        Address { record: Memory::NULL, count: 0, field_type: 0, field_size: 0, dbr_type: 0, name: padded(name) };
    let (channel, mirror) =
        (name.len() < start.name.len()).then(|| start.complete(&EDITION)).ok_or(Error::NoRecord)??;
    let layout = mirror.layout;
    let index = layout.fields.iter().position(|def| def.name == channel.field_name()).ok_or(Error::NoField)?;
    let describe = |record: &Record| {
        let can_change = index > 0 && layout.fields[index].class != Class::Link;
        (&description(record.record_type()).fields[index], can_change && mirror.starts_to_follow(record, index))
    };
    let (field, is_new) = mirror.locked(describe)?;
    if is_new {
        // It stands for as long as the record does.
        _ = channel.subscribe(database(), Events::VALUE | Events::ALARM, Arc::new(Follower(mirror)), 0);
    }
    if !channel.is_long_string() && !matches!(layout.fields[index].class, Class::Array(..) | Class::LONG_TEXT) {
        (start.field_type, start.field_size) = (field.kind as i16, field.size);
    }
    Ok(FullAddress { start, value: layout.member(index).map_or(Memory::NULL, |member| mirror.value_of(member)), field })
}

pub(super) unsafe extern "C" fn dbNameToAddr(name: *const c_char, to: *mut FullAddress) -> c_long {
    // SAFETY: they are C's string and struct. Sources look at `precord` after a failure.
    unsafe {
        let opened = open(text(name));
        to.write_bytes(0, 1);
        status(opened.map(|address| to.write(address)))
    }
}

/// Lends the channel of an address. The field may be one of the record that C has been called for, so that is kept in step.
///
/// # Safety
/// `address` is null, or has been filled in.
unsafe fn with<R>(address: *const Address, work: impl FnOnce(Channel) -> Result<R, Error>) -> Result<R, Error> {
    // SAFETY: the caller says so.
    let channel = unsafe { address.as_ref() }.ok_or(Error::NoRecord)?.channel()?;
    match Mirror::current() {
        Some(mirror) => mirror.in_step(|_| work(channel))?,
        None => work(channel),
    }
}

pub(crate) unsafe extern "C" fn oxiocGet(
    address: *const Address,
    code: c_int,
    to: Memory,
    count: *mut c_long,
) -> c_long {
    // SAFETY: they are C's address and buffer.
    status(unsafe {
        Room::new(code, to, count).and_then(|room| {
            let sample = with(address, |channel| channel.read(database(), |view| view.sample(room.want.kind()))?)?;
            room.fill(Some(sample.value))
        })
    })
}

pub(crate) unsafe extern "C" fn oxiocPut(address: *const Address, code: c_int, from: Memory, count: c_long) -> c_long {
    // SAFETY: they are C's address and buffer.
    status(unsafe {
        given(code, from, count).and_then(|(value, _)| with(address, |channel| channel.put(database(), value)))
    })
}

pub(super) unsafe extern "C" fn oxiocStore(
    address: *const Address,
    code: c_int,
    from: Memory,
    count: c_long,
) -> c_long {
    // SAFETY: they are C's address and buffer.
    status(unsafe {
        given(code, from, count).and_then(|(value, _)| with(address, |channel| channel.store(database(), &value)))
    })
}

pub(super) unsafe extern "C" fn oxiocDescribe(address: *const Address, to: *mut Facts) -> c_long {
    let describe = |channel: Channel| {
        channel.read(database(), |view| {
            let ((message, tag), (ackt, acks), sample) =
                (view.message_and_tag(), view.acknowledgement(), view.native());
            let mut facts = Facts::new((channel.kind(), channel.count()), sample.time, tag, Some(view.properties()));
            (facts.alarm, facts.message) = ([sample.status, sample.severity, acks, ackt], padded(&message));
            facts.set_labels(&view.labels());
            facts
        })
    };
    // SAFETY: they are C's address and struct.
    status(unsafe { with(address, describe).map(|facts| to.write(facts)) })
}

/// A field as a file would give it. Returns whether it has such a form.
pub(super) unsafe extern "C" fn oxiocFieldText(address: *const Address, to: Memory, size: usize) -> c_int {
    let read =
        |channel: Channel| database().lock(channel.record())?.with(|record| record.labelled(channel.field_name()))?;
    // SAFETY: they are C's address and buffer.
    unsafe {
        match with(address, read) {
            Ok(Value::Array(_)) | Err(_) => return 0,
            Ok(Value::String(text)) => to.write_text(&text, size),
            Ok(number) => to.write_text(number.to_string().as_bytes(), size),
        };
    }
    1
}
