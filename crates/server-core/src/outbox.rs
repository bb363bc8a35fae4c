//! Where updates and put completions wait for their circuit, in the order in which they were posted.
//!
//! Records post while they are locked, so a post never waits for a client, and nothing here takes a record's lock.

use std::mem::take;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};
use std::sync::{Arc, Weak, mpsc};
use std::task::Waker;

use ioc_memory::{Account, Budget, Holder};
use parking_lot::{Mutex, MutexGuard};
use record_engine::{RecordId, Subscriber, View};
use slab::Slab;

use crate::{CircuitInfo, Output, Tail, buffers};

/// The updates of a circuit that keeps up are gone in a moment, and are charged for only if they come to more than this.
const PASSING: usize = 32 << 10;

/// What another thread leaves for a session, such as that one of its puts has finished.
pub type Note = (u32, u64);

/// Which fields of a record a circuit has open, and where to say so if there are any.
pub(crate) type Inquiry = (RecordId, mpsc::Sender<(CircuitInfo, Vec<&'static str>)>);

/// An update that is not yet encoded.
pub trait Update: Send + 'static {
    /// How its arrays are sent.
    type Tail: Tail;

    /// The bytes that it pins as the circuit's own.
    fn own_bytes(&self) -> usize;

    /// Encodes it.
    fn write(self, output: &mut Output<Self::Tail>, account: &Account);
}

/// An update that needs nothing but its subscription's tag, so that records can post straight to the outbox.
pub trait Posted: Update + Sized {
    /// As [`Subscriber::post`].
    fn post(outbox: &Outbox<Self>, tag: u64, view: &View);
}

impl<U: Posted> Subscriber for Outbox<U> {
    fn post(&self, tag: u64, view: &View) {
        U::post(self, tag, view);
    }
}

struct Monitor {
    /// A number of the protocol's own.
    detail: u32,
    /// Its newest held update.
    held: Option<u32>,
}

/// An update that waits as it is. A subscription's newest can be replaced by a newer one.
struct Held<U> {
    monitor: u32,
    /// How many of the subscription's are held before it, and the last of those.
    before: u32,
    previous: Option<u32>,
    /// Its place among the bytes that were ever posted, and then among other held updates.
    place: (usize, u64),
    update: U,
}

struct State<U> {
    bytes: Vec<u8>,
    bytes_collected: usize,
    /// The bytes of the arrays that held updates pin as the circuit's own.
    bytes_pinned: usize,
    bytes_charged: usize,
    monitors: Slab<Monitor>,
    held: Slab<Held<U>>,
    notes: Vec<Note>,
    inquiry: Option<Box<Inquiry>>,
    events_off: bool,
    is_stalled: bool,
    /// What the circuit held when the memory budget closed it.
    closed_holding: Option<usize>,
    /// Present only while the circuit rests or stalls, so it is woken once, and never by its own posts.
    waker: Option<Waker>,
    posted: u64,
    tally: Tally,
}

/// Updates since the last count.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) sent: u64,
    pub(crate) merged: u64,
}

/// One circuit's mail.
pub struct Outbox<U> {
    state: Mutex<State<U>>,
    /// What the circuit holds is charged here.
    pub account: Account,
    capacity: usize,
    has_mail: AtomicBool,
    needs_recheck: AtomicBool,
    is_asked: AtomicBool,
}

impl<U: Update> Holder for Outbox<U> {
    /// The updates go at once, since the record that is posting them may keep the circuit from ending.
    fn close(&self, bytes: usize) {
        let mut state = self.state.lock();
        (state.closed_holding, state.is_stalled, state.events_off) = (Some(bytes), false, true);
        state.monitors.iter_mut().for_each(|(_, monitor)| monitor.held = None);
        (state.bytes, state.held, state.bytes_pinned) = Default::default();
        self.account.charge(&mut state.bytes_charged, 0);
        self.needs_recheck.store(true, Release);
        self.has_mail.store(true, Relaxed);
        state.waker.take().into_iter().for_each(Waker::wake);
    }
}

impl<U: Update> Outbox<U> {
    pub(crate) fn new(capacity: usize, budget: &Arc<Budget>) -> Arc<Self> {
        let (bytes, monitors, held, notes, inquiry, closed_holding, waker, tally) = Default::default();
        let state = State {
            bytes,
            bytes_collected: 0,
            bytes_pinned: 0,
            bytes_charged: 0,
            monitors,
            held,
            notes,
            inquiry,
            events_off: false,
            is_stalled: false,
            closed_holding,
            waker,
            posted: 0,
            tally,
        };
        Arc::new_cyclic(|this: &Weak<Self>| Self {
            state: state.into(),
            account: budget.open(this.clone()),
            capacity,
            has_mail: false.into(),
            needs_recheck: false.into(),
            is_asked: false.into(),
        })
    }

