//! One queue of jobs, and the threads that work through it. All work that is not a client's request is such a job.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};
use thread_priority::{RealtimeThreadSchedulePolicy::Fifo, ThreadPriority, ThreadSchedulePolicy::Realtime};

use crate::record::{Host, Job};

const MOST_THREADS: usize = 256;
/// A job that has run this long is taken to be blocked, and another thread goes on with its queue.
const PATIENCE: Duration = Duration::from_millis(100);
/// A backlog of jobs holds back the wake-ups that it causes for this long.
const BATCH: Duration = Duration::from_micros(500);
/// How many short jobs it takes for memory to arrive.
const JOBS_AHEAD: usize = 3;

/// When a job is due, and its place among those of the same moment.
type Turn = (Duration, u64);

pub(super) struct Lane {
    name: &'static str,
    real_time: Option<u8>,
    pub(super) jobs: Mutex<Jobs>,
    /// For threads that have no alarm set, and for those that have. The first are woken first.
    wake: [Condvar; 2],
}

#[derive(Default)]
pub(super) struct Jobs {
    pub(super) timers: BTreeMap<Turn, Job>,
    /// Those that are to run at once, each with its place among all jobs.
    pub(super) ready: VecDeque<(u64, Job)>,
    pub(super) most_ready: usize,
    issued: u64,
    /// The latest job to start, and when, while it runs.
    running: Option<Turn>,
    /// A thread that holds back its wake-ups has one for this lane.
    is_owed_a_wake: bool,
    threads: usize,
    idle: usize,
    /// When each sleeping thread will wake by itself.
    alarms: Vec<Duration>,
    /// What the jobs work on, from the start of the threads to their stop.
    host: Option<Arc<dyn Host>>,
}

impl Jobs {
    pub(super) fn next_due(&self) -> Duration {
        let timer = || self.timers.first_key_value().map_or(Duration::MAX, |(&(due, _), _)| due);
        if self.ready.is_empty() { timer() } else { Duration::ZERO }
    }

    fn next_start(&self) -> Duration {
        self.running.map_or(Duration::ZERO, |(since, _)| since + PATIENCE).max(self.next_due())
    }

    /// Of a timer that is due and a job that is ready, the older goes first, so that neither kind starves the other.
    pub(super) fn take(&mut self, now: Duration) -> Option<(u64, Job)> {
        let oldest = self.ready.front().map_or(u64::MAX, |&(ticket, _)| ticket);
        let timer = self.timers.first_entry().filter(|timer| timer.key().0 <= now && timer.key().1 < oldest);
        timer.map(|timer| (timer.key().1, timer.remove())).or_else(|| self.ready.pop_front())
    }
}

impl std::task::Wake for Lane {
    fn wake(self: Arc<Self>) {
        let jobs = &mut *self.jobs.lock();
        jobs.is_owed_a_wake = false;
        self.attend(jobs);
    }
}

impl Lane {
    pub(super) fn new(name: &'static str, real_time: Option<u8>) -> Arc<Self> {
        Arc::new(Self { name, real_time, jobs: Mutex::default(), wake: Default::default() })
    }

    pub(super) fn add(self: &Arc<Self>, due: Duration, job: Job) -> Turn {
        let jobs = &mut *self.jobs.lock();
        jobs.issued += 1;
        match due {
            Duration::ZERO => jobs.ready.push_back((jobs.issued, job)),
            _ => _ = jobs.timers.insert((due, jobs.issued), job),
        }
        jobs.most_ready = jobs.most_ready.max(jobs.ready.len());
        if !wake_ups::is_holding() {
            self.attend(jobs);
        } else if !std::mem::replace(&mut jobs.is_owed_a_wake, true) {
            wake_ups::wake(self.clone().into());
        }
        (due, jobs.issued)
    }

    pub(super) fn work_for(self: &Arc<Self>, host: Option<Arc<dyn Host>>) {
        let jobs = &mut *self.jobs.lock();
        jobs.host = host;
        self.attend(jobs);
        self.wake.iter().for_each(|threads| _ = threads.notify_all());
    }

    /// Sees to it that a thread is awake when the next job is to start. Waking one costs more than most jobs do.
    fn attend(self: &Arc<Self>, jobs: &mut Jobs) {
        let start = jobs.next_start();
        if jobs.idle == jobs.alarms.len() && jobs.alarms.iter().all(|&alarm| alarm > start) && start != Duration::MAX {
            match &jobs.host {
                _ if jobs.idle > 0 => _ = self.wake.iter().any(Condvar::notify_one),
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
        // Dropped after `jobs`, since it may wake this lane.
        let mut batch: Option<(Duration, wake_ups::Hold)> = None;
        let mut jobs = self.jobs.lock();
        // One idle thread takes the next job, and a second stands by in case that job blocks.
        while jobs.host.is_some() && jobs.idle <= 2 {
            let (now, start) = (host.scanner.uptime(), jobs.next_start());
            if let Some(ended) = batch.take_if(|(end, _)| start > now || now > *end) {
                MutexGuard::unlocked(&mut jobs, || drop(ended));
            } else if start > now {
                jobs.alarms.push(start);
                self.wake[usize::from(start != Duration::MAX)].wait_for(&mut jobs, start - now);
                jobs.alarms.iter().position(|&alarm| alarm == start).map(|own| jobs.alarms.swap_remove(own));
            } else if let Some((ticket, job)) = jobs.take(now) {
                (jobs.running, jobs.idle) = (Some((now, ticket)), jobs.idle - 1);
                jobs.ready.get(JOBS_AHEAD).inspect(|(_, soon)| soon.prefetch());
                batch = batch.or_else(|| (!jobs.ready.is_empty()).then(|| (now + BATCH, wake_ups::hold())));
                self.attend(&mut jobs);
                MutexGuard::unlocked(&mut jobs, || _ = catch_unwind(AssertUnwindSafe(|| job.run(host))));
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
