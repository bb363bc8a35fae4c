//! How a record uses its device support, or its soft link.

use std::sync::Arc;

use db_value::{Str, Type, Value};
use ioc_files::Diagnostic;

use super::handle::{deferrable, guard};
use super::{Addressing, Bus, DeviceSupport, Error, HardwareAddress, IoScan, Link, Processed, Rec, Record, Status};
use super::{Target, rescan};
use crate::field::{Alarm, FieldDef, Keep, Scan, Severity, Want, flag};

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

impl<'a> Request<'a> {
    fn of(rec: &Rec, link: &'a Link) -> Self {
        Self { link, want: rec.this.field(rec.this.kind().value_field()).cell.want() }
    }

    /// The text of INP or OUT, without a leading `@`.
    pub fn address(&self) -> Str {
        let text = self.link.text();
        text.strip_prefix(b"@").map_or_else(|| text.clone(), Str::new)
    }

    /// INP or OUT, if it is a hardware address.
    pub fn hardware(&self) -> Option<HardwareAddress> {
        HardwareAddress::parse(&self.link.text())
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
        self.complete_address(rec);
        let first = match in_use(rec) {
            Some(Device { support: None, .. }) => Ok(self.constant()),
            _ => call(rec, |support, record| support.init_record(record, self)),
        };
        started(rec, first).ok()?
    }

    /// Gives an address its usual form, and a record that has none the empty one.
    fn complete_address(&self, rec: &Rec) {
        let bus = match in_use(rec).map(|device| device.addressing) {
            Some(Addressing::Hardware | Addressing::Fixed) => Bus::Inst,
            Some(Addressing::Bus(bus)) => bus,
            _ => return,
        };
        let text = self.hardware().unwrap_or_else(|| bus.zero()).text();
        if let Some(def) = rec.this.kind().flagged(flag::DEVICE).filter(|_| text != self.link.text()) {
            _ = self.link.set(def, Target::Address(text));
        }
        rec.note_link_change();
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

pub(crate) fn named<'a>(rec: &Rec<'a>) -> Option<(usize, &'a Device)> {
    rec.definitions().devices_of(*rec.core().type_index).nth(rec.dtyp.get().0.into())
}

pub(crate) fn in_use<'a>(rec: &Rec<'a>) -> Option<&'a Device> {
    rec.definitions().devices.get(rec.core().device.get().into())
}

/// Takes the device support that DTYP names into use.
pub(crate) fn choose(rec: &Rec) {
    let named = named(rec);
    rec.core().device.set(named.map_or(u16::MAX, |(index, _)| index as u16));
    rec.core().converts.set(None);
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
        (Bus(bus), Target::Address(text)) if HardwareAddress::parse(text).is_some_and(|at| at.bus == bus) => Ok(()),
        (Bus(_), Target::Constant(text)) if text.is_empty() => Ok(()),
        (Bus(bus), _) => {
            Err(Error::other(format!("this DTYP takes a {} address, as in `{}`", bus.name(), bus.zero().text())))
        }
        _ => Ok(()),
    }
}

/// What would be wrong with a link at start-up.
pub(super) fn review(rec: &Rec, def: &FieldDef, link: &Link) -> Status {
    link.target().map_or(Ok(()), |target| check_address(rec, def, &target))?;
    let support = named(rec).filter(|_| def.has(flag::DEVICE)).and_then(|(_, device)| device.support.as_ref());
    support.map_or(Ok(()), |support| support.review(&Record(*rec), &Request::of(rec, link)))
}

pub(super) fn diagnose(rec: &Rec) -> Vec<Diagnostic> {
    let link = rec.this.kind().flagged(flag::DEVICE).and_then(|def| rec.this.link(def));
    let support = named(rec).and_then(|(_, device)| device.support.as_ref());
    support
        .zip(link)
        .map(|(support, link)| support.diagnose(&Record(*rec), &Request::of(rec, link)))
        .unwrap_or_default()
}

fn call<T>(rec: &Rec, code: impl FnOnce(&dyn DeviceSupport, &Record) -> Result<T, Error>) -> Result<T, Error> {
    let support =
        in_use(rec).and_then(|device| device.support.as_deref()).ok_or_else(|| Error::other("no device support"))?;
    rec.core().converts.set(None);
    if support.may_block() { guard(rec, |record| code(support, record)) } else { code(support, &Record(*rec)) }
}

