//! Interrupts, events and scan lists.

use std::ffi::{c_char, c_int, c_uint};
use std::time::Duration;

use record_engine::{Priority, event_name};

use super::records::{dbProcess, with};
use crate::device::Source;
use crate::host::database;
use crate::memory::{Memory, lasting, text};

/// The choices of SCAN that come before the periods.
const FIRST_PERIOD: usize = 3;

pub(super) unsafe extern "C" fn scanIoInit(to: *mut &'static Source) {
    // SAFETY: it is C's variable.
    unsafe { to.write(Box::leak(Box::default())) };
}

/// Returns a bit for each priority that will be scanned.
pub(super) extern "C" fn scanIoRequest(source: Option<&Source>) -> c_uint {
    let queued = source.map(|source| source.scan.try_request()).unwrap_or_default();
    queued.into_iter().enumerate().map(|(priority, is_queued)| c_uint::from(is_queued) << priority).sum()
}

pub(super) extern "C" fn scanIoImmediate(source: Option<&Source>, priority: c_int) -> c_uint {
    let has_scanned = source.is_some_and(|source| database().scan_now(&source.scan, Priority(priority as u16)));
    c_uint::from(has_scanned).wrapping_shl(priority as u32)
}

pub(super) extern "C" fn scanIoSetComplete(
    source: Option<&'static Source>,
    complete: Option<unsafe extern "C" fn(Memory, *const Source, c_int)>,
    user: Memory,
) {
    let Some(source) = source else { return };
    *source.complete.lock() = complete.map(|complete| (complete, user));
    source.scan.on_complete(move |Priority(priority)| {
        let latest = *source.complete.lock();
        // SAFETY: it is C's function, and its argument.
        latest.inspect(|&(complete, user)| unsafe { complete(user, source, priority.into()) });
    });
}

pub(crate) extern "C" fn scanOnceCallback(
    record: Memory,
    complete: Option<unsafe extern "C" fn(Memory, Memory)>,
    user: Memory,
) -> c_int {
    // SAFETY: they are C's record and function, and a record's struct is never freed.
    let process = move |_: &_| unsafe {
        dbProcess(record);
        complete.inspect(|complete| complete(user, record));
    };
    record.known().map_or(-1, |_| (database().callback(Priority::LOW, Duration::ZERO, process), 0).1)
}

pub(super) unsafe extern "C" fn scanAdd(record: Memory) {
    // SAFETY: it is C's record.
    _ = unsafe { with(record, |record| record.rec().rescan()) };
}

pub(super) unsafe extern "C" fn scanDelete(record: Memory) {
    // SAFETY: it is C's record.
    _ = unsafe { with(record, |record| record.rec().leave_scan_list()) };
}

/// The seconds of a choice of SCAN, or 0.
pub(super) extern "C" fn scanPeriod(scan: c_int) -> f64 {
    let period = (scan as usize).checked_sub(FIRST_PERIOD).and_then(|nth| database().period(nth));
    period.map_or(0.0, |period| period.as_secs_f64())
}

/// An event's handle is its name.
pub(super) unsafe extern "C" fn eventNameToHandle(name: *const c_char) -> *const c_char {
    // SAFETY: it is C's string.
    event_name(unsafe { text(name) }).map_or(std::ptr::null(), |name| lasting(&name))
}

pub(crate) unsafe extern "C" fn postEvent(name: *const c_char) {
    // SAFETY: it is a handle, or C's string.
    database().post_event(unsafe { text(name) });
}
