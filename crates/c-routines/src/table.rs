//! What C can ask of the IOC. The headers' functions call through this table, so a library needs no linker flags.
//!
//! Every pointer comes from C, and is trusted to be null or what its type in `oxioc.h` says.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_long, c_uint, c_void};
use std::slice;
use std::time::Duration;

use db_value::{DEFAULT_PRECISION, Events, Type, Value};
use record_engine::{Alarm, Channel, Error, Priority, Record, RecordGuard, RecordId, Severity};

use crate::callback::{self, Callback};
use crate::host::database;
use crate::layout::{decode, encode};
use crate::mirror::{CRecord, Mirror, Routine, Rset};

/// `struct oxiocTable`. A change to it or to a record's layout needs a new number in the headers' symbols.
#[repr(C)]
pub(crate) struct Table(
    unsafe extern "C" fn(*const c_char, Option<Routine>) -> c_int,
    unsafe extern "C" fn(c_int, *const c_char),
    unsafe extern "C" fn(*mut [u32; 2]),
    unsafe extern "C" fn(CRecord),
    unsafe extern "C" fn(CRecord),
    unsafe extern "C" fn(CRecord) -> c_long,
    unsafe extern "C" fn(CRecord) -> c_int,
    unsafe extern "C" fn(CRecord, u16, u16, *const c_char) -> c_int,
    unsafe extern "C" fn(CRecord, *const c_void, c_uint) -> c_int,
    unsafe extern "C" fn(*const c_char),
    unsafe extern "C" fn(*mut Callback) -> c_int,
    unsafe extern "C" fn(*mut Callback, f64),
    extern "C" fn(*mut Callback),
    unsafe extern "C" fn(*mut Address) -> c_long,
    unsafe extern "C" fn(*const Address, c_int, *mut u8, *mut c_long) -> c_long,
    unsafe extern "C" fn(*const Address, c_int, *const u8, c_long) -> c_long,
);

pub(crate) static TABLE: Table = Table(
    add_function,
    log,
    now,
    lock,
    unlock,
    process_unless_active,
    scan_once,
    raise,
    post,
    post_event,
    callback::request,
    callback::request_delayed,
    callback::cancel_delayed,
    find,
    get,
    put,
);

static RSET: Rset = process;

/// A `dbAddr`. It holds a name, not a channel, because C never says when it is done with one.
#[repr(C)]
struct Address {
    record: CRecord,
    count: c_long,
    field_type: i16,
    field_size: i16,
    dbr_type: i16,
    name: [c_char; 128],
}

