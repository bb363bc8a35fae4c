//! Receives many datagrams with one system call.

use std::io::{self, IoSliceMut};
use std::net::SocketAddrV4;
use std::os::fd::AsRawFd;

use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, recvmmsg};

pub(crate) const BATCH: usize = 32;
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
    pub(crate) fn receive(&mut self, socket: &impl AsRawFd) -> io::Result<Vec<(&[u8], SocketAddrV4)>> {
        let mut slots: Vec<_> = self.slots.chunks_mut(SLOT).map(|slot| [IoSliceMut::new(slot)]).collect();
        let received = recvmmsg(socket.as_raw_fd(), &mut self.headers, &mut slots, MsgFlags::empty(), None)?;
        let received: Vec<_> = received.map(|datagram| (datagram.bytes, datagram.address)).collect();
        let slots = self.slots.chunks(SLOT).zip(received);
        Ok(slots.filter_map(|(slot, (size, from))| Some((slot.get(..size)?, from?.into()))).collect())
    }
}
