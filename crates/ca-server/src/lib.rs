//! A Channel Access server for a [`Database`](record_engine::Database).
//!
//! [`Server::bind`] opens the sockets, and [`Sockets::serve`] starts to answer. This crate says what the messages mean;
//! `server-core` moves them.

mod config;
mod reading;
mod search;
mod session;
mod updates;

use ca_codec::{Command, Header, MINOR_VERSION, Status};
pub use config::Config;
pub use server_core::{CircuitInfo, Limit, Limits, Statistics};
use server_core::{Network, Protocol, Searches};

/// A running server. Dropping it closes every socket.
pub type Server = server_core::Server<ChannelAccess>;
/// A server that has its ports, and answers nobody until [`Sockets::serve`].
pub type Sockets = server_core::Sockets<ChannelAccess>;
type Shared = server_core::Shared<ChannelAccess>;

/// The protocol.
#[derive(Debug)]
pub struct ChannelAccess;

impl Protocol for ChannelAccess {
    type Config = Config;
    type Session = session::Session;
    type Update = updates::Update;

    const SEARCH_THREAD: &str = "ca-search";
    const INTERFACES: &str = "EPICS_CAS_INTF_ADDR_LIST";

    fn network(config: &Config) -> Network {
        config.network()
    }

    fn new(_: &Config) -> Self {
        Self
    }

    fn beacon(server: &Shared, number: u32, out: &mut Vec<u8>) {
        Command::BEACON.header(MINOR_VERSION as u16, server.port.into(), number, 0).write(out);
    }

    fn search(server: &Shared, searches: &mut Searches) {
        search::answer_all(server, searches);
    }

    fn turn_away(out: &mut Vec<u8>) {
        Header::default().write_error(u32::MAX, Status::ALLOCMEM, b"the server has too many circuits", out);
    }
}
