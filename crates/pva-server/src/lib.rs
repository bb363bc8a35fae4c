//! A PVAccess server for a [`Database`](record_engine::Database), which follows QSRV 2.
//!
//! A name stands for a *PV*: some channels, its *members*, and a *layout* that says where their values and metadata lie
//! in one structure. A field of a record is a PV with one member, and a [group](Groups) has any number, so both are read,
//! written and watched in the same way. `server-core` moves the bytes.

// Each module imports only from those before it, but for the names of the protocol and its server.
mod config;
mod member;
mod options;

mod reading;

mod layout;

mod normative;
mod update;

mod pv;

mod groups;
mod monitor;

mod search;

mod session;

use std::net::{Ipv4Addr, UdpSocket};
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

pub use config::Config;
use db_value::Str;
pub use groups::{GroupDefinitions, Groups};
use parking_lot::RwLock;
use pva_codec::{Announcer, Command, Writer};
use server_core::{Network, Protocol, Searches};

/// A running server. Dropping it closes every socket.
pub type Server = server_core::Server<PvAccess>;
/// A server that has its ports, and answers nobody until [`Sockets::serve`].
pub type Sockets = server_core::Sockets<PvAccess>;
type Shared = server_core::Shared<PvAccess>;

/// The protocol, and what a server's circuits share of it.
#[derive(Debug)]
pub struct PvAccess {
    guid: [u8; 12],
    groups: RwLock<Groups>,
    /// How often the names that are served may have changed.
    changes: AtomicU16,
    /// Passes searches on to the host's other servers.
    relay: Option<UdpSocket>,
}

impl PvAccess {
    /// Has a server serve these groups in place of any before. Clients of one that has changed connect again.
    pub fn serve_groups(server: &Server, groups: Groups) {
        let own = &server.shared().protocol;
        own.groups.write().adopt(groups);
        own.changes.fetch_add(1, Relaxed);
        server.shared().recheck();
    }

    /// The names of all records, aliases and groups, in order.
    pub fn names(server: &Shared) -> Vec<Str> {
        let mut names = server.protocol.groups.read().names();
        names.extend(server.database.names().into_iter().map(|name| name.text));
        names.sort_unstable_by(|a, b| a[..].cmp(b));
        names
    }

    /// The groups that a server has.
    pub fn groups(server: &Server) -> Groups {
        server.shared().protocol.groups.read().clone()
    }
}

fn announcer(server: &Shared) -> Announcer {
    Announcer { guid: server.protocol.guid, port: server.port }
}

impl Protocol for PvAccess {
    type Config = Config;
    type Session = session::Session;
    type Update = update::Update;

    const SEARCH_THREAD: &str = "pva-search";
    const INTERFACES: &str = "EPICS_PVAS_INTF_ADDR_LIST";

    fn network(config: &Config) -> Network {
        config.network.clone()
    }

    fn new(_: &Config) -> Self {
        let relay = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|socket| {
            socket2::SockRef::from(&socket).set_multicast_if_v4(&Ipv4Addr::LOCALHOST)?;
            socket.set_nonblocking(true).map(|()| socket)
        });
        let relay = relay.inspect_err(|error| tracing::warn!("cannot pass searches on to other servers: {error}")).ok();
        Self { guid: std::array::from_fn(|_| fastrand::u8(..)), groups: RwLock::default(), changes: 0.into(), relay }
    }

    fn beacon(server: &Shared, number: u32, out: &mut Vec<u8>) {
        announcer(server).beacon(number as u8, server.protocol.changes.load(Relaxed), out);
    }

    fn search(server: &Shared, searches: &mut Searches) {
        search::answer_all(server, searches);
    }

    fn turn_away(out: &mut Vec<u8>) {
        Writer::reply(out, Command::CONNECTION_VALIDATED).failure("the server has too many circuits");
    }
}
