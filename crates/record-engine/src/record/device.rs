//! Device support: what stands between a record and its hardware, or its soft link.

use std::sync::Arc;

use db_value::{Str, Type, Value};

use super::handle::{deferrable, guard};
use super::{Error, IoScan, Link, Processed, Rec, Record, Status, Target, rescan};
use crate::field::{Alarm, FieldDef, Keep, Scan, Severity, Want, flag};

/// Connects records to hardware. One value serves every record that names it in DTYP.
///
/// Each method runs with the record's lock set held. One that blocks holds up that set; to let it go, call
/// [`Record::defer`] and return. An error or a panic puts the record into alarm.
#[expect(unused_variables, reason = "the defaults do nothing")]
pub trait DeviceSupport: Send + Sync {
    /// What `dbior` prints.
    fn report(&self, level: u32) -> String {
        String::new()
    }

    /// Runs once before any record is initialised, and once `after` they all are.
    fn init(&self, after: bool) -> Result<(), Error> {
        Ok(())
    }

    /// Sets a record up, and may give it a first value. It runs again if a put changes the address.
    ///
    /// After an error the record stays active, and so never processes.
    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(None)
    }

    /// The source that processes a record whose SCAN is I/O Intr.
    fn get_ioint_info(&self, record: &Record) -> Option<IoScan> {
        None
    }

    /// Gives an input record its new value, or `None` to leave it as it is.
    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(None)
    }

    /// Takes an output record's value.
    fn write(&self, record: &Record, request: &Request, value: Value) -> Result<(), Error> {
        Ok(())
    }

    /// Whether the values are raw ones, which the record converts from or to RVAL.
    fn is_raw(&self) -> bool {
        false
    }

    /// What its records may hold in INP or OUT.
    fn addressing(&self) -> Addressing {
        Addressing::Any
    }

    /// If it says no, its methods are called at less cost, and must never wait.
    fn may_block(&self) -> bool {
        true
    }
}

/// Which kind of link a device support wants in INP or OUT.
#[derive(Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Addressing {
    /// A constant, or a link to a field.
    Soft,
    /// As `Soft`, but an input link is for [`Link::process_notify`].
    Notify,
    /// An address that starts with `@`.
    Hardware,
    /// As `Hardware`, but a put cannot change it.
    Fixed,
    /// Anything.
    Any,
    #[doc(hidden)]
    Simulated,
}

pub(crate) struct Device {
    pub(super) type_index: u8,
    pub(crate) name: Str,
    /// A soft channel has none: it is the link itself.
    pub(crate) support: Option<Arc<dyn DeviceSupport>>,
    pub(super) addressing: Addressing,
    pub(super) is_raw: bool,
}

/// Where a record reads or writes, and what.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// INP or OUT.
    pub link: &'a Link,
    /// What the record holds.
    pub want: Want,
}

impl Request<'_> {
    /// The text of INP or OUT, without a leading `@`.
    pub fn address(&self) -> Str {
        let text = self.link.text();
        text.strip_prefix(b"@").map_or_else(|| text.clone(), Str::new)
    }

    /// The type that the record holds. A value of another type is converted.
    pub fn kind(&self) -> Type {
        self.want.kind()
    }

    /// The most elements that the record holds.
    pub fn count(&self) -> usize {
        if let Want::Array(_, count) = self.want { count as usize } else { 1 }
    }

    /// The first value that a constant input gives.
    pub fn constant(&self) -> Option<Value> {
        self.link.def().filter(|def| !def.has(flag::OUT)).and_then(|_| self.link.constant(self.want))
    }

    /// For a record type: starts its device support, and returns the first value if that has one.
    pub fn init(&self, rec: &Rec) -> Option<Value> {
        let is_hardware =
            matches!(in_use(rec).map(|device| device.addressing), Some(Addressing::Hardware | Addressing::Fixed));
        if is_hardware && self.link.text().is_empty() {
            rec.this.kind().flagged(flag::DEVICE).map(|def| self.link.set(def, Target::Address("@".into())));
        }
        let first = match in_use(rec) {
            Some(Device { support: None, .. }) => Ok(self.constant()),
            _ => call(rec, |support, record| support.init_record(record, self)),
        };
        rec.core().deferred.set(false);
        first.unwrap_or_else(|error| {
            rec.complain(format!("device support failed to start, so the record will not process: {error}"));
            rec.pact.set(1);
            rec.core().is_broken.set(true);
            None
        })
    }

    /// For a record type: has its device support read. A failure raises an alarm.
    #[inline(always)]
    pub fn read(&self, rec: &Rec, keep: Keep) -> Processed {
        if !rec.core().is_soft.get() {
            return self.read_device(rec, keep);
        }
        let read = self.link.read(rec, self.want, keep);
        if read.is_ok() && rec.wants_device_time() {
            self.link.copy_time(rec, false);
        }
        Ok(read)
    }

    fn read_device(&self, rec: &Rec, keep: Keep) -> Processed {
        let read = deferrable(rec, || call(rec, |support, record| support.read(record, self)), Ok)?;
        let kept = read.and_then(|value| Ok(value.iter().try_for_each(keep)?));
        Ok(kept.inspect_err(|error| blame(rec, Alarm::READ, error)))
    }

    /// For a record type: has its device support write. A failure raises an alarm.
    #[inline(always)]
    pub fn write(&self, rec: &Rec, value: &Value) -> Processed {
        if !rec.core().is_soft.get() {
            return self.write_device(rec, value);
        }
        Ok(self.link.fit(self.want, value, |value| self.link.put(rec, value)))
    }

    fn write_device(&self, rec: &Rec, value: &Value) -> Processed {
        let write = || call(rec, |support, record| support.write(record, self, value.clone()));
        Ok(deferrable(rec, write, |_| Ok(()))?.inspect_err(|error| blame(rec, Alarm::WRITE, error)))
    }
}