    /// What the circuit held, if the memory budget has closed it.
    pub(crate) fn closed_holding(&self) -> Option<usize> {
        self.state.lock().closed_holding
    }

    /// Makes room for a subscription, and returns its key. `detail` is kept with it.
    pub fn add_monitor(&self, detail: u32) -> usize {
        self.state.lock().monitors.insert(Monitor { detail, held: None })
    }

    /// What a subscription was added with.
    pub fn detail(&self, key: usize) -> u32 {
        self.state.lock().monitors.get(key).map_or(0, |monitor| monitor.detail)
    }

    /// Forgets a subscription that the engine no longer posts to, and returns its detail.
    pub fn remove_monitor(&self, key: usize) -> u32 {
        let mut state = self.state.lock();
        let Monitor { detail, mut held } = state.monitors.remove(key);
        while let Some(index) = held {
            let removed = state.held.remove(index as usize);
            state.bytes_pinned -= removed.update.own_bytes();
            held = removed.previous;
        }
        detail
    }

    fn is_pressed(&self, state: &State<U>) -> bool {
        // A client that does not read cannot be told that it has lost its rights, so its updates stay revocable.
        let is_in_doubt = state.is_stalled && self.needs_recheck();
        state.events_off || is_in_doubt || state.bytes.len() >= self.capacity
    }

    /// Encodes a small update at once. It is left to [`Outbox::hold`] if the client is behind, which this says by `false`.
    #[inline(always)]
    pub fn post(&self, key: usize, encode: impl FnOnce(&mut Vec<u8>)) -> bool {
        let mut state = self.state.lock();
        let is_held = !state.held.is_empty() && state.monitors.get(key).is_none_or(|own| own.held.is_some());
        if is_held || self.is_pressed(&state) {
            return false;
        }
        let (start, bytes) = (state.bytes.len(), buffers::provide(&mut state.bytes));
        encode(bytes);
        buffers::claim_ahead(bytes, start);
        state.tally.sent += 1;
        self.ring(state);
        self.account.budget().enforce();
        true
    }

    /// Keeps an update as it is. If the subscription has `depth` of them here or the client is behind, this one takes the
    /// place of the last, and `true` is returned.
    ///
    /// `keep` is given that one, and the room that there is for [`Pin::new`](crate::Pin::new).
    #[inline(never)]
    pub fn hold(&self, key: usize, depth: u32, keep: impl FnOnce(Option<U>, usize) -> U) -> bool {
        let mut guard = self.state.lock();
        let depth = if self.is_pressed(&guard) { 1 } else { depth };
        let state = &mut *guard;
        let Some(monitor) = state.monitors.get_mut(key).filter(|_| state.closed_holding.is_none()) else {
            return false;
        };
        let count = monitor.held.map_or(0, |index| state.held[index as usize].before + 1);
        let replaced = monitor.held.filter(|_| count >= depth).map(|index| state.held.remove(index as usize));
        let is_merged = replaced.is_some();
        state.tally.merged += u64::from(is_merged);
        state.posted += 1;
        let (before, previous, place, replaced) = match replaced {
            Some(Held { before, previous, place, update, .. }) => (before, previous, place, Some(update)),
            None => (count, monitor.held, (state.bytes_collected + state.bytes.len(), state.posted), None),
        };
        state.bytes_pinned -= replaced.as_ref().map_or(0, U::own_bytes);
        let update = keep(replaced, self.capacity.saturating_sub(state.bytes_pinned));
        state.bytes_pinned += update.own_bytes();
        monitor.held = Some(state.held.insert(Held { monitor: key as u32, before, previous, place, update }) as u32);
        if state.events_off {
            self.charge(state);
            drop(guard);
        } else {
            self.ring(guard);
        }
        self.account.budget().enforce();
        is_merged
    }

    /// Sends messages after all that has been posted.
    pub fn send(&self, write: impl FnOnce(&mut Vec<u8>)) {
        let mut state = self.state.lock();
        write(buffers::provide(&mut state.bytes));
        self.ring(state);
    }

    /// As [`Outbox::send`], and the session finds `note` when it collects them.
    pub fn send_with(&self, note: Note, write: impl FnOnce(&mut Vec<u8>)) {
        let mut state = self.state.lock();
        write(buffers::provide(&mut state.bytes));
        state.notes.push(note);
        self.ring(state);
    }

