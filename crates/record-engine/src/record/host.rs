//! What a record needs of the database that it is in, and of the threads that scan it.

use std::any::Any;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use db_value::{BreakTable, Str, Timestamp};
use foldhash::HashMap;
use parking_lot::{Mutex, RwLock};

use super::lock_set::LockSets;
use super::{Definitions, Error, IoScan, Rec, RecordGuard, RecordId, ScanList};
use crate::field::{Choices, Priority};

/// A database, as its records see it.
pub(crate) trait Host: Any + Send + Sync {
    fn runtime(&self) -> &Runtime;
    /// The time that records are stamped with.
    fn time(&self) -> Timestamp;
}

impl Deref for dyn Host {
    type Target = Runtime;

    fn deref(&self) -> &Runtime {
        self.runtime()
    }
}

impl dyn Host {
    pub(crate) fn lock(&self, id: RecordId) -> Result<RecordGuard<'_>, Error> {
        self.sets.lock(self, id)
    }

    pub(crate) fn with<R>(&self, id: RecordId, work: impl FnOnce(&Rec) -> R) -> Result<R, Error> {
        self.lock(id)?.rec(work)
    }
}

pub(crate) struct Runtime {
    pub(crate) sets: LockSets,
    pub(crate) definitions: Arc<Definitions>,
    pub(crate) scanner: Arc<dyn Scanner>,
    pub(crate) break_tables: RwLock<HashMap<Str, Arc<BreakTable>>>,
    pub(crate) watchers: Mutex<Vec<Arc<dyn Fn() + Send + Sync>>>,
}

impl Runtime {
    pub(crate) fn new(definitions: Arc<Definitions>, scanner: Arc<dyn Scanner>) -> Self {
        let (sets, break_tables, watchers) = Default::default();
        Self { sets, definitions, scanner, break_tables, watchers }
    }

    pub(crate) fn break_table(&self, linr: u16) -> Option<Arc<BreakTable>> {
        let name = self.definitions.choices(Choices::Convert, 0).nth(linr.into())?;
        self.break_tables.read().get(name).cloned()
    }

    /// Says that access rights may have changed, or that records have gone.
    pub(crate) fn tell_watchers(&self) {
        let watchers = self.watchers.lock().clone();
        watchers.iter().for_each(|watcher| watcher());
    }
}

/// Jobs on one queue run in order, and beside those on other queues.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Queue {
    /// Connections, puts and updates of CA links.
    Links,
    /// Records that process once more.
    Once,
    /// Events, interrupts and delays.
    Callback(Priority),
    #[doc(hidden)]
    Period(usize),
}

pub(crate) enum Job {
    Call(Call),
    /// A pass through the list of an event or an interrupt. Those can come by the thousand, so this allocates nothing.
    Pass(Arc<ScanList>, Priority),
}

impl Job {
    /// Has the processor start loading a pass's list.
    pub(crate) fn prefetch(&self) {
        /// The reference counts lie before the list, and neither need start a cache line.
        const COUNTS: usize = 2 * size_of::<usize>();
        const BYTES: usize = size_of::<ScanList>() + 64;
        if let Self::Pass(list, _) = self {
            db_value::prefetch(Arc::as_ptr(list).wrapping_byte_sub(COUNTS), BYTES);
        }
    }

    pub(crate) fn run(self, db: &dyn Host) {
        match self {
            Self::Call(job) => job(db),
            Self::Pass(list, priority) => list.serve(db, priority),
        }
    }
}

/// A job that can still be cancelled: its queue, when it is due, and its place among those of the same moment.
#[derive(Clone, Copy)]
pub(crate) struct Timer(pub(crate) Queue, pub(crate) (Duration, u64));

/// The engine's threads, and the scan lists that they go through.
pub(crate) trait Scanner: Send + Sync {
    /// The time since the database was built, on a clock that never steps.
    fn uptime(&self) -> Duration;
    /// A job that is due at zero runs at once, and cannot be cancelled.
    fn at(&self, queue: Queue, due: Duration, job: Job) -> Timer;
    fn cancel(&self, timer: Timer);
    fn is_running(&self) -> bool;
    fn period(&self, nth: usize) -> Option<Arc<ScanList>>;
    /// The lists of the event of this name, made if it is new.
    fn event(&self, name: Str) -> IoScan;
}

impl dyn Scanner {
    pub(crate) fn soon(&self, queue: Queue, job: impl FnOnce(&dyn Host) + Send + 'static) {
        self.after(queue, Duration::ZERO, job);
    }

    pub(crate) fn after(&self, queue: Queue, delay: Duration, job: impl FnOnce(&dyn Host) + Send + 'static) -> Timer {
        const FOR_EVER: Duration = Duration::from_secs(1 << 32);
        self.at(
            queue,
            if delay.is_zero() { delay } else { self.uptime() + delay.min(FOR_EVER) },
            Job::Call(Box::new(job)),
        )
    }
}

type Call = Box<dyn FnOnce(&dyn Host) + Send>;
