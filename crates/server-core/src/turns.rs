//! Sharing the cores between a circuit that has much to do, the other circuits, and other programs.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// The last times that a core which was offered to other threads stayed away for long, the oldest first.
static KEPT: Mutex<[Option<Instant>; 4]> = Mutex::new([None; 4]);

/// Whether threads that never sleep compete for the cores. A client on this machine keeps a core too, but only at times.
fn is_crowded() -> bool {
    const IN_A_ROW: Duration = Duration::from_millis(25);
    const MEMORY: Duration = Duration::from_secs(1);
    matches!(*KEPT.lock(), [Some(first), .., Some(last)] if last - first < IN_A_ROW && last.elapsed() < MEMORY)
}

/// Interrupts long work for the sake of other circuits, and of threads that wait for this core. The kernel would leave
/// those waiting for a whole time slice.
///
/// A thread that never sleeps would keep the core for its own whole slice, so in a crowd the core is not offered.
pub(crate) async fn give_way() {
    const KEPT_TOO_LONG: Duration = Duration::from_micros(1200);
    if !is_crowded() {
        let offered = Instant::now();
        std::thread::yield_now();
        if offered.elapsed() > KEPT_TOO_LONG {
            let mut kept = KEPT.lock();
            kept.rotate_left(1);
            kept[3] = Some(offered);
        }
    }
    tokio::task::yield_now().await;
}

/// In a crowd, the kernel makes a thread that has worked hard wait for the core, and a worker's other circuits would wait
/// with it. So one circuit at a time may do its long work on a thread of its own. `None` says that this one did not.
pub(crate) fn aside<R>(work: impl FnOnce() -> R) -> Option<R> {
    static TAKEN: Mutex<()> = Mutex::new(());
    TAKEN.try_lock().filter(|_| is_crowded()).map(|_taken| wake_ups::blocking(work))
}
