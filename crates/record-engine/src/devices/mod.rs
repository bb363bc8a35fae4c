//! Device support: what stands between a record and its hardware, or its soft link.

mod soft;
mod system;

use std::sync::Arc;

use db_value::{Str, Type, Value};

use crate::definitions::{Addressing, Device};
use crate::error::Status;
use crate::field::{FieldDef, flag};
use crate::link::{Link, Target, Want};
use crate::record::{Pause, Rec};
use crate::records::{TYPES, find_type};
use crate::{Alarm, Database, Error, IoScan, Record, Severity};
use soft::{AsyncSoft, Soft};
pub(crate) use system::format_time;
pub use system::set_time_zone;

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
}

/// Where a record reads or writes, and what.
pub struct Request<'a> {
    pub(crate) link: &'a Link,
    pub(crate) want: Want,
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
}

pub(crate) const GENERAL_TIME: &str = "General Time";
const ASYNC_SOFT: &str = "Async Soft Channel";

pub(crate) fn register_built_in(db: &Database) {
    const CONVERTING: &str = "ai ao bi bo mbbi mbbiDirect mbbo mbboDirect";
    const PLAIN: &str = "calcout int64in int64out longin longout lso printf stringin stringout";
    const OTHERS: &str = "aai aao event histogram lsi subArray waveform";
    let add = |types: &[&str], name: &str, addressing: Addressing, support: Arc<dyn DeviceSupport>| {
        for type_index in types.iter().flat_map(|list| list.split(' ')).filter_map(|name| find_type(name.as_bytes())) {
            let (name, support, is_raw) = (name.into(), support.clone(), support.is_raw());
            db.definitions.devices.push(Device { type_index, name, support, addressing, is_raw, is_guarded: false });
        }
    };
    add(&[CONVERTING, PLAIN, OTHERS], "Soft Channel", Addressing::Soft, Arc::new(Soft { is_raw: false }));
    add(&[CONVERTING], "Raw Soft Channel", Addressing::Soft, Arc::new(Soft { is_raw: true }));
    add(&[CONVERTING, PLAIN], ASYNC_SOFT, Addressing::Soft, Arc::new(AsyncSoft));
    add(&["ai stringin"], "Soft Timestamp", Addressing::Hardware, Arc::new(system::SoftTimestamp));
    add(&["ai bo longin stringin"], GENERAL_TIME, Addressing::Hardware, Arc::new(system::GeneralTime));
    add(&["lso printf stringout"], "stdio", Addressing::Hardware, Arc::new(system::Stdio));
    add(&["lsi stringin"], "getenv", Addressing::Hardware, Arc::new(system::Getenv));
    add(&["bi bo"], "Db State", Addressing::Hardware, Arc::new(system::DbState));
}

/// The name that device support has here, for one that a file may also give it.
pub(crate) fn usual_name(name: &[u8]) -> &[u8] {
    if name == b"Soft Callback Channel" { ASYNC_SOFT.as_bytes() } else { name }
}

impl Database {
    pub(crate) fn init_devices(&self, after: bool) {
        let mut done: Vec<&Arc<dyn DeviceSupport>> = Vec::new();
        for (_, Device { name, support, .. }) in self.definitions.devices.iter().filter(|(_, d)| d.is_guarded) {
            if !done.iter().any(|other| Arc::ptr_eq(other, support)) {
                done.push(support);
                let init = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| support.init(after)));
                if let Err(error) = init.unwrap_or_else(|_| Err(Error::other("it panicked"))) {
                    tracing::error!("device support `{name}` failed to start: {error}");
                }
            }
        }
    }

    /// Lets a soft channel stand in for a choice of DTYP that was not `found`. Returns whether one stands in.
    pub(crate) fn simulate_device(&self, type_index: u8, name: &[u8], found: Option<usize>) -> bool {
        let Some(found) = found else {
            let (name, support, addressing) = (Str::new(name), Arc::new(Soft { is_raw: false }), Addressing::Either);
            let device = Device { type_index, name, support, addressing, is_raw: false, is_guarded: false };
            return self.definitions.devices.count() < u16::MAX.into() && self.definitions.devices.push(device) > 0;
        };
        self.definitions.devices_of(type_index).nth(found).is_some_and(|(_, device)| device.is_simulated())
    }
}

impl Device {
    fn is_simulated(&self) -> bool {
        self.addressing == Addressing::Either && !self.is_guarded
    }
}

impl<'a> Rec<'a> {
    fn named_device(&self) -> Option<(usize, &'a Device)> {
        let definitions = &self.db.definitions;
        let first = |kind: u8| definitions.devices_of(kind).next().map(|(index, _)| index);
        let defaults = definitions.default_devices.get_or_init(|| (0..TYPES.len() as u8).map(first).collect());
        match self.dtyp.get().0 {
            0 => defaults[usize::from(self.this.type_index)].map(|index| (index, &definitions.devices[index])),
            choice => definitions.devices_of(self.this.type_index).nth(choice.into()),
        }
    }

