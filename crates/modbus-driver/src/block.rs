//! A range of coils or registers with one function: what is known of it, and the task that polls it.

use std::mem::{replace, take};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use asyn_port::{Failure, Trace, Turn};
use asyn_support::{Inbox, Scan, patient_turn};
use db_value::Value;
use parking_lot::Mutex;
use record_engine::Database;
use tokio::sync::{Notify, SetOnce};

use crate::data_type::DataType;
use crate::link::Link;
use crate::request::{Function, Request};

pub(crate) const HISTOGRAM_LENGTH: usize = 200;
/// What is added to the pause between polls while they keep failing in the same way.
const REST_AFTER_FAULT: Duration = Duration::from_secs(1);

pub(crate) type Words = Result<Vec<u16>, Failure>;

pub(crate) struct Block {
    pub(crate) name: String,
    pub(crate) link: Arc<Link>,
    pub(crate) unit: u8,
    pub(crate) function: Function,
    /// With none, each record gives an address of its own, and nothing is polled.
    pub(crate) start: Option<u16>,
    pub(crate) length: usize,
    pub(crate) data_type: DataType,
    /// How far above an output the device shows its value.
    pub(crate) readback_offset: u16,
    pub(crate) trace: Trace,
    pub(crate) db: Database,
    pub(crate) state: Mutex<State>,
    /// Asks for a poll now.
    pub(crate) trigger: Notify,
    /// The first read is over, or there will be none unless it is asked for.
    pub(crate) is_settled: SetOnce<()>,
}

#[derive(Default)]
pub(crate) struct State {
    /// What the last read of the whole block gave.
    pub(crate) words: Option<Words>,
    /// With none, it is read only when that is asked for.
    pub(crate) poll_delay: Duration,
    pub(crate) statistics: Statistics,
    pub(crate) subscribers: Vec<Subscriber>,
    /// The last request failed.
    is_failing: bool,
}

#[derive(Default)]
pub(crate) struct Statistics {
    pub(crate) reads: u32,
    pub(crate) writes: u32,
    pub(crate) errors: u32,
    /// Milliseconds, as are the next two.
    pub(crate) last_time: u32,
    pub(crate) longest_time: u32,
    pub(crate) bin_time: u32,
    pub(crate) is_counting: bool,
    pub(crate) histogram: Vec<i32>,
}

/// A record that waits for polls.
pub(crate) struct Subscriber {
    pub(crate) inbox: Weak<Inbox>,
    pub(crate) source: Arc<dyn Source>,
    /// It has had no reading yet.
    pub(crate) is_new: bool,
}

/// Something that a poll may have news of.
pub(crate) trait Source: Send + Sync {
    /// Whether it has news, now that `before` has become `now`.
    fn is_due(&self, before: &[u16], now: &[u16]) -> bool;
    fn value(&self, state: &State) -> Result<Value, Failure>;
}

impl Block {
    /// One request and its answer.
    pub(crate) async fn ask(&self, turn: &mut Turn, request: Request<'_>) -> Words {
        let (began, message) = (Instant::now(), request.encode());
        self.trace.bytes(Trace::DRIVER | Trace::MESSAGES, "asks", &message);
        let answer = self.link.ask(turn, self.unit, &message).await;
        let answer = answer.inspect(|answer| self.trace.bytes(Trace::DRIVER | Trace::MESSAGES, "gets", answer));
        let words = answer.and_then(|answer| request.decode(&answer).map_err(Failure::Refused));
        self.link.port.counters.mismatches.fetch_add(matches!(words, Err(Failure::Refused(_))).into(), Relaxed);
        let mut state = self.state.lock();
        state.statistics.note(request.function, words.is_ok(), began.elapsed());
        match (&words, replace(&mut state.is_failing, words.is_err())) {
            // The port has told of that.
            (Err(Failure::Disconnected(_)), _) | (Err(_), true) | (Ok(_), false) => {}
            (Err(failure), false) => {
                let (function, start) = (request.function as u8, request.start);
                self.trace.error(format_args!("function {function} at address {start} failed: {failure}"), Vec::new);
            }
            (Ok(_), true) => self.trace.error(format_args!("works again"), Vec::new),
        }
        words
    }

    /// Reads from the address that the block's function has.
    pub(crate) async fn read(&self, turn: &mut Turn, start: u16, count: usize) -> Words {
        let start = start.wrapping_add(if self.function.writes() { self.readback_offset } else { 0 });
        self.ask(turn, Request { function: self.function.reading(), start, count, words: &[] }).await
    }

    /// The block's task. A block of outputs is read only once, for its records to start from.
    pub(crate) async fn poll(self: Arc<Self>) {
        let mut is_due = !self.state.lock().poll_delay.is_zero();
        loop {
            let mut rest = Duration::ZERO;
            if let Some(start) = self.start.filter(|_| is_due) {
                let words =
                    async { self.read(&mut patient_turn(&self.link.port, 0).await?, start, self.length).await }.await;
                let before = self.state.lock().words.replace(words.clone());
                rest = if words.is_err() && before.as_ref() == Some(&words) { REST_AFTER_FAULT } else { rest };
                self.publish(before.as_ref());
            }
            _ = self.is_settled.set(());
            if self.function.writes() || self.start.is_none() {
                return;
            }
            let delay = self.state.lock().poll_delay;
            tokio::select! {
                () = self.trigger.notified() => {}
                () = tokio::time::sleep(delay.saturating_add(rest)), if !delay.is_zero() => {}
            }
            is_due = true;
        }
    }

    /// Has the records processed that have news. A fault is news only once.
    pub(crate) fn publish(&self, before: Option<&Words>) {
        let (state, mut scan) = (&mut *self.state.lock(), Scan::default());
        let Some(now) = state.words.as_ref().filter(|_| self.db.is_running()) else { return };
        let mut subscribers = take(&mut state.subscribers);
        subscribers.retain_mut(|Subscriber { inbox, source, is_new }| {
            let Some(inbox) = inbox.upgrade() else { return false };
            let is_due = match (before, now) {
                (Some(Ok(before)), Ok(now)) => source.is_due(before, now),
                _ => before != Some(now),
            };
            if take(is_new) || is_due {
                scan.add(inbox, source.value(state));
            }
            true
        });
        state.subscribers = subscribers;
        scan.run(&self.db);
    }

    /// Gives what is known to the records that have missed it, because the IOC did not run.
    pub(crate) fn catch_up(&self) {
        self.state.lock().subscribers.iter_mut().for_each(|subscriber| subscriber.is_new = true);
        self.publish(None);
    }
}

impl Statistics {
    fn note(&mut self, function: Function, is_good: bool, time: Duration) {
        let count = match (is_good, function.writes()) {
            (false, _) => &mut self.errors,
            (true, false) => &mut self.reads,
            (true, true) => &mut self.writes,
        };
        *count = count.wrapping_add(1);
        if is_good {
            self.last_time = (time.as_secs_f64() * 1000.0).round() as u32;
            self.longest_time = self.longest_time.max(self.last_time);
            let bin = ((self.last_time / self.bin_time.max(1)) as usize).min(HISTOGRAM_LENGTH - 1);
            self.histogram
                .get_mut(bin)
                .filter(|_| self.is_counting)
                .into_iter()
                .for_each(|count| *count = count.saturating_add(1));
        }
    }
}
