//! Periodic scanning.

use std::sync::Arc;
use std::time::Duration;

use db_value::{Str, parse_period};
use parking_lot::Mutex;

use crate::record::{Host, Job, Queue, RecordId, ScanList, Scanner};

/// How one scan period is doing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ScanTimes {
    /// Passes made.
    pub passes: u64,
    /// Passes that ended after the next was due. One with no records does not count.
    pub overruns: u64,
    /// The time that all passes took.
    pub total: Duration,
    /// The time that the latest pass took.
    pub last: Duration,
    /// When the latest pass ended, counted from start-up.
    ended: Duration,
}

/// One of the periods in the SCAN menu.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PeriodReport {
    /// The choice, such as `1 second`.
    pub name: Str,
    /// The time from one pass to the next.
    pub length: Duration,
    /// Its records, in the order that they process.
    pub records: Vec<RecordId>,
    /// How it is doing.
    pub times: ScanTimes,
    /// How long ago a pass should have ended, if none has.
    pub overdue: Duration,
}

pub(crate) struct Period {
    name: Str,
    pub(crate) length: Duration,
    pub(super) list: Arc<ScanList>,
    times: Mutex<ScanTimes>,
}

impl Period {
    pub(crate) fn new(choice: &[u8]) -> Option<Arc<Self>> {
        let (name, length) = (Str::new(choice), parse_period(choice)?);
        Some(Arc::new(Self { name, length, list: Arc::default(), times: Mutex::default() }))
    }

    pub(super) fn start(self: Arc<Self>, scanner: &dyn Scanner, queue: Queue) {
        // Base lets half a second of each period go by before it serves clients.
        const HEAD_START: Duration = Duration::from_millis(500);
        let due = scanner.uptime() + self.length.saturating_sub(HEAD_START);
        self.times.lock().ended = scanner.uptime();
        scanner.at(queue, due, Job::Call(Box::new(move |db| self.pass(db, queue, due))));
    }

    /// Each pass is due a whole number of periods after the first, so scans do not drift.
    fn pass(self: Arc<Self>, db: &dyn Host, queue: Queue, due: Duration) {
        let (started, has_records) = (db.scanner.uptime(), self.list.is_in_use());
        if db.scanner.is_running() {
            self.list.pass(db);
        }
        let (ended, mut times) = (db.scanner.uptime(), self.times.lock());
        let missed = (ended.saturating_sub(due).as_nanos() / self.length.as_nanos()) as u32;
        (times.passes, times.last, times.ended) = (times.passes + 1, ended - started, ended);
        let has_overrun = has_records && missed > 0;
        (times.total, times.overruns) = (times.total + times.last, times.overruns + u64::from(has_overrun));
        if has_overrun && times.overruns.is_power_of_two() {
            let late = started.saturating_sub(due);
            tracing::warn!(scan = %self.name, took = ?times.last, overruns = times.overruns, ?late, "a scan overran");
        }
        drop(times);
        let due = due + self.length * missed.saturating_add(1);
        db.scanner.at(queue, due, Job::Call(Box::new(move |db| self.pass(db, queue, due))));
    }

    pub(crate) fn report(&self, uptime: Duration) -> PeriodReport {
        let (name, records, times) = (self.name.clone(), self.list.records().to_vec(), *self.times.lock());
        let overdue = uptime.saturating_sub(times.ended + self.length);
        PeriodReport { name, length: self.length, records, times, overdue }
    }
}
