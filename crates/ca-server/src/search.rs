//! Answers UDP searches.

use std::net::SocketAddrV4;

use ca_codec::{Command, Header, MAX_DATAGRAM, MINOR_VERSION, Message};
use server_core::Searches;

use crate::Shared;

/// The oldest protocol that is served is 4.4.
pub(crate) const OLDEST_VERSION: u32 = 4;
/// From 4.11 on, a reply starts by repeating the sequence number of its request.
const SEQUENCE_VERSION: u32 = 11;
const SMALLEST_SEARCH: usize = 24;
const HIT_SIZE: usize = 24;

pub(crate) fn answer_all(shared: &Shared, searches: &mut Searches) {
    let socket = searches.replier;
    // A client repeats a search that goes unanswered.
    let send = |bytes: &[u8], client: SocketAddrV4| _ = socket.send_to(bytes, client.into());
    let mut reply = Reply { send: &send, to: None, bytes: Vec::new() };
    while let Some(batch) = searches.batch() {
        answer(&batch, &mut reply, shared);
    }
    reply.send();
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
    let is_ignored = shared.ignored();
    for &(datagram, from) in batch.iter().filter(|(_, from)| !is_ignored(*from)) {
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
    drop(is_ignored);
    shared.count_searches(searches.len());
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
    send: &'a dyn Fn(&[u8], SocketAddrV4),
    to: Option<Asker>,
    bytes: Vec<u8>,
}

impl Reply<'_> {
    fn add(&mut self, (client, sequence): Asker, hit: Header) {
        let is_same_client = self.to.is_some_and(|to| to.0 == client && to.1.is_some() == sequence.is_some());
        if !is_same_client || self.bytes.len() + HIT_SIZE > MAX_DATAGRAM {
            self.send();
            self.to = Some((client, sequence));
            if let Some(sequence) = sequence {
                Command::VERSION.header(1, MINOR_VERSION, sequence, 0).write(&mut self.bytes);
            }
        }
        hit.write_with(&(MINOR_VERSION as u16).to_be_bytes(), &mut self.bytes);
    }

    fn send(&mut self) {
        if let Some((client, _)) = self.to.take() {
            (self.send)(&self.bytes, client);
            self.bytes.clear();
        }
    }
}