fn named<'a>(rec: &Rec<'a>) -> Option<(usize, &'a Device)> {
    rec.definitions().devices_of(*rec.core().type_index).nth(rec.dtyp.get().0.into())
}

fn in_use<'a>(rec: &Rec<'a>) -> Option<&'a Device> {
    rec.definitions().devices.get(rec.core().device.get().into())
}

/// Takes the device support that DTYP names into use.
pub(crate) fn choose(rec: &Rec) {
    let named = named(rec);
    rec.core().device.set(named.map_or(u16::MAX, |(index, _)| index as u16));
    rec.core().is_raw.set(named.is_some_and(|(_, device)| device.is_raw));
    rec.core().is_soft.set(named.is_some_and(|(_, device)| device.support.is_none()));
}

/// What a link field may hold, by DTYP if it is the link of device support.
pub(crate) fn addressing(rec: &Rec, def: &FieldDef) -> Addressing {
    match def.has(flag::DEVICE).then(|| named(rec)).flatten().map(|(_, device)| device.addressing) {
        Some(Addressing::Notify) if def.has(flag::OUT) => Addressing::Soft,
        named => named.unwrap_or(Addressing::Soft),
    }
}

/// Refuses a hardware address where a soft link belongs, and the other way round.
pub(crate) fn check_address(rec: &Rec, def: &FieldDef, target: &Target) -> Status {
    use Addressing::*;
    match (addressing(rec, def), target) {
        (Soft | Notify, Target::Address(_)) => Err(Error::other("a hardware address needs a DTYP that takes one")),
        (Hardware | Fixed, Target::Address(text)) if text.starts_with(b"@") => Ok(()),
        (Hardware | Fixed, _) => Err(Error::other("this DTYP takes an address that starts with `@`")),
        _ => Ok(()),
    }
}

fn call<T>(rec: &Rec, code: impl FnOnce(&dyn DeviceSupport, &Record) -> Result<T, Error>) -> Result<T, Error> {
    let support =
        in_use(rec).and_then(|device| device.support.as_deref()).ok_or_else(|| Error::other("no device support"))?;
    if support.may_block() { guard(rec, |record| code(support, record)) } else { code(support, &Record(*rec)) }
}

/// Follows a new address, and with it DTYP.
pub(crate) fn restart(rec: &Rec, link: &Link) {
    if rec.core().is_broken.take() {
        rec.pact.set(0);
    }
    let restart = || {
        choose(rec);
        Request { link, want: rec.this.field(rec.this.kind().value_field()).cell.want() }.init(rec);
    };
    if rec.scan.get() == Scan::IO_INTR { rescan(rec, restart) } else { restart() }
}

pub(super) fn interrupt_source(rec: &Rec) -> Option<IoScan> {
    let source = call(rec, |support, record| Ok(support.get_ioint_info(record))).ok().flatten();
    if source.is_none() && in_use(rec).is_none_or(|device| device.addressing != Addressing::Simulated) {
        rec.complain("SCAN is I/O Intr, but the device support has no interrupts; it is now Passive");
    }
    source
}

#[cold]
fn blame(rec: &Rec, status: Alarm, error: &Error) {
    if rec.nsev.get() < Severity::INVALID {
        rec.raise_with(status, Severity::INVALID, error.to_string().as_str());
    }
}
