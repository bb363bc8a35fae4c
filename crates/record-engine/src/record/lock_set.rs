//! Lock sets. Records that are joined by local links share one mutex, so a whole chain processes under one lock.
//!
//! Each record has a node for life, which says where the record is now. A set is housed in the node of one of its
//! members, so records can be regrouped while clients hold handles to them.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use db_value::prefetch;
use foldhash::HashSet;
use parking_lot::{Mutex, ReentrantMutex, ReentrantMutexGuard};
use slab::Slab;
use smallvec::SmallVec;

use super::{Error, Host, Instance, Queue, Rec, Record};

/// What is fetched of a record ahead of its use: all of most types. A busy IOC waits for memory more than it computes.
const RECORD_BYTES: usize = 448;
const COMMON_BYTES: usize = 128;
/// What is fetched of the next record in a chain, which reads its links and expression too.
const CHAINED_BYTES: usize = 640;
/// How many records ahead a scan fetches. It takes about so many for one to arrive.
const SCAN_AHEAD: usize = 8;
/// A scan lets go of a lock set after so many of its records in a row.
const RECORDS_PER_HOLD: usize = 32;

/// A handle to a record. It outlives a reload that removes the record, and then leads nowhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct RecordId {
    pub(crate) index: u32,
    /// Tells the records apart that have had the same node.
    generation: u32,
}

impl RecordId {
    /// A small number that no other record of the database has at the same time.
    pub fn number(self) -> usize {
        self.index as usize
    }
}

type Members = SmallVec<[Box<Instance>; 1]>;
type Held<'a> = ReentrantMutexGuard<'a, RefCell<Members>>;

struct Node {
    /// The node that houses the record's set, and its slot there. It changes only while that set is locked.
    place: AtomicU64,
    set: ReentrantMutex<RefCell<Members>>,
    /// Where the record is in memory. It is never followed, only prefetched.
    address: AtomicPtr<RecordId>,
    generation: AtomicU32,
    /// How often the set housed here has been locked. Only its holder writes this.
    visits: AtomicU32,
}

fn place(home: u32, slot: usize) -> u64 {
    u64::from(home) << 32 | slot as u64
}

#[derive(Default)]
pub(crate) struct LockSets {
    nodes: boxcar::Vec<Node>,
    vacant: Mutex<Vec<RecordId>>,
    /// Records that have lost a link, and whose sets may have fallen apart.
    loosened: Mutex<Vec<RecordId>>,
    /// When each thread that is waiting for a lock set began to.
    waiters: Mutex<Slab<Instant>>,
}

/// Holds a record's lock set. The thread that has it can lock the same set again.
pub struct RecordGuard<'a> {
    db: &'a dyn Host,
    held: Held<'a>,
    id: RecordId,
    home: u32,
    slot: usize,
}

impl RecordGuard<'_> {
    /// Lends the record.
    pub fn with<R>(&self, work: impl FnOnce(&Record) -> R) -> Result<R, Error> {
        self.rec(|rec| work(&Record(*rec)))
    }

    pub(crate) fn rec<R>(&self, work: impl FnOnce(&Rec) -> R) -> Result<R, Error> {
        let members = self.held.borrow();
        let this = members.get(self.slot).filter(|this| this.id == self.id).ok_or(Error::NoRecord)?;
        Ok(work(&Rec { this, set: &LockSet { members: &members, db: self.db }, cause: None, traced: false }))
    }

    /// Lends the record for a change to its storage, unless its set is processing.
    pub(crate) fn alter(&self, change: impl FnOnce(&mut Instance)) {
        _ = self.members().map(|mut members| change(&mut members[self.slot]));
    }

    fn members(&self) -> Result<std::cell::RefMut<'_, Members>, Error> {
        self.rec(|_| ())?;
        self.held.try_borrow_mut().map_err(|_| Error::other("links cannot change while their records process"))
    }
}

/// A wait this short is not worth handing a network thread's other work to another thread.
const BRIEF: Duration = Duration::from_millis(1);

