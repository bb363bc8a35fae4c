//! What a server keeps of each client, whatever its protocol.

use std::fmt::Arguments;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use db_value::{Str, Value};
use record_engine::{Channel, Identity};

use crate::{CircuitInfo, Limit, Note, Outbox, Output, Protocol, Shared, Update};

/// The requests that one circuit runs before the others have their turn.
const REQUESTS_PER_TURN: u64 = 1024;

/// The client has broken the protocol, so its circuit closes once the output is written.
#[derive(Debug)]
pub struct Close;

/// One client's place in a server.
pub struct Client<P: Protocol> {
    /// What is about to be written.
    pub output: Output<<P::Update as Update>::Tail>,
    /// Where records post.
    pub outbox: Arc<Outbox<P::Update>>,
    /// The server.
    pub shared: Arc<Shared<P>>,
    /// Who it is to the access rules.
    pub identity: Identity,
    /// The requests of this turn.
    pub requests: u64,
    /// Its place in the server's list, and what it says there.
    key: usize,
    info: CircuitInfo,
    is_info_stale: bool,
}

impl<P: Protocol> Client<P> {
    pub(crate) fn new(shared: Arc<Shared<P>>, peer: SocketAddr) -> Self {
        let outbox = Outbox::new(shared.limits.queued_bytes, &shared.budget);
        let (user, host, priority, minor_version, channels, subscriptions) = Default::default();
        let info = CircuitInfo { peer, user, host, priority, minor_version, channels, subscriptions };
        let key = shared.circuits.lock().insert((info.clone(), outbox.clone()));
        let identity = Identity { user: Str::default(), host: Str::default(), address: Some(peer.ip()) };
        Self { output: Output::default(), outbox, shared, identity, requests: 0, key, info, is_info_stale: false }
    }

    /// What reports say of it.
    #[inline]
    pub fn info(&self) -> &CircuitInfo {
        &self.info
    }

    /// The same, to be changed.
    pub fn info_mut(&mut self) -> &mut CircuitInfo {
        self.is_info_stale = true;
        &mut self.info
    }

    /// Counts and logs a refusal.
    pub fn count_refusal(&self, limit: Limit) {
        self.shared.count_refusal(self.info.peer, limit);
    }

    /// Notes a put that it is about to make, if anybody keeps a journal.
    #[inline]
    pub fn note_put(&self, channel: &Channel, value: Option<&Value>) {
        if let Some(journal) = self.shared.journal.get() {
            journal.note(&self.identity, channel, value);
        }
    }

    /// Whether another request may run before the output is written and other circuits have their turn.
    #[inline]
    pub fn has_turn(&self) -> bool {
        self.requests < REQUESTS_PER_TURN && !self.output.is_full()
    }

    /// Moves what has been posted to the output, and returns the notes that came with it.
    pub fn collect(&mut self) -> Vec<Note> {
        let (notes, tally) = self.outbox.collect(&mut self.output);
        let counters = &self.shared.counters;
        for (counter, count) in [(&counters.updates_sent, tally.sent), (&counters.updates_merged, tally.merged)] {
            if count > 0 {
                counter.fetch_add(count, Relaxed);
            }
        }
        notes
    }

    /// Brings the server's figures up to date, with the number of its channels and of its subscriptions.
    pub(crate) fn publish(&mut self, counts: (usize, usize)) {
        let requests = std::mem::take(&mut self.requests);
        if requests > 0 {
            self.shared.counters.requests.fetch_add(requests, Relaxed);
        }
        if std::mem::take(&mut self.is_info_stale) || counts != (self.info.channels, self.info.subscriptions) {
            (self.info.channels, self.info.subscriptions) = counts;
            self.shared.circuits.lock()[self.key].0 = self.info.clone();
        }
    }

    /// Logs why the circuit is being closed.
    #[cold]
    pub fn close(&self, reason: Arguments) -> Close {
        let CircuitInfo { peer, user, host, .. } = &self.info;
        self.shared.log.warn(format_args!("closing the circuit of {user:?} at {host:?} ({peer}): {reason}"));
        Close
    }

    /// Lets go of what it can at once, since the end of its session may have to wait for a record.
    pub(crate) fn abandon(&mut self) {
        if let Some(held) = self.outbox.closed_holding() {
            let limit = self.shared.budget.usage().limit;
            self.close(format_args!("clients have reached the limit on memory of {limit} bytes, and it holds {held}"));
        }
        self.output = Output::default();
    }
}

impl<P: Protocol> Drop for Client<P> {
    fn drop(&mut self) {
        self.shared.circuits.lock().remove(self.key);
    }
}
