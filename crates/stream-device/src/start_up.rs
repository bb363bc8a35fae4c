//! While `iocInit` waits for `@init` handlers, the engine's threads do not run yet, so the one that waits does their part.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};
use record_engine::{Database, Priority};

type Job = Box<dyn FnOnce(&Database) + Send>;

/// The jobs for the thread that waits, if one does.
static JOBS: Mutex<Option<VecDeque<Job>>> = Mutex::new(None);
static POSTED: Condvar = Condvar::new();

/// Has a job run by the thread that waits, or else by the engine.
pub(crate) fn post(db: &Database, job: impl FnOnce(&Database) + Send + 'static) {
    let mut jobs = JOBS.lock();
    match &mut *jobs {
        Some(jobs) => jobs.push_back(Box::new(job)),
        None => db.callback(Priority::LOW, Duration::ZERO, job),
    }
    POSTED.notify_one();
}

/// Calls `begin`, and runs the jobs that are posted until one of them makes `is_over` true.
pub(crate) fn wait(db: &Database, begin: impl FnOnce(), is_over: impl Fn() -> bool) {
    /// A reload waits while the engine's threads may still finish earlier work.
    const LOOK_AGAIN: Duration = Duration::from_millis(100);
    *JOBS.lock() = Some(VecDeque::new());
    begin();
    let mut jobs = JOBS.lock();
    while !MutexGuard::unlocked(&mut jobs, &is_over) {
        match jobs.as_mut().and_then(VecDeque::pop_front) {
            Some(job) => MutexGuard::unlocked(&mut jobs, || job(db)),
            None => _ = POSTED.wait_for(&mut jobs, LOOK_AGAIN),
        }
    }
    jobs.take().into_iter().flatten().for_each(|job| db.callback(Priority::LOW, Duration::ZERO, job));
}
