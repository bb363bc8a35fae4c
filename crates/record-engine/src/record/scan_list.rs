//! Scan lists: the records that a period, an event or an interrupt processes, in PHAS order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, OnceLock, Weak};
use std::time::Duration;

use db_value::{Str, parse_double, whole};
use parking_lot::Mutex;

use super::{Host, Job, Queue, Rec, RecordId, Scanner, device};
use crate::field::{Priority, Scan};

/// Passes that may wait for an event or an interrupt's list. More requests than this are merged.
const BACKLOG: u32 = 2000;

/// A record's PHAS, then the order in which it joined.
type Rank = (i16, u64);

#[derive(Default)]
pub(crate) struct ScanList {
    entries: Mutex<Entries>,
    is_in_use: AtomicBool,
    requests: Requests,
    on_complete: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

#[derive(Default)]
struct Entries {
    ranked: BTreeMap<Rank, RecordId>,
    joined: u64,
    /// What a pass walks through without the lock, kept until the list changes.
    snapshot: Option<Arc<[RecordId]>>,
}

/// A record's place in a list, which it leaves when this is dropped.
pub(crate) struct Membership(Arc<ScanList>, Rank);

impl Drop for Membership {
    fn drop(&mut self) {
        let mut entries = self.0.entries.lock();
        entries.ranked.remove(&self.1);
        self.0.is_in_use.store(!entries.ranked.is_empty(), Ordering::Relaxed);
        entries.snapshot = None;
    }
}

impl ScanList {
    fn join(self: Arc<Self>, phas: i16, id: RecordId) -> Membership {
        let mut entries = self.entries.lock();
        entries.joined += 1;
        let rank = (phas, entries.joined);
        entries.ranked.insert(rank, id);
        self.is_in_use.store(true, Ordering::Relaxed);
        entries.snapshot = None;
        drop(entries);
        Membership(self, rank)
    }

    pub(crate) fn is_in_use(&self) -> bool {
        self.is_in_use.load(Ordering::Relaxed)
    }

    pub(crate) fn records(&self) -> Arc<[RecordId]> {
        let Entries { ranked, snapshot, .. } = &mut *self.entries.lock();
        snapshot.get_or_insert_with(|| ranked.values().copied().collect()).clone()
    }

    pub(crate) fn pass(&self, db: &dyn Host) {
        db.sets.visit(db, &self.records(), |rec| _ = (!rec.is_passive()).then(|| rec.process()));
        self.on_complete.get().inspect(|complete| wake_ups::blocking(complete));
    }

    fn queue_pass(self: Arc<Self>, scanner: &dyn Scanner, priority: Priority) {
        scanner.at(Queue::Callback(priority), Duration::ZERO, Job::Pass(self, priority));
    }

    /// Makes one of the passes that were requested.
    pub(super) fn serve(self: Arc<Self>, db: &dyn Host, priority: Priority) {
        self.pass(db);
        if self.requests.served() {
            self.queue_pass(&*db.scanner, priority);
        }
    }
}

/// A source of interrupts. Device support hands one out from `get_ioint_info`, and requests a scan when it has news.
#[derive(Clone, Default)]
pub struct IoScan(pub(crate) Arc<Trigger>);

/// The lists of an event or an interrupt, one for each priority.
#[derive(Default)]
pub(crate) struct Trigger {
    pub(crate) lists: [Arc<ScanList>; 3],
    scanner: OnceLock<Weak<dyn Scanner>>,
}

impl IoScan {
    /// A source that never fires, for records whose device support processes them itself.
    pub fn silent() -> Self {
        static SILENT: LazyLock<IoScan> = LazyLock::new(IoScan::default);
        SILENT.clone()
    }

    /// Has the records that wait for this source processed. It never blocks, and can be called from any thread.
    pub fn request(&self) {
        self.try_request();
    }

    /// As [`IoScan::request`]. Says for each priority, from the lowest, whether one more scan will come of it.
    pub fn try_request(&self) -> [bool; 3] {
        std::array::from_fn(|priority| {
            let list = &self.0.lists[priority];
            let scanner = || self.0.scanner.get()?.upgrade().filter(|scanner| scanner.is_running());
            let Some(scanner) = list.is_in_use().then(scanner).flatten() else { return false };
            let earlier = list.requests.add(BACKLOG);
            if earlier == 0 {
                list.clone().queue_pass(&*scanner, Priority(priority as u16));
            }
            earlier < BACKLOG
        })
    }

    /// Has `complete` called after each scan, with its priority and no record locked. Only the first call counts.
    pub fn on_complete(&self, complete: impl Fn(Priority) + Clone + Send + Sync + 'static) {
        for (list, priority) in self.0.lists.iter().zip(0..) {
            let complete = complete.clone();
            _ = list.on_complete.set(Box::new(move || complete(Priority(priority))));
        }
    }

    /// Processes the records of one priority on this thread, and returns whether there were any.
    pub(crate) fn scan_now(&self, db: &dyn Host, priority: Priority) -> bool {
        let list = self.0.lists.get(usize::from(priority.0));
        list.filter(|list| db.scanner.is_running() && list.is_in_use()).map(|list| list.pass(db)).is_some()
    }

    fn list_for(&self, rec: &Rec) -> Option<Arc<ScanList>> {
        self.0.scanner.get_or_init(|| Arc::downgrade(&rec.db().scanner));
        self.0.lists.get(usize::from(rec.priority().0)).cloned()
    }
}

/// The name that an event is known by: a number from 1 to 255 counts by its value, and 0 is no event.
pub fn event_name(text: &[u8]) -> Option<Str> {
    match whole(parse_double(Some(text).filter(|text| !text.is_empty())?)) {
        Ok(number @ 0.0..256.0) => (number >= 1.0).then(|| (number as u8).to_string().as_str().into()),
        _ => Some(Str::new(text.trim_ascii())).filter(|name| !name.is_empty()),
    }
}

/// Takes a record off its scan list while `change` runs, and then puts it on the one that its fields name.
pub(crate) fn rescan<R>(rec: &Rec, change: impl FnOnce() -> R) -> R {
    rec.leave_scan_list();
    let (result, scanner) = (change(), &rec.db().scanner);
    let list = match rec.scan.get() {
        Scan::PASSIVE => None,
        Scan::EVENT => event_name(&rec.core().rare.evnt.get()).and_then(|name| scanner.event(name).list_for(rec)),
        Scan::IO_INTR => device::interrupt_source(rec).and_then(|source| source.list_for(rec)).or_else(|| {
            rec.scan.set(Scan::PASSIVE);
            None
        }),
        Scan(choice) => scanner.period(usize::from(choice) - Scan::FIRST_PERIOD),
    };
    rec.core().scan_list.set(list.map(|list| Box::new(list.join(rec.phas.get(), rec.this.id))));
    result
}

/// Counts requests for a job that must have only one run queued or running, so that a flood of them takes no memory.
#[derive(Default)]
pub(crate) struct Requests(AtomicU32);

impl Requests {
    /// Adds a request unless there are `most` already. Returns how many there were: with none, the job needs to be queued.
    pub(crate) fn add(&self, most: u32) -> u32 {
        self.0.fetch_update(Ordering::AcqRel, Ordering::Acquire, |count| Some(most.min(count + 1))).unwrap_or(most)
    }

    /// Counts one run as done. Returns whether the job needs to be queued again.
    pub(crate) fn served(&self) -> bool {
        self.0.fetch_sub(1, Ordering::AcqRel) > 1
    }
}
