//! What passes between the links and one server. A session turns orders and bytes into bytes, and owns no socket.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::mem::take;
use std::net::SocketAddrV4;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ca_codec::{Command, Dbr, Family, FrameError, Framer, Header, MINOR_VERSION, Message, Metadata, Reading, Status};
use db_value::{Events, Type, Value};
use record_engine::LinkListener;
use tokio::sync::mpsc::UnboundedSender;

use crate::link::{Done, Link, Order, Put};
use crate::shared::{Errand, Shared};

/// The priority that Base gives to links.
const PRIORITY: u16 = 80;
/// A connection that is lost sooner than this is not sought again in a hurry.
const BRIEF: Duration = Duration::from_millis(500);
/// The puts that may await their completion on one circuit.
const WAITING_PUTS: usize = 100_000;

struct Channel {
    link: Arc<Link>,
    /// The link's, so that an update need not fetch the link.
    listener: Arc<dyn LinkListener>,
    rights: (bool, bool),
    connection: Option<Connection>,
}

#[derive(Clone, Copy)]
struct Connection {
    sid: u32,
    native: Dbr,
    count: u32,
    since: Instant,
    has_text: bool,
}

pub(crate) struct Session {
    pub(crate) output: Vec<u8>,
    shared: Arc<Shared>,
    server: SocketAddrV4,
    orders: UnboundedSender<Order>,
    framer: Framer,
    version: u32,
    /// By their links' ids, which also number their reads and subscriptions. Links that were loaded together tend to
    /// update together, and here they lie together in memory.
    channels: BTreeMap<u32, Channel>,
    /// By the number of the request, with the link's id.
    waiting_puts: BTreeMap<u32, (u32, Done)>,
    last_put: u32,
}

fn invalid(reason: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, reason)
}

impl Session {
    pub(crate) fn new(shared: Arc<Shared>, server: SocketAddrV4, orders: UnboundedSender<Order>) -> Self {
        let (mut output, config) = (Vec::new(), &shared.config);
        Command::VERSION.header(PRIORITY, MINOR_VERSION, 0, 0).write(&mut output);
        Command::CLIENT_NAME.header(0, 0, 0, 0).write_text(config.user.as_bytes(), &mut output);
        Command::HOST_NAME.header(0, 0, 0, 0).write_text(config.host.as_bytes(), &mut output);
        let (framer, channels, waiting_puts) = (Framer::new(config.message_bytes), BTreeMap::new(), BTreeMap::new());
        Self { output, shared, server, orders, framer, version: 0, channels, waiting_puts, last_put: 0 }
    }

    pub(crate) fn has_work(&self) -> bool {
        !self.channels.is_empty() || !self.output.is_empty() || self.shared.config.name_servers.contains(&self.server)
    }

    pub(crate) fn send_echo(&mut self) {
        Command::ECHO.header(0, 0, 0, 0).write(&mut self.output);
    }

    pub(crate) fn obey(&mut self, order: Order) {
        match order {
            Order::Create(link) => self.create(link),
            Order::Put(id) => self.put(id),
            Order::Text(id) => self.subscribe_to_text(id),
            Order::Clear(id) => self.clear(id),
            Order::Search(searches) => self.output.extend(searches),
        }
    }

    fn create(&mut self, link: Arc<Link>) {
        let mut state = link.state.lock();
        if !state.is_closed {
            state.circuit = Some(self.orders.clone());
            Command::CREATE_CHAN.header(0, 0, link.id, MINOR_VERSION).write_text(&link.name, &mut self.output);
            let listener = link.listener.clone();
            self.channels
                .insert(link.id, Channel { link: link.clone(), listener, rights: (true, true), connection: None });
        }
    }

    fn put(&mut self, id: u32) {
        let Some(Channel { link, connection: Some(connection), .. }) = self.channels.get(&id) else { return };
        let Some(Put { dbr, value, done }) = link.state.lock().puts.pop_front() else { return };
        self.last_put = self.last_put.wrapping_add(1);
        let command = if done.is_some() { Command::WRITE_NOTIFY } else { Command::WRITE };
        if let Some(done) = done {
            if self.waiting_puts.len() >= WAITING_PUTS {
                return done(false);
            }
            self.waiting_puts.insert(self.last_put, (id, done));
        }
        let header = command.header(dbr.code(), value.count() as u32, connection.sid, self.last_put);
        dbr.write(&header, &value.into(), &mut self.output);
    }

