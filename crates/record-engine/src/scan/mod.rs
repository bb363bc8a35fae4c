//! When records process: periods, events and delays, and the threads that run them.

mod lane;
mod period;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use db_value::{Str, Timestamp};
use foldhash::HashMap;
use lane::Lane;
use parking_lot::Mutex;
pub(crate) use period::Period;
pub use period::{PeriodReport, ScanTimes};

use crate::field::Priority;
use crate::record::{Host, IoScan, Job, Queue, ScanList, Scanner, Timer};

/// The queues that are no period's, each with the name and the priority of its threads in Base.
const QUEUES: [(&str, u8); 5] = [("dbCaLink", 50), ("scanOnce", 67), ("cbHigh", 71), ("cbMedium", 64), ("cbLow", 59)];
/// The slowest period has this priority, and each faster one the next.
const SCAN_LOW: u8 = 60;
pub(crate) const MOST_PERIODS: usize = 64;

pub(crate) struct Scans {
    pub(crate) periods: OnceLock<Vec<Arc<Period>>>,
    pub(crate) events: Mutex<HashMap<Str, IoScan>>,
    pub(crate) is_running: AtomicBool,
    lanes: Vec<Arc<Lane>>,
    origin: Instant,
    /// Nanoseconds on the simulated clock, if there is one.
    simulated: Option<AtomicU64>,
}

impl Scans {
    pub(crate) fn new(is_simulated: bool, is_real_time: bool) -> Self {
        let queues = QUEUES.into_iter().chain((0..MOST_PERIODS as u8).map(|nth| ("scan", SCAN_LOW + nth.min(6))));
        let lanes = queues.map(|(name, priority)| Lane::new(name, is_real_time.then_some(priority))).collect();
        let ((periods, events, is_running), simulated) = (Default::default(), is_simulated.then(AtomicU64::default));
        Self { periods, events, is_running, lanes, origin: Instant::now(), simulated }
    }

    fn lane(&self, queue: Queue) -> &Arc<Lane> {
        &self.lanes[match queue {
            Queue::Links => 0,
            Queue::Once => 1,
            Queue::Callback(priority) => 4 - usize::from(priority.min(Priority::HIGH).0),
            Queue::Period(nth) => QUEUES.len() + nth.min(MOST_PERIODS - 1),
        }]
    }

    pub(crate) fn backlog(&self, queue: Queue) -> (usize, usize) {
        let jobs = self.lane(queue).jobs.lock();
        (jobs.ready.len(), jobs.most_ready)
    }

    /// The simulated time, or else what `real` gives.
    pub(crate) fn time(&self, real: impl FnOnce() -> Timestamp) -> Timestamp {
        const SIMULATED_START: Duration = Duration::from_secs(1_700_000_000);
        if self.simulated.is_some() { Timestamp::from_unix(SIMULATED_START + self.uptime()) } else { real() }
    }

    pub(crate) fn start(&self, host: Arc<dyn Host>) {
        // CA links within this IOC connect and deliver their first update before anything else runs.
        for _ in 0..2 {
            let ready = std::mem::take(&mut self.lane(Queue::Links).jobs.lock().ready);
            ready.into_iter().for_each(|(_, job)| job.run(&*host));
        }
        let periods = self.periods.get().into_iter().flatten();
        periods.enumerate().for_each(|(nth, period)| period.clone().start(self, Queue::Period(nth)));
        self.work_for(Some(host));
    }

    /// Starts the threads, or with no host ends them as each finishes its job.
    pub(crate) fn work_for(&self, host: Option<Arc<dyn Host>>) {
        self.lanes.iter().filter(|_| self.simulated.is_none()).for_each(|lane| lane.work_for(host.clone()));
    }

    /// Moves a simulated clock on, and runs at most so many of the jobs that fall due, on this thread.
    pub(crate) fn advance(&self, host: &dyn Host, time: Duration, most: usize) {
        let (Some(clock), end) = (&self.simulated, self.uptime() + time) else { return };
        let next = |lane: &Lane| lane.jobs.lock().next_due().max(self.uptime());
        let earliest = || self.lanes.iter().min_by_key(|lane| next(lane)).filter(|lane| next(lane) <= end);
        for lane in std::iter::from_fn(earliest).take(most) {
            clock.store(next(lane).as_nanos() as u64, Ordering::Relaxed);
            let job = lane.jobs.lock().take(self.uptime());
            job.into_iter().for_each(|(_, job)| job.run(host));
        }
        clock.store(end.as_nanos() as u64, Ordering::Relaxed);
    }
}

impl Scanner for Scans {
    fn uptime(&self) -> Duration {
        let simulated = self.simulated.as_ref().map(|nanos| Duration::from_nanos(nanos.load(Ordering::Relaxed)));
        simulated.unwrap_or_else(|| self.origin.elapsed())
    }

    fn at(&self, queue: Queue, due: Duration, job: Job) -> Timer {
        Timer(queue, self.lane(queue).add(due, job))
    }

    fn cancel(&self, Timer(queue, turn): Timer) {
        let _dropped_unlocked = self.lane(queue).jobs.lock().timers.remove(&turn);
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