impl LockSets {
    #[cold]
    fn wait_for<'a>(&self, node: &'a Node) -> Option<Held<'a>> {
        node.set.try_lock_for(BRIEF).or_else(|| {
            let key = self.waiters.lock().insert(Instant::now());
            let held = wake_ups::blocking(|| node.set.lock());
            self.waiters.lock().remove(key);
            Some(held)
        })
    }

    pub(crate) fn longest_wait(&self) -> Duration {
        self.waiters.lock().iter().map(|(_, since)| since.elapsed()).max().unwrap_or_default()
    }

    #[inline(always)]
    fn lock_by<'a>(
        &'a self,
        db: &'a dyn Host,
        id: RecordId,
        visits: u32,
        wait: impl Fn(&'a Node) -> Option<Held<'a>>,
    ) -> Option<RecordGuard<'a>> {
        let node = self.nodes.get(id.index as usize)?;
        loop {
            let place = node.place.load(Ordering::Acquire);
            let (home, slot) = ((place >> 32) as u32, place as u32 as usize);
            let house = if home == id.index { node } else { self.nodes.get(home as usize)? };
            let held = house.set.try_lock().or_else(|| wait(house))?;
            if node.place.load(Ordering::Acquire) == place {
                house.visits.store(house.visits.load(Ordering::Relaxed).wrapping_add(visits), Ordering::Relaxed);
                // What is stamped under this hold must be later than what was under the last.
                db_value::expire_recent_time();
                return Some(RecordGuard { db, held, id, home, slot });
            }
        }
    }

    #[inline(always)]
    pub(crate) fn lock<'a>(&'a self, db: &'a dyn Host, id: RecordId) -> Result<RecordGuard<'a>, Error> {
        self.lock_by(db, id, 1, |node| self.wait_for(node)).ok_or(Error::NoRecord)
    }

    /// `visits` is what this adds to the set's [activity](LockSets::activity).
    pub(crate) fn try_lock<'a>(
        &'a self,
        db: &'a dyn Host,
        id: RecordId,
        patience: Duration,
        visits: u32,
    ) -> Option<RecordGuard<'a>> {
        self.lock_by(db, id, visits, |node| node.set.try_lock_for(patience))
    }

    /// Lends each record in turn. Neighbours that share a lock set are visited under one hold of it.
    pub(super) fn visit(&self, db: &dyn Host, records: &[RecordId], work: impl Fn(&Rec)) {
        let mut kept: Option<RecordGuard> = None;
        for (nth, &id) in records.iter().enumerate() {
            if let Some(soon) = records.get(nth + SCAN_AHEAD).and_then(|soon| self.nodes.get(soon.index as usize)) {
                prefetch(soon.address.load(Ordering::Relaxed), RECORD_BYTES);
                // Records that were loaded together tend to scan together.
                prefetch(std::ptr::from_ref(soon).wrapping_add(2 * SCAN_AHEAD), 2 * size_of::<Node>());
            }
            // No record moves into or out of a set that is held.
            let (home, slot) = self.place_of(id);
            kept.take_if(|guard| nth % RECORDS_PER_HOLD == 0 || guard.home != home);
            match &mut kept {
                Some(guard) => (guard.id, guard.slot) = (id, slot),
                None => kept = self.lock(db, id).ok(),
            }
            kept.iter().for_each(|guard| _ = guard.rec(&work));
        }
    }

    fn place_of(&self, id: RecordId) -> (u32, usize) {
        let place = self.nodes.get(id.index as usize).map_or(0, |node| node.place.load(Ordering::Acquire));
        ((place >> 32) as u32, place as u32 as usize)
    }

    pub(crate) fn activity(&self, id: RecordId) -> u64 {
        let (home, _) = self.place_of(id);
        u64::from(home) << 32
            | self.nodes.get(home as usize).map_or(0, |house| house.visits.load(Ordering::Relaxed).into())
    }

    pub(crate) fn prefetch(&self, records: impl Iterator<Item = RecordId> + Clone) {
        let nodes = records.filter_map(|id| self.nodes.get(id.index as usize));
        nodes.clone().for_each(|node| prefetch(node, 2 * size_of::<Node>()));
        nodes.for_each(|node| prefetch(node.address.load(Ordering::Relaxed), RECORD_BYTES));
    }

    /// Fetches only the common fields.
    #[inline]
    pub(crate) fn prefetch_start(&self, id: RecordId) {
        self.nodes.get(id.index as usize).inspect(|node| prefetch(node.address.load(Ordering::Relaxed), COMMON_BYTES));
    }

    pub(crate) fn is_alive(&self, id: RecordId) -> bool {
        let node = self.nodes.get(id.index as usize);
        node.is_some_and(|node| node.generation.load(Ordering::Acquire) == id.generation)
    }

    /// Gives a new record a lock set of its own.
    pub(crate) fn insert(&self, mut record: Box<Instance>) -> RecordId {
        let (LockSets { nodes, vacant, .. }, address) = (self, &raw mut record.id);
        let Some(id) = vacant.lock().pop() else {
            let index = nodes.push_with(|index| {
                record.id = RecordId { index: index as u32, generation: 0 };
                let set = ReentrantMutex::new(RefCell::new(SmallVec::from_buf([record])));
                let (place, address) = (place(index as u32, 0).into(), address.into());
                Node { place, set, address, generation: 0.into(), visits: 0.into() }
            });
            return RecordId { index: index as u32, generation: 0 };
        };
        record.id = id;
        nodes[id.index as usize].address.store(address, Ordering::Relaxed);
        self.house(id.index, &mut nodes[id.index as usize].set.lock().borrow_mut(), [record]);
        id
    }

    fn house(&self, home: u32, set: &mut Members, records: impl IntoIterator<Item = Box<Instance>>) {
        for record in records {
            self.nodes[record.id.index as usize].place.store(place(home, set.len()), Ordering::Release);
            set.push(record);
        }
    }

    /// Locks the sets of several records at once.
    pub(crate) fn lock_all<'a>(
        &'a self,
        db: &'a dyn Host,
        records: &[RecordId],
    ) -> Result<Vec<RecordGuard<'a>>, Error> {
        let Some(mut awaited) = records.first() else { return Ok(Vec::new()) };
        // Waiting for a second lock could deadlock, so all are let go before the wait for one that is taken.
        loop {
            let mut guards = vec![self.lock(db, *awaited)?];
            match records
                .iter()
                .find(|&&id| self.lock_by(db, id, 1, |_| None).map(|guard| guards.push(guard)).is_none())
            {
                Some(taken) => awaited = taken,
                None => return Ok(guards),
            }
        }
    }

    /// Locks a record, having first merged its lock set with that of `other`.
    pub(crate) fn lock_joined<'a>(
        &'a self,
        db: &'a dyn Host,
        id: RecordId,
        other: RecordId,
    ) -> Result<RecordGuard<'a>, Error> {
        let mut pair = [id, other];
        loop {
            let first = self.lock(db, pair[0])?;
            // Waiting for a second lock could deadlock, so let go of the first and start from the other end.
            let Some(second) = self.lock_by(db, pair[1], 1, |_| None) else {
                pair.reverse();
                continue;
            };
            if first.home != second.home {
                let mut sets = [(first.home, first.members()?), (second.home, second.members()?)];
                sets.sort_by_key(|(_, members)| members.len());
                let [(_, mut smaller), (home, mut larger)] = sets;
                self.house(home, &mut larger, std::mem::take(&mut *smaller));
            }
            return self.lock(db, id);
        }
    }

    /// Splits a record's lock set, which has lost a link.
    ///
    /// That takes as long as the set is large, so a put to a large set leaves it for a moment in case more follow, and a
    /// reload leaves it until [`LockSets::split_loosened`].
    pub(crate) fn split_when_due(&self, guard: RecordGuard, is_put: bool) {
        const SMALL_SET: usize = 256;
        const MOMENT: Duration = Duration::from_millis(250);
        if is_put && guard.rec(|rec| rec.set.members.len() <= SMALL_SET) == Ok(true) {
            _ = self.regroup(guard, |_| false);
            return;
        }
        let mut loosened = self.loosened.lock();
        loosened.push(guard.id);
        if is_put && loosened.len() == 1 {
            guard.db.scanner.after(Queue::Once, MOMENT, |db| db.sets.split_loosened(db));
        }
    }

    /// Splits each set that has lost links, once.
    pub(crate) fn split_loosened(&self, db: &dyn Host) {
        let (loosened, mut done) = (std::mem::take(&mut *self.loosened.lock()), HashSet::default());
        for id in loosened {
            if !done.contains(&id)
                && let Ok(guard) = self.lock(db, id)
            {
                _ = guard.rec(|rec| done.extend(rec.set.members.iter().map(|member| member.id)));
                _ = self.regroup(guard, |_| false);
            }
        }
    }

    /// Takes out the members of a lock set that are `doomed`, and splits the rest wherever no link joins them.
    pub(crate) fn regroup(
        &self,
        guard: RecordGuard,
        doomed: impl Fn(RecordId) -> bool,
    ) -> Result<Vec<Box<Instance>>, Error> {
        let mut members = guard.members()?;
        let mut leaders: Vec<usize> = (0..members.len()).collect();
        for (slot, record) in members.iter().enumerate().filter(|(_, record)| !doomed(record.id)) {
            record.each_link(|link| {
                let target = link.local_target().filter(|&target| !doomed(target));
                if let Some(other) = target.and_then(|target| self.slot_in(&members, target)) {
                    let (a, b) = (leader(&mut leaders, slot), leader(&mut leaders, other));
                    leaders[a.max(b)] = a.min(b);
                }
            });
        }
        let mut groups: Vec<Vec<Box<Instance>>> = members.iter().map(|_| Vec::new()).collect();
        let mut removed = Vec::new();
        for (slot, record) in std::mem::take(&mut *members).into_iter().enumerate() {
            if doomed(record.id) { &mut removed } else { &mut groups[leader(&mut leaders, slot)] }.push(record);
        }
        drop(members);
        // A member's own node houses nothing, so whoever has it locked is about to find that out and let go.
        for group in groups.into_iter().filter(|group| !group.is_empty()) {
            let home = group[0].id.index;
            self.house(home, &mut self.nodes[home as usize].set.lock().borrow_mut(), group);
        }
        for index in removed.iter().map(|record| record.id.index) {
            let node = &self.nodes[index as usize];
            node.place.store(place(index, 0), Ordering::Release);
            let generation = node.generation.fetch_add(1, Ordering::AcqRel).wrapping_add(1);
            self.vacant.lock().push(RecordId { index, generation });
        }
        Ok(removed)
    }

    fn slot_in(&self, members: &[Box<Instance>], id: RecordId) -> Option<usize> {
        let (_, slot) = self.place_of(id);
        members.get(slot).filter(|member| member.id == id).map(|_| slot)
    }
}

