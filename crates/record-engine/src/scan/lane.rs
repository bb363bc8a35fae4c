//! One queue of jobs, and the threads that work through it. All work that is not a client's request is such a job.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};
use thread_priority::{RealtimeThreadSchedulePolicy::Fifo, ThreadPriority, ThreadSchedulePolicy::Realtime};

use crate::record::{Host, Job};

const MOST_THREADS: usize = 256;
/// A job that has run this long is taken to be blocked, and another thread goes on with its queue.
const PATIENCE: Duration = Duration::from_millis(100);

/// When a job is due, and its place among those of the same moment.
type Turn = (Duration, u64);

pub(super) struct Lane {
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

impl Jobs {
    fn next_start(&self) -> Duration {
        let due = self.waiting.first_key_value().map_or(Duration::MAX, |(&(due, _), _)| due);
        self.running.map_or(due, |(since, _)| due.max(since + PATIENCE))
    }
}

impl Lane {
    pub(super) fn new(name: &'static str, real_time: Option<u8>) -> Arc<Self> {
        Arc::new(Self { name, real_time, jobs: Mutex::default(), wake: Condvar::new() })
    }

    pub(super) fn add(self: &Arc<Self>, due: Duration, job: Job) -> Turn {
        let jobs = &mut *self.jobs.lock();
        jobs.issued += 1;
        jobs.waiting.insert((due, jobs.issued), job);
        self.attend(jobs);
        (due, jobs.issued)
    }

    /// Lends the jobs that wait. Any that are taken out must be run or dropped afterwards, not meanwhile.
    pub(super) fn waiting<R>(&self, look: impl FnOnce(&mut BTreeMap<Turn, Job>) -> R) -> R {
        look(&mut self.jobs.lock().waiting)
    }

    pub(super) fn work_for(self: &Arc<Self>, host: Option<Arc<dyn Host>>) {
        let jobs = &mut *self.jobs.lock();
        jobs.host = host;
        self.attend(jobs);
        self.wake.notify_all();
    }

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
            tracing::warn!("a {} thread cannot have real-time priority: {error}", self.name);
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
