//! C's tables of device support and of drivers, as the engine's traits.

use std::cell::Cell;
use std::ffi::{c_int, c_long};
use std::sync::OnceLock;

use db_value::Value;
use record_engine::support::{Addressing, FieldDef, Linr, Status, flag};
use record_engine::{DeclaredDevice, DeviceSupport, DriverSupport, Error, IoScan, Record, Request};

use crate::memory::Memory;
use crate::mirror::{Edition, Mirror};
use crate::shell;

type OfNumber = unsafe extern "C" fn(c_int) -> c_long;
type OfRecord = unsafe extern "C" fn(Memory) -> c_long;

/// The status that means "do not convert".
const NO_CONVERT: c_long = 2;
/// What the `init_record` of an aai returns to be called once more.
const SECOND_PASS: c_long = 2;

/// A `dset` after its count, with the entries that record types add.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Entries {
    report: Option<OfNumber>,
    init: Option<OfNumber>,
    init_record: Option<OfRecord>,
    get_ioint_info: Option<unsafe extern "C" fn(c_int, Memory, *mut *const Source) -> c_long>,
    read_or_write: Option<OfRecord>,
    special_linconv: Option<unsafe extern "C" fn(Memory, c_int) -> c_long>,
}

/// A `dsxt`.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Extension {
    add_record: Option<OfRecord>,
    del_record: Option<OfRecord>,
}

/// What an `IOSCANPVT` points to. It is never freed.
#[derive(Default)]
pub(crate) struct Source {
    pub(crate) scan: IoScan,
    pub(crate) complete: parking_lot::Mutex<Option<(unsafe extern "C" fn(Memory, *const Source, c_int), Memory)>>,
}

thread_local! {
    /// What `devExtend` has been given, within a call of `init`.
    pub(crate) static EXTENSION: Cell<Option<Extension>> = const { Cell::new(None) };
}

pub(crate) struct Device {
    name: String,
    addressing: Addressing,
    table: Memory,
    entries: Entries,
    extension: OnceLock<Extension>,
    edition: &'static Edition,
    /// Whether its record type takes a status of 2 for "do not convert".
    converts: bool,
    is_output: bool,
}

fn status(code: c_long) -> Status {
    #[allow(clippy::useless_conversion, reason = "a long has 32 bits on some machines")]
    if code == 0 { Ok(()) } else { Err(Error::Status(code.into())) }
}

/// Reads a table that starts with the count of its entries, of which no more than `most` are wanted.
///
/// # Safety
/// Such a table lies there, and a `T` is `most` or more pointers that may be null.
unsafe fn read_table<T: Default>(table: Memory, most: usize) -> T {
    let mut entries = T::default();
    // SAFETY: the caller says so.
    unsafe {
        let size = table.read::<c_long>().clamp(0, most as c_long) as usize * size_of::<usize>();
        Memory::of(&raw mut entries).write_bytes(table.at(size_of::<c_long>()).bytes(size));
    }
    entries
}

impl Device {
    /// # Safety
    /// A `dset` for the record type that has these fields lies at `table`, for ever.
    pub(crate) unsafe fn new(
        declared: &DeclaredDevice,
        fields: &[FieldDef],
        table: Memory,
        edition: &'static Edition,
    ) -> Self {
        let has = |name: &str| fields.iter().any(|def| def.name == name);
        Self {
            name: declared.table.to_string(),
            addressing: declared.addressing,
            table,
            // SAFETY: the caller says so.
            entries: unsafe { read_table(table, if has("LINR") { 6 } else { 5 }) },
            extension: OnceLock::new(),
            edition,
            converts: has("RVAL") || *declared.record_type == *b"histogram",
            is_output: fields.iter().any(|def| def.has(flag::DEVICE | flag::OUT)),
        }
    }

    /// Calls an entry that takes a record, if the table has it.
    fn call(&self, record: &Record, entry: Option<OfRecord>) -> Result<Option<c_long>, Error> {
        let mirror = self.edition.mirror(record)?;
        // SAFETY: the `device` statement says that it takes this type of record.
        Ok(entry.map(|entry| mirror.lend(record, || unsafe { entry(mirror.address) })))
    }

    /// Makes a record this support's own, and has the extension add it. Returns whether another support had it.
    fn adopt(&self, record: &Record) -> Result<bool, Error> {
        let mirror = self.edition.mirror(record)?;
        let (dset, dpvt) = (pointer(mirror, "DSET")?, pointer(mirror, "DPVT")?);
        // SAFETY: both are pointers.
        let is_new = unsafe { dset.read::<Memory>() } != self.table;
        if is_new || self.is_extended() {
            // SAFETY: as above.
            unsafe {
                dset.write(self.table);
                dpvt.write(Memory::NULL);
            }
        }
        status(self.call(record, self.extension.get().and_then(|extension| extension.add_record))?.unwrap_or(0))?;
        Ok(is_new)
    }

