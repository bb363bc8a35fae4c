//! Where updates and put completions wait for their circuit, in the order in which they were posted.
//!
//! Records post while they are locked, so a post never waits for a client, and nothing here takes a record's lock.

use std::mem::take;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};
use std::sync::{Arc, Weak};
use std::task::Waker;

use ca_codec::{Command, Dbr, Header, Status};
use ioc_memory::{Account, Budget, Holder};
use parking_lot::{Mutex, MutexGuard};
use record_engine::{Subscriber, View};
use slab::Slab;

use crate::buffers;
use crate::output::{Output, SMALL_ARRAY};
use crate::reading::{Answer, Kept, Pin};

/// The updates of a circuit that keeps up are gone in a moment, and are charged for only if they come to more than this.
const PASSING: usize = 32 << 10;

/// Names a waiting put: its channel, and a serial number.
pub(crate) type PutKey = (u32, u64);

/// Names a subscription to its outbox, and says all that it takes to encode most updates.
///
/// From the top: 32 bits of the client's number for it, 24 of its key, 6 of its type, and its count up to 2.
#[derive(Clone, Copy)]
pub(crate) struct Tag(pub(crate) u64);

impl Tag {
    pub(crate) const KEYS: usize = 1 << 24;

    fn new(key: usize, request: &Header) -> Self {
        let low = (key as u32) << 8 | u32::from(request.kind) << 2 | request.count.min(2);
        Self(u64::from(request.p2) << 32 | u64::from(low))
    }

    pub(crate) fn id(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn key(self) -> usize {
        (self.0 as u32 >> 8) as usize
    }

    pub(crate) fn dbr(self) -> Option<Dbr> {
        Dbr::from_code((self.0 as u8 >> 2).into())
    }

    /// The count, if it is 0 or 1.
    fn small_count(self) -> Option<u32> {
        Some(self.0 as u32 & 3).filter(|&count| count < 2)
    }
}

struct Monitor {
    count: u32,
    held: Option<u32>,
}

/// An update that is not yet encoded, and that a newer one replaces.
struct Held {
    monitor: usize,
    /// Its place among the bytes that were ever posted, and then among other held updates.
    place: (usize, u64),
    header: Header,
    pin: Pin,
    kept: Kept,
}

#[derive(Default)]
struct State {
    bytes: Vec<u8>,
    bytes_collected: usize,
    /// The bytes of the arrays that held updates pin as the circuit's own.
    bytes_pinned: usize,
    bytes_charged: usize,
    monitors: Slab<Monitor>,
    held: Slab<Held>,
    finished_puts: Vec<PutKey>,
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

pub(crate) struct Outbox {
    state: Mutex<State>,
    pub(crate) account: Account,
    capacity: usize,
    has_mail: AtomicBool,
    needs_recheck: AtomicBool,
}

impl Subscriber for Outbox {
    fn post(&self, tag: u64, view: &View) {
        let tag = Tag(tag);
        let Some(dbr) = tag.dbr() else { return };
        let count = tag.small_count().unwrap_or_else(|| self.count_asked(tag));
        self.update(tag, count, &Answer::new(view, dbr, count, &mut None));
    }
}

impl Holder for Outbox {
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

impl Outbox {
    pub(crate) fn new(capacity: usize, budget: &Arc<Budget>) -> Arc<Self> {
        Arc::new_cyclic(|this: &Weak<Self>| Self {
            state: Mutex::default(),
            account: budget.open(this.clone()),
            capacity,
            has_mail: false.into(),
            needs_recheck: false.into(),
        })
    }

    /// What the circuit held, if the memory budget has closed it.
    pub(crate) fn closed_holding(&self) -> Option<usize> {
        self.state.lock().closed_holding
    }

    pub(crate) fn add_monitor(&self, request: &Header) -> Tag {
        let monitor = Monitor { count: request.count, held: None };
        Tag::new(self.state.lock().monitors.insert(monitor), request)
    }

    /// Forgets a subscription that the engine no longer posts to, and returns the count that it asked for.
    pub(crate) fn remove_monitor(&self, tag: Tag) -> u32 {
        let mut state = self.state.lock();
        let monitor = state.monitors.remove(tag.key());
        state.bytes_pinned -= monitor.held.map_or(0, |index| state.held.remove(index as usize).pin.own_bytes());
        monitor.count
    }

    fn is_pressed(&self, state: &State) -> bool {
        // A client that does not read cannot be told that it has lost its rights, so its updates stay revocable.
        let is_in_doubt = state.is_stalled && self.needs_recheck();
        state.events_off || is_in_doubt || state.bytes.len() >= self.capacity
    }

    /// Tells a subscription that it gets no value.
    pub(crate) fn fail(&self, tag: Tag, status: Status) {
        tag.dbr().inspect(|&dbr| self.update(tag, self.count_asked(tag), &Answer::failure(status, dbr)));
    }

