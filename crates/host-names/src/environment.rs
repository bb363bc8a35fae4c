//! The variables that set up the network, and the addresses that they stand for.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use if_addrs::IfAddr;

/// Reads settings by name. One that is empty counts as unset, and so, after a warning, does one that makes no sense.
#[derive(Clone, Copy)]
pub struct Environment<'a>(pub &'a dyn Fn(&str) -> Option<String>);

impl Environment<'_> {
    /// A setting, as `parse` understands it. `expected` completes the warning "... is not".
    pub fn parse<T>(self, name: &str, expected: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let text = self.0(name).filter(|text| !text.trim().is_empty())?;
        let parsed = parse(text.trim());
        if parsed.is_none() {
            tracing::warn!("{name}={text:?} is not {expected}, and is ignored");
        }
        parsed
    }

    /// YES or NO.
    pub fn flag(self, name: &str) -> Option<bool> {
        self.parse(name, "YES or NO", |text| ["NO", "YES"].iter().position(|word| word.eq_ignore_ascii_case(text)))
            .map(|index| index == 1)
    }

    /// A port, which EPICS wants above 5000.
    pub fn port(self, name: &str) -> Option<u16> {
        self.parse(name, "a port from 5001 to 65535", |text| text.parse().ok().filter(|&port| port > 5000))
    }

    /// A time in seconds.
    pub fn seconds(self, name: &str) -> Option<Duration> {
        let is_sane = |seconds: &f64| (1e-3..1e9).contains(seconds);
        self.parse(name, "a positive time in seconds", |text| text.parse().ok().filter(is_sane))
            .map(Duration::from_secs_f64)
    }

    /// A list of `host` or `host:port`, without repeats. Host names are looked up, which can block.
    pub fn addresses(self, name: &str, default_port: u16) -> Vec<SocketAddrV4> {
        let (mut addresses, mut seen) = (Vec::new(), HashSet::new());
        for entry in self.0(name).unwrap_or_default().split_whitespace() {
            let (host, port) =
                entry.split_once(':').map_or((entry, Ok(default_port)), |(host, port)| (host, port.parse()));
            let Ok(port) = port else {
                tracing::warn!("{entry:?} in {name} has no valid port after its colon, and is ignored");
                continue;
            };
            match crate::look_up(host).into_iter().find(IpAddr::is_ipv4) {
                Some(IpAddr::V4(host)) => {
                    addresses.extend(seen.insert((host, port)).then(|| SocketAddrV4::new(host, port)))
                }
                _ => {
                    tracing::warn!("{entry:?} in {name} is not an IPv4 address or a known host, and is ignored for now")
                }
            }
        }
        addresses
    }

    /// Where servers listen for searches.
    pub fn server_port(self) -> u16 {
        self.port("EPICS_CA_SERVER_PORT").unwrap_or(5064)
    }

    /// Where repeaters listen for beacons.
    pub fn repeater_port(self) -> u16 {
        self.port("EPICS_CA_REPEATER_PORT").unwrap_or(5065)
    }

    /// How many routers a multicast may cross.
    pub fn multicast_ttl(self) -> u32 {
        self.parse("EPICS_CA_MCAST_TTL", "a number up to 255", |text| text.parse::<u8>().ok()).unwrap_or(1).into()
    }

    /// The largest payload, if the site has asked for a fixed limit.
    pub fn max_array_bytes(self) -> Option<usize> {
        let bytes = || self.parse("EPICS_CA_MAX_ARRAY_BYTES", "a number", |text| text.parse().ok());
        (self.flag("EPICS_CA_AUTO_ARRAY_BYTES") == Some(false)).then(|| bytes().unwrap_or(0).max(16384))
    }
}

/// The broadcast address of the interface that has `address`, or those of all interfaces for 0.0.0.0.
pub fn broadcast_addresses(address: Ipv4Addr) -> Vec<Ipv4Addr> {
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    let mut found: Vec<_> = interfaces
        .filter_map(|interface| match interface.addr {
            IfAddr::V4(own) if !own.ip.is_loopback() && (address.is_unspecified() || own.ip == address) => {
                own.broadcast
            }
            _ => None,
        })
        .filter(|broadcast| !broadcast.is_unspecified())
        .collect();
    found.sort_unstable();
    found.dedup();
    found
}

/// The IPv4 address of an interface that is given by its name, such as `eth0`, or by that address.
pub fn interface_address(name: &str) -> Option<Ipv4Addr> {
    if_addrs::get_if_addrs().ok()?.into_iter().find_map(|interface| match interface.addr {
        IfAddr::V4(own) if interface.name == name || name.parse() == Ok(own.ip) => Some(own.ip),
        _ => None,
    })
}
