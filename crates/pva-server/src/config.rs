//! What a site can set.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use host_names::{Environment, broadcast_addresses, interface_address};
use pva_codec::RELAY_GROUP;
use server_core::{Limits, Network};

const BEACON_PERIOD: Duration = Duration::from_secs(180);

/// Where a server listens and announces itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Its addresses, ports and limits.
    pub network: Network,
    /// A client that says nothing for this long is taken for dead. A live one sends an echo every 15 seconds or so.
    pub silence: Duration,
}

/// One entry of a list of addresses: `host[:port][,ttl][@interface]`.
struct Entry {
    address: SocketAddrV4,
    ttl: Option<u8>,
    interface: Option<Ipv4Addr>,
}

fn entries(variables: Environment, name: &str, default_port: u16) -> Vec<Entry> {
    let read = |entry: &str| {
        let (rest, interface) = entry.split_once('@').map_or((entry, None), |(rest, name)| (rest, Some(name)));
        let (host, ttl) = rest.split_once(',').map_or((rest, None), |(host, ttl)| (host, Some(ttl)));
        let ignore = |why: &str| tracing::warn!("{entry:?} in {name} {why}, and is ignored");
        if host.starts_with('[') {
            ignore("is an IPv6 address");
            return None;
        }
        let ttl = ttl.map(str::parse).transpose().map_err(|_| ignore("has no TTL up to 255 after its comma")).ok()?;
        let interface = interface.map(|name| interface_address(name).ok_or_else(|| ignore("names no interface")));
        let address = Environment(&|_| Some(host.into())).addresses(name, default_port).pop()?;
        Some(Entry { address, ttl, interface: interface.transpose().ok()? })
    };
    variables.0(name).unwrap_or_default().split_whitespace().filter_map(read).collect()
}

