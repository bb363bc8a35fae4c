//! What a `.dbd` file and the program's own code give an IOC: menus, device support and routines.

use std::sync::{Arc, OnceLock};

use db_value::{Properties, Str};
use foldhash::HashMap;
use parking_lot::RwLock;

use crate::field::Choices;
use crate::field::menus::{Linr, Scan};
use crate::records::find_type;
use crate::{Database, DeviceSupport, Error, Record};

pub(crate) type Routine = Arc<dyn Fn(&Record) -> Result<i32, Error> + Send + Sync>;
type Environment = Box<dyn Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync>;

/// Which kind of link a device support wants in INP or OUT.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Addressing {
    Soft,
    Hardware,
    Either,
}

pub(crate) struct Device {
    pub(crate) type_index: u8,
    pub(crate) name: Str,
    pub(crate) support: Arc<dyn DeviceSupport>,
    pub(crate) addressing: Addressing,
    pub(crate) is_raw: bool,
    /// It is a user's code, which may block or panic.
    pub(crate) is_guarded: bool,
}

#[derive(Default)]
pub(crate) struct Definitions {
    /// Each menu is fixed by its first definition or its first use.
    pub(crate) scan_menu: OnceLock<Vec<Str>>,
    pub(crate) convert_menu: OnceLock<Vec<Str>>,
    pub(crate) devices: boxcar::Vec<Device>,
    /// Where each record type's first choice is among them.
    pub(crate) default_devices: OnceLock<Vec<Option<usize>>>,
    pub(crate) routines: RwLock<HashMap<Str, Routine>>,
    pub(crate) environment: OnceLock<Environment>,
    /// For each record type, how a site wants its delays shown.
    delays: RwLock<HashMap<u8, DelayDisplay>>,
}

#[derive(Clone, Copy, Default)]
struct DelayDisplay {
    precision: Option<i16>,
    limit: Option<f64>,
}

impl Definitions {
    #[cold]
    pub(crate) fn show_delay(&self, type_index: u8, properties: &mut Properties) {
        let DelayDisplay { precision, limit } = self.delays.read().get(&type_index).copied().unwrap_or_default();
        properties.precision = properties.precision.map(|usual| precision.unwrap_or(usual));
        properties.control.high = limit.unwrap_or(properties.control.high);
    }

    pub(crate) fn choices(&self, menu: Choices, type_index: u8) -> impl Iterator<Item = &[u8]> {
        let split = |standard: &str| standard.split(',').map(Str::from).collect();
        let (fixed, defined): (&[&str], &[Str]) = match menu {
            Choices::Fixed(choices) => (choices, &[]),
            Choices::Scan => (&[], self.scan_menu.get_or_init(|| split(Scan::STANDARD))),
            Choices::Convert => (&[], self.convert_menu.get_or_init(|| split(Linr::STANDARD))),
            Choices::Device => (&[], &[]),
        };
        let devices = (menu == Choices::Device).then(|| self.devices_of(type_index)).into_iter().flatten();
        let fixed = fixed.iter().map(|choice| choice.as_bytes());
        fixed.chain(defined.iter().map(|choice| &**choice)).chain(devices.map(|(_, device)| &*device.name))
    }

    /// A record type's choices for DTYP, each with its place among all device support.
    pub(crate) fn devices_of(&self, type_index: u8) -> impl Iterator<Item = (usize, &Device)> {
        self.devices.iter().filter(move |(_, device)| device.type_index == type_index)
    }
}

impl Database {
    /// Adds `name` to the choices of DTYP for a record type. Its records may hold any address in INP or OUT.
    pub fn register_device(&self, record_type: &str, name: &str, support: Arc<dyn DeviceSupport>) -> Result<(), Error> {
        let type_index = find_type(record_type.as_bytes()).ok_or_else(|| Error::other("no such record type"))?;
        let mut choices = self.definitions.choices(Choices::Device, type_index).peekable();
        if choices.peek().is_none() || choices.any(|choice| choice == name.as_bytes()) {
            return Err(Error::other(format!("{record_type} takes no device support, or has `{name}` already")));
        }
        let (name, addressing, is_raw) = (name.into(), Addressing::Either, support.is_raw());
        self.definitions.devices.push(Device { type_index, name, support, addressing, is_raw, is_guarded: true });
        Ok(())
    }

    /// Names a routine for the INAM and SNAM of sub and aSub records.
    ///
    /// It returns Base's status: a negative one, or an error, puts the record into alarm with severity BRSV.
    pub fn register_routine(
        &self,
        name: &str,
        routine: impl Fn(&Record) -> Result<i32, Error> + Send + Sync + 'static,
    ) {
        self.definitions.routines.write().insert(name.into(), Arc::new(routine));
    }

    /// Sets the precision of a record type's delays, as `seqDLYprecision` does in Base.
    pub fn set_delay_precision(&self, record_type: &str, digits: i16) {
        self.change_delays(record_type, |display| display.precision = Some(digits));
    }

    /// Sets the upper control limit of a record type's delays, as `seqDLYlimit` does in Base.
    pub fn set_delay_limit(&self, record_type: &str, seconds: f64) {
        self.change_delays(record_type, |display| display.limit = Some(seconds));
    }

    fn change_delays(&self, record_type: &str, change: impl FnOnce(&mut DelayDisplay)) {
        if let Some(type_index) = find_type(record_type.as_bytes()) {
            change(self.definitions.delays.write().entry(type_index).or_default());
        }
    }

    /// Says where `getenv` device support finds variables, in place of the process's own. Only the first call counts.
    pub fn set_environment(&self, lookup: impl Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync + 'static) {
        _ = self.definitions.environment.set(Box::new(lookup));
    }
}
