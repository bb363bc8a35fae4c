//! Monitors: from the posts of a PV's members to updates in a circuit's outbox.
//!
//! A member that triggers only itself has its update made as its record posts. One that triggers others leaves a note for
//! the circuit, which reads them all together once the processing is over.

use std::collections::VecDeque;
use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use db_value::Events;
use foldhash::HashSet;
use parking_lot::Mutex;
use record_engine::{Database, Error, Subscriber, Subscription, View};
use server_core::{Outbox, SMALL_ARRAY};

use crate::member::Triggers;
use crate::options::Options;
use crate::pv::Pv;
use crate::reading::{Parts, Reading};
use crate::update::{Gaps, Readings, Template, Update};

/// In a note, this takes the place of a put's serial number.
pub(crate) const TRIGGERED: u64 = u64::MAX;
/// A monitor's queue is shorter than `queueSize` if it would have more updates, or more bytes of arrays, than this.
const LONGEST_QUEUE: (u32, usize) = (1024, 32 << 20);

pub(crate) struct Monitor {
    feed: Arc<Feed>,
    events: Events,
    subscriptions: Vec<Subscription>,
    /// The client has asked for updates, whether or not it may have them.
    pub(crate) is_started: bool,
}

/// What records post to.
struct Feed {
    pv: Arc<Pv>,
    template: Arc<Template>,
    outbox: Arc<Outbox<Update>>,
    key: usize,
    depth: u32,
    /// The first update has been made. This changes only while every member is locked.
    is_primed: AtomicBool,
    /// The members that have posted, and whose triggers have not been read yet.
    triggered: Mutex<HashSet<usize>>,
    window: Option<Mutex<Window>>,
}

/// The updates that a pipelining client has room for, and those that wait for more.
struct Window {
    room: u32,
    waiting: VecDeque<Update>,
}

impl Monitor {
    pub(crate) fn new(
        pv: Arc<Pv>,
        template: Template,
        options: &Options,
        room: u32,
        outbox: &Arc<Outbox<Update>>,
    ) -> Self {
        let by_size = LONGEST_QUEUE.1 / (pv.capacity() + pv.members.len() * size_of::<Reading>()).max(1);
        let feed = Feed {
            pv,
            template: template.into(),
            outbox: outbox.clone(),
            key: outbox.add_monitor(0),
            depth: options.queue_size.min(LONGEST_QUEUE.0).min(by_size as u32).max(1),
            is_primed: false.into(),
            triggered: Mutex::default(),
            window: options.is_pipelined.then(|| Window { room, waiting: VecDeque::new() }.into()),
        };
        Self { feed: feed.into(), events: options.events, subscriptions: Vec::new(), is_started: false }
    }

    /// About the most bytes that it takes, but for arrays.
    pub(crate) fn footprint(&self) -> usize {
        const MEMBER: usize = 384;
        const QUEUED: usize = 128;
        (1 + self.feed.pv.members.len()) * (MEMBER + self.feed.depth as usize * QUEUED)
    }

    /// Posts the whole value, and has changes follow.
    pub(crate) fn subscribe(&mut self, db: &Database) -> Result<(), Error> {
        self.unsubscribe(db);
        let Feed { pv, is_primed, .. } = &*self.feed;
        let _locked = pv.lock(db, 0..pv.members.len())?;
        is_primed.store(false, Relaxed);
        let events = if pv.is_group() { Events::all() } else { self.events | Events::PROPERTY };
        for (nth, member) in pv.members.iter().enumerate() {
            self.subscriptions.push(member.channel.subscribe(db, events, self.feed.clone(), nth as u64)?);
        }
        is_primed.store(true, Relaxed);
        self.feed.deliver(&pv.read(db, |_| Parts::all())?, true);
        Ok(())
    }

    pub(crate) fn unsubscribe(&mut self, db: &Database) {
        self.subscriptions.drain(..).for_each(|subscription| subscription.cancel(db));
        self.feed.triggered.lock().clear();
    }

    pub(crate) fn end(mut self, db: &Database) {
        self.unsubscribe(db);
        self.feed.outbox.remove_monitor(self.feed.key);
    }

