//! Receives many datagrams with one system call.

use std::io::{self, ErrorKind, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::AsRawFd;

use mio::net::UdpSocket;
use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, recvmmsg};

const BATCH: usize = 32;
/// What is taken from one socket before the others have their turn.
const BATCHES_PER_TURN: usize = 8;
/// Room for any datagram, and a little more so that the slots start on different lines of the cache.
const SLOT: usize = (64 << 10) + 1536;

pub(crate) struct Datagrams {
    headers: MultiHeaders<SockaddrIn>,
    /// Only the pages that datagrams have filled take memory.
    slots: Vec<u8>,
}

impl Datagrams {
    pub(crate) fn new() -> Self {
        Self { headers: MultiHeaders::preallocate(BATCH, None), slots: vec![0; BATCH * SLOT] }
    }

    /// The datagrams that are waiting, up to [`BATCH`] of them, with their senders.
    fn receive(&mut self, socket: &impl AsRawFd) -> io::Result<Vec<(&[u8], SocketAddrV4)>> {
        let mut slots: Vec<_> = self.slots.chunks_mut(SLOT).map(|slot| [IoSliceMut::new(slot)]).collect();
        let received = recvmmsg(socket.as_raw_fd(), &mut self.headers, &mut slots, MsgFlags::empty(), None)?;
        let received: Vec<_> = received.map(|datagram| (datagram.bytes, datagram.address)).collect();
        let slots = self.slots.chunks(SLOT).zip(received);
        Ok(slots.filter_map(|(slot, (size, from))| Some((slot.get(..size)?, from?.into()))).collect())
    }
}

/// One socket's turn to have its searches answered.
pub struct Searches<'a> {
    /// The address of the interface that they have come to, or 0.0.0.0.
    pub interface: Ipv4Addr,
    /// The socket that replies.
    pub replier: &'a UdpSocket,
    socket: &'a UdpSocket,
    datagrams: &'a mut Datagrams,
    batches: usize,
    pub(crate) has_more: bool,
}

impl<'a> Searches<'a> {
    pub(crate) fn new(
        socket: &'a UdpSocket,
        replier: &'a UdpSocket,
        interface: Ipv4Addr,
        datagrams: &'a mut Datagrams,
    ) -> Self {
        Self { interface, replier, socket, datagrams, batches: 0, has_more: true }
    }

    /// Some more datagrams with their senders, until there is none or the turn is over.
    pub fn batch(&mut self) -> Option<Vec<(&[u8], SocketAddrV4)>> {
        if !self.has_more || self.batches == BATCHES_PER_TURN {
            return None;
        }
        let batch = self.datagrams.receive(self.socket);
        self.batches += 1;
        self.has_more =
            batch.as_ref().map_or_else(|error| error.kind() != ErrorKind::WouldBlock, |all| all.len() == BATCH);
        Some(batch.unwrap_or_default())
    }
}