fn distinct<T: Ord>(all: impl IntoIterator<Item = T>) -> Vec<T> {
    all.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

impl Config {
    /// The names of the variables that are read.
    pub const VARIABLES: [&str; 11] = [
        "EPICS_PVA_ADDR_LIST",
        "EPICS_PVA_AUTO_ADDR_LIST",
        "EPICS_PVA_BROADCAST_PORT",
        "EPICS_PVA_CONN_TMO",
        "EPICS_PVA_SERVER_PORT",
        "EPICS_PVAS_AUTO_BEACON_ADDR_LIST",
        "EPICS_PVAS_BEACON_ADDR_LIST",
        "EPICS_PVAS_BROADCAST_PORT",
        "EPICS_PVAS_IGNORE_ADDR_LIST",
        "EPICS_PVAS_INTF_ADDR_LIST",
        "EPICS_PVAS_SERVER_PORT",
    ];

    /// The settings that the `EPICS_PVAS_*` and `EPICS_PVA_*` variables stand for. Host names are looked up.
    pub fn from_variables(lookup: impl Fn(&str) -> Option<String>) -> Self {
        let variables = Environment(&lookup);
        let either = |own: &'static str, clients: &'static str| if lookup(own).is_some() { own } else { clients };
        let port = |own, clients| variables.parse(either(own, clients), "a port", |text| text.parse::<u16>().ok());
        let server_port = port("EPICS_PVAS_SERVER_PORT", "EPICS_PVA_SERVER_PORT").unwrap_or(5075);
        let search_port = port("EPICS_PVAS_BROADCAST_PORT", "EPICS_PVA_BROADCAST_PORT").unwrap_or(5076);

        let listed = entries(variables, "EPICS_PVAS_INTF_ADDR_LIST", server_port);
        let is_group = |entry: &&Entry| entry.address.ip().is_multicast();
        let interface = |entry: &Entry| match is_group(&entry) {
            true => entry.interface.unwrap_or(Ipv4Addr::UNSPECIFIED),
            false => *entry.address.ip(),
        };
        let mut interfaces = distinct(listed.iter().map(interface));
        if interfaces.first().is_none_or(Ipv4Addr::is_unspecified) {
            interfaces = vec![Ipv4Addr::UNSPECIFIED];
        }
        let ports = distinct(listed.iter().filter(|entry| !is_group(entry)).map(|entry| entry.address.port()));
        if let [first, _, ..] = ports[..] {
            tracing::warn!("EPICS_PVAS_INTF_ADDR_LIST names several ports, but all interfaces use {first}");
        }

        let beacons = entries(variables, either("EPICS_PVAS_BEACON_ADDR_LIST", "EPICS_PVA_ADDR_LIST"), search_port);
        let yes_or_no = |text: &str| ["NO", "YES", "0", "1"].iter().position(|word| word.eq_ignore_ascii_case(text));
        let automatic = either("EPICS_PVAS_AUTO_BEACON_ADDR_LIST", "EPICS_PVA_AUTO_ADDR_LIST");
        let is_automatic = variables.parse(automatic, "YES or NO", yes_or_no).is_none_or(|nth| nth % 2 == 1);
        let broadcasts = interfaces.iter().filter(|_| is_automatic).flat_map(|&own| broadcast_addresses(own));
        let broadcasts = broadcasts.map(|host| SocketAddrV4::new(host, search_port));
        let groups = listed.iter().chain(beacons.iter().filter(|_| is_automatic)).filter(is_group);

        let network = Network {
            port: ports.first().copied().unwrap_or(server_port),
            search_port,
            groups: distinct(groups.map(|entry| *entry.address.ip())),
            relay: Some(RELAY_GROUP),
            ignored: entries(variables, "EPICS_PVAS_IGNORE_ADDR_LIST", 0).iter().map(|entry| entry.address).collect(),
            beacon_addresses: distinct(
                beacons.iter().map(|entry| entry.address).chain(broadcasts).filter(|to| to.port() != 0),
            ),
            beacon_period: BEACON_PERIOD,
            multicast_ttl: beacons.iter().filter_map(|entry| entry.ttl).max().unwrap_or(1).into(),
            multicast_interface: beacons.iter().find_map(|entry| entry.interface),
            limits: Limits::default(),
            interfaces,
        };
        // The variable is the time after which a client gives up, and a server waits a third longer.
        let timeout = variables.seconds("EPICS_PVA_CONN_TMO").unwrap_or(Duration::from_secs(30));
        Self { network, silence: (timeout * 4 / 3).max(Duration::from_secs(2)) }
    }
}

#[test]
fn the_variables_mean_what_they_mean_to_pvxs() {
    let variables = [
        ("EPICS_PVAS_INTF_ADDR_LIST", "127.0.0.1:7075 224.0.2.9@lo [::1]"),
        ("EPICS_PVA_ADDR_LIST", "127.0.0.2 127.0.0.3:7000 224.0.2.8,5@127.0.0.1 127.0.0.4,many"),
        ("EPICS_PVA_AUTO_ADDR_LIST", "1"),
        ("EPICS_PVAS_AUTO_BEACON_ADDR_LIST", "no"),
        ("EPICS_PVAS_IGNORE_ADDR_LIST", "127.0.0.5 127.0.0.6:99"),
        ("EPICS_PVA_BROADCAST_PORT", "1076"),
        ("EPICS_PVA_CONN_TMO", "6"),
    ];
    let Config { network, silence } =
        Config::from_variables(|name| Some(variables.iter().find(|(known, _)| *known == name)?.1.into()));
    assert_eq!((network.port, network.search_port, network.multicast_ttl, silence.as_secs()), (7075, 1076, 5, 8));
    assert_eq!(format!("{:?} {:?}", network.interfaces, network.groups), "[127.0.0.1] [224.0.2.9]");
    assert_eq!(format!("{:?}", network.beacon_addresses), "[127.0.0.2:1076, 127.0.0.3:7000, 224.0.2.8:1076]");
    assert_eq!(format!("{:?}", network.ignored), "[127.0.0.5:0, 127.0.0.6:99]");
}
