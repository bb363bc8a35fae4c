//! The engine's own threads and its clock. Work that is not a client's request is a job on one of their queues.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use db_value::Timestamp;
use parking_lot::{Condvar, Mutex, MutexGuard};
use thread_priority::{RealtimeThreadSchedulePolicy::Fifo, ThreadPriority, ThreadSchedulePolicy::Realtime};

use crate::field::Priority;
use crate::record::{Host, Job, Queue, Timer};

/// The queues that are no period's, each with the name and the priority of its threads in Base.
const QUEUES: [(&str, u8); 5] = [("dbCaLink", 50), ("scanOnce", 67), ("cbHigh", 71), ("cbMedium", 64), ("cbLow", 59)];
/// The slowest period has this priority, and each faster one the next.
const SCAN_LOW: u8 = 60;
pub(crate) const MOST_PERIODS: usize = 64;
const MOST_THREADS: usize = 256;
/// A job that has run this long is taken to be blocked, and another thread goes on with its queue.
const PATIENCE: Duration = Duration::from_millis(100);

/// When a job is due, and its place among those of the same moment.
type Turn = (Duration, u64);

pub(crate) struct Scheduler {
    lanes: Vec<Arc<Lane>>,
    origin: Instant,
    /// Nanoseconds on the simulated clock, if there is one.
    simulated: Option<AtomicU64>,
}

/// One queue, and the threads that work through it.
struct Lane {
    name: &'static str,
    real_time: Option<u8>,
    jobs: Mutex<Jobs>,
    wake: Condvar,
}

#[derive(Default)]
struct Jobs {
    waiting: BTreeMap<Turn, Job>,
    issued: u64,
    /// The latest job to start, and when, while it runs.
    running: Option<Turn>,
    threads: usize,
    idle: usize,
    /// When each sleeping thread will wake by itself.
    alarms: Vec<Duration>,
    /// What the jobs work on, from the start of the threads to their stop.
    host: Option<Arc<dyn Host>>,
}

impl Scheduler {
    pub(super) fn new(is_simulated: bool, is_real_time: bool) -> Self {
        let periods = (0..MOST_PERIODS as u8).map(|nth| ("scan", SCAN_LOW + nth.min(6)));
        let lane = |(name, priority): (&'static str, u8)| {
            Arc::new(Lane {
                name,
                real_time: is_real_time.then_some(priority),
                jobs: Mutex::default(),
                wake: Condvar::new(),
            })
        };
        let lanes = QUEUES.into_iter().chain(periods).map(lane).collect();
        Self { lanes, origin: Instant::now(), simulated: is_simulated.then(AtomicU64::default) }
    }

    fn lane(&self, queue: Queue) -> &Arc<Lane> {
        &self.lanes[match queue {
            Queue::Links => 0,
            Queue::Once => 1,
            Queue::Callback(priority) => 4 - usize::from(priority.min(Priority::HIGH).0),
            Queue::Period(nth) => QUEUES.len() + nth.min(MOST_PERIODS - 1),
        }]
    }

    pub(super) fn uptime(&self) -> Duration {
        self.simulated
            .as_ref()
            .map_or_else(|| self.origin.elapsed(), |nanos| Duration::from_nanos(nanos.load(Ordering::Relaxed)))
    }

    /// The simulated time, or else what `real` gives.
    pub(crate) fn time(&self, real: impl FnOnce() -> Timestamp) -> Timestamp {
        const SIMULATED_START: Duration = Duration::from_secs(1_700_000_000);
        if self.simulated.is_some() { Timestamp::from_unix(SIMULATED_START + self.uptime()) } else { real() }
    }

    pub(super) fn at(&self, queue: Queue, due: Duration, job: Job) -> Timer {
        let lane = self.lane(queue);
        let mut jobs = lane.jobs.lock();
        jobs.issued += 1;
        let turn = (due, jobs.issued);
        jobs.waiting.insert(turn, job);
        lane.attend(&mut jobs);
        Timer(queue, turn)
    }

    pub(super) fn cancel(&self, Timer(queue, turn): Timer) {
        let job = self.lane(queue).jobs.lock().waiting.remove(&turn);
        drop(job);
    }

    /// Starts the threads, or with no host ends them as each finishes its job.
    pub(crate) fn work_for(&self, host: Option<Arc<dyn Host>>) {
        for lane in self.lanes.iter().filter(|_| self.simulated.is_none()) {
            let mut jobs = lane.jobs.lock();
            jobs.host = host.clone();
            lane.attend(&mut jobs);
            lane.wake.notify_all();
        }
    }

