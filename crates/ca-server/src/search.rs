//! Answers UDP searches, on a thread that no record and no circuit can hold up.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use ca_codec::{Command, Header, MAX_DATAGRAM, MINOR_VERSION, Message};
use mio::net::UdpSocket;
use mio::{Events, Interest, Poll, Token, Waker};

use crate::server::Shared;

/// The oldest protocol that is served is 4.4.
pub(crate) const OLDEST_VERSION: u32 = 4;
/// From 4.11 on, a reply starts by repeating the sequence number of its request.
const SEQUENCE_VERSION: u32 = 11;
const HIT_SIZE: usize = 24;
/// The datagrams taken from one socket before the others have their turn.
const DATAGRAMS_PER_TURN: usize = 256;
/// When searches come closer together than `STORM`, the thread lets them gather for `LINGER`, and so wakes and replies
/// once for many. A lone search is answered at once.
const STORM: Duration = Duration::from_millis(1);
const LINGER: Duration = Duration::from_micros(250);
const STOP: Token = Token(usize::MAX);

/// Ends the thread when it is dropped.
pub(crate) struct SearchThread {
    stop: Waker,
    thread: Option<JoinHandle<()>>,
}

impl SearchThread {
    pub(crate) fn start(interfaces: Vec<Vec<std::net::UdpSocket>>, shared: Arc<Shared>) -> io::Result<Self> {
        let poll = Poll::new()?;
        let stop = Waker::new(poll.registry(), STOP)?;
        let mut sockets = Vec::new();
        for interface in interfaces {
            let replier = sockets.len();
            for mut socket in interface.into_iter().map(UdpSocket::from_std) {
                poll.registry().register(&mut socket, Token(sockets.len()), Interest::READABLE)?;
                sockets.push((socket, replier));
            }
        }
        let thread = thread::Builder::new().name("ca-search".into()).spawn(move || run(poll, &sockets, &shared))?;
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for SearchThread {
    fn drop(&mut self) {
        if self.stop.wake().is_ok() {
            _ = self.thread.take().map(JoinHandle::join);
        }
    }
}

/// Each socket comes with the index of the one that replies for it.
fn run(mut poll: Poll, sockets: &[(UdpSocket, usize)], shared: &Shared) {
    let (mut events, mut buffer) = (Events::with_capacity(sockets.len() + 1), vec![0; 1 << 16]);
    let (mut has_input, mut hits) = (vec![false; sockets.len()], Vec::new());
    loop {
        let (has_backlog, rested) = (has_input.contains(&true), Instant::now());
        _ = poll.poll(&mut events, has_backlog.then_some(Duration::ZERO));
        if !has_backlog && rested.elapsed() < STORM {
            thread::sleep(LINGER);
        }
        for event in &events {
            let Some(has_input) = has_input.get_mut(event.token().0) else { return };
            *has_input = true;
        }
        for ((socket, replier), has_input) in sockets.iter().zip(&mut has_input).filter(|(_, has_input)| **has_input) {
            let mut reply = Reply { socket: &sockets[*replier].0, to: None, sequence: None, bytes: &mut hits };
            *has_input = drain(socket, &mut buffer, &mut reply, shared);
            reply.send();
        }
    }
}

/// Says whether there is more.
fn drain(socket: &UdpSocket, buffer: &mut [u8], reply: &mut Reply, shared: &Shared) -> bool {
    let (is_running, mut names) = (*shared.running.borrow(), 0);
    let has_more = (0..DATAGRAMS_PER_TURN).all(|_| match socket.recv_from(buffer) {
        Ok((size, from)) => {
            if is_running && !shared.config.ignored.iter().any(|&host| from.ip() == host) {
                names += answer(&buffer[..size], from, reply, shared);
            }
            true
        }
        Err(error) => error.kind() != ErrorKind::WouldBlock,
    });
    shared.counters.searches.fetch_add(names, Relaxed);
    has_more
}

/// Returns the number of names searched for.
fn answer(datagram: &[u8], from: SocketAddr, reply: &mut Reply, shared: &Shared) -> u64 {
    let (mut has_version, mut names) = (false, 0);
    for message in Message::all(datagram).take_while(|message| message.header.count >= OLDEST_VERSION) {
        let Header { command, count: version, p1, .. } = message.header;
        match command {
            Command::VERSION => {
                has_version = true;
                reply.address(from, (version >= SEQUENCE_VERSION).then_some(p1));
            }
            Command::SEARCH if has_version => {
                names += 1;
                if let Some(hit) = search(&message, shared) {
                    reply.add(hit);
                }
            }
            _ => break,
        }
    }
    names
}

/// The reply to a search, if its name is served here.
#[inline]
pub(crate) fn search(message: &Message, shared: &Shared) -> Option<Header> {
    let is_here = shared.database.has(message.text()?);
    is_here.then(|| Command::SEARCH.header(shared.port, 0, u32::MAX, message.header.p2))
}

/// Hits for one client, which collect until they fill a datagram or its requests stop.
struct Reply<'a> {
    socket: &'a UdpSocket,
    to: Option<SocketAddr>,
    sequence: Option<u32>,
    bytes: &'a mut Vec<u8>,
}

impl Reply<'_> {
    fn address(&mut self, to: SocketAddr, sequence: Option<u32>) {
        if self.to != Some(to) || self.sequence.is_some() != sequence.is_some() {
            self.send();
        }
        (self.to, self.sequence) = (Some(to), sequence);
    }

    fn add(&mut self, hit: Header) {
        if self.bytes.len() + HIT_SIZE > MAX_DATAGRAM {
            self.send();
        }
        if let (true, Some(sequence)) = (self.bytes.is_empty(), self.sequence) {
            Command::VERSION.header(1, MINOR_VERSION, sequence, 0).write(self.bytes);
        }
        hit.write_with(&(MINOR_VERSION as u16).to_be_bytes(), self.bytes);
    }

    fn send(&mut self) {
        if let (false, Some(to)) = (self.bytes.is_empty(), self.to) {
            // A client repeats a search that goes unanswered.
            _ = self.socket.send_to(self.bytes, to);
            self.bytes.clear();
        }
    }
}
