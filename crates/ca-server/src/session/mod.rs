//! What one client's requests mean. A session turns bytes into bytes, and owns no socket.

mod channels;
mod open_channel;
mod reads;
mod subscriptions;
mod writes;

use std::collections::BTreeMap;

use ca_codec::{Command, FrameError, Framer, Header, MINOR_VERSION, Message, Status};
use db_value::Str;
use record_engine::Channel;
use server_core::{Client, Close, WaitingPuts};
use slab::Slab;

use self::open_channel::OpenChannel;
use self::subscriptions::Subscriptions;
use crate::search::{OLDEST_VERSION, hit};
use crate::{ChannelAccess, Limit, Limits};

/// This much input is taken for a burst of requests.
const BURST_BYTES: usize = 256;
/// The requests of a burst whose records are prefetched together.
const AHEAD: usize = 32;
const HIGHEST_PRIORITY: u16 = 99;
const LONGEST_NAME: usize = 511;
/// A search of this type wants to hear of a miss.
const DO_REPLY: u16 = 10;
const NO_CHANNEL: u32 = u32::MAX;

type Outcome = Result<(), Close>;

/// One client's channels, subscriptions and puts.
pub struct Session {
    client: Client<ChannelAccess>,
    framer: Framer,
    /// The requests of this turn whose records have been prefetched.
    prefetched: u64,
    /// By the server's number for them, the sid.
    channels: Slab<OpenChannel>,
    /// The names of those that were opened through an alias, by sid.
    aliases: BTreeMap<u32, Str>,
    subscriptions: Subscriptions,
    puts: WaitingPuts,
}

impl server_core::Session<ChannelAccess> for Session {
    fn new(client: Client<ChannelAccess>) -> Self {
        client.outbox.send(|out| Command::VERSION.header(0, MINOR_VERSION, 0, 0).write(out));
        Self {
            framer: Framer::new(client.shared.largest_request),
            client,
            prefetched: 0,
            channels: Slab::new(),
            aliases: BTreeMap::new(),
            subscriptions: Subscriptions::default(),
            puts: WaitingPuts::default(),
        }
    }

    #[inline]
    fn client(&mut self) -> &mut Client<ChannelAccess> {
        &mut self.client
    }

    fn is_greeted(&self) -> bool {
        self.has_version()
    }

    fn announced(input: &[u8]) -> Option<usize> {
        Framer::announced(input)
    }

    #[inline]
    fn request(&mut self, input: &mut &[u8]) -> Result<bool, Close> {
        match self.framer.next(input) {
            Ok(Some(message)) => {
                if self.client.requests >= self.prefetched && input.len() >= BURST_BYTES {
                    self.prefetch(input);
                    self.prefetched = self.client.requests + AHEAD as u64;
                }
                self.run(&message, input)?;
            }
            Ok(None) => return Ok(false),
            Err(FrameError::TooLarge(header)) => {
                self.too_large(&header, NO_CHANNEL, self.client.shared.largest_request)?
            }
            Err(FrameError::Misaligned(header)) => self.violation(&header, "the size is not a multiple of 8")?,
        }
        Ok(true)
    }

    fn channels(&self) -> impl Iterator<Item = &Channel> {
        self.channels.iter().map(|(_, open)| &open.channel)
    }

    fn recheck(&mut self) {
        self.recheck_channels();
    }

    fn end_turn(&mut self) -> (usize, usize) {
        self.catch_up();
        self.prefetched = 0;
        (self.channels.len(), self.subscriptions.len())
    }

    fn footprint(&self) -> usize {
        const CIRCUIT: usize = 2048;
        const CHANNEL: usize = 192;
        const SUBSCRIPTION: usize = 384;
        // The table of channels doubles as it grows, and never shrinks.
        let channels = self.channels.len().max(self.channels.capacity() / 2);
        CIRCUIT + channels * CHANNEL + self.subscriptions.most() * SUBSCRIPTION + self.puts.footprint()
    }
}

impl Session {
    fn limits(&self) -> &Limits {
        &self.client.shared.limits
    }

    fn has_version(&self) -> bool {
        self.client.info().minor_version >= OLDEST_VERSION
    }