    /// Runs the jobs that a queue holds now, on this thread.
    pub(crate) fn drain(&self, host: &dyn Host, queue: Queue) {
        let waiting = std::mem::take(&mut self.lane(queue).jobs.lock().waiting);
        waiting.into_values().for_each(|job| job(host));
    }

    /// Moves a simulated clock on, and runs at most so many of the jobs that fall due, on this thread.
    pub(crate) fn advance(&self, host: &dyn Host, time: Duration, most: usize) {
        let (Some(clock), end) = (&self.simulated, self.uptime() + time) else { return };
        let next = |lane: &Lane| lane.jobs.lock().waiting.keys().next().map_or(Duration::MAX, |&(due, _)| due);
        let earliest = || self.lanes.iter().min_by_key(|lane| next(lane)).filter(|lane| next(lane) <= end);
        for lane in std::iter::from_fn(earliest).take(most) {
            let Some(((due, _), job)) = lane.jobs.lock().waiting.pop_first() else { continue };
            clock.fetch_max(due.as_nanos() as u64, Ordering::Relaxed);
            job(host);
        }
        clock.store(end.as_nanos() as u64, Ordering::Relaxed);
    }
}

impl Jobs {
    fn next_start(&self) -> Duration {
        let due = self.waiting.first_key_value().map_or(Duration::MAX, |(&(due, _), _)| due);
        self.running.map_or(due, |(since, _)| due.max(since + PATIENCE))
    }
}

impl Lane {
    /// Sees to it that a thread is awake when the next job is to start. Waking one costs more than most jobs do.
    fn attend(self: &Arc<Self>, jobs: &mut Jobs) {
        let start = jobs.next_start();
        if jobs.idle == jobs.alarms.len() && jobs.alarms.iter().all(|&alarm| alarm > start) && start != Duration::MAX {
            match &jobs.host {
                _ if jobs.idle > 0 => _ = self.wake.notify_one(),
                // A period's next pass is queued as the last one ends, so it needs no thread to stand by.
                Some(host) if jobs.threads < if self.name == "scan" { 1 } else { MOST_THREADS } => {
                    let (lane, host) = (self.clone(), host.clone());
                    match std::thread::Builder::new().name(self.name.into()).spawn(move || lane.work(&*host)) {
                        Ok(_) => (jobs.threads, jobs.idle) = (jobs.threads + 1, 1),
                        Err(error) => tracing::error!("cannot start a {} thread: {error}", self.name),
                    }
                }
                _ => {}
            }
        }
    }

    fn work(self: &Arc<Self>, host: &dyn Host) {
        if let Some(Err(error)) = self.real_time.map(run_in_real_time) {
            tracing::warn!(
                "a {} thread runs at the usual priority, for lack of the right to another: {error}",
                self.name
            );
        }
        let mut jobs = self.jobs.lock();
        // One idle thread takes the next job, and a second stands by in case that job blocks.
        while jobs.host.is_some() && jobs.idle <= 2 {
            let (now, start) = (host.scanner.uptime(), jobs.next_start());
            if start > now {
                jobs.alarms.push(start);
                self.wake.wait_for(&mut jobs, start - now);
                jobs.alarms.iter().position(|&alarm| alarm == start).map(|own| jobs.alarms.swap_remove(own));
            } else if let Some(((_, ticket), job)) = jobs.waiting.pop_first() {
                (jobs.running, jobs.idle) = (Some((now, ticket)), jobs.idle - 1);
                self.attend(&mut jobs);
                MutexGuard::unlocked(&mut jobs, || _ = catch_unwind(AssertUnwindSafe(|| job(host))));
                jobs.idle += 1;
                jobs.running.take_if(|running| running.1 == ticket);
            }
        }
        (jobs.threads, jobs.idle) = (jobs.threads - 1, jobs.idle - 1);
        self.attend(&mut jobs);
    }
}

fn run_in_real_time(priority: u8) -> Result<(), thread_priority::Error> {
    let priority = priority.try_into().map_or(ThreadPriority::Min, ThreadPriority::Crossplatform);
    thread_priority::set_thread_priority_and_policy(thread_priority::thread_native_id(), priority, Realtime(Fifo))
}
