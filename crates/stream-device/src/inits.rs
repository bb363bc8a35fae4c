//! When `@init` handlers run: at start-up, after a pause, after a reload, and whenever a device is back.
//!
//! Those of one port run one after the other, and those of different ports side by side.

use std::collections::{BTreeMap, VecDeque};
use std::mem::{replace, take};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::Result;
use asyn_port::{Change, Port, Watcher};
use asyn_support::PORTS;
use ioc_module::{Call, Host};
use parking_lot::Mutex;
use record_engine::{Database, InitHook, Priority};
use stream_protocol::Cause;

use crate::binding::Device;
use crate::running::{Running, Sponsor};
use crate::start_up;

/// Start-up waits no longer for a device that has answered nothing in this time. Its handlers still run, later.
const PATIENCE: Duration = Duration::from_secs(5);
/// The pause before handlers that missed their device, which has come since, are run again.
const RETRY: Duration = Duration::from_secs(1);

/// By the names of their ports.
static ALL: Mutex<BTreeMap<String, Arc<Inits>>> = Mutex::new(BTreeMap::new());

struct Inits {
    db: Database,
    port: Arc<Port>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Every record of the port that has had a handler.
    members: Vec<Weak<Device>>,
    queue: VecDeque<Weak<Device>>,
    missed: Vec<Weak<Device>>,
    /// Since when it has been, or when the device last answered.
    busy: Option<Instant>,
    /// Nobody should wait for the rest of the queue.
    is_hopeless: bool,
    /// Until start-up has had the handlers run, a connection is no reason to.
    has_begun: bool,
}

pub(crate) fn register(host: &mut dyn Host) {
    host.command(
        "streamReinit PORT [ADDRESS]",
        "Runs the `@init` handlers of a port's records again.",
        Box::new(reinit),
    );
    let was_paused = std::sync::atomic::AtomicBool::new(false);
    host.database().on_init_hook(move |step| match step {
        InitHook::AfterDatabasePaused => was_paused.store(true, Relaxed),
        InitHook::AtIocRun if was_paused.swap(false, Relaxed) => {
            all().iter().for_each(|inits| inits.queue_all());
            run_and_wait();
        }
        _ => {}
    });
}

fn all() -> Vec<Arc<Inits>> {
    ALL.lock().values().cloned().collect()
}

fn reinit(call: &mut dyn Call) -> Result<()> {
    let port = PORTS.port(&call.text(0)).map_err(|error| call.locate(0, error))?;
    let inits = ALL.lock().get(&port.name).cloned();
    inits.into_iter().for_each(|inits| inits.changed(Change::Arrived));
    Ok(())
}

/// Puts a record in the queue of its port, if it has a handler. It runs now, or else with [`run_and_wait`].
pub(crate) fn add(db: &Database, device: &Arc<Device>, runs_now: bool) {
    let Some(binding) = device.binding().filter(|binding| binding.protocol.has_init()) else { return };
    let new = || {
        let inits = Arc::new(Inits { db: db.clone(), port: binding.port.clone(), state: Mutex::default() });
        binding.port.watch(Arc::downgrade(&inits) as _);
        inits
    };
    let inits = ALL.lock().entry(binding.port.name.clone()).or_insert_with(new).clone();
    let mut state = inits.state.lock();
    if state.members.len() == state.members.capacity() {
        let mut seen = foldhash::HashSet::default();
        state.members.retain(|member| member.strong_count() > 0 && seen.insert(member.as_ptr().addr()));
    }
    state.members.push(Arc::downgrade(device));
    state.enqueue(Arc::downgrade(device));
    drop(state);
    runs_now.then(|| inits.begin());
}

/// Runs the handlers that are queued, and returns when they are done or their devices are given up on.
pub(crate) fn run_and_wait() {
    let Some(db) = all().first().map(|inits| inits.db.clone()) else { return };
    let waited = Mutex::new(all());
    let is_over = || {
        let mut waited = waited.lock();
        while waited.pop_if(|inits| inits.is_settled()).is_some() {}
        waited.is_empty()
    };
    start_up::wait(&db, || all().into_iter().for_each(Inits::begin), is_over);
}

impl State {
    fn enqueue(&mut self, member: Weak<Device>) {
        if member.upgrade().is_some_and(|device| !device.is_queued.swap(true, Relaxed)) {
            self.queue.push_back(member);
        }
    }
}

impl Inits {
    fn is_settled(&self) -> bool {
        let state = self.state.lock();
        state.busy.is_none() || state.is_hopeless
    }

    fn queue_all(&self) {
        let state = &mut *self.state.lock();
        state.members.clone().into_iter().for_each(|member| state.enqueue(member));
    }

    fn begin(self: Arc<Self>) {
        let mut state = self.state.lock();
        state.has_begun = true;
        if state.busy.is_none() {
            (state.busy, state.is_hopeless) = (Some(Instant::now()), false);
            drop(state);
            self.next();
        }
    }

    fn next(self: Arc<Self>) {
        let mut state = self.state.lock();
        while let Some(member) = state.queue.pop_front() {
            let Some(device) = member.upgrade().inspect(|device| device.is_queued.store(false, Relaxed)) else {
                continue;
            };
            if let Some(binding) = device.binding().filter(|binding| binding.protocol.has_init()) {
                drop(state);
                return Running::initialise(&self.db.clone(), device, binding, self);
            }
        }
        state.busy = None;
        let missed = take(&mut state.missed);
        drop(state);
        if !missed.is_empty() && self.port.status().is_connected {
            self.db.clone().callback(Priority::LOW, RETRY, move |_| {
                missed.into_iter().for_each(|member| self.state.lock().enqueue(member));
                self.begin();
            });
        }
    }
}

impl Sponsor for Inits {
    fn finished(self: Arc<Self>, device: Arc<Device>, outcome: Result<(), &Cause>) {
        let mut state = self.state.lock();
        match outcome {
            Ok(()) | Err(Cause::Mismatch(_) | Cause::Format(_)) => state.busy = Some(Instant::now()),
            Err(cause) => {
                state.missed.extend(matches!(cause, Cause::Offline(_)).then(|| Arc::downgrade(&device)));
                let is_silent = state.busy.is_some_and(|since| since.elapsed() >= PATIENCE) && !state.queue.is_empty();
                if is_silent && !replace(&mut state.is_hopeless, true) {
                    let left = state.queue.len();
                    self.port
                        .trace
                        .error(format_args!("nothing waits for the {left} `@init` handlers that are left"), Vec::new);
                }
            }
        }
        drop(state);
        self.next();
    }

    fn needs_shell(&self) {
        self.state.lock().is_hopeless = true;
    }
}

/// A connection that comes while handlers run may well be their own doing, and must not start them all over again.
impl Watcher for Inits {
    fn changed(self: Arc<Self>, change: Change) {
        let is_ready = |state: &State| state.has_begun && state.busy.is_none();
        if change == Change::Arrived && is_ready(&self.state.lock()) {
            self.queue_all();
            self.begin();
        }
    }
}
