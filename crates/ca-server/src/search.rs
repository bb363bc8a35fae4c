//! Answers UDP searches, on a thread that no record and no circuit can hold up.

use std::io::{self, ErrorKind};
use std::net::SocketAddrV4;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use ca_codec::{Command, Header, MAX_DATAGRAM, MINOR_VERSION, Message};
use mio::net::UdpSocket;
use mio::{Events, Interest, Poll, Token, Waker};

use crate::datagrams::{BATCH, Datagrams};
use crate::shared::Shared;

/// The oldest protocol that is served is 4.4.
pub(crate) const OLDEST_VERSION: u32 = 4;
/// From 4.11 on, a reply starts by repeating the sequence number of its request.
const SEQUENCE_VERSION: u32 = 11;
const SMALLEST_SEARCH: usize = 24;
const HIT_SIZE: usize = 24;
/// What is taken from one socket before the others have their turn.
const BATCHES_PER_TURN: usize = 8;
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

    pub(crate) fn is_running(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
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
    let (mut events, mut datagrams) = (Events::with_capacity(sockets.len() + 1), Datagrams::new());
    let (mut has_input, mut hits) = (vec![false; sockets.len()], Vec::new());
    let mut is_storm = false;
    loop {
        let has_backlog = has_input.contains(&true);
        if is_storm && !has_backlog {
            thread::sleep(LINGER);
        }
        let rested = Instant::now();
        _ = poll.poll(&mut events, has_backlog.then_some(Duration::ZERO));
        is_storm = rested.elapsed() < STORM;
        for event in &events {
            let Some(has_input) = has_input.get_mut(event.token().0) else { return };
            *has_input = true;
        }
        for ((socket, replier), has_input) in sockets.iter().zip(&mut has_input).filter(|(_, has_input)| **has_input) {
            let mut reply = Reply { socket: &sockets[*replier].0, to: None, bytes: &mut hits };
            *has_input = drain(socket, &mut datagrams, &mut reply, shared);
            reply.send();
        }
    }
}

/// Says whether there is more.
fn drain(socket: &UdpSocket, datagrams: &mut Datagrams, reply: &mut Reply, shared: &Shared) -> bool {
    (0..BATCHES_PER_TURN).all(|_| match datagrams.receive(socket) {
        Ok(batch) => {
            if *shared.running.borrow() {
                answer(&batch, reply, shared);
            }
            batch.len() == BATCH
        }
        Err(error) => error.kind() != ErrorKind::WouldBlock,
    })
}

/// A client, and the sequence number that it wants repeated.
type Asker = (SocketAddrV4, Option<u32>);

struct Search<'a> {
    name: &'a [u8],
    id: u32,
    asker: Asker,
}

fn answer(batch: &[(&[u8], SocketAddrV4)], reply: &mut Reply, shared: &Shared) {
    let mut searches = Vec::with_capacity(batch.iter().map(|(datagram, _)| datagram.len() / SMALLEST_SEARCH).sum());
    let peers = shared.peers.borrow();
    for &(datagram, from) in batch.iter().filter(|(_, from)| !peers.ignored.contains(from.ip())) {
        let mut asker = None;
        for message in Message::all(datagram).take_while(|message| message.header.count >= OLDEST_VERSION) {
            let Header { command, count: version, p1, p2: id, .. } = message.header;
            match (command, asker) {
                (Command::VERSION, _) => asker = Some((from, (version >= SEQUENCE_VERSION).then_some(p1))),
                (Command::SEARCH, Some(asker)) => searches.push(Search { name: message.payload, id, asker }),
                _ => break,
            }
        }
    }
    drop(peers);
    shared.counters.searches.fetch_add(searches.len() as u64, Relaxed);
    for search in shared.database.found(&searches, |search| search.name) {
        if search.name.contains(&0) {
            reply.add(search.asker, hit(search.id, shared));
        }
    }
}

/// The reply to a search whose name is served here.
pub(crate) fn hit(id: u32, shared: &Shared) -> Header {
    Command::SEARCH.header(shared.port, 0, u32::MAX, id)
}

/// Hits for one client, which collect until they fill a datagram or its requests stop.
struct Reply<'a> {
    socket: &'a UdpSocket,
    to: Option<Asker>,
    bytes: &'a mut Vec<u8>,
}

impl Reply<'_> {
    fn add(&mut self, (client, sequence): Asker, hit: Header) {
        let is_same_client = self.to.is_some_and(|to| to.0 == client && to.1.is_some() == sequence.is_some());
        if !is_same_client || self.bytes.len() + HIT_SIZE > MAX_DATAGRAM {
            self.send();
            self.to = Some((client, sequence));
            if let Some(sequence) = sequence {
                Command::VERSION.header(1, MINOR_VERSION, sequence, 0).write(self.bytes);
            }
        }
        hit.write_with(&(MINOR_VERSION as u16).to_be_bytes(), self.bytes);
    }

    fn send(&mut self) {
        if let Some((client, _)) = self.to.take() {
            // A client repeats a search that goes unanswered.
            _ = self.socket.send_to(self.bytes, client.into());
            self.bytes.clear();
        }
    }
}
