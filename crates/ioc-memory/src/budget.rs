//! One budget for all of a server's clients. When it is overdrawn, those that hold most are closed.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use slab::Slab;

/// What holds memory for a client.
pub trait Holder: Send + Sync {
    /// Lets go of the client, which holds this many bytes. It is called from any thread, and must not wait.
    fn close(&self, bytes: usize);
}

/// The bytes that clients may make a server hold.
pub struct Budget {
    ledger: Mutex<Ledger>,
    /// Whether closing those that are closing already will not be enough.
    needs_enforcing: AtomicBool,
}

/// How a budget stands.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Usage {
    /// The budget in bytes.
    pub limit: usize,
    /// The bytes held now.
    pub used: usize,
    /// Clients that have been closed to keep within it.
    pub closed: u64,
}

/// The address and size of something that several clients can hold at the price of one.
type Shared = (usize, usize);

#[derive(Default)]
struct Ledger {
    usage: Usage,
    /// The part of what is used that closed accounts are about to give back.
    owed: usize,
    peak: usize,
    is_crowded: bool,
    on_crowding: Option<fn(bool)>,
    accounts: Slab<Entry>,
    /// How often each account holds each shared thing.
    shares: BTreeMap<(Shared, usize), usize>,
}

struct Entry {
    /// `None` once it has been closed.
    holder: Option<Weak<dyn Holder>>,
    bytes: usize,
    owed: usize,
}

impl Budget {
    /// A budget of this many bytes.
    pub fn new(limit: usize) -> Arc<Self> {
        let ledger = Ledger { usage: Usage { limit, ..Usage::default() }, ..Ledger::default() };
        Arc::new(Self { ledger: ledger.into(), needs_enforcing: false.into() })
    }

    /// An empty account for one client.
    pub fn open(self: &Arc<Self>, holder: Weak<dyn Holder>) -> Account {
        let key = self.ledger.lock().accounts.insert(Entry { holder: Some(holder), bytes: 0, owed: 0 });
        Account { budget: self.clone(), key }
    }

    /// How it stands now.
    pub fn usage(&self) -> Usage {
        self.ledger.lock().usage
    }

    /// Has `tell` called with `true` when a quarter of the budget is in use, and with `false` when under an eighth is
    /// again. It must not wait, or use the budget.
    pub fn on_crowding(&self, tell: fn(bool)) {
        self.ledger.lock().on_crowding = Some(tell);
    }

    /// The most that was held since this was last called.
    pub fn take_peak(&self) -> usize {
        let ledger = &mut *self.ledger.lock();
        std::mem::replace(&mut ledger.peak, ledger.usage.used)
    }

    /// Closes the clients that hold most, if the budget is overdrawn. Call it after a charge, with no holder locked.
    #[inline]
    pub fn enforce(&self) {
        if self.needs_enforcing.load(Relaxed) {
            self.close_largest();
        }
    }

    #[cold]
    fn close_largest(&self) {
        let chosen = self.change(Ledger::choose);
        chosen.into_iter().for_each(|(holder, bytes)| _ = holder.upgrade().inspect(|holder| holder.close(bytes)));
    }

    fn change<R>(&self, change: impl FnOnce(&mut Ledger) -> R) -> R {
        let mut ledger = self.ledger.lock();
        let result = change(&mut ledger);
        ledger.peak = ledger.peak.max(ledger.usage.used);
        let is_crowded = ledger.usage.used > ledger.usage.limit / if ledger.is_crowded { 8 } else { 4 };
        if std::mem::replace(&mut ledger.is_crowded, is_crowded) != is_crowded {
            ledger.on_crowding.inspect(|tell| tell(is_crowded));
        }
        let is_overdrawn = ledger.committed() > ledger.usage.limit;
        // A store that changes nothing would still take the line from the caches of those that read it.
        if self.needs_enforcing.load(Relaxed) != is_overdrawn {
            self.needs_enforcing.store(is_overdrawn, Relaxed);
        }
        result
    }
}

impl Ledger {
    fn committed(&self) -> usize {
        self.usage.used.saturating_sub(self.owed)
    }

    fn is_held(&self, shared: Shared) -> bool {
        self.shares.range((shared, 0)..=(shared, usize::MAX)).next().is_some()
    }

    fn repay(&mut self, key: usize, bytes: usize) {
        if let Some(entry) = self.accounts.get_mut(key) {
            let paid = entry.owed.min(bytes);
            entry.owed -= paid;
            self.owed -= paid;
        }
    }

    /// Each account's own bytes and its part of what it shares, the largest first.
    fn ranking(&self) -> Vec<(usize, usize)> {
        let mut held: BTreeMap<usize, usize> = self.accounts.iter().map(|(key, entry)| (key, entry.bytes)).collect();
        let shares: Vec<_> = self.shares.keys().collect();
        for holders in shares.chunk_by(|a, b| a.0 == b.0) {
            for &&((_, size), key) in holders {
                held.entry(key).and_modify(|bytes| *bytes += size / holders.len());
            }
        }
        let mut ranking: Vec<_> = held.into_iter().collect();
        ranking.sort_by_key(|&(_, bytes)| Reverse(bytes));
        ranking
    }

