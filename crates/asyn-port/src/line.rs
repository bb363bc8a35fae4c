//! One connection. Once it is open, a socket and a serial line are both just a file descriptor.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rustix::net::SendFlags;
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};
use tokio::io::unix::AsyncFd;
use tokio::io::{Interest, Ready};
use tokio::net::{TcpSocket, UnixStream};
use tokio::task::spawn_blocking;

use crate::endpoint::{Endpoint, Host, Place, Transport};
use crate::options::Options;
use crate::{serial, telnet};

/// TCP gives a connection up if the other end has not taken its bytes after this long, or after a write's own timeout
/// if that is longer. Otherwise it would deliver a command minutes later, when the cable is back.
const LEAST_DELIVERY_TIME: Duration = Duration::from_secs(3);
/// A connection that is silent for this long is probed.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// As much as a datagram can hold.
const LONGEST_READ: usize = 1 << 16;
/// More reads than it takes to empty a socket.
const MOST_DISCARDED: usize = 256;

thread_local!(static BUFFER: RefCell<Vec<u8>> = vec![0; LONGEST_READ].into());

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Serial,
    Unix,
    Tcp { is_telnet: bool },
    Udp(SocketAddr),
}

pub(crate) struct Line {
    file: AsyncFd<OwnedFd>,
    kind: Kind,
    /// What TCP has last been told of the delivery time, in milliseconds.
    delivery_time: AtomicU64,
}

impl Line {
    pub(crate) async fn open(endpoint: Endpoint) -> io::Result<Self> {
        let (file, kind) = match endpoint.place {
            Place::Serial(path) => (spawn_blocking(move || serial::open(&path)).await??, Kind::Serial),
            Place::Unix(path) => (UnixStream::connect(path).await?.into_std()?.into(), Kind::Unix),
            Place::Host(host) => connect(&host).await?,
        };
        #[allow(deprecated, reason = "it is sound for a descriptor that it owns, and what replaces it is unsafe")]
        let line = Self { file: AsyncFd::new(file)?, kind, delivery_time: 0.into() };
        line.set_delivery_time(Duration::ZERO)?;
        if line.is_telnet() {
            line.send(&telnet::GREETING)?;
        }
        Ok(line)
    }

    pub(crate) fn is_telnet(&self) -> bool {
        self.kind == Kind::Tcp { is_telnet: true }
    }

    pub(crate) fn set_options(&self, options: &Options) -> io::Result<()> {
        match self.kind {
            Kind::Serial => serial::set(self.file.get_ref(), options),
            _ if self.is_telnet() => self.send(&telnet::commands(options)).map(drop),
            _ => Ok(()),
        }
    }

    /// What the device says of an option, if it can be asked.
    pub(crate) fn option(&self, name: &str) -> Option<String> {
        (self.kind == Kind::Serial).then(|| serial::get(self.file.get_ref(), name))?
    }

    fn set_delivery_time(&self, time: Duration) -> io::Result<()> {
        let milliseconds = time.max(LEAST_DELIVERY_TIME).as_millis().min(i32::MAX as u128) as u64;
        match self.kind {
            Kind::Tcp { .. } if self.delivery_time.swap(milliseconds, Relaxed) != milliseconds => {
                SockRef::from(self.file.get_ref()).set_tcp_user_timeout(Some(Duration::from_millis(milliseconds)))
            }
            _ => Ok(()),
        }
    }

    fn send(&self, bytes: &[u8]) -> io::Result<usize> {
        Ok(match self.kind {
            Kind::Udp(peer) => rustix::net::sendto(&self.file, bytes, SendFlags::empty(), &peer)?,
            _ => rustix::io::write(&self.file, bytes)?,
        })
    }

