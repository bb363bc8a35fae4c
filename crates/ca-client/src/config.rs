//! What a site can set.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use ca_codec::{Environment, broadcast_addresses};

/// Where a client looks for channels, and who it says it is.
#[derive(Clone, Debug)]
pub struct Config {
    /// Where searches go over UDP.
    pub addresses: Vec<SocketAddrV4>,
    /// Where searches go over TCP.
    pub name_servers: Vec<SocketAddrV4>,
    /// The port of this host's repeater, through which beacons come.
    pub repeater_port: Option<u16>,
    /// How long a server may be silent before it is sent an echo.
    pub connection_timeout: Duration,
    /// The longest gap between the searches for one name.
    pub max_search_period: Duration,
    /// How many routers a multicast search may cross.
    pub multicast_ttl: u32,
    /// The largest payload that is taken from a server.
    pub message_bytes: usize,
    /// The user name that servers' access rules see.
    pub user: String,
    /// The host name that servers' access rules see.
    pub host: String,
}

impl Config {
    /// The settings that the `EPICS_CA_*` variables stand for. Host names are looked up.
    pub fn from_variables(lookup: impl Fn(&str) -> Option<String>) -> Self {
        let variables = Environment(&lookup);
        let port = variables.server_port();
        let mut addresses = variables.addresses("EPICS_CA_ADDR_LIST", port);
        if variables.flag("EPICS_CA_AUTO_ADDR_LIST").unwrap_or(true) {
            let mut hosts = broadcast_addresses(Ipv4Addr::UNSPECIFIED);
            if hosts.is_empty() {
                hosts.push(Ipv4Addr::LOCALHOST);
            }
            addresses.extend(hosts.into_iter().map(|host| SocketAddrV4::new(host, port)));
        }
        addresses.sort_unstable();
        addresses.dedup();
        let seconds = |name, default| variables.seconds(name).unwrap_or(Duration::from_secs(default));
        Self {
            addresses,
            name_servers: variables.addresses("EPICS_CA_NAME_SERVERS", port),
            repeater_port: Some(variables.repeater_port()),
            connection_timeout: seconds("EPICS_CA_CONN_TMO", 30),
            max_search_period: seconds("EPICS_CA_MAX_SEARCH_PERIOD", 300).max(Duration::from_secs(60)),
            multicast_ttl: variables.multicast_ttl(),
            message_bytes: variables.max_array_bytes().unwrap_or(256 << 20),
            user: whoami::username().unwrap_or_default(),
            host: whoami::hostname().unwrap_or_default(),
        }
    }

    /// A client of the one server that has this port on this host.
    pub fn private(port: u16) -> Self {
        let nowhere = Self::from_variables(|name| (name == "EPICS_CA_AUTO_ADDR_LIST").then(|| "NO".into()));
        Self { addresses: vec![SocketAddrV4::new(Ipv4Addr::LOCALHOST, port)], repeater_port: None, ..nowhere }
    }
}
