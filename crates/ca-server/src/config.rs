//! What a site can set.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use ca_codec::{Environment, broadcast_addresses};
use server_core::{Limits, Network};

/// Where a server listens and announces itself.
#[derive(Clone, Debug)]
pub struct Config {
    /// The UDP port, and the TCP port unless another program has that. 0 takes any port that is free for both.
    pub port: u16,
    /// The addresses to listen on: 0.0.0.0 alone for all.
    pub interfaces: Vec<Ipv4Addr>,
    /// The multicast groups whose searches are answered.
    pub groups: Vec<Ipv4Addr>,
    /// The hosts whose searches are not answered.
    pub ignored: Vec<Ipv4Addr>,
    /// Where beacons go.
    pub beacon_addresses: Vec<SocketAddrV4>,
    /// The longest gap between beacons.
    pub beacon_period: Duration,
    /// How many routers a multicast beacon may cross.
    pub multicast_ttl: u32,
    /// What clients may ask for.
    pub limits: Limits,
}

impl Config {
    /// The settings that the `EPICS_CAS_*` and `EPICS_CA_*` variables stand for. Host names are looked up.
    pub fn from_variables(lookup: impl Fn(&str) -> Option<String>) -> Self {
        let variables = Environment(&lookup);
        let hosts = |name| variables.addresses(name, 0).into_iter().map(|address| *address.ip());
        let (groups, mut interfaces): (_, Vec<_>) = hosts("EPICS_CAS_INTF_ADDR_LIST").partition(Ipv4Addr::is_multicast);
        if interfaces.is_empty() {
            interfaces.push(Ipv4Addr::UNSPECIFIED);
        }

        let beacon_port = variables.port("EPICS_CAS_BEACON_PORT").unwrap_or_else(|| variables.repeater_port());
        let mut beacon_addresses = variables.addresses("EPICS_CAS_BEACON_ADDR_LIST", beacon_port);
        if variables.flag("EPICS_CAS_AUTO_BEACON_ADDR_LIST").unwrap_or(true) {
            let reach = |&own: &Ipv4Addr| if own.is_loopback() { vec![own] } else { broadcast_addresses(own) };
            beacon_addresses.extend(interfaces.iter().flat_map(reach).map(|host| SocketAddrV4::new(host, beacon_port)));
        }
        beacon_addresses.sort_unstable();
        beacon_addresses.dedup();
        let period =
            ["EPICS_CAS_BEACON_PERIOD", "EPICS_CA_BEACON_PERIOD"].iter().find_map(|name| variables.seconds(name));

        let mut limits = Limits::default();
        limits.message_bytes = variables.max_array_bytes().unwrap_or(limits.message_bytes);
        Self {
            port: variables.port("EPICS_CAS_SERVER_PORT").unwrap_or_else(|| variables.server_port()),
            interfaces,
            groups,
            ignored: hosts("EPICS_CAS_IGNORE_ADDR_LIST").collect(),
            beacon_addresses,
            beacon_period: period.unwrap_or(Duration::from_secs(15)),
            multicast_ttl: variables.multicast_ttl(),
            limits,
        }
    }

    /// A server that only this host can reach, on a port of its own, without beacons.
    pub fn private() -> Self {
        let loopback = Self::from_variables(|name| (name == "EPICS_CAS_INTF_ADDR_LIST").then(|| "127.0.0.1".into()));
        Self { port: 0, beacon_addresses: Vec::new(), ..loopback }
    }

    pub(crate) fn network(&self) -> Network {
        let Self { port, interfaces, groups, ignored, beacon_addresses, beacon_period, multicast_ttl, limits } =
            self.clone();
        let ignored = ignored.into_iter().map(|host| SocketAddrV4::new(host, 0)).collect();
        Network {
            port,
            search_port: port,
            interfaces,
            groups,
            relay: None,
            ignored,
            beacon_addresses,
            beacon_period,
            multicast_ttl,
            multicast_interface: None,
            limits,
        }
    }
}

#[test]
fn server_variables_fall_back_on_the_client_ones_but_for_address_lists() {
    let variables = [
        ("EPICS_CAS_INTF_ADDR_LIST", "127.0.0.1 224.0.2.9"),
        ("EPICS_CAS_BEACON_ADDR_LIST", "127.0.0.2 127.0.0.3:7000"),
        ("EPICS_CAS_BEACON_PERIOD", "never"),
        ("EPICS_CA_BEACON_PERIOD", "2"),
        ("EPICS_CA_SERVER_PORT", "6064"),
        ("EPICS_CA_REPEATER_PORT", "6065"),
        ("EPICS_CA_ADDR_LIST", "127.0.0.4"),
        ("EPICS_CA_AUTO_ADDR_LIST", "NO"),
    ];
    let config = Config::from_variables(|name| Some(variables.iter().find(|(known, _)| *known == name)?.1.into()));
    assert_eq!((config.port, config.beacon_period), (6064, Duration::from_secs(2)));
    assert_eq!(format!("{:?} {:?}", config.interfaces, config.groups), "[127.0.0.1] [224.0.2.9]");
    assert_eq!(format!("{:?}", config.beacon_addresses), "[127.0.0.1:6065, 127.0.0.2:6065, 127.0.0.3:7000]");
}
