//! Opens the sockets, beside any other servers on the host.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddrV4, TcpListener, UdpSocket};
use std::sync::Arc;

use host_names::broadcast_addresses;
use ioc_memory::Budget;
use socket2::{Domain, Socket, Type};

use crate::search::Interface;
use crate::{Network, Protocol};

/// Room for the storm of searches that follows a restart. The system may grant less.
const SEARCH_BUFFER: usize = 4 << 20;
const BACKLOG: i32 = 4096;
/// A port that is free on one interface may be taken on the next.
const ATTEMPTS: usize = 8;

/// A budget of so many bytes for all clients together.
///
/// The default is a quarter of what the process may use, or half of what it has left if that is less.
pub fn budget(bytes: Option<usize>) -> Arc<Budget> {
    Budget::new(bytes.unwrap_or_else(|| (ioc_memory::limit() / 4).min(ioc_memory::room() / 2)))
}

/// A server that has its ports, and answers nobody until [`Sockets::serve`].
#[derive(Debug)]
pub struct Sockets<P: Protocol> {
    pub(crate) config: P::Config,
    pub(crate) port: u16,
    pub(crate) listeners: Vec<TcpListener>,
    pub(crate) searches: Vec<Interface>,
    pub(crate) beacons: UdpSocket,
    pub(crate) memory: Option<usize>,
}

impl<P: Protocol> Sockets<P> {
    pub(crate) fn open(own: &P::Config) -> io::Result<Self> {
        let config = P::network(own);
        let interfaces = &config.interfaces;
        if interfaces.is_empty() || (interfaces.len() > 1 && interfaces.contains(&Ipv4Addr::UNSPECIFIED)) {
            let rule = format!("{} must be either 0.0.0.0 or a list of other addresses", P::INTERFACES);
            return Err(io::Error::new(ErrorKind::InvalidInput, rule));
        }
        let mut opened = Self::on_port(own, &config, config.port);
        for _ in 0..ATTEMPTS {
            if opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::AddrInUse) {
                opened = Self::on_port(own, &config, 0);
            }
        }
        let sockets = opened?;
        if config.port != 0 && sockets.port != config.port {
            let caveat = ". A search that is not broadcast reaches only one of the servers that share a UDP port";
            let caveat = if config.relay.is_none() { caveat } else { "" };
            tracing::warn!("TCP port {} is taken, so circuits use {}{caveat}", config.port, sockets.port);
        }
        Ok(sockets)
    }

    fn on_port(own: &P::Config, config: &Network, mut port: u16) -> io::Result<Self> {
        let (mut listeners, mut searches) = (Vec::new(), Vec::new());
        for &interface in &config.interfaces {
            let listener = bind(Type::STREAM, interface, port, true)?;
            listener.listen(BACKLOG)?;
            let listener = TcpListener::from(listener);
            port = listener.local_addr()?.port();
            listeners.push(listener);
            let search_port = if config.search_port == 0 { port } else { config.search_port };
            searches.push((interface, search_sockets(config, interface, search_port)?));
        }
        // Clients take a beacon's source for the server's address.
        let source = if let [only] = config.interfaces[..] { only } else { Ipv4Addr::UNSPECIFIED };
        let beacons = bind(Type::DGRAM, source, 0, false)?;
        beacons.set_broadcast(true)?;
        beacons.set_multicast_ttl_v4(config.multicast_ttl)?;
        config.multicast_interface.iter().try_for_each(|address| beacons.set_multicast_if_v4(address))?;
        Ok(Self { config: own.clone(), port, listeners, searches, beacons: beacons.into(), memory: None })
    }

    /// Sets the bytes that all clients together may make the server hold, in place of the [default](budget).
    pub fn set_memory(&mut self, bytes: usize) {
        self.memory = Some(bytes);
    }

    /// The TCP port.
    pub fn port(&self) -> u16 {
        self.port
    }
}

fn search_sockets(config: &Network, interface: Ipv4Addr, port: u16) -> io::Result<Vec<UdpSocket>> {
    // A socket that is bound to one address hears nothing that is sent to another.
    let mut addresses = vec![interface];
    if !interface.is_unspecified() {
        addresses.extend(broadcast_addresses(interface).iter().chain(&config.groups).chain(&config.relay));
    }
    let open = |address: Ipv4Addr| {
        let socket = bind(Type::DGRAM, address, port, config.search_port != 0)?;
        _ = socket.set_recv_buffer_size(SEARCH_BUFFER);
        let groups = config.groups.iter().map(|&group| (group, interface));
        let groups = groups.chain(config.relay.map(|group| (group, Ipv4Addr::LOCALHOST)));
        for (group, interface) in groups.filter(|&(group, _)| address.is_unspecified() || address == group) {
            if let Err(error) = socket.join_multicast_v4(&group, &interface) {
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
