//! Base's callbacks, on the engine's threads.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use record_engine::Priority;

use crate::host::database;

/// An `epicsCallback`.
#[repr(C)]
pub(crate) struct Callback {
    function: Option<unsafe extern "C" fn(*mut Callback)>,
    priority: c_int,
    user: *mut c_void,
    timer: *mut c_void,
}

/// The one delayed request that each callback may have, by its address. A callback that is not here may be freed.
static DELAYED: Mutex<BTreeMap<usize, u64>> = Mutex::new(BTreeMap::new());

/// Returns 0, or -1 if the callback has no function or a bad priority.
unsafe fn queue(callback: *mut Callback, delay: Duration, is_wanted: impl FnOnce() -> bool + Send + 'static) -> c_int {
    // SAFETY: C keeps a callback alive until it has run or was cancelled.
    let Some(&Callback { function: Some(_), priority: priority @ 0..=2, .. }) = (unsafe { callback.as_ref() }) else {
        return -1;
    };
    let address = callback.expose_provenance();
    database().callback(Priority(priority as u16), delay, move |_| {
        let callback = std::ptr::with_exposed_provenance_mut::<Callback>(address);
        // SAFETY: as above, and its function takes it.
        if is_wanted()
            && let Some(function) = unsafe { (*callback).function }
        {
            unsafe { function(callback) };
        }
    });
    0
}

pub(crate) unsafe extern "C" fn callbackRequest(callback: *mut Callback) -> c_int {
    // SAFETY: it is C's callback.
    unsafe { queue(callback, Duration::ZERO, || true) }
}

pub(crate) unsafe extern "C" fn callbackRequestDelayed(callback: *mut Callback, seconds: f64) {
    static TICKETS: AtomicU64 = AtomicU64::new(0);
    let (address, ticket) = (callback.addr(), TICKETS.fetch_add(1, Ordering::Relaxed));
    DELAYED.lock().insert(address, ticket);
    let is_wanted = move || {
        let mut delayed = DELAYED.lock();
        delayed.get(&address) == Some(&ticket) && delayed.remove(&address).is_some()
    };
    // SAFETY: it is C's callback.
    unsafe { queue(callback, Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX), is_wanted) };
}

pub(crate) extern "C" fn callbackCancelDelayed(callback: *mut Callback) {
    DELAYED.lock().remove(&callback.addr());
}