    /// `input` is what follows the message.
    fn run(&mut self, message: &Message, input: &mut &[u8]) -> Outcome {
        let header = &message.header;
        match header.command {
            Command::VERSION => return self.version(header),
            _ if !self.has_version() => self.error(header, NO_CHANNEL, Status::DEFUNCT, b"the client gave no version"),
            Command::READ_NOTIFY | Command::READ => return self.read(header, input),
            Command::WRITE | Command::WRITE_NOTIFY => return self.write(message),
            Command::EVENT_ADD => return self.subscribe(message),
            Command::EVENT_CANCEL => return self.unsubscribe(header),
            Command::CREATE_CHAN => return self.create_channel(message),
            Command::CLEAR_CHANNEL => return self.clear_channel(header),
            Command::CLIENT_NAME | Command::HOST_NAME => return self.introduce(message),
            Command::SEARCH => return self.search(message),
            Command::EVENTS_OFF | Command::EVENTS_ON => {
                self.catch_up();
                self.client.outbox.set_events_off(header.command == Command::EVENTS_OFF);
            }
            Command::ECHO => header.write_with(message.payload, self.reply()),
            Command::READ_SYNC => header.write(self.reply()),
            _ => return self.violation(header, "unknown command"),
        }
        Ok(())
    }

    fn version(&mut self, header: &Header) -> Outcome {
        let info = self.client.info_mut();
        (info.minor_version, info.priority) = (header.count, header.kind);
        if self.has_version() && header.kind <= HIGHEST_PRIORITY {
            return Ok(());
        }
        self.close(header, "bad version or priority")
    }

    fn introduce(&mut self, message: &Message) -> Outcome {
        if !self.channels.is_empty() {
            self.error(&message.header, NO_CHANNEL, Status::INTERNAL, b"names cannot change while a channel is open");
            return Ok(());
        }
        let Some(name) = message.text().filter(|name| name.len() <= LONGEST_NAME) else {
            return self.violation(&message.header, "the name is too long or has no end");
        };
        if message.header.command == Command::CLIENT_NAME {
            self.client.identity.user = Str::new(name);
        } else {
            self.client.identity.host = Str::new(name);
        }
        let (names, info) = (self.client.identity.clone(), self.client.info_mut());
        (info.user, info.host) = (names.user, names.host);
        Ok(())
    }

    fn search(&mut self, message: &Message) -> Outcome {
        let header = message.header;
        if header.count < OLDEST_VERSION {
            return self.close(&header, "bad version");
        }
        let miss = (header.kind == DO_REPLY).then_some(Header { command: Command::NOT_FOUND, ..header });
        let is_here = message.text().is_some_and(|name| self.client.shared.database.has(name));
        if let Some(reply) = is_here.then(|| hit(header.p2, &self.client.shared)).or(miss) {
            reply.write(self.reply());
        }
        Ok(())
    }

    /// Where a reply is written: after all that has been posted so far.
    #[inline]
    fn reply(&mut self) -> &mut Vec<u8> {
        self.catch_up();
        self.client.output.bytes()
    }

    #[inline]
    fn catch_up(&mut self) {
        if self.client.outbox.has_mail() {
            self.collect();
        }
    }

    fn collect(&mut self) {
        self.client.collect().iter().for_each(|finished| self.puts.remove(finished));
    }

    #[cold]
    fn error(&self, request: &Header, cid: u32, status: Status, text: &[u8]) {
        self.client.outbox.send(|out| request.write_error(cid, status, text, out));
    }

    #[cold]
    fn too_large(&self, request: &Header, cid: u32, limit: usize) -> Outcome {
        self.client.count_refusal(Limit::MessageBytes);
        let text = format!("the server's limit for one message is {limit} bytes");
        self.error(request, cid, Status::TOLARGE, text.as_bytes());
        Ok(())
    }

    #[cold]
    fn violation<T>(&self, request: &Header, reason: &str) -> Result<T, Close> {
        self.error(request, NO_CHANNEL, Status::INTERNAL, reason.as_bytes());
        self.close(request, reason)
    }

    #[cold]
    fn close<T>(&self, request: &Header, reason: &str) -> Result<T, Close> {
        Err(self.client.close(format_args!("command {}: {reason}", request.command.0)))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // These go first, since cancelling a subscription may have to wait for its record.
        self.puts = WaitingPuts::default();
        self.subscriptions.all().for_each(|subscribed| subscribed.stop(&self.client.shared.database));
    }
}