thread_local! {
    /// What `dbScanLock` has locked on this thread.
    static HELD: RefCell<Vec<(RecordId, RecordGuard<'static>)>> = const { RefCell::new(Vec::new()) };
}

unsafe fn text<'a>(text: *const c_char) -> &'a [u8] {
    if text.is_null() { &[] } else { unsafe { CStr::from_ptr(text) }.to_bytes() }
}

fn status(result: Result<(), Error>) -> c_long {
    result.map_or(-1, |()| 0)
}

/// Locks the record behind a mirror, and has the two in step before and after `work`.
unsafe fn with<R>(record: CRecord, work: impl FnOnce(&Record) -> Result<R, Error>) -> Result<R, Error> {
    let mirror = unsafe { Mirror::at(record) }.ok_or(Error::NoRecord)?;
    database().lock(mirror.id)?.with(|record| {
        mirror.sync(record)?;
        let result = work(record);
        mirror.sync(record).and(result)
    })?
}

unsafe extern "C" fn add_function(name: *const c_char, routine: Option<Routine>) -> c_int {
    routine.map(|routine| add_routine(&String::from_utf8_lossy(unsafe { text(name) }), routine)).is_some().into()
}

unsafe extern "C" fn log(severity: c_int, message: *const c_char) {
    for line in String::from_utf8_lossy(unsafe { text(message) }).lines().filter(|line| !line.is_empty()) {
        match severity {
            0 => tracing::info!("{line}"),
            1 => tracing::warn!("{line}"),
            _ => tracing::error!("{line}"),
        }
    }
}

unsafe extern "C" fn now(time: *mut [u32; 2]) {
    let now = database().now();
    unsafe { time.as_mut() }.into_iter().for_each(|time| *time = [now.seconds, now.nanos]);
}

unsafe extern "C" fn lock(record: CRecord) {
    if let Some(mirror) = unsafe { Mirror::at(record) }
        && let Ok(guard) = database().lock(mirror.id)
    {
        _ = guard.with(|record| mirror.sync(record));
        HELD.with_borrow_mut(|held| held.push((mirror.id, guard)));
    }
}

unsafe extern "C" fn unlock(record: CRecord) {
    let Some(mirror) = (unsafe { Mirror::at(record) }) else { return };
    let held = HELD.with_borrow_mut(|held| held.iter().rposition(|(id, _)| *id == mirror.id).map(|at| held.remove(at)));
    _ = held.map(|(_, guard)| guard.with(|record| mirror.merge(record)));
}

unsafe extern "C" fn process(record: CRecord) -> c_long {
    status(unsafe { with(record, |record| record.process()) })
}

fn start(record: &Record) -> Result<(), Error> {
    if record.get::<u8>("PACT")? == 0 { record.process() } else { Ok(()) }
}

unsafe extern "C" fn process_unless_active(record: CRecord) -> c_long {
    status(unsafe { with(record, start) })
}

unsafe extern "C" fn scan_once(record: CRecord) -> c_int {
    let Some(mirror) = (unsafe { Mirror::at(record) }) else { return -1 };
    database().callback(Priority::LOW, Duration::ZERO, |_| _ = unsafe { with(mirror.address(), start) });
    0
}

unsafe extern "C" fn raise(record: CRecord, status: u16, severity: u16, message: *const c_char) -> c_int {
    let message = String::from_utf8_lossy(unsafe { text(message) });
    let raise = |record: &Record| Ok(record.raise(Alarm(status), Severity(severity), &message));
    unsafe { with(record, raise) }.unwrap_or(false).into()
}

unsafe extern "C" fn post(record: CRecord, member: *const c_void, mask: c_uint) -> c_int {
    let Some(field) = unsafe { Mirror::at(record) }.and_then(|mirror| mirror.field_at(member)) else { return -1 };
    status(unsafe { with(record, |record| record.post(field, Events::from_bits_truncate(mask as u8))) }) as c_int
}

unsafe extern "C" fn post_event(name: *const c_char) {
    database().post_event(unsafe { text(name) });
}

unsafe fn channel(address: *const Address) -> Result<Channel, Error> {
    database().channel(unsafe { text(address.as_ref().ok_or(Error::NoRecord)?.name.as_ptr()) })
}

fn dbr_type(code: c_int) -> Result<Type, Error> {
    usize::try_from(code).ok().and_then(|code| Type::ALL.get(code).copied()).ok_or_else(|| Error::other("no such type"))
}

unsafe extern "C" fn find(address: *mut Address) -> c_long {
    status(unsafe { channel(address) }.and_then(|channel| {
        let (address, kind) = (unsafe { &mut *address }, channel.kind());
        address.record = database().lock(channel.record())?.with(|record| Mirror::of(record, &RSET))??.address();
        address.count = channel.count() as c_long;
        (address.field_type, address.dbr_type, address.field_size) = (kind as i16, kind as i16, kind.size() as i16);
        Ok(())
    }))
}

unsafe extern "C" fn get(address: *const Address, code: c_int, buffer: *mut u8, count: *mut c_long) -> c_long {
    status(dbr_type(code).and_then(|kind| {
        let value = unsafe { channel(address) }?.read(database(), |view| view.sample(kind))??.value;
        let most = unsafe { count.as_ref() }.map_or(1, |&count| count.max(0) as usize);
        let (array, mut bytes) = (value.to_array(kind, most, DEFAULT_PRECISION)?, Vec::new());
        encode(&array, &mut bytes);
        unsafe { buffer.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        unsafe { count.as_mut() }.into_iter().for_each(|count| *count = array.len() as c_long);
        Ok(())
    }))
}

unsafe extern "C" fn put(address: *const Address, code: c_int, buffer: *const u8, count: c_long) -> c_long {
    status(dbr_type(code).and_then(|kind| {
        let value = match (kind, count) {
            // A lone string need not fill its 40 bytes.
            (Type::String, 1) => db_value::Str::new(unsafe { text(buffer.cast()) }).into(),
            (_, ..1) => decode(kind, &[]).into(),
            _ => {
                let array = decode(kind, unsafe { slice::from_raw_parts(buffer, count as usize * kind.size()) });
                array.get(0).filter(|_| count == 1).unwrap_or(Value::Array(array))
            }
        };
        unsafe { channel(address) }?.put(database(), value)
    }))
}

pub(crate) fn add_routine(name: &str, routine: Routine) {
    database().register_routine(name, move |record| Mirror::of(record, &RSET)?.call(record, routine));
}