/// The first member of the group that `slot` is in.
fn leader(leaders: &mut [usize], mut slot: usize) -> usize {
    while leaders[slot] != slot {
        leaders[slot] = leaders[leaders[slot]];
        slot = leaders[slot];
    }
    slot
}

/// A lock set that is held.
pub(crate) struct LockSet<'a> {
    pub(super) members: &'a [Box<Instance>],
    pub(super) db: &'a dyn Host,
}

impl<'a> LockSet<'a> {
    /// One of its records. `hint` remembers the slot from one call to the next.
    pub(super) fn member(&self, id: RecordId, hint: &Cell<u32>) -> Option<&'a Instance> {
        let hinted = self.members.get(hint.get() as usize).filter(|member| member.id == id);
        hinted.map(Box::as_ref).or_else(|| self.find(id, hint))
    }

    #[cold]
    fn find(&self, id: RecordId, hint: &Cell<u32>) -> Option<&'a Instance> {
        hint.set(self.db.sets.slot_in(self.members, id)? as u32);
        self.members.get(hint.get() as usize).map(Box::as_ref)
    }

    /// Has the processor start loading the record that was loaded after this one, which tends to be next in a chain.
    pub(super) fn prefetch_after(&self, hint: &Cell<u32>) {
        self.members.get(hint.get() as usize + 1).inspect(|next| prefetch(&next.id, CHAINED_BYTES));
    }
}
