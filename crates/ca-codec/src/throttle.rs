//! A limit on the log lines that a peer can cause.

use std::fmt::Arguments;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_secs(10);
const LINES_PER_PERIOD: u64 = 10;

/// Lets ten warnings through in ten seconds, and counts the rest.
#[derive(Debug, Default)]
pub struct Throttle(Mutex<Option<(Instant, u64)>>);

impl Throttle {
    /// Logs a warning, unless there have been too many of late.
    #[cold]
    pub fn warn(&self, text: Arguments) {
        match self.admit(Instant::now()) {
            Some(0) => tracing::warn!("{text}"),
            Some(dropped) => tracing::warn!("{text} ({dropped} earlier warnings were not shown)"),
            None => {}
        }
    }

    /// If a line may be logged, the number that were dropped before it.
    fn admit(&self, now: Instant) -> Option<u64> {
        let mut period = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (start, lines) = period.get_or_insert((now, 0));
        if now - *start >= PERIOD {
            *start = now;
            return Some(std::mem::replace(lines, 1).saturating_sub(LINES_PER_PERIOD));
        }
        *lines += 1;
        (*lines <= LINES_PER_PERIOD).then_some(0)
    }
}

#[test]
fn a_flood_is_cut_short_and_counted() {
    let (throttle, start) = (Throttle::default(), Instant::now());
    assert_eq!((0..1000).filter_map(|_| throttle.admit(start)).count(), 10);
    assert_eq!(throttle.admit(start + PERIOD), Some(990));
    assert_eq!(throttle.admit(start + PERIOD), Some(0));
}