    /// While events are off, each subscription keeps its newest update, and none is sent.
    pub fn set_events_off(&self, events_off: bool) {
        let mut state = self.state.lock();
        state.events_off = events_off;
        self.ring(state);
    }

    /// Whether the circuit waits for its client to read.
    pub fn is_stalled(&self) -> bool {
        self.state.lock().is_stalled
    }

    /// A circuit that waits for its client to read cannot answer, so it is not asked.
    pub(crate) fn inquire(&self, inquiry: Inquiry) {
        let mut state = self.state.lock();
        if !state.is_stalled {
            state.inquiry = Some(inquiry.into());
            self.is_asked.store(true, Relaxed);
            self.ring(state);
        }
    }

    #[inline]
    pub(crate) fn take_inquiry(&self) -> Option<Box<Inquiry>> {
        let is_asked = self.is_asked.load(Relaxed) && self.is_asked.swap(false, Relaxed);
        is_asked.then(|| self.state.lock().inquiry.take()).flatten()
    }

    /// Has the circuit look at the rights and the records of its channels again.
    pub(crate) fn ask_for_recheck(&self) {
        self.needs_recheck.store(true, Release);
        self.ring(self.state.lock());
    }

    /// Whether rights or records may have changed since the circuit last looked.
    #[inline]
    pub fn needs_recheck(&self) -> bool {
        self.needs_recheck.load(Relaxed)
    }

    pub(crate) fn take_recheck(&self) -> bool {
        self.needs_recheck() && self.needs_recheck.swap(false, AcqRel)
    }

    #[inline(always)]
    fn ring(&self, mut state: MutexGuard<State<U>>) {
        self.has_mail.store(true, Relaxed);
        if state.is_stalled || state.bytes.len() + state.bytes_pinned > PASSING {
            self.charge(&mut state);
        }
        if !state.is_stalled
            && let Some(waker) = state.waker.take()
        {
            drop(state);
            wake_ups::wake(waker);
        }
    }

    fn charge(&self, state: &mut State<U>) {
        let bytes = state.bytes.capacity() + state.bytes_pinned.next_multiple_of(PASSING);
        self.account.charge(&mut state.bytes_charged, bytes);
    }

    /// Whether there is anything to collect.
    #[inline]
    pub fn has_mail(&self) -> bool {
        self.has_mail.load(Relaxed)
    }

    /// Moves what has been posted to the output. Returns the notes, and the updates that it counts.
    pub(crate) fn collect(&self, output: &mut Output<U::Tail>) -> (Vec<Note>, Tally) {
        let mut guard = self.state.lock();
        let state = &mut *guard;
        self.has_mail.store(false, Relaxed);
        let (mut bytes, offset) = (take(&mut state.bytes), state.bytes_collected);
        state.bytes_collected += bytes.len();
        let mut held = Vec::new();
        if !state.events_off {
            held.extend(take(&mut state.held).into_iter().map(|(_, update)| update));
            held.iter().for_each(|update| state.monitors[update.monitor as usize].held = None);
            state.tally.sent += held.len() as u64;
            state.bytes_pinned = 0;
        }
        self.charge(state);
        let results = (take(&mut state.notes), take(&mut state.tally));
        drop(guard);

        held.sort_unstable_by_key(|update| update.place);
        let mut start = 0;
        for Held { place, update, .. } in held {
            let end = place.0.saturating_sub(offset);
            output.bytes().extend_from_slice(&bytes[start..end]);
            update.write(output, &self.account);
            start = end;
        }
        bytes.drain(..start);
        output.append(&mut bytes);
        buffers::FOR_MESSAGES.release(&mut bytes);
        results
    }

    /// Asks for a call when there is something to do, unless there is already.
    pub(crate) fn rest(&self, waker: &Waker) -> bool {
        let mut state = self.state.lock();
        let is_idle = !self.has_mail() && !self.needs_recheck();
        (state.waker, state.is_stalled) = (is_idle.then(|| waker.clone()), false);
        is_idle
    }

    /// Notes that the circuit is running.
    pub(crate) fn rouse(&self) {
        let mut state = self.state.lock();
        (state.waker, state.is_stalled) = (None, false);
    }

    /// Notes that the circuit waits for its client to read, and asks for a call if it is closed. False if it has been.
    pub(crate) fn stall(&self, waker: &Waker) -> bool {
        let mut state = self.state.lock();
        (state.waker, state.is_stalled) = (Some(waker.clone()), true);
        state.closed_holding.is_none()
    }
}