    /// The client has room for so many more updates.
    pub(crate) fn widen(&self, more: u32) {
        let Some(mut window) = self.feed.window.as_ref().map(Mutex::lock) else { return };
        window.room = window.room.saturating_add(more);
        while window.room > 0
            && let Some(update) = window.waiting.pop_front()
        {
            window.room -= self.feed.send(&update.readings, update.is_first);
        }
    }

    /// Sends, as of one moment, all that has been triggered.
    pub(crate) fn read_triggered(&self, db: &Database) -> Result<(), Error> {
        let Feed { pv, triggered, .. } = &*self.feed;
        let (mut parts, mut is_all) = (vec![Parts::empty(); pv.members.len()], false);
        for nth in take(&mut *triggered.lock()) {
            match &pv.members[nth].triggers {
                Triggers::Itself => parts[nth] = Parts::SAMPLE,
                Triggers::All => is_all = true,
                Triggers::These(these) => these.iter().for_each(|&other| parts[other] = Parts::SAMPLE),
            }
        }
        if is_all {
            parts.fill(Parts::SAMPLE);
        }
        if pv.layout.listed.iter().any(|&nth| !parts[nth].is_empty()) {
            pv.layout.listed.iter().for_each(|&nth| parts[nth] = Parts::all());
        }
        // They stay locked until the update is posted, so that it overtakes no later one.
        let _locked = pv.lock(db, (0..parts.len()).filter(|&nth| !parts[nth].is_empty()))?;
        self.feed.deliver(&pv.read(db, |nth| parts[nth])?, false);
        Ok(())
    }
}

impl Subscriber for Feed {
    fn post(&self, tag: u64, view: &View) {
        if !self.is_primed.load(Relaxed) {
            return;
        }
        let (nth, mut parts) = (tag as usize, Parts::from(view.events()));
        let (member, is_listed) = (&self.pv.members[nth], self.pv.layout.listed.binary_search(&nth).is_ok());
        if is_listed || member.triggers != Triggers::Itself {
            let is_idle = matches!(&member.triggers, Triggers::These(these) if these.is_empty());
            if parts.intersects(Parts::SAMPLE) && !is_idle {
                self.trigger(nth);
            }
            parts &= if is_listed { Parts::empty() } else { Parts::PROPERTIES };
        } else if member.channel.is_filtered() && parts.contains(Parts::VALUE) {
            // The filter may have dropped the update that told of an alarm.
            parts |= Parts::ALARM;
        }
        if !parts.is_empty() {
            let mut readings: Readings = (0..self.pv.members.len()).map(|_| Reading::default()).collect();
            readings[nth] = Reading::of(view, member, parts);
            self.deliver(&readings, false);
        }
    }
}

impl Feed {
    fn trigger(&self, member: usize) {
        let mut triggered = self.triggered.lock();
        if triggered.insert(member) && triggered.len() == 1 {
            self.outbox.send_with((self.template.ioid, TRIGGERED), |_| {});
        }
    }

    #[inline]
    fn deliver(&self, readings: &[Reading], is_first: bool) {
        let Some(mut window) = self.window.as_ref().map(Mutex::lock) else {
            self.send(readings, is_first);
            return;
        };
        if window.room > 0 {
            window.room -= self.send(readings, is_first);
        } else if is_first || self.template.news(readings, false, |reading| reading.parts).end() > 0 {
            let is_full = window.waiting.len() >= self.depth as usize;
            let older = window.waiting.pop_back_if(|_| is_full);
            window.waiting.push_back(Update::new(&self.template, older, readings, is_first, &self.outbox.account, 0));
            drop(window);
            self.outbox.account.budget().enforce();
        }
    }

    /// Returns how many more messages the client will get: none if nothing that it selected is news, or if this is merged.
    #[inline]
    fn send(&self, readings: &[Reading], is_first: bool) -> u32 {
        let Self { template, outbox, key, depth, .. } = self;
        let news = template.news(readings, is_first, |reading| reading.parts);
        if news.end() == 0 && !is_first {
            return 0;
        }
        let is_small = readings.iter().map(Reading::array_bytes).sum::<usize>() <= SMALL_ARRAY;
        if is_small && outbox.post(*key, |out| template.write_update(out, &news, readings, &mut Gaps::default())) {
            return 1;
        }
        let keep = |older, room| Update::new(template, older, readings, is_first, &outbox.account, room);
        (!outbox.hold(*key, *depth, keep)).into()
    }
}
