//! The engine's own threads and its clock. Work that is not a client's request is a job on one of these queues.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use db_value::Timestamp;
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::{Database, Priority};

/// Jobs on one queue run in order, and beside those on other queues.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Queue {
    /// Connections, puts and updates of CA links.
    Links,
    /// Records that process once more.
    Once,
    /// Events, interrupts and delays.
    Callback(Priority),
    /// The nth scan period.
    Period(usize),
}

impl Queue {
    const FIRST_PERIOD: usize = 5;

    fn index(self) -> usize {
        match self {
            Self::Links => 0,
            Self::Once => 1,
            Self::Callback(priority) => 4 - usize::from(priority.min(Priority::HIGH).0),
            Self::Period(nth) => Self::FIRST_PERIOD + nth,
        }
    }
}

/// A job that has run this long is taken to be blocked, and another thread goes on with its queue.
const PATIENCE: Duration = Duration::from_millis(100);
pub(crate) const MOST_PERIODS: usize = 64;
const MOST_THREADS: usize = 256;
/// Stands in for a delay too long to count.
const FOR_EVER: Duration = Duration::from_secs(1 << 32);

type Job = Box<dyn FnOnce(&Database) + Send>;
/// When a job is due, and its place among those of the same moment.
type Turn = (Duration, u64);

/// A job that can still be cancelled.
#[derive(Clone, Copy)]
pub(crate) struct Timer(Queue, Turn);

#[derive(Default)]
struct Jobs {
    waiting: BTreeMap<Turn, Job>,
    issued: u64,
    /// The latest job to start, and when, while it runs.
    running: Option<Turn>,
    threads: usize,
    idle: usize,
    is_started: bool,
}

pub(crate) struct Scheduler {
    queues: Vec<(Mutex<Jobs>, Condvar)>,
    has_started: AtomicBool,
    origin: Instant,
    /// Nanoseconds on the simulated clock, if there is one.
    simulated: Option<AtomicU64>,
}

impl Scheduler {
    pub(crate) fn new(is_simulated: bool) -> Self {
        let queues = (0..Queue::FIRST_PERIOD + MOST_PERIODS).map(|_| Default::default()).collect();
        Self {
            queues,
            has_started: false.into(),
            origin: Instant::now(),
            simulated: is_simulated.then(AtomicU64::default),
        }
    }
}

impl Database {
    /// The time since the database was built, on a clock that never steps.
    pub(crate) fn uptime(&self) -> Duration {
        match &self.scheduler.simulated {
            Some(nanos) => Duration::from_nanos(nanos.load(Ordering::Relaxed)),
            None => self.scheduler.origin.elapsed(),
        }
    }

    /// The time that records are stamped with.
    #[inline]
    pub fn now(&self) -> Timestamp {
        const SIMULATED_START: Duration = Duration::from_secs(1_700_000_000);
        match self.scheduler.simulated {
            Some(_) => Timestamp::from_unix(SIMULATED_START + self.uptime()),
            None => Timestamp::now(),
        }
    }

    /// Runs `job` after `delay`, on the engine's thread for that priority.
    pub fn callback(&self, priority: Priority, delay: Duration, job: impl FnOnce(&Database) + Send + 'static) {
        self.after(Queue::Callback(priority), delay, job);
    }

    pub(crate) fn soon(&self, queue: Queue, job: impl FnOnce(&Database) + Send + 'static) {
        self.after(queue, Duration::ZERO, job);
    }

    pub(crate) fn after(&self, queue: Queue, delay: Duration, job: impl FnOnce(&Database) + Send + 'static) -> Timer {
        self.at(queue, self.uptime() + delay.min(FOR_EVER), Box::new(job))
    }

    pub(crate) fn at(&self, queue: Queue, due: Duration, job: Job) -> Timer {
        let (jobs, wake) = &self.scheduler.queues[queue.index()];
        let mut jobs = jobs.lock();
        jobs.issued += 1;
        let turn = (due, jobs.issued);
        if jobs.waiting.first_key_value().is_none_or(|(&first, _)| turn < first) {
            wake.notify_all();
        }
        jobs.waiting.insert(turn, job);
        if jobs.threads == 0 {
            self.add_thread(queue.index(), &mut jobs);
        }
        Timer(queue, turn)
    }

    pub(crate) fn cancel(&self, Timer(queue, turn): Timer) {
        let job = self.scheduler.queues[queue.index()].0.lock().waiting.remove(&turn);
        drop(job);
    }

    pub(crate) fn has_started(&self) -> bool {
        self.scheduler.has_started.load(Ordering::Relaxed)
    }

