//! A Channel Access server for a [`Database`](record_engine::Database).
//!
//! [`Server::bind`] opens the sockets, and [`Sockets::serve`] starts a thread for searches, a task for beacons and a
//! task for each circuit. A circuit reads all that has come, runs the requests on its own thread, gathers their replies
//! and the updates that records have posted to its outbox, and writes once.

mod beacons;
mod buffers;
mod circuit;
mod config;
mod datagrams;
mod outbox;
mod output;
mod reading;
mod search;
mod server;
mod session;
mod shared;
mod sockets;
mod statistics;
mod turns;

pub use config::{Config, Limits};
pub use server::Server;
pub use sockets::Sockets;
pub use statistics::{CircuitInfo, Limit, Statistics};
