//! How news gets from a driver to the records that wait for it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use asyn_port::Failure;
use db_value::Value;
use parking_lot::Mutex;
use record_engine::support::Queue;
use record_engine::{Database, Priority, Record, RecordId};

/// How many readings can wait for a record, unless its `asyn:FIFO` tag says otherwise, and the most that that can say.
const DEPTH: (usize, usize) = (10, 100_000);

pub(crate) type Reading = Result<Value, Failure>;

/// The readings that wait for one record. If there are too many, the oldest is dropped.
pub struct Inbox {
    record: RecordId,
    priority: Priority,
    depth: usize,
    readings: Mutex<VecDeque<Reading>>,
    deliver: fn(&Record, Reading),
}

pub(crate) fn priority(record: &Record) -> Priority {
    if let Queue::Callback(priority) = record.rec().queue() { priority } else { Priority::LOW }
}

/// A record's info tag, as a number.
pub(crate) fn tag(record: &Record, name: &str) -> Option<usize> {
    let (_, value) = record.info().into_iter().find(|(known, _)| **known == *name.as_bytes())?;
    Value::String(value).to().ok().map(|number: u32| number as usize)
}

impl Inbox {
    /// `deliver` gets each reading, with the record locked.
    pub(crate) fn new(record: &Record, deliver: fn(&Record, Reading)) -> Arc<Self> {
        let depth = tag(record, "asyn:FIFO").unwrap_or(DEPTH.0).clamp(1, DEPTH.1);
        Arc::new(Self { record: record.id(), priority: priority(record), depth, readings: Mutex::default(), deliver })
    }
}

/// The records that one piece of news concerns. Those of a priority process in one go.
#[derive(Default)]
pub struct Scan([Vec<Arc<Inbox>>; 3]);

impl Scan {
    /// Adds a record, with what it is to be given.
    pub fn add(&mut self, inbox: Arc<Inbox>, reading: Reading) {
        let mut readings = inbox.readings.lock();
        let was_full = readings.len() == inbox.depth && readings.pop_front().is_some();
        readings.push_back(reading);
        drop(readings);
        if !was_full {
            self.0[usize::from(inbox.priority.0).min(2)].push(inbox);
        }
    }

    /// Has the engine's threads process them. While the IOC is paused, the readings are dropped.
    pub fn run(self, db: &Database) {
        for (due, priority) in self.0.into_iter().zip(0..).filter(|(due, _)| !due.is_empty()) {
            let deliver = |db: &Database, inbox: Arc<Inbox>| {
                let reading = inbox.readings.lock().pop_front().filter(|_| db.is_running())?;
                db.lock(inbox.record).ok()?.with(|record| (inbox.deliver)(record, reading)).ok()
            };
            db.callback(Priority(priority), Duration::ZERO, move |db| {
                due.into_iter().for_each(|inbox| _ = deliver(db, inbox))
            });
        }
    }
}
