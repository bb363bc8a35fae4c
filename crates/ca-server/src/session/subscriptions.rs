//! A circuit's subscriptions, by their channel's sid and the client's number for them.

use std::collections::BTreeMap;
use std::sync::Arc;

use ca_codec::Status;
use db_value::Events;
use record_engine::{Database, Subscription};

use super::open_channel::OpenChannel;
use crate::updates::{Outbox, Tag, fail};

pub(super) struct Subscribed {
    pub(super) tag: Tag,
    /// None if its updates would be too large to send.
    events: Option<Events>,
    /// None while the client may not read.
    subscription: Option<Subscription>,
}

impl Subscribed {
    pub(super) fn new(tag: Tag, events: Option<Events>) -> Self {
        Self { tag, events, subscription: None }
    }

    /// Posts an update that suits the channel's rights, and has more follow if they allow it.
    pub(super) fn start(&mut self, open: &OpenChannel, database: &Database, outbox: &Arc<Outbox>) {
        let Some(events) = self.events else { return };
        if !open.rights.read {
            self.stop(database);
            fail(outbox, self.tag, Status::NORDACCESS);
        } else if let Some(subscription) = &self.subscription {
            subscription.refresh(database);
        } else {
            self.subscription = open.channel.subscribe(database, events, outbox.clone(), self.tag.0).ok();
            if self.subscription.is_none() {
                fail(outbox, self.tag, Status::GETFAIL);
            }
        }
    }

    /// Returns the count that the client had asked for.
    pub(super) fn end(mut self, database: &Database, outbox: &Outbox) -> u32 {
        self.stop(database);
        outbox.remove_monitor(self.tag.key())
    }

    pub(super) fn stop(&mut self, database: &Database) {
        if let Some(subscription) = self.subscription.take() {
            subscription.cancel(database);
        }
    }
}

#[derive(Default)]
pub(super) struct Subscriptions {
    /// Most channels have one subscription, which is kept by sid alone.
    first: Vec<Option<Subscribed>>,
    others: BTreeMap<(u32, u32), Subscribed>,
    count: usize,
    most: usize,
}

impl Subscriptions {
    pub(super) fn len(&self) -> usize {
        self.count
    }

    /// The most that there have been, which is what the tables keep room for.
    pub(super) fn most(&self) -> usize {
        self.most
    }

    /// The channel must have no subscription with the same id.
    pub(super) fn add(&mut self, sid: u32, subscribed: Subscribed) -> &mut Subscribed {
        self.count += 1;
        self.most = self.most.max(self.count);
        self.first.resize_with(self.first.len().max(sid as usize + 1), || None);
        match &mut self.first[sid as usize] {
            place @ None => place.insert(subscribed),
            Some(_) => self.others.entry((sid, subscribed.tag.id())).or_insert(subscribed),
        }
    }

    pub(super) fn remove(&mut self, sid: u32, id: u32) -> Option<Subscribed> {
        let first = self.first.get_mut(sid as usize)?.take_if(|first| first.tag.id() == id);
        first.or_else(|| self.others.remove(&(sid, id))).inspect(|_| self.count -= 1)
    }

    /// Removes any one of a channel's subscriptions.
    pub(super) fn pop(&mut self, sid: u32) -> Option<Subscribed> {
        let id = self.of(sid).next()?.tag.id();
        self.remove(sid, id)
    }

    pub(super) fn of(&mut self, sid: u32) -> impl Iterator<Item = &mut Subscribed> {
        let others = self.others.range_mut((sid, 0)..=(sid, u32::MAX)).map(|(_, subscribed)| subscribed);
        self.first.get_mut(sid as usize).into_iter().flatten().chain(others)
    }

    pub(super) fn all(&mut self) -> impl Iterator<Item = &mut Subscribed> {
        self.first.iter_mut().flatten().chain(self.others.values_mut())
    }
}