    pub(crate) fn start_threads(&self) {
        self.scheduler.has_started.store(true, Ordering::Relaxed);
        for (index, (jobs, _)) in self.scheduler.queues.iter().enumerate() {
            let mut jobs = jobs.lock();
            jobs.is_started = self.scheduler.simulated.is_none();
            if jobs.threads == 0 && !jobs.waiting.is_empty() {
                self.add_thread(index, &mut jobs);
            }
        }
    }

    /// Ends the engine's threads as each finishes its job, without waiting for them.
    pub fn stop(&self) {
        for (jobs, wake) in &self.scheduler.queues {
            jobs.lock().is_started = false;
            wake.notify_all();
        }
    }

    fn add_thread(&self, index: usize, jobs: &mut Jobs) {
        if !jobs.is_started || jobs.threads >= MOST_THREADS {
            return;
        }
        let name = ["dbCaLink", "scanOnce", "cbHigh", "cbMedium", "cbLow"].get(index).unwrap_or(&"scan");
        let db = self.clone();
        match std::thread::Builder::new().name((*name).into()).spawn(move || db.work(index)) {
            Ok(_) => (jobs.threads, jobs.idle) = (jobs.threads + 1, jobs.idle + 1),
            Err(error) => tracing::error!("cannot start a {name} thread: {error}"),
        }
    }

    fn work(&self, index: usize) {
        let (jobs, wake) = &self.scheduler.queues[index];
        let mut jobs = jobs.lock();
        // One idle thread takes the next job, and a second stands by in case that job blocks.
        while jobs.is_started && jobs.idle <= 2 {
            let now = self.uptime();
            let Some(&(due, _)) = jobs.waiting.keys().next() else {
                wake.wait(&mut jobs);
                continue;
            };
            let start = jobs.running.map_or(due, |(since, _)| due.max(since + PATIENCE));
            if start > now {
                wake.wait_for(&mut jobs, start - now);
            } else if let Some(((_, ticket), job)) = jobs.waiting.pop_first() {
                jobs.running = Some((now, ticket));
                jobs.idle -= 1;
                if jobs.idle == 0 && index < Queue::FIRST_PERIOD {
                    self.add_thread(index, &mut jobs);
                }
                MutexGuard::unlocked(&mut jobs, || _ = catch_unwind(AssertUnwindSafe(|| job(self))));
                jobs.idle += 1;
                if jobs.running.take_if(|running| running.1 == ticket).is_some() && jobs.idle > 2 {
                    wake.notify_all();
                }
            }
        }
        (jobs.threads, jobs.idle) = (jobs.threads - 1, jobs.idle - 1);
    }

    /// Runs the jobs that a queue holds now, on this thread.
    pub(crate) fn drain(&self, queue: Queue) {
        let waiting = std::mem::take(&mut self.scheduler.queues[queue.index()].0.lock().waiting);
        waiting.into_values().for_each(|job| job(self));
    }

    /// Moves a simulated clock on, and runs all that falls due on this thread. With the real clock it does nothing.
    pub fn advance(&self, time: Duration) {
        self.advance_at_most(time, usize::MAX);
    }

    /// As [`Database::advance`], but leaves all after the first `jobs` for later. A loop of CP links never runs out.
    pub fn advance_at_most(&self, time: Duration, jobs: usize) {
        let Some(clock) = &self.scheduler.simulated else { return };
        let end = self.uptime() + time;
        let next = |(jobs, _): &(Mutex<Jobs>, Condvar)| jobs.lock().waiting.keys().next().map_or(FOR_EVER, |t| t.0);
        let earliest = || self.scheduler.queues.iter().min_by_key(|queue| next(queue)).filter(|q| next(q) <= end);
        for queue in std::iter::from_fn(earliest).take(jobs) {
            let Some(((due, _), job)) = queue.0.lock().waiting.pop_first() else { continue };
            clock.fetch_max(due.as_nanos() as u64, Ordering::Relaxed);
            job(self);
        }
        clock.store(end.as_nanos() as u64, Ordering::Relaxed);
    }
}

/// Counts requests for a job that must have only one run queued or running, so that a flood of them takes no memory.
#[derive(Default)]
pub(crate) struct Requests(AtomicU32);

impl Requests {
    /// Adds a request unless there are `most` already. Returns whether the job needs to be queued.
    pub(crate) fn add(&self, most: u32) -> bool {
        self.0.fetch_update(Ordering::AcqRel, Ordering::Acquire, |count| Some(most.min(count + 1))) == Ok(0)
    }

    /// Counts one run as done. Returns whether the job needs to be queued again.
    pub(crate) fn served(&self) -> bool {
        self.0.fetch_sub(1, Ordering::AcqRel) > 1
    }
}
