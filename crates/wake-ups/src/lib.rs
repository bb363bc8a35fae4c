//! Waking a thread costs as much as processing a hundred records. So a thread that has a burst of work [holds](hold) back
//! the wake-ups that it causes. Whoever it wakes then finds a batch to do, instead of chasing it one item at a time.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::task::Waker;

use tokio::runtime::{Handle, RuntimeFlavor};

thread_local! {
    static IS_HOLDING: Cell<bool> = const { Cell::new(false) };
    static HELD: RefCell<Vec<Waker>> = const { RefCell::new(Vec::new()) };
}

/// Delivers the wake-ups that were held back, when it is dropped.
#[must_use]
pub struct Hold {
    was_holding: bool,
    _on_this_thread: PhantomData<*const ()>,
}

impl Drop for Hold {
    fn drop(&mut self) {
        IS_HOLDING.set(self.was_holding);
        HELD.take().into_iter().for_each(Waker::wake);
    }
}

fn set_holding(is_holding: bool) -> Hold {
    Hold { was_holding: IS_HOLDING.replace(is_holding), _on_this_thread: PhantomData }
}

/// Holds back this thread's wake-ups. Meanwhile it must wait for nothing, except within [`blocking`].
pub fn hold() -> Hold {
    set_holding(true)
}

/// Whether [`wake`] would only take a note.
#[inline]
pub fn is_holding() -> bool {
    IS_HOLDING.get()
}

/// Wakes now, or when this thread's hold ends.
pub fn wake(waker: Waker) {
    if is_holding() { HELD.with_borrow_mut(|held| held.push(waker)) } else { waker.wake() }
}

/// Runs code that may wait a long time. No wake-up waits for it, and on a tokio worker no other task does.
pub fn blocking<R>(code: impl FnOnce() -> R) -> R {
    let _suspended = is_holding().then(|| {
        drop(hold());
        set_holding(false)
    });
    match Handle::try_current() {
        Ok(runtime) if runtime.runtime_flavor() == RuntimeFlavor::MultiThread => tokio::task::block_in_place(code),
        _ => code(),
    }
}

#[test]
fn a_wake_up_waits_for_the_end_of_a_hold_but_not_for_blocking_code() {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    struct Count(AtomicU32);
    impl std::task::Wake for Count {
        fn wake(self: std::sync::Arc<Self>) {
            self.0.fetch_add(1, Relaxed);
        }
    }
    let count = std::sync::Arc::new(Count(0.into()));
    let wake_and_count = || (wake(count.clone().into()), count.0.load(Relaxed)).1;
    let held = hold();
    assert_eq!([wake_and_count(), blocking(wake_and_count), wake_and_count()], [0, 2, 2]);
    drop(held);
    assert_eq!(wake_and_count(), 4);
}