    pub(crate) fn choose_device(&self) {
        self.device.set(self.named_device().map_or(u16::MAX, |(index, _)| index as u16));
    }

    #[inline]
    fn device(&self) -> Option<&'a Device> {
        self.db.definitions.devices.get(self.device.get().into())
    }

    #[inline]
    pub(crate) fn is_raw(&self) -> bool {
        self.device().is_some_and(|device| device.is_raw)
    }

    /// Whether the record runs without the device support that it asked for.
    pub(crate) fn lacks_hardware(&self) -> bool {
        self.device().is_some_and(Device::is_simulated)
    }

    pub(crate) fn reads_by_notify(&self, def: &FieldDef) -> bool {
        !def.has(flag::OUT) && self.uses_device(ASYNC_SOFT)
    }

    pub(crate) fn uses_device(&self, name: &str) -> bool {
        self.named_device().is_some_and(|(_, device)| *device.name == *name.as_bytes())
    }

    /// Refuses a hardware address where a soft link belongs, and the other way round.
    pub(crate) fn check_address(&self, def: &FieldDef, target: &Target) -> Status {
        let device = self.named_device().filter(|_| def.has(flag::DEVICE));
        match (device.map_or(Addressing::Soft, |(_, device)| device.addressing), target) {
            (Addressing::Soft, Target::Address(_)) => {
                Err(Error::other("a hardware address needs a DTYP that takes one"))
            }
            (Addressing::Hardware, Target::Address(text)) if text.starts_with(b"@") => Ok(()),
            (Addressing::Hardware, _) => Err(Error::other("this DTYP takes an address that starts with `@`")),
            _ => Ok(()),
        }
    }

    #[inline]
    fn call<T>(&self, code: impl FnOnce(&dyn DeviceSupport, &Record) -> Result<T, Error>) -> Result<T, Error> {
        match self.device() {
            Some(Device { support, is_guarded: false, .. }) => code(&**support, &Record(*self)),
            Some(Device { support, .. }) => self.guard(|record| code(&**support, record)),
            None => Err(Error::other("no device support")),
        }
    }

    /// Returns the record's first value, if device support has one.
    pub(crate) fn init_device(&self, link: &Link, want: Want) -> Option<Value> {
        if self.device().is_some_and(|device| device.addressing == Addressing::Hardware) && link.text().is_empty() {
            let def = self.this.record_type().fields.iter().find(|def| def.has(flag::DEVICE));
            def.map(|def| link.set(def, Target::Address("@".into())));
        }
        let first = self.call(|support, record| support.init_record(record, &Request { link, want }));
        self.deferred.set(false);
        first.unwrap_or_else(|error| {
            self.complain(format!("device support failed to start, so the record will not process: {error}"));
            self.pact.set(1);
            self.is_broken.set(true);
            None
        })
    }

    /// Follows a new address, and with it DTYP.
    pub(crate) fn restart_device(&self, link: &Link) {
        if self.is_broken.take() {
            self.pact.set(0);
        }
        let restart = || {
            self.choose_device();
            self.init_device(link, self.this.field(self.this.record_type().value_field()).cell.want());
        };
        if self.scan.get() == crate::field::menus::Scan::IO_INTR { self.rescan(restart) } else { restart() }
    }

    pub(crate) fn interrupt_source(&self) -> Option<IoScan> {
        self.call(|support, record| Ok(support.get_ioint_info(record))).ok()?
    }

    /// Soft device support has nothing to do for a record with no link, and most setpoints have none.
    #[inline]
    pub(crate) fn is_unwired(&self, link: &Link) -> bool {
        !link.is_set() && self.device().is_some_and(|device| !device.is_guarded)
    }

    #[inline]
    pub(crate) fn read_device(&self, link: &Link, want: Want) -> Result<Result<Option<Value>, Error>, Pause> {
        let read =
            self.deferrable(|| self.call(|support, record| support.read(record, &Request { link, want })), Ok)?;
        Ok(read.inspect_err(|error| self.blame_device(Alarm::READ, error)))
    }

    #[inline]
    pub(crate) fn write_device(&self, link: &Link, want: Want, value: Value) -> Result<Status, Pause> {
        let write = || self.call(|support, record| support.write(record, &Request { link, want }, value));
        Ok(self.deferrable(write, |_| Ok(()))?.inspect_err(|error| self.blame_device(Alarm::WRITE, error)))
    }

    #[cold]
    pub(crate) fn blame_device(&self, status: Alarm, error: &Error) {
        if self.nsev.get() < Severity::INVALID {
            self.raise_with(status, Severity::INVALID, error.to_string().as_str());
        }
    }
}
