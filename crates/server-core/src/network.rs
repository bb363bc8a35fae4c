//! What a site can set.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

/// Where a server listens and announces itself.
#[derive(Clone, Debug)]
pub struct Network {
    /// The TCP port, unless another program has it. 0 takes any.
    pub port: u16,
    /// The UDP port. 0 takes the number of the TCP port.
    pub search_port: u16,
    /// The addresses to listen on: 0.0.0.0 alone for all.
    pub interfaces: Vec<Ipv4Addr>,
    /// The multicast groups whose searches are answered.
    pub groups: Vec<Ipv4Addr>,
    /// The group, on loopback, through which the programs of one host pass searches on to each other.
    pub relay: Option<Ipv4Addr>,
    /// The clients whose searches are not answered. Port 0 stands for all of a host's.
    pub ignored: Vec<SocketAddrV4>,
    /// Where beacons go.
    pub beacon_addresses: Vec<SocketAddrV4>,
    /// The longest gap between beacons.
    pub beacon_period: Duration,
    /// How many routers a multicast beacon may cross.
    pub multicast_ttl: u32,
    /// The interface by which it leaves, unless that is left to the routes.
    pub multicast_interface: Option<Ipv4Addr>,
    /// What clients may ask for.
    pub limits: Limits,
}

/// Bounds on what clients can make a server hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The payload of one request or reply, and that of all of a circuit's waiting puts.
    pub message_bytes: usize,
    /// Circuits at one time.
    pub circuits: usize,
    /// Channels on one circuit.
    pub channels: usize,
    /// Subscriptions on one circuit.
    pub subscriptions: usize,
    /// Puts that one circuit has waiting for their completion.
    pub waiting_puts: usize,
    /// The updates that are queued for one circuit. Beyond this, each subscription keeps only its newest.
    pub queued_bytes: usize,
    /// How long a new connection may go without stating its protocol version.
    pub greeting: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message_bytes: 256 << 20,
            circuits: 50_000,
            channels: 4_000_000,
            subscriptions: 4_000_000,
            waiting_puts: 100_000,
            queued_bytes: 1 << 20,
            greeting: Duration::from_secs(60),
        }
    }
}