    fn subscribe_to_text(&mut self, id: u32) {
        if let Some(Channel { link, connection: Some(connection), .. }) = self.channels.get_mut(&id)
            && connection.native.kind() == Type::Enum
            && link.state.lock().wants_text
            && !std::mem::replace(&mut connection.has_text, true)
        {
            subscribe(Type::String, 1, connection.sid, id + 1, &mut self.output);
        }
    }

    /// A channel whose sid has yet to come is cleared when it does.
    fn clear(&mut self, id: u32) {
        if let Some(Channel { connection: Some(connection), .. }) = self.channels.remove(&id) {
            Command::CLEAR_CHANNEL.header(0, 0, connection.sid, id).write(&mut self.output);
            self.fail_puts(id);
        }
    }

    fn fail_puts(&mut self, id: u32) {
        self.waiting_puts.extract_if(.., |_, (link, _)| *link == id).for_each(|(_, (_, done))| done(false));
    }

    /// Acts on the replies at the front of `input`. Returns how many there were; an error ends the circuit.
    pub(crate) fn receive(&mut self, input: &mut &[u8]) -> io::Result<usize> {
        let mut replies = 0;
        loop {
            match self.framer.next(input) {
                Ok(Some(message)) => self.reply(&message).map(|()| replies += 1)?,
                Ok(None) => return Ok(replies),
                Err(FrameError::TooLarge(header)) => {
                    let limit = self.shared.config.message_bytes;
                    self.warn(header.p2 & !1, format_args!("a reply of more than {limit} bytes was skipped"));
                }
                Err(error) => return Err(invalid(error)),
            }
        }
    }

    fn reply(&mut self, message: &Message) -> io::Result<()> {
        let Header { command, count, p1, p2, .. } = message.header;
        match command {
            Command::EVENT_ADD | Command::READ_NOTIFY => self.data(message)?,
            Command::WRITE_NOTIFY => self.complete_put(p2, Status(p1) == Status::NORMAL),
            Command::CREATE_CHAN => self.created(&message.header)?,
            Command::ACCESS_RIGHTS => self.set_rights(p1, (p2 & 1 != 0, p2 & 2 != 0)),
            Command::CREATE_CH_FAIL | Command::SERVER_DISCONN => {
                if let Some(channel) = self.channels.remove(&p1) {
                    self.give_up(channel);
                    self.fail_puts(p1);
                }
            }
            Command::SEARCH => self.shared.tell_finder(Errand::Found(message.header, *self.server.ip())),
            Command::VERSION => self.version = count,
            Command::ERROR => {
                let (request, text) = message.refused().ok_or_else(|| invalid("an error without its request"))?;
                if request.command == Command::WRITE_NOTIFY {
                    self.complete_put(request.p2, false);
                }
                let (command, text) = (request.command.0, String::from_utf8_lossy(&text[..text.len().min(200)]));
                self.warn(p1, format_args!("command {command} was refused with status {p2}: {text:?}"));
            }
            Command::ECHO | Command::CLEAR_CHANNEL | Command::NOT_FOUND | Command::READ_SYNC | Command::BEACON => {}
            Command(code) => return Err(invalid(format!("unknown command {code}"))),
        }
        Ok(())
    }

    fn complete_put(&mut self, request: u32, has_succeeded: bool) {
        if let Some((_, done)) = self.waiting_puts.remove(&request) {
            done(has_succeeded);
        }
    }

    fn created(&mut self, &Header { kind, count, p1: id, p2: sid, .. }: &Header) -> io::Result<()> {
        let native = Dbr::from_code(kind).filter(|dbr| dbr.family() == Family::Plain);
        let native = native.ok_or_else(|| invalid("a channel of no known type"))?;
        let Some(channel) = self.channels.get_mut(&id) else {
            // This is the one reply that calls for a request, so a server that does not read could fill memory.
            if self.output.len() > 2 * self.shared.config.message_bytes {
                return Err(invalid("too many channels that nobody asked for"));
            }
            Command::CLEAR_CHANNEL.header(0, 0, sid, id).write(&mut self.output);
            return Ok(());
        };
        if channel.connection.is_some() {
            return Err(invalid("a channel was created twice"));
        }
        channel.connection = Some(Connection { sid, native, count, since: Instant::now(), has_text: false });
        let (link, rights) = (channel.link.clone(), channel.rights);
        link.state.lock().writable = rights.1.then_some((native, count));
        link.listener.connected(signed(native.kind()), count as usize);
        link.listener.rights(rights.0, rights.1);

        // The properties are asked for first, so that they are known by the time of the first update.
        if native.kind() != Type::String {
            Command::READ_NOTIFY
                .header(Dbr::new(Family::Ctrl, Type::Double).code(), 1, sid, id)
                .write(&mut self.output);
        }
        let has_dynamic_counts = self.version >= 13;
        if link.listener.wants_updates() {
            subscribe(native.kind(), if has_dynamic_counts { 0 } else { count }, sid, id, &mut self.output);
        }
        self.subscribe_to_text(id);
        Ok(())
    }

