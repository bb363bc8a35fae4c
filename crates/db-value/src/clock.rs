//! The wall clock, for records that process in a row. Asking the system takes as long as a simple record does.

use std::cell::Cell;

use crate::Timestamp;

/// How long a reading is good for, in ticks of the processor's counter: about a microsecond.
const GOOD_FOR: u64 = 3000;

/// The last reading cannot be used again, and the next probably will not be.
const EXPIRED: u64 = 0;
/// It cannot be used again, but others are likely to follow the next.
const UNTIMED: u64 = 1;

thread_local! {
    /// The tick at which this thread last read the clock, and the time that it last gave.
    static LAST: Cell<(u64, Timestamp)> = const { Cell::new((EXPIRED, Timestamp { seconds: 0, nanos: 0 })) };
}

/// The time, at most about a microsecond old. Each is later than this thread's last, unless the clock is set back.
#[inline]
pub fn recent_time() -> Timestamp {
    let (read_at, last) = LAST.get();
    let reading = match (read_at != EXPIRED).then(tick).flatten() {
        Some(tick) if tick.wrapping_sub(read_at) < GOOD_FOR && last.nanos < 999_999_999 => {
            (read_at, Timestamp { nanos: last.nanos + 1, ..last })
        }
        tick => (tick.unwrap_or(UNTIMED), Timestamp::now()),
    };
    LAST.set(reading);
    reading.1
}

/// Makes the next [`recent_time`] later than any that another thread has been given so far.
#[inline]
pub fn expire_recent_time() {
    LAST.set((EXPIRED, Timestamp::default()));
}

fn tick() -> Option<u64> {
    #[cfg(target_arch = "x86_64")]
    return Some(safe_arch::read_timestamp_counter());
    #[cfg(not(target_arch = "x86_64"))]
    None
}

#[test]
fn recent_times_rise_and_lie_between_two_readings_of_the_clock() {
    let before = Timestamp::now();
    expire_recent_time();
    let times: Vec<_> = (0..10_000).map(|_| recent_time()).collect();
    assert!(times.is_sorted_by(|a, b| b.since(*a) > 0.0));
    assert!(times[0].since(before) >= 0.0 && Timestamp::now().since(times[9999]) >= 0.0);
}