    /// Frees an eighth more than it must, so that the ranking is seldom made.
    fn choose(&mut self) -> Vec<(Weak<dyn Holder>, usize)> {
        let (mut chosen, target) = (Vec::new(), self.usage.limit - self.usage.limit / 8);
        if self.committed() <= self.usage.limit {
            return chosen;
        }
        for (key, bytes) in self.ranking() {
            if self.committed() <= target {
                break;
            }
            let entry = &mut self.accounts[key];
            self.owed = self.owed - std::mem::replace(&mut entry.owed, bytes) + bytes;
            chosen.extend(entry.holder.take().map(|holder| (holder, bytes)));
        }
        self.usage.closed += chosen.len() as u64;
        chosen
    }
}

/// What one client holds. Dropping it gives back all but its shares.
pub struct Account {
    budget: Arc<Budget>,
    key: usize,
}

impl Account {
    /// Smaller changes than this are not worth the budget's lock.
    const GRAIN: usize = 2048;

    /// The budget that this is part of.
    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// Says that something now takes `bytes`. `charged` remembers what it was last charged, and starts at 0.
    #[inline]
    pub fn charge(&self, charged: &mut usize, bytes: usize) {
        let bytes = bytes.next_multiple_of(Self::GRAIN);
        if bytes != *charged {
            self.adjust(std::mem::replace(charged, bytes), bytes);
        }
    }

    fn adjust(&self, before: usize, after: usize) {
        self.budget.change(|ledger| {
            let entry = &mut ledger.accounts[self.key];
            entry.bytes = entry.bytes - before + after;
            ledger.usage.used = ledger.usage.used - before + after;
            ledger.repay(self.key, before.saturating_sub(after));
        });
    }

    /// Charges for something that other clients may hold too. The budget counts it once.
    pub fn share<T>(&self, thing: &T, bytes: usize) -> Share {
        let shared = (std::ptr::from_ref(thing).addr(), bytes);
        self.budget.change(|ledger| {
            ledger.usage.used += if ledger.is_held(shared) { 0 } else { bytes };
            *ledger.shares.entry((shared, self.key)).or_default() += 1;
        });
        Share { budget: self.budget.clone(), shared, key: self.key }
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.budget.change(|ledger| {
            let entry = ledger.accounts.remove(self.key);
            ledger.usage.used -= entry.bytes;
            ledger.owed -= entry.owed;
        });
    }
}

/// The charge for something shared, which lasts until this is dropped.
pub struct Share {
    budget: Arc<Budget>,
    shared: Shared,
    key: usize,
}

impl Drop for Share {
    fn drop(&mut self) {
        let Self { shared, key, .. } = *self;
        self.budget.change(|ledger| {
            let Some(count) = ledger.shares.get_mut(&(shared, key)) else { return };
            *count -= 1;
            if *count == 0 {
                ledger.shares.remove(&(shared, key));
                ledger.usage.used -= if ledger.is_held(shared) { 0 } else { shared.1 };
                ledger.repay(key, shared.1);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const K: usize = 1024;

    struct Client(Account, AtomicBool);

    impl Holder for Client {
        fn close(&self, _: usize) {
            self.1.store(true, Relaxed);
        }
    }

    fn clients<const N: usize>(budget: &Arc<Budget>) -> [Arc<Client>; N] {
        [(); N].map(|()| Arc::new_cyclic(|this: &Weak<Client>| Client(budget.open(this.clone()), false.into())))
    }

    #[test]
    fn those_that_hold_most_are_closed_and_no_more_than_is_needed() {
        let budget = Budget::new(100 * K);
        let all = clients::<4>(&budget);
        for (client, bytes) in all.iter().zip([2, 50, 30, 20]) {
            client.0.charge(&mut 0, bytes * K);
            budget.enforce();
        }
        budget.enforce();
        assert_eq!(all.each_ref().map(|client| client.1.load(Relaxed)), [false, true, false, false]);
        drop(all);
        assert_eq!((budget.usage().used, budget.usage().closed, budget.take_peak()), (0, 1, 102 * K));
    }

    #[test]
    fn what_is_shared_counts_once_and_in_parts() {
        let budget = Budget::new(100 * K);
        let (all, array) = (clients::<5>(&budget), 0);
        let shares: Vec<_> = all[1..].iter().map(|client| client.0.share(&array, 80 * K)).collect();
        assert_eq!(budget.usage().used, 80 * K);
        all[0].0.charge(&mut 0, 30 * K);
        budget.enforce();
        assert_eq!(all.each_ref().map(|client| client.1.load(Relaxed)), [true, false, false, false, false]);
        drop(shares);
        assert_eq!(budget.usage().used, 30 * K);
    }
}
