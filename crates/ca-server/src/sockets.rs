//! Opens the sockets, beside any other servers on the host.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddrV4, TcpListener, UdpSocket};

use ca_codec::broadcast_addresses;
use socket2::{Domain, Socket, Type};

use crate::Config;

/// Room for the storm of searches that follows a restart. The system may grant less.
const SEARCH_BUFFER: usize = 4 << 20;
const BACKLOG: i32 = 4096;
/// A port that is free on one interface may be taken on the next.
const ATTEMPTS: usize = 8;

/// A server that has its ports, and answers nobody until [`Sockets::serve`].
#[derive(Debug)]
pub struct Sockets {
    pub(crate) config: Config,
    pub(crate) port: u16,
    pub(crate) listeners: Vec<TcpListener>,
    /// For each interface, the socket that replies, and then those that only hear broadcasts or multicasts.
    pub(crate) searches: Vec<Vec<UdpSocket>>,
    pub(crate) beacons: UdpSocket,
    pub(crate) memory: Option<usize>,
}

impl Sockets {
    pub(crate) fn open(config: Config) -> io::Result<Self> {
        let interfaces = &config.interfaces;
        if interfaces.is_empty() || (interfaces.len() > 1 && interfaces.contains(&Ipv4Addr::UNSPECIFIED)) {
            let rule = "EPICS_CAS_INTF_ADDR_LIST must be either 0.0.0.0 or a list of other addresses";
            return Err(io::Error::new(ErrorKind::InvalidInput, rule));
        }
        let mut opened = Self::on_port(&config, config.port);
        for _ in 0..ATTEMPTS {
            if opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::AddrInUse) {
                opened = Self::on_port(&config, 0);
            }
        }
        let sockets = opened?;
        if config.port != 0 && sockets.port != config.port {
            tracing::warn!(
                "TCP port {} is taken, so circuits use {}. A search that is not broadcast reaches only one of the \
                 servers that share a UDP port",
                config.port,
                sockets.port
            );
        }
        Ok(sockets)
    }

    fn on_port(config: &Config, mut port: u16) -> io::Result<Self> {
        let (mut listeners, mut searches) = (Vec::new(), Vec::new());
        for &interface in &config.interfaces {
            let listener = bind(Type::STREAM, interface, port, true)?;
            listener.listen(BACKLOG)?;
            let listener = TcpListener::from(listener);
            port = listener.local_addr()?.port();
            listeners.push(listener);
            searches.push(search_sockets(config, interface, if config.port == 0 { port } else { config.port })?);
        }
        // Clients take a beacon's source for the server's address.
        let source = if let [only] = config.interfaces[..] { only } else { Ipv4Addr::UNSPECIFIED };
        let beacons = bind(Type::DGRAM, source, 0, false)?;
        beacons.set_broadcast(true)?;
        beacons.set_multicast_ttl_v4(config.multicast_ttl)?;
        Ok(Self { config: config.clone(), port, listeners, searches, beacons: beacons.into(), memory: None })
    }

    /// Sets the bytes that all clients together may make the server hold.
    ///
    /// The default is a quarter of what the process may use, or half of what it has left if that is less.
    pub fn set_memory(&mut self, bytes: usize) {
        self.memory = Some(bytes);
    }

    /// The TCP port.
    pub fn port(&self) -> u16 {
        self.port
    }
}

fn search_sockets(config: &Config, interface: Ipv4Addr, port: u16) -> io::Result<Vec<UdpSocket>> {
    // A socket that is bound to one address hears nothing that is sent to another.
    let mut addresses = vec![interface];
    if !interface.is_unspecified() {
        addresses.extend(broadcast_addresses(interface).iter().chain(&config.groups));
    }
    let open = |address: Ipv4Addr| {
        let socket = bind(Type::DGRAM, address, port, config.port != 0)?;
        _ = socket.set_recv_buffer_size(SEARCH_BUFFER);
        for group in config.groups.iter().filter(|&&group| address.is_unspecified() || address == group) {
            if let Err(error) = socket.join_multicast_v4(group, &interface) {
                tracing::warn!("cannot join the multicast group {group} on {interface}: {error}");
            }
        }
        Ok(socket.into())
    };
    addresses.into_iter().map(open).collect()
}

fn bind(kind: Type, host: Ipv4Addr, port: u16, reuse: bool) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, kind, None)?;
    socket.set_nonblocking(true)?;
    socket.set_reuse_address(reuse)?;
    socket.set_reuse_port(reuse && kind == Type::DGRAM)?;
    let address = SocketAddrV4::new(host, port);
    let explain = |error: io::Error| io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"));
    socket.bind(&address.into()).map_err(explain)?;
    Ok(socket)
}
