//! What a `.dbd` file and the program's own code give an IOC: record types, menus, device support and routines.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use db_value::{Properties, Str};
use foldhash::HashMap;
use parking_lot::{Mutex, RwLock};

use super::{Addressing, Device, DeviceSupport, DriverSupport, Error, Record, RecordSupport, RecordType, Status};
use crate::field::{Choices, Linr, Scan, flag};

/// What INAM and SNAM name.
pub type Routine = Arc<dyn Fn(&Record) -> Result<i32, Error> + Send + Sync>;
/// The precision and the upper limit with which a site wants delays shown.
type DelayDisplay = (Option<i16>, Option<f64>);
/// A record type, a name for DTYP, and what serves it.
type Offer = (&'static str, &'static str, Arc<dyn DeviceSupport>);
type Environment = Box<dyn Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync>;

/// All that a database knows by name, other than its records. A reload keeps it.
#[derive(Default)]
pub struct Definitions {
    /// Each with the place of its first choice of DTYP among the devices.
    pub(crate) types: boxcar::Vec<(&'static RecordType, Option<usize>)>,
    /// Each menu is fixed by its first definition or its first use.
    pub(crate) scan_menu: OnceLock<Vec<Str>>,
    pub(crate) convert_menu: OnceLock<Vec<Str>>,
    pub(crate) devices: boxcar::Vec<Device>,
    offers: Mutex<Vec<Offer>>,
    pub(crate) drivers: RwLock<Vec<(Str, Arc<dyn DriverSupport>)>>,
    pub(crate) routines: RwLock<HashMap<Str, Routine>>,
    pub(crate) environment: OnceLock<Environment>,
    pub(crate) states: Mutex<HashMap<Str, Arc<AtomicBool>>>,
    /// By the name of the record type.
    pub(crate) delays: RwLock<HashMap<String, DelayDisplay>>,
}

impl Definitions {
    /// See `Database::register_record_type`.
    pub fn register_type<T: RecordSupport + Default>(&self, name: &'static str, doc: &'static str) -> Status {
        let is_word = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if self.find_type(name).is_some() || !is_word {
            return Err(Error::other(format!("`{name}` is a record type already, or is not a word")));
        }
        let kind = RecordType::of::<T>(name, doc)?;
        let implied = [flag::DEVICE, flag::DEVICE | flag::RAW].iter().filter_map(|&flags| kind.flagged(flags)).count();
        let names = Some(T::soft_channels()).filter(|names| !names.is_empty());
        let names = names.unwrap_or(&["Soft Channel", "Raw Soft Channel"][..implied]);
        let add = |name: &&str| self.add_soft(kind, name.as_bytes(), Addressing::Soft, name.starts_with("Raw"));
        self.types.push((kind, names.iter().map(add).min()));
        Ok(())
    }

    /// See `Database::register_device`.
    pub fn register_device(&self, record_type: &str, name: &str, support: Arc<dyn DeviceSupport>) -> Result<(), Error> {
        let kind = self.find_type(record_type).ok_or_else(|| Error::other("no such record type"))?;
        // Each is compared with those before it, and a file can declare any number.
        const MOST: usize = 8192;
        if self.devices.count() >= MOST {
            return Err(Error::other(format!("an IOC can have at most {MOST} kinds of device support")));
        }
        let mut choices = self.choices(Choices::Device, kind.index);
        if kind.flagged(flag::DEVICE).is_none() || choices.any(|choice| choice == name.as_bytes()) {
            return Err(Error::other(format!("{record_type} takes no device support, or has `{name}` already")));
        }
        let (addressing, is_raw, support) = (support.addressing(), support.is_raw(), Some(support));
        self.devices.push(Device { type_index: kind.index, name: name.into(), support, addressing, is_raw });
        Ok(())
    }

    /// See `Database::offer_device`.
    pub fn offer_device(&self, record_type: &'static str, name: &'static str, support: Arc<dyn DeviceSupport>) {
        self.offers.lock().push((record_type, name, support));
    }

    /// Makes what was offered under this name a choice of DTYP, and returns whether there was any.
    pub(crate) fn take_offer(&self, kind: &RecordType, name: &[u8]) -> bool {
        let fits = |offer: &mut Offer| offer.0 == kind.name && offer.1.as_bytes() == name;
        let offer = self.offers.lock().extract_if(.., fits).next();
        offer.is_some_and(|(record_type, name, support)| self.register_device(record_type, name, support).is_ok())
    }

    /// The names of the device support that is on offer for a record type.
    pub(crate) fn offered(&self, kind: &RecordType) -> Vec<&'static str> {
        self.offers.lock().iter().filter(|offer| offer.0 == kind.name).map(|offer| offer.1).collect()
    }

    fn add_soft(&self, kind: &RecordType, name: &[u8], addressing: Addressing, is_raw: bool) -> usize {
        self.devices.push(Device { type_index: kind.index, name: Str::new(name), support: None, addressing, is_raw })
    }

    /// Lets a soft channel stand in for a choice of DTYP that was not `found`. Returns whether one stands in.
    pub(crate) fn simulate_device(&self, kind: &RecordType, name: &[u8], found: Option<usize>) -> bool {
        let add =
            || self.devices.count() < u16::MAX.into() && self.add_soft(kind, name, Addressing::Simulated, false) > 0;
        let stands_in = |(_, device): (usize, &Device)| device.addressing == Addressing::Simulated;
        found.map_or_else(add, |nth| self.devices_of(kind.index).nth(nth).is_some_and(stands_in))
    }

    pub(crate) fn record_types(&self) -> impl Iterator<Item = &'static RecordType> {
        self.types.iter().map(|(_, (kind, _))| *kind)
    }

    pub(crate) fn find_type(&self, name: impl AsRef<[u8]>) -> Option<&'static RecordType> {
        self.record_types().find(|kind| kind.name.as_bytes() == name.as_ref())
    }

    pub(super) fn show_delay(&self, kind: &RecordType, mut properties: Properties) -> Properties {
        let (precision, limit) = self.delays.read().get(kind.name).copied().unwrap_or_default();
        properties.precision = properties.precision.map(|usual| precision.unwrap_or(usual));
        properties.control.high = limit.unwrap_or(properties.control.high);
        properties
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
    pub(super) fn devices_of(&self, type_index: u8) -> impl Iterator<Item = (usize, &Device)> {
        // Base's types come first everywhere, so their places in this list are their indices.
        let own = self.types.get(type_index.into()).filter(|(kind, _)| kind.index == type_index);
        let first = own.map_or(0, |(_, first)| first.unwrap_or(usize::MAX));
        let later = (first..self.devices.count()).filter_map(|index| Some((index, self.devices.get(index)?)));
        later.filter(move |(_, device)| device.type_index == type_index)
    }

    /// A variable of the IOC's environment.
    pub fn variable(&self, name: &[u8]) -> Option<Vec<u8>> {
        let of_process = || std::env::var_os(OsStr::from_bytes(name)).map(OsStringExt::into_vec);
        self.environment.get().map_or_else(of_process, |lookup| lookup(name))
    }

    /// The named flag that `Db State` device support, `state` links and `sync` filters share, made if it is new.
    pub fn create_state(&self, name: &[u8]) -> Arc<AtomicBool> {
        self.states.lock().entry(Str::new(name)).or_default().clone()
    }

    pub(crate) fn find_state(&self, name: &[u8]) -> Option<Arc<AtomicBool>> {
        self.states.lock().get(name).cloned()
    }
}
