//! When records process: periods, events and delays, and the threads that run them.

mod period;
mod scheduler;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use db_value::Str;
use foldhash::HashMap;
use parking_lot::Mutex;
pub(crate) use period::{Period, parse_period};
pub use period::{PeriodReport, ScanTimes};
pub(crate) use scheduler::MOST_PERIODS;
use scheduler::Scheduler;

use crate::record::{IoScan, Job, Queue, ScanList, Scanner, Timer};

pub(crate) struct Scans {
    pub(crate) scheduler: Scheduler,
    pub(crate) periods: OnceLock<Vec<Arc<Period>>>,
    pub(crate) events: Mutex<HashMap<Str, IoScan>>,
    pub(crate) is_running: AtomicBool,
}

impl Scans {
    pub(crate) fn new(is_simulated: bool, is_real_time: bool) -> Self {
        let (periods, events, is_running) = Default::default();
        Self { scheduler: Scheduler::new(is_simulated, is_real_time), periods, events, is_running }
    }

    pub(crate) fn start_periods(&self) {
        let periods = self.periods.get().into_iter().flatten();
        periods.enumerate().for_each(|(nth, period)| period.clone().start(self, Queue::Period(nth)));
    }
}

impl Scanner for Scans {
    fn uptime(&self) -> Duration {
        self.scheduler.uptime()
    }

    fn at(&self, queue: Queue, due: Duration, job: Job) -> Timer {
        self.scheduler.at(queue, due, job)
    }

    fn cancel(&self, timer: Timer) {
        self.scheduler.cancel(timer);
    }

    fn is_running(&self) -> bool {
        self.is_running.load(Ordering::Relaxed)
    }

    fn period(&self, nth: usize) -> Option<Arc<ScanList>> {
        Some(self.periods.get()?.get(nth)?.list.clone())
    }

    fn event(&self, name: Str) -> IoScan {
        let mut events = self.events.lock();
        // Clients can name any event, so forget those that no record posts or waits for before the table grows.
        if events.len() == events.capacity() {
            events.retain(|_, IoScan(event)| {
                Arc::strong_count(event) > 1 || event.lists.iter().any(|list| Arc::strong_count(list) > 1)
            });
            let left = events.len();
            events.reserve(left);
        }
        events.entry(name).or_default().clone()
    }
}
