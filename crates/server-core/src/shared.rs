//! What a server's tasks and circuits share.

use std::net::{SocketAddr, SocketAddrV4};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use errlog::Throttle;
use ioc_memory::Budget;
use parking_lot::Mutex;
use record_engine::Database;
use slab::Slab;
use tokio::sync::watch;

use crate::statistics::Counters;
use crate::{CircuitInfo, Limit, Limits, Network, Outbox, Protocol, PutJournal};

type Listed<P> = (CircuitInfo, Arc<Outbox<<P as Protocol>::Update>>);

/// A running server, as its protocol sees it.
pub struct Shared<P: Protocol> {
    /// The records.
    pub database: Database,
    /// The protocol's own part.
    pub protocol: P,
    /// The settings that it started with.
    pub config: P::Config,
    /// Its limits.
    pub limits: Limits,
    /// The TCP port.
    pub port: u16,
    /// The budget for all that clients make it hold.
    pub budget: Arc<Budget>,
    /// The payload of a request has to fit in the budget as well as in its own limit.
    pub largest_request: usize,
    /// For warnings that clients cause.
    pub log: Throttle,
    pub(crate) running: watch::Sender<bool>,
    pub(crate) circuits: Mutex<Slab<Listed<P>>>,
    pub(crate) peers: watch::Sender<Peers>,
    pub(crate) counters: Counters,
    pub(crate) journal: OnceLock<Arc<PutJournal>>,
}

/// The addresses that can change while a server runs, because they may come from host names.
#[derive(PartialEq)]
pub(crate) struct Peers {
    pub(crate) ignored: Vec<SocketAddrV4>,
    pub(crate) beacon_addresses: Vec<SocketAddrV4>,
}

impl From<Network> for Peers {
    fn from(Network { ignored, beacon_addresses, .. }: Network) -> Self {
        Self { ignored, beacon_addresses }
    }
}

impl<P: Protocol> Shared<P> {
    /// A test of whether a client's searches are not to be answered. Keep it only briefly.
    pub fn ignored(&self) -> impl Fn(SocketAddrV4) -> bool {
        let peers = self.peers.borrow();
        move |client| {
            peers.ignored.iter().any(|entry| entry.ip() == client.ip() && [0, client.port()].contains(&entry.port()))
        }
    }

    /// Counts names that were searched for.
    pub fn count_searches(&self, names: usize) {
        self.counters.searches.fetch_add(names as u64, Relaxed);
    }

    /// Has each circuit look at the rights and the records of its channels again.
    pub fn recheck(&self) {
        self.circuits.lock().iter().for_each(|(_, (_, outbox))| outbox.ask_for_recheck());
    }

    pub(crate) fn count_refusal(&self, peer: SocketAddr, limit: Limit) {
        self.counters.refusals[limit as usize].fetch_add(1, Relaxed);
        self.log.warn(format_args!("client {peer} is refused at the limit on {}", limit.name()));
    }
}
