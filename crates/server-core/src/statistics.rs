//! What a server tells of itself.

use std::net::SocketAddr;
use std::sync::atomic::AtomicU64;

use db_value::Str;

/// One client's circuit.
#[derive(Clone, Debug, PartialEq)]
pub struct CircuitInfo {
    /// The client's end of the connection.
    pub peer: SocketAddr,
    /// The user name that the client gave.
    pub user: Str,
    /// The host name that the client gave. Over PVAccess it is its address.
    pub host: Str,
    /// From 0 to 99.
    pub priority: u16,
    /// The client's version of PVAccess, or of Channel Access 4; 0 until it has said.
    pub minor_version: u32,
    /// Open channels.
    pub channels: usize,
    /// Subscriptions.
    pub subscriptions: usize,
}

/// One of the [`Limits`](crate::Limits) at which a client is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "named after the fields of `Limits`")]
pub enum Limit {
    MessageBytes,
    Circuits,
    Channels,
    Subscriptions,
    WaitingPuts,
    Greeting,
}

impl Limit {
    pub(crate) const ALL: [Self; 6] =
        [Self::MessageBytes, Self::Circuits, Self::Channels, Self::Subscriptions, Self::WaitingPuts, Self::Greeting];

    /// The name of its field.
    pub fn name(self) -> &'static str {
        ["message_bytes", "circuits", "channels", "subscriptions", "waiting_puts", "greeting"][self as usize]
    }
}

/// The load on a server now, and its work since it started.
#[derive(Clone, Copy, Debug)]
pub struct Statistics {
    /// Open circuits.
    pub circuits: usize,
    /// Open channels.
    pub channels: usize,
    /// Subscriptions.
    pub subscriptions: usize,
    /// Names searched for over UDP.
    pub searches: u64,
    /// Requests on circuits.
    pub requests: u64,
    /// Updates sent.
    pub updates_sent: u64,
    /// Updates that a newer one replaced before they could be sent.
    pub updates_merged: u64,
    /// Refusals at each limit.
    pub refusals: [(Limit, u64); 6],
}

impl std::ops::Add for Statistics {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            circuits: self.circuits + other.circuits,
            channels: self.channels + other.channels,
            subscriptions: self.subscriptions + other.subscriptions,
            searches: self.searches + other.searches,
            requests: self.requests + other.requests,
            updates_sent: self.updates_sent + other.updates_sent,
            updates_merged: self.updates_merged + other.updates_merged,
            refusals: self.refusals.map(|(limit, count)| (limit, count + other.refusals[limit as usize].1)),
        }
    }
}

/// Added to once for a batch, not for each request.
#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) searches: AtomicU64,
    pub(crate) requests: AtomicU64,
    pub(crate) updates_sent: AtomicU64,
    pub(crate) updates_merged: AtomicU64,
    pub(crate) refusals: [AtomicU64; Limit::ALL.len()],
}
