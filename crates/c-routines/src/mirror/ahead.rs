//! Fetching mirrors before they are needed. A busy IOC waits for memory more than it computes.
//!
//! Scans, chains and interrupts go through their records in the same order each time. So a mirror remembers which one came
//! a little after it, and has the processor start loading that.

use std::cell::Cell;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use db_value::prefetch;
use record_engine::support::Rec;

use super::{Block, Mirror};
use crate::layout::LINE;

/// How many calls it takes for a mirror to arrive.
const DISTANCE: usize = 3;
/// A record with its links and its parts, which are allocated right after it.
const RECORD_BYTES: usize = 768;

/// The addresses of a mirror and its record. They are never followed, only prefetched.
#[derive(Default)]
pub(super) struct Ahead([AtomicPtr<u8>; 2]);

thread_local! {
    /// The last mirrors that were lent on this thread, the oldest first.
    static RECENT: Cell<[Option<&'static Mirror>; DISTANCE]> = const { Cell::new([None; DISTANCE]) };
}

#[inline(always)]
pub(super) fn fetch(mirror: &'static Mirror, rec: &Rec) {
    let ([next, record], layout) = (mirror.ahead.0.each_ref().map(|address| address.load(Relaxed)), mirror.layout);
    if !next.is_null() {
        // It is most likely of the same type. The line before the watched ones has DPVT.
        let (Block { numbers, structure, .. }, start) = (Block::of(layout), layout.watched.start - LINE);
        prefetch(next, numbers + layout.numbers.len().min(layout.watched.len() + LINE));
        prefetch(next.wrapping_add(structure + start), layout.busy_end - start);
        prefetch(record, RECORD_BYTES);
    }
    if !layout.buffers.is_empty() {
        fetch_arrays(mirror);
    }
    let recent = RECENT.get();
    if let Some(Mirror { ahead: Ahead([next, record]), .. }) = recent[0] {
        next.store(std::ptr::from_ref(mirror).cast_mut().cast(), Relaxed);
        record.store(std::ptr::from_ref(&**rec).cast_mut().cast(), Relaxed);
    }
    RECENT.set(std::array::from_fn(|nth| recent.get(nth + 1).copied().unwrap_or(Some(mirror))));
}

/// The start of each of this mirror's arrays, on both sides. The processor fetches the rest as it sees them read.
#[inline(never)]
fn fetch_arrays(mirror: &Mirror) {
    let state = mirror.state.borrow();
    for buffer in &mirror.layout.buffers {
        // SAFETY: the member is a pointer.
        let start = unsafe { mirror.address.at(buffer.pointer).read::<*const u8>() };
        match state.others[buffer.place].as_array() {
            Some(array) => (prefetch(array.elements(), 1), prefetch(start, 8 * LINE)).0,
            None => prefetch(start, 1),
        }
    }
}
