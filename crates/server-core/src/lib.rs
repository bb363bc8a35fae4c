//! What the Channel Access and PVAccess servers share: all that does not depend on what their bytes mean.
//!
//! [`Server::bind`] opens the sockets, and [`Sockets::serve`] starts a thread for searches, a task for beacons and a
//! task for each circuit. A circuit reads all that has come, has its [`Session`] run the requests on its own thread,
//! gathers their replies and the updates that records have posted to its [`Outbox`], and writes once.

// Each module imports only from those before it, but that `protocol` names what its methods are given.
mod buffers;
mod datagrams;
mod journal;
mod network;
mod pin;
mod statistics;
mod trapped;
mod turns;

mod output;

mod outbox;
mod waiting_puts;

mod protocol;

mod shared;

mod client;

mod beacons;
mod circuit;
mod search;
mod sockets;

mod server;

pub use buffers::free_spares;
pub use client::{Client, Close};
pub use datagrams::Searches;
pub use journal::{LoggedPut, PutJournal};
pub use network::{Limits, Network};
pub use outbox::{Note, Outbox, Posted, Update};
pub use output::{Output, SMALL_ARRAY, Tail};
pub use pin::Pin;
pub use protocol::{Protocol, Session};
pub use server::Server;
pub use shared::Shared;
pub use sockets::{Sockets, budget};
pub use statistics::{CircuitInfo, Limit, Statistics};
pub use trapped::log_put;
pub use waiting_puts::WaitingPuts;