    fn count_asked(&self, tag: Tag) -> u32 {
        self.state.lock().monitors.get(tag.key()).map_or(0, |monitor| monitor.count)
    }

    #[inline(always)]
    fn update(&self, tag: Tag, count: u32, answer: &Answer) {
        let header = answer.header(Command::EVENT_ADD.header(answer.dbr.code(), count, 0, tag.id()));
        let mut state = self.state.lock();
        let is_held = !state.held.is_empty() && state.monitors.get(tag.key()).is_none_or(|own| own.held.is_some());
        if is_held || self.is_pressed(&state) || answer.dbr.size(header.count) > SMALL_ARRAY {
            self.hold(state, tag, header, answer);
        } else {
            let (start, bytes) = (state.bytes.len(), buffers::provide(&mut state.bytes));
            if let Some(mut tail) = answer.encode(&header, bytes) {
                tail.write(usize::MAX, bytes);
            }
            buffers::claim_ahead(bytes, start);
            state.tally.sent += 1;
            self.ring(state);
        }
        self.account.budget().enforce();
    }

    /// Keeps an update as it is, in place of the last one if that is still here.
    #[inline(never)]
    fn hold(&self, mut guard: MutexGuard<State>, tag: Tag, header: Header, answer: &Answer) {
        let state = &mut *guard;
        let Some(monitor) = state.monitors.get_mut(tag.key()).filter(|_| state.closed_holding.is_none()) else {
            return;
        };
        let replaced = monitor.held.map(|index| state.held.remove(index as usize));
        state.bytes_pinned -= replaced.as_ref().map_or(0, |held| held.pin.own_bytes());
        state.tally.merged += u64::from(replaced.is_some());
        state.posted += 1;
        let place =
            replaced.as_ref().map_or((state.bytes_collected + state.bytes.len(), state.posted), |held| held.place);
        let pin = answer.pin(&self.account, self.capacity.saturating_sub(state.bytes_pinned));
        state.bytes_pinned += pin.own_bytes();
        let held = Held { monitor: tag.key(), place, header, pin, kept: answer.keep() };
        monitor.held = Some(state.held.insert(held) as u32);
        if state.events_off { self.charge(state) } else { self.ring(guard) }
    }

    /// Sends messages after all that has been posted.
    pub(crate) fn send(&self, write: impl FnOnce(&mut Vec<u8>)) {
        let mut state = self.state.lock();
        write(buffers::provide(&mut state.bytes));
        self.ring(state);
    }

    pub(crate) fn complete_put(&self, key: PutKey, reply: &Header) {
        let mut state = self.state.lock();
        reply.write(buffers::provide(&mut state.bytes));
        state.finished_puts.push(key);
        self.ring(state);
    }

    pub(crate) fn set_events_off(&self, events_off: bool) {
        let mut state = self.state.lock();
        state.events_off = events_off;
        self.ring(state);
    }

    /// Has the circuit look at the rights and the records of its channels again.
    pub(crate) fn ask_for_recheck(&self) {
        self.needs_recheck.store(true, Release);
        self.ring(self.state.lock());
    }

    #[inline]
    pub(crate) fn needs_recheck(&self) -> bool {
        self.needs_recheck.load(Relaxed)
    }

    pub(crate) fn take_recheck(&self) -> bool {
        self.needs_recheck() && self.needs_recheck.swap(false, AcqRel)
    }

    #[inline(always)]
    fn ring(&self, mut state: MutexGuard<State>) {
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

    fn charge(&self, state: &mut State) {
        let bytes = state.bytes.capacity() + state.bytes_pinned.next_multiple_of(PASSING);
        self.account.charge(&mut state.bytes_charged, bytes);
    }

    #[inline]
    pub(crate) fn has_mail(&self) -> bool {
        self.has_mail.load(Relaxed)
    }

    /// Moves what has been posted to the output. Returns the puts that it completes, and the updates that it counts.
    pub(crate) fn collect(&self, output: &mut Output) -> (Vec<PutKey>, Tally) {
        let mut guard = self.state.lock();
        let state = &mut *guard;
        self.has_mail.store(false, Relaxed);
        let (mut bytes, offset) = (take(&mut state.bytes), state.bytes_collected);
        state.bytes_collected += bytes.len();
        let mut held = Vec::new();
        if !state.events_off {
            held.extend(take(&mut state.held).into_iter().map(|(_, update)| update));
            held.iter().for_each(|update| state.monitors[update.monitor].held = None);
            state.tally.sent += held.len() as u64;
            state.bytes_pinned = 0;
        }
        self.charge(state);
        let results = (take(&mut state.finished_puts), take(&mut state.tally));
        drop(guard);

        held.sort_unstable_by_key(|update| update.place);
        let mut start = 0;
        for update in held {
            let end = update.place.0.saturating_sub(offset);
            output.bytes().extend_from_slice(&bytes[start..end]);
            output.answer(&update.header, &update.kept.answer(), || update.pin);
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