    /// Calls `init_record`. As in Base, a failure stops the record only if C sets PACT.
    fn start(&self, record: &Record) -> Status {
        // Only the files may set the line of a conversion whose LINR is SLOPE.
        let slope = ["ESLO", "EOFF"].map(|name| Some((name, record.value(name).ok()?)));
        let mut code = self.call(record, self.entries.init_record)?;
        if record.record_type() == "aai" && code == Some(SECOND_PASS) {
            record.set("PACT", SECOND_PASS as u8)?;
            code = self.call(record, self.entries.init_record)?;
            record.set("PACT", u8::from(code != Some(0)))?;
        }
        if record.get("LINR") == Ok(Linr::SLOPE.0) {
            slope.into_iter().flatten().try_for_each(|(name, value)| record.set(name, value))?;
        }
        match code {
            Some(0) => record.convert(self.converts && self.is_output),
            None | Some(NO_CONVERT) => {}
            Some(code) => record.rec().complain(format!("init_record of `{}` returned {code}", self.name)),
        }
        Ok(())
    }

    #[inline]
    fn process(&self, record: &Record) -> Result<c_long, Error> {
        let (mirror, Some(entry)) = (self.edition.mirror(record)?, self.entries.read_or_write) else { return Ok(0) };
        // SAFETY: the `device` statement says that it takes this type of record.
        Ok(mirror.lend_to_process(record, || unsafe { entry(mirror.address) }))
    }

    /// Calls `get_ioint_info`.
    fn source(&self, record: &Record, is_leaving: bool) -> Option<&'static Source> {
        let (mirror, entry, mut source) =
            (self.edition.mirror(record).ok()?, self.entries.get_ioint_info?, std::ptr::null());
        // SAFETY: it takes this type of record, and gives null or what `scanIoInit` made.
        unsafe {
            let code = mirror.lend(record, || entry(is_leaving.into(), mirror.address, &mut source));
            if code == 0 { source.as_ref() } else { None }
        }
    }
}

fn pointer(mirror: &Mirror, name: &str) -> Result<Memory, Error> {
    mirror.member(name).ok_or(Error::NoField)
}

fn report(entry: Option<OfNumber>, level: u32) -> String {
    // SAFETY: it takes any level.
    shell::capture(|| _ = entry.map(|report| unsafe { report(level as c_int) }))
}

impl DeviceSupport for Device {
    fn report(&self, level: u32) -> String {
        report(self.entries.report, level)
    }

    fn init(&self, after: bool) -> Status {
        EXTENSION.set(None);
        // SAFETY: it takes 0 and 1.
        let code = self.entries.init.map_or(0, |init| unsafe { init(after.into()) });
        EXTENSION.take().map(|extension| self.extension.set(extension));
        status(code)
    }

    fn init_record(&self, record: &Record, _: &Request) -> Result<Option<Value>, Error> {
        if self.entries.read_or_write.is_none() && !["event", "printf"].contains(&record.record_type()) {
            let verb = if self.is_output { "write" } else { "read" };
            return Err(Error::other(format!("`{}` has no entry to {verb} with, or counts too few", self.name)));
        }
        self.adopt(record)?;
        self.start(record).map(|()| None)
    }

    fn add_record(&self, record: &Record, _: &Request) -> Status {
        // Support with no extension has only `init_record` to set a record up in.
        if self.adopt(record)? && !self.is_extended() { self.start(record) } else { Ok(()) }
    }

    fn del_record(&self, record: &Record) -> Status {
        // SAFETY: it is a pointer.
        if unsafe { pointer(self.edition.mirror(record)?, "DSET")?.read::<Memory>() } != self.table {
            return Ok(());
        }
        status(self.call(record, self.extension.get().and_then(|extension| extension.del_record))?.unwrap_or(0))
    }

    fn is_extended(&self) -> bool {
        self.extension.get().is_some_and(|extension| extension.add_record.is_some() && extension.del_record.is_some())
    }

    fn start_up_fields(&self) -> &[&str] {
        &["NOBT", "SHFT", "MASK"]
    }

    fn get_ioint_info(&self, record: &Record) -> Option<IoScan> {
        self.source(record, false).map(|source| source.scan.clone())
    }

    fn leave_ioint(&self, record: &Record) {
        self.source(record, true);
    }

    fn read(&self, record: &Record, _: &Request) -> Result<Option<Value>, Error> {
        let code = self.process(record)?;
        record.convert(self.converts && code == 0);
        status(if self.converts && code == NO_CONVERT { 0 } else { code }).map(|()| None)
    }

    fn write(&self, record: &Record, _: &Request, _: Value) -> Status {
        status(self.process(record)?)
    }

    fn special_linconv(&self, record: &Record, after: bool) -> Status {
        let (mirror, Some(entry)) = (self.edition.mirror(record)?, self.entries.special_linconv) else { return Ok(()) };
        record.set("EOFF", record.value("EGUL")?)?;
        // SAFETY: it takes this type of record.
        status(mirror.lend(record, || unsafe { entry(mirror.address, after.into()) }))
    }

    fn addressing(&self) -> Addressing {
        self.addressing
    }

    fn table_name(&self) -> Option<&str> {
        Some(&self.name)
    }
}

/// A `drvet` after its count.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Driver {
    report: Option<OfNumber>,
    init: Option<unsafe extern "C" fn() -> c_long>,
}

impl Driver {
    /// # Safety
    /// A `drvet` lies there.
    pub(crate) unsafe fn new(table: Memory) -> Self {
        // SAFETY: the caller says so. Base does not look at its count, so sources get that wrong.
        unsafe { table.at(size_of::<c_long>()).read() }
    }
}

impl DriverSupport for Driver {
    fn report(&self, level: u32) -> String {
        report(self.report, level)
    }

    fn init(&self) -> Status {
        // SAFETY: it takes nothing.
        status(self.init.map_or(0, |init| unsafe { init() }))
    }
}
