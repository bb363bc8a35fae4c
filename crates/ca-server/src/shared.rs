//! What a server's tasks and circuits share.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ca_codec::Throttle;
use ioc_memory::Budget;
use parking_lot::Mutex;
use record_engine::Database;
use slab::Slab;
use tokio::sync::watch;

use crate::config::Config;
use crate::outbox::Outbox;
use crate::statistics::{CircuitInfo, Counters, Limit};

pub(crate) struct Shared {
    pub(crate) database: Database,
    pub(crate) config: Config,
    pub(crate) port: u16,
    pub(crate) running: watch::Sender<bool>,
    pub(crate) circuits: Mutex<Slab<(CircuitInfo, Arc<Outbox>)>>,
    pub(crate) budget: Arc<Budget>,
    /// The payload of a request has to fit in the budget as well as in its own limit.
    pub(crate) largest_request: usize,
    pub(crate) peers: watch::Sender<Peers>,
    pub(crate) counters: Counters,
    pub(crate) log: Throttle,
}

/// The addresses that can change while a server runs, because they may come from host names.
#[derive(PartialEq)]
pub(crate) struct Peers {
    pub(crate) ignored: Vec<Ipv4Addr>,
    pub(crate) beacon_addresses: Vec<SocketAddrV4>,
}

impl Peers {
    pub(crate) fn of(config: &Config) -> Self {
        Self { ignored: config.ignored.clone(), beacon_addresses: config.beacon_addresses.clone() }
    }
}

impl Shared {
    pub(crate) fn count_refusal(&self, peer: SocketAddr, limit: Limit) {
        self.counters.refusals[limit as usize].fetch_add(1, Relaxed);
        self.log.warn(format_args!("client {peer} is refused at the limit on {}", limit.name()));
    }
}