    /// Fails with [`ErrorKind::WouldBlock`] if the device takes nothing for `patience`.
    pub(crate) async fn write(&self, bytes: &[u8], patience: Duration) -> io::Result<()> {
        let escaped = self.is_telnet().then(|| telnet::escape(bytes));
        let mut rest = escaped.as_deref().unwrap_or(bytes);
        self.set_delivery_time(patience)?;
        while !rest.is_empty() {
            let sent = match self.send(rest) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    let sending = self.file.async_io(Interest::WRITABLE, |_| self.send(rest));
                    Box::pin(tokio::time::timeout(patience, sending)).await.map_err(|_| error)??
                }
                sent => sent?,
            };
            rest = &rest[sent..];
        }
        Ok(())
    }

    /// Waits for input and lends it to `take`. It is an error that the other end has closed the connection.
    pub(crate) async fn read<R>(&self, take: impl FnOnce(&mut [u8]) -> R) -> io::Result<R> {
        loop {
            let mut ready = self.file.readable().await?;
            let read = BUFFER.with_borrow_mut(|buffer| rustix::io::read(&self.file, &mut buffer[..]));
            // A stream that gives less than was asked for has no more, so a second call can be saved.
            let is_stream = matches!(self.kind, Kind::Tcp { .. } | Kind::Unix);
            if read == Err(rustix::io::Errno::AGAIN) || is_stream && read.is_ok_and(|length| length < LONGEST_READ) {
                ready.clear_ready_matching(Ready::READABLE);
            }
            match read {
                Ok(0) if !matches!(self.kind, Kind::Udp(_)) => {
                    return Err(io::Error::other("the other end closed the connection"));
                }
                Ok(length) => return Ok(BUFFER.with_borrow_mut(|buffer| take(&mut buffer[..length]))),
                Err(rustix::io::Errno::AGAIN | rustix::io::Errno::INTR) => tokio::task::coop::consume_budget().await,
                Err(error) => return Err(error.into()),
            }
        }
    }

    pub(crate) fn discard_input(&self) {
        let read = || BUFFER.with_borrow_mut(|buffer| rustix::io::read(&self.file, &mut buffer[..]));
        (0..MOST_DISCARDED).all(|_| read().is_ok_and(|length| length > 0));
    }

    /// Sees to it that what has not been sent never is. Returns whether that takes closing the line.
    pub(crate) fn discard_output(&self) -> bool {
        match self.kind {
            Kind::Serial => serial::discard_output(self.file.get_ref()),
            Kind::Tcp { .. } => _ = SockRef::from(self.file.get_ref()).set_linger(Some(Duration::ZERO)),
            Kind::Unix | Kind::Udp(_) => {}
        }
        matches!(self.kind, Kind::Tcp { .. } | Kind::Unix)
    }
}

/// Closing a serial line waits for its output, for ever if the device holds that back.
impl Drop for Line {
    fn drop(&mut self) {
        if self.kind == Kind::Serial {
            serial::discard_output(self.file.get_ref());
        }
    }
}

/// The name is looked up each time, and its addresses are tried in turn.
async fn connect(host: &Host) -> io::Result<(OwnedFd, Kind)> {
    let name = host.name.clone();
    let addresses = match name.parse::<IpAddr>() {
        Ok(address) => vec![address],
        Err(_) => spawn_blocking(move || host_names::look_up(&name)).await?,
    };
    let mut failure = None;
    for address in addresses {
        match connect_to(host, SocketAddr::new(address, host.port)).await {
            Ok(connected) => return Ok(connected),
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    Err(failure.unwrap_or_else(|| io::Error::other(format!("there is no host `{}`", host.name))))
}

async fn connect_to(host: &Host, peer: SocketAddr) -> io::Result<(OwnedFd, Kind)> {
    let is_udp = host.transport == Transport::Udp;
    let socket = Socket::new(Domain::for_address(peer), if is_udp { Type::DGRAM } else { Type::STREAM }, None)?;
    socket.set_nonblocking(true)?;
    socket.set_reuse_port(host.shares_port)?;
    if is_udp || host.local_port != 0 {
        let any: IpAddr = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        socket.set_reuse_address(!is_udp)?;
        // Nothing from outside need reach a port whose device is on this machine.
        let local = if peer.ip().is_loopback() && !host.broadcasts { peer.ip() } else { any };
        socket.bind(&SocketAddr::new(local, host.local_port).into())?;
    }
    if is_udp {
        socket.set_broadcast(host.broadcasts)?;
        return Ok((socket.into(), Kind::Udp(peer)));
    }
    socket.set_tcp_nodelay(true)?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEP_ALIVE).with_interval(Duration::from_secs(1)))?;
    let stream = TcpSocket::from_std_stream(socket.into()).connect(peer).await?;
    // TCP lets a socket meet itself, if it is given the very port that it calls and nothing listens there.
    if stream.local_addr()? == peer {
        return Err(ErrorKind::ConnectionRefused.into());
    }
    Ok((stream.into_std()?.into(), Kind::Tcp { is_telnet: host.transport == Transport::Com }))
}