/// A record whose device support has failed to start stays active, and so does not process.
fn started<T>(rec: &Rec, outcome: Result<T, Error>) -> Result<T, Error> {
    rec.core().deferred.set(false);
    outcome.inspect_err(|error| {
        rec.complain(format!("device support failed to start, so the record will not process: {error}"));
        rec.pact.set(1);
        rec.core().is_broken.set(true);
    })
}

/// Tells device support, if the record has any that has started.
fn tell(rec: &Rec, code: impl FnOnce(&dyn DeviceSupport, &Record) -> Status) -> Status {
    let has_support = in_use(rec).is_some_and(|device| device.support.is_some()) && !rec.core().is_broken.get();
    if has_support { call(rec, code) } else { Ok(()) }
}

impl Device {
    /// Whether it takes records only at start-up.
    pub(crate) fn is_rigid(&self) -> bool {
        self.support.as_ref().is_some_and(|support| !support.is_extended())
    }

    /// Whether it reads a record's address only at start-up.
    pub(crate) fn has_rigid_addresses(&self) -> bool {
        self.is_rigid() && self.addressing != Addressing::Soft
    }
}

/// Takes a running record from its device support, has `set` change its address, and gives it to the one that DTYP names.
pub(crate) fn readdress(rec: &Rec, link: &Link, is_put: bool, set: impl FnOnce() -> Status) -> Status {
    let (old, new) = (in_use(rec), named(rec).map(|(_, device)| device));
    let is_fixed = is_put && new.is_some_and(|device| device.addressing == Addressing::Fixed);
    if is_fixed || old.into_iter().chain(new).any(Device::has_rigid_addresses) {
        return Err(Error::other("this device support cannot change its address"));
    }
    let swap = || {
        tell(rec, |support, record| support.del_record(record))?;
        let set = set().inspect(|()| choose(rec));
        if rec.core().is_broken.take() {
            rec.pact.set(0);
        }
        let request = Request::of(rec, link);
        request.complete_address(rec);
        match started(rec, tell(rec, |support, record| support.add_record(record, &request))) {
            Err(refusal @ Error::Status(_)) => Err(refusal),
            _ => set,
        }
    };
    if rec.scan.get() == Scan::IO_INTR { rescan(rec, swap) } else { swap() }
}

/// Takes a record that is about to be removed from its device support, for good.
pub(crate) fn release(rec: &Rec) {
    if in_use(rec).is_some_and(|device| device.support.is_some()) {
        rescan(rec, || rec.scan.set(Scan::PASSIVE));
        tell(rec, |support, record| support.del_record(record)).unwrap_or_else(|error| rec.complain(error));
        rec.core().device.set(u16::MAX);
        rec.pact.set(1);
    }
}

pub(crate) fn special_linconv(rec: &Rec, after: bool) -> Status {
    tell(rec, |support, record| support.special_linconv(record, after))
}

pub(super) fn leave_interrupts(rec: &Rec) {
    _ = tell(rec, |support, record| {
        support.leave_ioint(record);
        Ok(())
    });
}

pub(super) fn interrupt_source(rec: &Rec) -> Option<IoScan> {
    // The first keeps its SCAN for when it is given a better address. To the second, its links are the interrupts.
    if rec.core().is_broken.get() || rec.this.kind().flagged(flag::NAMED).is_some() {
        return Some(IoScan::default());
    }
    if let Some(source) = rec.this.body.interrupts(rec) {
        return Some(source);
    }
    let source = call(rec, |support, record| Ok(support.get_ioint_info(record))).ok().flatten();
    if source.is_none() && in_use(rec).is_none_or(|device| device.addressing != Addressing::Simulated) {
        rec.complain("SCAN is I/O Intr, but the device support has no interrupts; it is now Passive");
    }
    source
}

#[cold]
fn blame(rec: &Rec, status: Alarm, error: &Error) {
    if rec.nsev.get() < Severity::INVALID && !matches!(error, Error::Status(_)) {
        rec.raise_with(status, Severity::INVALID, error.to_string().as_str());
    }
}
