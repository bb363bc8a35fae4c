//! A port's settings and state.

use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use crate::endpoint::{Endpoint, Transport};
use crate::input::Input;
use crate::line::Line;
use crate::options::{self, HOST_INFO, Options};
use crate::queue::Queue;
use crate::trace::{Trace, TraceSettings};

/// As good as for ever, and still a moment that a clock can hold.
pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(1 << 28);

pub(crate) fn after(start: Instant, time: Duration) -> Instant {
    start + time.min(LONGEST_WAIT)
}

pub(crate) fn never() -> Instant {
    Instant::now() + LONGEST_WAIT
}

/// What a device can cost.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most bytes in one message.
    pub reply_bytes: usize,
    /// The longest that one message can take.
    pub reply_time: Duration,
    /// The most that can wait for their turn.
    pub queue: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { reply_bytes: 16 << 20, reply_time: Duration::from_secs(120), queue: 10_000 }
    }
}

/// What can be changed while a port runs, other than its options.
#[derive(Clone, Debug)]
pub struct Settings {
    /// What ends a message from the device.
    pub input_eos: Vec<u8>,
    /// What is added to each message to it.
    pub output_eos: Vec<u8>,
    /// Whether the port has those at all.
    pub has_eos: bool,
    /// Whether it connects by itself.
    pub auto_connect: bool,
    /// Whether it can be used.
    pub is_enabled: bool,
    /// The pause after each byte that is sent, for a device that needs one.
    pub byte_delay: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        let (input_eos, output_eos, byte_delay) = Default::default();
        Self { input_eos, output_eos, has_eos: true, auto_connect: true, is_enabled: true, byte_delay }
    }
}

/// How a port is now.
#[derive(Clone, Debug)]
pub struct Status {
    /// Where it leads.
    pub endpoint: Endpoint,
    /// Whether it is connected.
    pub is_connected: bool,
    /// Why not, if that is for a fault.
    pub fault: Option<String>,
    /// How many wait for their turn.
    pub waiting: usize,
}

/// What has happened on a port so far.
#[derive(Debug, Default)]
pub struct Counters {
    /// Turns that were taken.
    pub exchanges: AtomicU64,
    /// Turns, writes and replies that did not come in time.
    pub timeouts: AtomicU64,
    /// Replies that their readers could make no sense of.
    pub mismatches: AtomicU64,
    /// Connections that were made.
    pub connections: AtomicU64,
    /// Nanoseconds spent waiting for turns.
    pub waited: AtomicU64,
    /// Nanoseconds that turns were held.
    pub held: AtomicU64,
}

/// What a [`Watcher`] hears of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// The device can be reached, for the first time or after it was lost, and so may have started afresh.
    Arrived,
    /// Anything else about the connection, the settings, the options or the trace.
    Other,
}

/// What wants to know of changes. It is called on any thread, and must not wait.
pub trait Watcher: Send + Sync {
    /// Hears of one.
    fn changed(self: Arc<Self>, change: Change);
}

pub(crate) enum Phase {
    /// There is no connection, since this moment.
    Down(Instant),
    /// Somebody asked for one at this moment.
    Connecting(Instant),
    Up(Arc<Line>),
}

pub(crate) struct State {
    pub(crate) endpoint: Endpoint,
    pub(crate) settings: Settings,
    pub(crate) options: Options,
    pub(crate) phase: Phase,
    /// Why the last attempt to connect failed, until one succeeds.
    pub(crate) fault: Option<String>,
    /// Why the last connection ended.
    pub(crate) ending: String,
    /// The last connection was ended on purpose, so the next is made only on demand, and the device is not new to it.
    pub(crate) is_dismissed: bool,
    /// Counts the times that the device has [arrived](Change::Arrived).
    pub(crate) arrivals: u64,
    pub(crate) input: Input,
    pub(crate) last_input: Instant,
}

/// One connection to an instrument, and the queue for it.
pub struct Port {
    /// What records know it by.
    pub name: String,
    /// Its trace.
    pub trace: Trace,
    /// Its counters.
    pub counters: Counters,
    pub(crate) limits: Limits,
    pub(crate) state: Mutex<State>,
    pub(crate) queue: Queue,
    /// Wakes readers, for input or a change of phase.
    pub(crate) news: Notify,
    /// Wakes the port's own task.
    pub(crate) orders: Notify,
    watchers: Mutex<Vec<Weak<dyn Watcher>>>,
}

impl Port {
    /// A port that does nothing until it is [started](Port::start).
    pub fn new(name: &str, endpoint: Endpoint, settings: Settings, trace: TraceSettings, limits: Limits) -> Arc<Self> {
        let (options, fault, ending, input) = Default::default();
        let (now, is_dismissed) = (Instant::now(), false);
        let phase = if settings.auto_connect { Phase::Connecting(now) } else { Phase::Down(now) };
        let state = State {
            endpoint,
            settings,
            options,
            phase,
            fault,
            ending,
            is_dismissed,
            arrivals: 0,
            input,
            last_input: now,
        };
        let (counters, queue, news, orders, watchers) = Default::default();
        let trace = Trace::new(name, trace);
        Arc::new(Self {
            name: name.into(),
            trace,
            counters,
            limits,
            state: state.into(),
            queue,
            news,
            orders,
            watchers,
        })
    }

