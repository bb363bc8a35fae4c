//! A limit on the log lines that a peer or a scan can cause.

use std::fmt::Arguments;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Lets some warnings through in each period, and counts the rest. The default is ten in ten seconds.
#[derive(Debug)]
pub struct Throttle {
    lines: u64,
    period: Duration,
    /// When this period began, and the lines that were offered in it.
    offered: Mutex<Option<(Instant, u64)>>,
}

impl std::panic::RefUnwindSafe for Throttle {}

impl Default for Throttle {
    fn default() -> Self {
        Self::new(10, Duration::from_secs(10))
    }
}

impl Throttle {
    /// One that lets so many lines through in each period.
    pub const fn new(lines: u64, period: Duration) -> Self {
        Self { lines, period, offered: Mutex::new(None) }
    }

    /// Logs a warning, unless there have been too many of late.
    pub fn warn(&self, text: Arguments) {
        self.pass(text, |line| tracing::warn!("{line}"));
    }

    /// As [`Throttle::warn`], for a caller that does the logging.
    #[cold]
    pub fn pass(&self, text: Arguments, log: impl FnOnce(Arguments)) {
        match self.admit(Instant::now()) {
            Some(0) => log(text),
            Some(dropped) => log(format_args!("{text} ({dropped} earlier warnings were not shown)")),
            None => {}
        }
    }

    /// If a line may be logged, the number that were dropped before it.
    fn admit(&self, now: Instant) -> Option<u64> {
        let mut offered = self.offered.lock();
        let (start, lines) = offered.get_or_insert((now, 0));
        if now - *start >= self.period {
            *start = now;
            return Some(std::mem::replace(lines, 1).saturating_sub(self.lines));
        }
        *lines += 1;
        (*lines <= self.lines).then_some(0)
    }
}

#[test]
fn a_flood_is_cut_short_and_counted() {
    let (throttle, start) = (Throttle::default(), Instant::now());
    assert_eq!((0..1000).filter_map(|_| throttle.admit(start)).count(), 10);
    assert_eq!(throttle.admit(start + throttle.period), Some(990));
    assert_eq!(throttle.admit(start + throttle.period), Some(0));
}