    fn set_rights(&mut self, id: u32, rights @ (read, write): (bool, bool)) {
        let Some(channel) = self.channels.get_mut(&id) else { return };
        channel.rights = rights;
        if let Some(Connection { native, count, .. }) = channel.connection {
            channel.link.state.lock().writable = write.then_some((native, count));
            channel.link.listener.rights(read, write);
        }
    }

    fn data(&mut self, &Message { header, payload }: &Message) -> io::Result<()> {
        let (id, is_text) = (header.p2 & !1, header.p2 & 1 == 1);
        // Replies may still come for a link that has just been closed.
        let Some(Channel { listener, connection: Some(connection), .. }) = self.channels.get(&id) else {
            return Ok(());
        };
        match Status(header.p1) {
            _ if payload.is_empty() => return Ok(()),
            Status::NORMAL => {}
            Status::NORDACCESS => return Ok(()),
            Status(status) => {
                self.warn(id, format_args!("a read failed with status {status}"));
                return Ok(());
            }
        }
        let (dbr, counts) = match (header.command, is_text) {
            (Command::READ_NOTIFY, false) => (Dbr::new(Family::Ctrl, Type::Double), 1..=1),
            (Command::EVENT_ADD, false) => (Dbr::new(Family::Time, connection.native.kind()), 0..=connection.count),
            (Command::EVENT_ADD, true) if connection.has_text => (Dbr::new(Family::Time, Type::String), 1..=1),
            _ => return Err(invalid("a reply to no request")),
        };
        if header.kind != dbr.code() || !counts.contains(&header.count) {
            return Err(invalid("a reply of the wrong type or size"));
        }
        let Reading { mut sample, metadata } = dbr.read(header.count, payload).map_err(invalid)?;
        match (metadata, &sample.value) {
            (Metadata::Properties(properties), _) => listener.properties(properties),
            (_, Value::String(text)) if is_text => listener.text(text.clone()),
            (_, value) => {
                let kind = signed(dbr.kind());
                if connection.count > 1 || header.count != 1 {
                    sample.value = value.to_array(kind, usize::MAX, 0).map_err(invalid)?.into();
                } else if kind == Type::Char {
                    sample.value = value.to_scalar(kind, 0).map_err(invalid)?;
                }
                listener.update(sample);
            }
        }
        Ok(())
    }

    /// Tells a link that it has no server, and has it searched for again.
    fn give_up(&self, Channel { link, connection, .. }: Channel) {
        let mut state = link.state.lock();
        (state.circuit, state.writable) = (None, None);
        if let Some(connection) = connection {
            state.search_gap = BRIEF.saturating_sub(connection.since.elapsed());
        }
        let unsent = take(&mut state.puts);
        drop(state);
        if connection.is_some() {
            link.listener.disconnected();
        }
        unsent.into_iter().filter_map(|put| put.done).for_each(|done| done(false));
        self.shared.tell_finder(Errand::Search(link));
    }

    fn warn(&self, id: u32, text: std::fmt::Arguments) {
        match self.channels.get(&id) {
            Some(channel) => {
                self.shared.log.warn(format_args!("link to {} at {}: {text}", channel.link.name, self.server))
            }
            None => self.shared.log.warn(format_args!("server {}: {text}", self.server)),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        take(&mut self.channels).into_values().for_each(|channel| self.give_up(channel));
        take(&mut self.waiting_puts).into_values().for_each(|(_, done)| done(false));
    }
}

fn subscribe(kind: Type, count: u32, sid: u32, id: u32, out: &mut Vec<u8>) {
    Command::EVENT_ADD
        .header(Dbr::new(Family::Time, kind).code(), count, sid, id)
        .write_mask(Events::VALUE | Events::ALARM, out);
}

/// Base's links take DBR_CHAR for a signed byte.
fn signed(kind: Type) -> Type {
    if kind == Type::UChar { Type::Char } else { kind }
}
