//! Scan lists: the records that a period, an event or an interrupt processes, in PHAS order.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use db_value::{Str, parse_double, whole};
use parking_lot::Mutex;

use crate::Database;
use crate::database::Shared;
use crate::field::menus::{Priority, Scan};
use crate::lock_set::RecordId;
use crate::record::Rec;
use crate::scheduler::{Queue, Requests};

/// Passes that may wait for an event or an interrupt's list. More requests than this are merged.
const BACKLOG: u32 = 2000;

/// A record's PHAS, then the order in which it joined.
type Rank = (i16, u64);

#[derive(Default)]
pub(crate) struct ScanList {
    entries: Mutex<Entries>,
    requests: Requests,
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
        entries.snapshot = None;
    }
}

impl ScanList {
    fn join(self: Arc<Self>, phas: i16, id: RecordId) -> Membership {
        let mut entries = self.entries.lock();
        entries.joined += 1;
        let rank = (phas, entries.joined);
        entries.ranked.insert(rank, id);
        entries.snapshot = None;
        drop(entries);
        Membership(self, rank)
    }

    pub(crate) fn records(&self) -> Arc<[RecordId]> {
        let Entries { ranked, snapshot, .. } = &mut *self.entries.lock();
        snapshot.get_or_insert_with(|| ranked.values().copied().collect()).clone()
    }

    fn pass(&self, db: &Database) {
        let records = self.records();
        let mut ahead = records.get(4..).unwrap_or_default().iter();
        for &id in records.iter() {
            if let Some(&soon) = ahead.next() {
                db.prefetch_whole(soon);
            }
            _ = db.with(id, |rec| if rec.is_passive() { Ok(()) } else { rec.process() });
        }
    }

    fn queue_pass(self: Arc<Self>, db: &Database, queue: Queue) {
        db.soon(queue, move |db| {
            self.pass(db);
            if self.requests.served() {
                self.queue_pass(db, queue);
            }
        });
    }
}

/// A source of interrupts. Device support hands one out from `get_ioint_info`, and requests a scan when it has news.
#[derive(Clone, Default)]
pub struct IoScan(pub(crate) Arc<Trigger>);

/// The lists of an event or an interrupt, one for each priority.
#[derive(Default)]
pub(crate) struct Trigger {
    pub(crate) lists: [Arc<ScanList>; 3],
    db: OnceLock<Weak<Shared>>,
}

impl IoScan {
    /// Has the records that wait for this source processed. It never blocks, and can be called from any thread.
    pub fn request(&self) {
        let Some(db) = self.0.db.get().and_then(Weak::upgrade).map(Database) else { return };
        for (list, priority) in self.0.lists.iter().zip(0..) {
            if db.is_running() && !list.entries.lock().ranked.is_empty() && list.requests.add(BACKLOG) {
                list.clone().queue_pass(&db, Queue::Callback(Priority(priority)));
            }
        }
    }

    fn list_for(&self, rec: &Rec) -> Option<Arc<ScanList>> {
        self.0.db.get_or_init(|| Arc::downgrade(&rec.db.0));
        self.0.lists.get(usize::from(rec.rare.prio.get().0)).cloned()
    }
}

/// How one scan period is doing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ScanTimes {
    /// Passes made.
    pub passes: u64,
    /// Passes that ended after the next was due.
    pub overruns: u64,
    /// The time that all passes took.
    pub total: Duration,
    /// The time that the latest pass took.
    pub last: Duration,
    /// When the latest pass ended, counted from start-up.
    pub(crate) ended: Duration,
}

pub(crate) struct Period {
    pub(crate) name: Str,
    pub(crate) length: Duration,
    pub(crate) list: Arc<ScanList>,
    pub(crate) times: Mutex<ScanTimes>,
}

impl Period {
    pub(crate) fn new(name: Str, length: Duration) -> Self {
        Self { name, length, list: Arc::default(), times: Mutex::default() }
    }
}

