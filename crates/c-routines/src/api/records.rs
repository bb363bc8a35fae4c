//! Locking, processing, alarms and monitors.

use std::cell::RefCell;
use std::ffi::{c_char, c_int, c_long, c_uint};

use db_value::{Events, Str};
use record_engine::{Alarm, Error, Record, RecordGuard, RecordId, Severity};

use super::transfer::status;
use crate::host::database;
use crate::layout::Shape;
use crate::memory::{Memory, text};
use crate::mirror::Mirror;

/// A `struct rset`.
pub(crate) static RSET: unsafe extern "C" fn(Memory) -> c_long = oxiocProcess;

thread_local! {
    /// What `dbScanLock` has locked on this thread.
    static HELD: RefCell<Vec<(RecordId, RecordGuard<'static>)>> = const { RefCell::new(Vec::new()) };
}

/// Lends the record that C means, with the two sides in step before and after.
///
/// # Safety
/// `record` is null, or a record's struct.
pub(super) unsafe fn with<R>(record: Memory, work: impl FnOnce(&Record) -> R) -> Result<R, Error> {
    // SAFETY: the caller says so.
    unsafe { Mirror::at(record) }.ok_or(Error::NoRecord)?.in_step(work)
}

pub(crate) unsafe extern "C" fn dbScanLock(record: Memory) {
    // SAFETY: it is C's record.
    if let Some(mirror) = unsafe { Mirror::at(record) }
        && let Ok(guard) = database().lock(mirror.id)
    {
        _ = guard.with(|record| (mirror.merge_members(record.rec()), mirror.refresh(record.rec())));
        HELD.with_borrow_mut(|held| held.push((mirror.id, guard)));
    }
}

pub(crate) unsafe extern "C" fn dbScanUnlock(record: Memory) {
    // SAFETY: it is C's record.
    let Some(mirror) = (unsafe { Mirror::at(record) }) else { return };
    let held = HELD.with_borrow_mut(|held| held.iter().rposition(|(id, _)| *id == mirror.id).map(|at| held.remove(at)));
    _ = held.map(|(_, guard)| guard.with(|record| mirror.merge(record.rec())));
}

/// `rset->process`, which completes a record that is active.
pub(super) unsafe extern "C" fn oxiocProcess(record: Memory) -> c_long {
    // SAFETY: it is C's record.
    status(unsafe { with(record, |record| record.process()) }.flatten())
}

pub(crate) unsafe extern "C" fn dbProcess(record: Memory) -> c_long {
    // SAFETY: it is C's record.
    status(unsafe { with(record, |record| record.rec().process()) }.flatten())
}

/// An alarm has no bearing on arrays, so those are not looked through.
pub(crate) unsafe extern "C" fn oxiocRaise(
    record: Memory,
    status: u16,
    severity: u16,
    message: *const c_char,
) -> c_int {
    // SAFETY: they are C's record and string.
    let (Some(mirror), message) = (unsafe { (Mirror::at(record), text(message)) }) else { return 0 };
    let raise = |record: &Record| {
        let rec = record.rec();
        mirror.merge_members(rec);
        (rec.raise_with(Alarm(status), Severity(severity), Str::new(message)), mirror.refresh(rec)).0
    };
    mirror.locked(raise).unwrap_or(false).into()
}

pub(crate) unsafe extern "C" fn db_post_events(record: Memory, address: Memory, mask: c_uint) -> c_int {
    // SAFETY: it is C's record.
    let Some(mirror) = (unsafe { Mirror::at(record) }) else { return -1 };
    let Some(member) = mirror.member_at(address) else { return -1 };
    let post = |record: &Record| {
        let field = record.rec().field(member.field?)?;
        if let Shape::Count(kind) = member.shape {
            // SAFETY: the member is such a number. The record would count the elements only when it next processes.
            _ = field.store(&unsafe { address.read_one(kind) });
        }
        record.rec().post(field, Events::from_bits_truncate(mask as u8));
        Some(0)
    };
    mirror.in_step(post).ok().flatten().unwrap_or(-1)
}

pub(super) unsafe extern "C" fn recGblResetAlarms(record: Memory) -> u16 {
    // SAFETY: it is C's record.
    unsafe { with(record, |record| record.rec().reset_alarms().bits().into()) }.unwrap_or(0)
}

pub(super) unsafe extern "C" fn recGblGetTimeStamp(record: Memory) {
    // SAFETY: it is C's record.
    _ = unsafe { with(record, |record| record.rec().stamp()) };
}

pub(super) unsafe extern "C" fn recGblFwdLink(record: Memory) {
    // SAFETY: it is C's record.
    _ = unsafe { with(record, |record| record.rec().flnk.forward(record.rec())) };
}