    /// How it is now.
    pub fn status(&self) -> Status {
        let state = self.state.lock();
        let is_connected = matches!(state.phase, Phase::Up(_));
        Status { endpoint: state.endpoint.clone(), is_connected, fault: state.fault.clone(), waiting: self.queue.len() }
    }

    /// Its settings.
    pub fn settings(&self) -> Settings {
        self.state.lock().settings.clone()
    }

    /// Changes its settings.
    pub fn change(&self, change: impl FnOnce(&mut Settings)) {
        change(&mut self.state.lock().settings);
        self.announce(Change::Other);
    }

    fn option_name(state: &State, name: &str) -> Result<&'static str, String> {
        let is_serial = state.endpoint.is_serial();
        options::name(name, is_serial || state.endpoint.transport() == Some(Transport::Com), !is_serial)
    }

    /// An option's value, which is empty if it is not known.
    pub fn option(&self, name: &str) -> Result<String, String> {
        let state = self.state.lock();
        let name = Self::option_name(&state, name)?;
        let of_line = if let Phase::Up(line) = &state.phase { line.option(name) } else { None };
        Ok(of_line.or_else(|| state.options.get(name).cloned()).unwrap_or_else(|| match name {
            HOST_INFO => state.endpoint.to_string(),
            options::DISCONNECT_ON_READ_TIMEOUT => "N".into(),
            _ => String::new(),
        }))
    }

    /// Sets an option, for this connection and all later ones.
    pub fn set_option(&self, name: &str, value: &str) -> Result<(), String> {
        let mut state = self.state.lock();
        let name = Self::option_name(&state, name)?;
        if name == HOST_INFO {
            state.endpoint = Endpoint::network(value)?;
            state.close("it has a new address", false);
        } else {
            let mut options = state.options.clone();
            options.insert(name, options::value(name, value)?);
            if let Phase::Up(line) = &state.phase {
                line.set_options(&options).map_err(|error| format!("the device refuses that: {error}"))?;
            }
            state.options = options;
        }
        drop(state);
        self.announce(Change::Other);
        Ok(())
    }

    /// Has it connect, even if it does not do so by itself. This does not wait.
    pub fn ask_to_connect(&self) {
        let mut state = self.state.lock();
        if matches!(state.phase, Phase::Down(_)) {
            state.phase = Phase::Connecting(Instant::now());
            self.orders.notify_one();
        }
    }

    /// Ends the connection. The next is made when somebody has something to say.
    pub fn disconnect(&self) {
        self.state.lock().close("it was asked to disconnect", true);
        self.announce(Change::Other);
    }

    /// Has `watcher` told of changes for as long as it lives.
    pub fn watch(&self, watcher: Weak<dyn Watcher>) {
        let mut watchers = self.watchers.lock();
        if watchers.len() == watchers.capacity() {
            watchers.retain(|watcher| watcher.strong_count() > 0);
        }
        watchers.push(watcher);
    }

    /// Tells all who wait or watch that something has changed.
    pub fn announce(&self, change: Change) {
        self.news.notify_waiters();
        self.orders.notify_one();
        let watchers: Vec<_> = self.watchers.lock().iter().filter_map(Weak::upgrade).collect();
        watchers.into_iter().for_each(|watcher| watcher.changed(change));
    }

    /// Waits until `look` finds something, or until the moment that it names, after which it gets one more look.
    pub(crate) async fn wait_for<T>(&self, mut look: impl FnMut(&mut State, bool) -> Result<T, Instant>) -> T {
        let mut deadline = None;
        loop {
            let mut news = pin!(self.news.notified());
            news.as_mut().enable();
            let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            let found = look(&mut self.state.lock(), is_late);
            match found {
                Ok(found) => return found,
                Err(until) => _ = timeout_at(*deadline.insert(until), news).await,
            }
        }
    }

    /// A port is seldom used often enough to stay in the processor's cache, so its parts are best fetched all at once.
    pub(crate) fn prefetch(&self) {
        db_value::prefetch(std::ptr::from_ref(self), size_of::<Self>());
    }

    pub(crate) fn count_timeout(&self) {
        self.counters.timeouts.fetch_add(1, Relaxed);
    }
}

impl State {
    /// Ends the connection, or the attempt to make one. The caller is to [announce](Port::announce) that.
    pub(crate) fn close(&mut self, why: &str, is_dismissed: bool) {
        (self.phase, self.ending, self.is_dismissed) = (Phase::Down(Instant::now()), why.into(), is_dismissed);
        self.input.close();
    }

    pub(crate) fn has(&self, line: &Arc<Line>) -> bool {
        matches!(&self.phase, Phase::Up(own) if Arc::ptr_eq(own, line))
    }
}