/// The period that a choice of the SCAN menu stands for, such as `.5 second` or `20 Hz`.
pub(crate) fn parse_period(choice: &[u8]) -> Option<Duration> {
    let (number, unit) = parse_double(choice).ok()?;
    let seconds = match &unit.trim_ascii().to_ascii_lowercase()[..] {
        b"" | b"second" | b"seconds" => number,
        b"minute" | b"minutes" => number * 60.0,
        b"hour" | b"hours" => number * 3600.0,
        b"hz" | b"hertz" => 1.0 / number,
        _ => return None,
    };
    (1e-6..1e9).contains(&seconds).then(|| Duration::from_secs_f64(seconds))
}

/// The name that an event is known by: a number from 1 to 255 counts by its value, and 0 is no event.
pub fn event_name(text: &[u8]) -> Option<Str> {
    match whole(parse_double(text)) {
        Ok(number @ 0.0..256.0) => (number >= 1.0).then(|| (number as u8).to_string().as_str().into()),
        _ => Some(Str::new(text.trim_ascii())).filter(|name| !name.is_empty()),
    }
}

impl Database {
    /// Processes the records whose SCAN is Event and whose EVNT is `name`.
    pub fn post_event(&self, name: &[u8]) {
        if let Some(event) = event_name(name).and_then(|name| self.events.lock().get(&name).cloned()) {
            event.request();
        }
    }

    /// Whether records scan: after [`Database::run`], and not during a pause.
    pub fn is_running(&self) -> bool {
        self.running.load(Ordering::Relaxed)
    }

    fn all_periods(&self) -> &[Period] {
        self.0.periods.get().map_or(&[], Vec::as_slice)
    }

    pub(crate) fn start_periods(&self) {
        // Base lets half a second of each period go by before it serves clients.
        const HEAD_START: Duration = Duration::from_millis(500);
        for (nth, period) in self.all_periods().iter().enumerate() {
            period.times.lock().ended = self.uptime();
            self.scan_at(nth, self.uptime() + period.length.saturating_sub(HEAD_START));
        }
    }

    /// Each pass is due a whole number of periods after the first, so scans do not drift.
    fn scan_at(&self, nth: usize, due: Duration) {
        let pass = move |db: &Database| {
            let (period, started) = (&db.all_periods()[nth], db.uptime());
            if db.is_running() {
                period.list.pass(db);
            }
            let ended = db.uptime();
            let missed = (ended.saturating_sub(due).as_nanos() / period.length.as_nanos()) as u32;
            let mut times = period.times.lock();
            (times.passes, times.last, times.ended) = (times.passes + 1, ended - started, ended);
            times.total += ended - started;
            if missed > 0 {
                times.overruns += 1;
                if times.overruns.is_power_of_two() {
                    tracing::warn!(scan = %period.name, took = ?times.last, overruns = times.overruns, "a scan overran");
                }
            }
            db.scan_at(nth, due + period.length * missed.saturating_add(1));
        };
        self.at(Queue::Period(nth), due, Box::new(pass));
    }
}

impl Rec<'_> {
    /// Takes the record off its scan list while `change` runs, and then puts it on the one that its fields name.
    pub(crate) fn rescan<R>(&self, change: impl FnOnce() -> R) -> R {
        self.scan_list.set(None);
        let result = change();
        let list = match self.scan.get() {
            Scan::PASSIVE => None,
            Scan::EVENT => event_name(&self.rare.evnt.get()).and_then(|name| {
                let mut events = self.db.events.lock();
                // Clients can name any event, so forget those that nothing waits for before the table grows.
                if events.len() == events.capacity() {
                    events.retain(|_, event| event.0.lists.iter().any(|list| Arc::strong_count(list) > 1));
                }
                events.entry(name).or_default().list_for(self)
            }),
            Scan::IO_INTR => self.interrupt_source().and_then(|source| source.list_for(self)).or_else(|| {
                if !self.lacks_hardware() {
                    self.complain("SCAN is I/O Intr, but the device support has no interrupts; it is now Passive");
                }
                self.scan.set(Scan::PASSIVE);
                None
            }),
            Scan(choice) => self.db.all_periods().get(usize::from(choice) - Scan::FIRST_PERIOD).map(|p| p.list.clone()),
        };
        self.scan_list.set(list.map(|list| Box::new(list.join(self.phas.get(), self.this.id))));
        result
    }
}
