//! What one client's requests mean. A session turns bytes into bytes, and owns no socket.

mod channels;
mod open_channel;
mod reads;
mod subscriptions;
mod waiting_puts;
mod writes;

use std::collections::BTreeMap;
use std::fmt::Arguments;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ca_codec::{Command, FrameError, Framer, Header, MINOR_VERSION, Message, Status};
use db_value::Str;
use record_engine::Identity;
use slab::Slab;

use self::open_channel::OpenChannel;
use self::subscriptions::Subscriptions;
use self::waiting_puts::WaitingPuts;
use crate::outbox::Outbox;
use crate::output::Output;
use crate::search::{OLDEST_VERSION, hit};
use crate::shared::Shared;
use crate::{CircuitInfo, Limit, Limits};

/// The requests that one circuit runs before the others have their turn.
const REQUESTS_PER_TURN: u64 = 1024;
/// This much input is taken for a burst of requests.
const BURST_BYTES: usize = 256;
/// The requests of a burst whose records are prefetched together.
const AHEAD: usize = 32;
const HIGHEST_PRIORITY: u16 = 99;
const LONGEST_NAME: usize = 511;
/// A search of this type wants to hear of a miss.
const DO_REPLY: u16 = 10;
const NO_CHANNEL: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    NeedsInput,
    HasBacklog,
    Closed,
}

/// The client has broken the protocol, so its circuit closes once the output is written.
struct Close;
type Outcome = Result<(), Close>;

pub(crate) struct Session {
    pub(crate) output: Output,
    pub(crate) outbox: Arc<Outbox>,
    shared: Arc<Shared>,
    /// This circuit's place in the server's list, and what it says there.
    key: usize,
    info: CircuitInfo,
    is_info_stale: bool,
    identity: Identity,
    framer: Framer,
    /// The requests of this turn.
    requests: u64,
    /// By the server's number for them, the sid.
    channels: Slab<OpenChannel>,
    /// The names of those that were opened through an alias, by sid.
    aliases: BTreeMap<u32, Str>,
    subscriptions: Subscriptions,
    puts: WaitingPuts,
}

impl Session {
    pub(crate) fn new(shared: Arc<Shared>, peer: SocketAddr) -> Self {
        let limits = &shared.config.limits;
        let outbox = Outbox::new(limits.queued_bytes, &shared.budget);
        outbox.send(|out| Command::VERSION.header(0, MINOR_VERSION, 0, 0).write(out));
        let info = CircuitInfo {
            peer,
            user: Str::default(),
            host: Str::default(),
            priority: 0,
            minor_version: 0,
            channels: 0,
            subscriptions: 0,
        };
        let key = shared.circuits.lock().insert((info.clone(), outbox.clone()));
        Self {
            outbox,
            output: Output::default(),
            framer: Framer::new(shared.largest_request),
            requests: 0,
            shared,
            key,
            info,
            is_info_stale: false,
            identity: Identity { user: Str::default(), host: Str::default(), address: Some(peer.ip()) },
            channels: Slab::new(),
            aliases: BTreeMap::new(),
            subscriptions: Subscriptions::default(),
            puts: WaitingPuts::default(),
        }
    }

    pub(crate) fn limits(&self) -> &Limits {
        &self.shared.config.limits
    }

    /// About the bytes that the client's channels, subscriptions and waiting puts take, here and in the engine.
    pub(crate) fn footprint(&self) -> usize {
        const CIRCUIT: usize = 2048;
        const CHANNEL: usize = 192;
        const SUBSCRIPTION: usize = 384;
        // The table of channels doubles as it grows, and never shrinks.
        let channels = self.channels.len().max(self.channels.capacity() / 2);
        CIRCUIT + channels * CHANNEL + self.subscriptions.most() * SUBSCRIPTION + self.puts.footprint()
    }

    pub(crate) fn has_version(&self) -> bool {
        self.info.minor_version >= OLDEST_VERSION
    }

    pub(crate) fn count_refusal(&self, limit: Limit) {
        self.shared.count_refusal(self.info.peer, limit);
    }

    /// Runs requests from the front of `input`, and leaves their replies and all due updates in the output.
    pub(crate) fn serve(&mut self, input: &mut &[u8]) -> Progress {
        let mut prefetched = 0;
        let _burst = (input.len() >= BURST_BYTES).then(wake_ups::hold);
        let progress = loop {
            if self.outbox.take_recheck() {
                if self.outbox.closed_holding().is_some() {
                    break Progress::Closed;
                }
                self.recheck();
            }
            if !self.has_turn() {
                break Progress::HasBacklog;
            }
            let outcome = match self.framer.next(input) {
                Ok(Some(message)) => {
                    if self.requests >= prefetched && input.len() >= BURST_BYTES {
                        self.prefetch(input);
                        prefetched = self.requests + AHEAD as u64;
                    }
                    self.request(&message, input)
                }
                Ok(None) => break Progress::NeedsInput,
                Err(FrameError::TooLarge(header)) => self.too_large(&header, NO_CHANNEL, self.shared.largest_request),
                Err(FrameError::Misaligned(header)) => self.violation(&header, "the size is not a multiple of 8"),
            };
            self.requests += 1;
            if outcome.is_err() {
                break Progress::Closed;
            }
        };
        self.catch_up();
        self.publish();
        progress
    }

    /// Takes turn after turn, until there is output to write or no request left.
    pub(crate) fn serve_all(&mut self, input: &mut &[u8]) -> Progress {
        loop {
            let progress = self.serve(input);
            if progress != Progress::HasBacklog || self.output.is_full() {
                return progress;
            }
        }
    }

    fn has_turn(&self) -> bool {
        self.requests < REQUESTS_PER_TURN && !self.output.is_full()
    }

    /// `input` is what follows the message.
    fn request(&mut self, message: &Message, input: &mut &[u8]) -> Outcome {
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
                self.outbox.set_events_off(header.command == Command::EVENTS_OFF);
            }
            Command::ECHO => header.write_with(message.payload, self.reply()),
            Command::READ_SYNC => header.write(self.reply()),
            _ => return self.violation(header, "unknown command"),
        }
        Ok(())
    }

    fn version(&mut self, header: &Header) -> Outcome {
        (self.info.minor_version, self.info.priority, self.is_info_stale) = (header.count, header.kind, true);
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
            self.identity.user = Str::new(name);
        } else {
            self.identity.host = Str::new(name);
        }
        (self.info.user, self.info.host) = (self.identity.user.clone(), self.identity.host.clone());
        self.is_info_stale = true;
        Ok(())
    }

    fn search(&mut self, message: &Message) -> Outcome {
        let header = message.header;
        if header.count < OLDEST_VERSION {
            return self.close(&header, "bad version");
        }
        let miss = (header.kind == DO_REPLY).then_some(Header { command: Command::NOT_FOUND, ..header });
        let is_here = message.text().is_some_and(|name| self.shared.database.has(name));
        if let Some(reply) = is_here.then(|| hit(header.p2, &self.shared)).or(miss) {
            reply.write(self.reply());
        }
        Ok(())
    }

    /// Where a reply is written: after all that has been posted so far.
    #[inline]
    fn reply(&mut self) -> &mut Vec<u8> {
        self.catch_up();
        self.output.bytes()
    }

    #[inline]
    fn catch_up(&mut self) {
        if self.outbox.has_mail() {
            self.collect();
        }
    }

    fn collect(&mut self) {
        let (finished, tally) = self.outbox.collect(&mut self.output);
        finished.iter().for_each(|key| self.puts.remove(key));
        let counters = &self.shared.counters;
        for (counter, count) in [(&counters.updates_sent, tally.sent), (&counters.updates_merged, tally.merged)] {
            if count > 0 {
                counter.fetch_add(count, Relaxed);
            }
        }
    }

    fn publish(&mut self) {
        let requests = std::mem::take(&mut self.requests);
        if requests > 0 {
            self.shared.counters.requests.fetch_add(requests, Relaxed);
        }
        let counts = (self.channels.len(), self.subscriptions.len());
        if std::mem::take(&mut self.is_info_stale) || counts != (self.info.channels, self.info.subscriptions) {
            (self.info.channels, self.info.subscriptions) = counts;
            self.shared.circuits.lock()[self.key].0 = self.info.clone();
        }
    }

    #[cold]
    fn error(&self, request: &Header, cid: u32, status: Status, text: &[u8]) {
        self.outbox.send(|out| request.write_error(cid, status, text, out));
    }

    #[cold]
    fn too_large(&self, request: &Header, cid: u32, limit: usize) -> Outcome {
        self.count_refusal(Limit::MessageBytes);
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
        self.warn(format_args!("command {}: {reason}", request.command.0));
        Err(Close)
    }

    /// Logs why the circuit is being closed.
    #[cold]
    pub(crate) fn warn(&self, reason: Arguments) {
        let CircuitInfo { peer, user, host, .. } = &self.info;
        self.shared.log.warn(format_args!("closing the circuit of {user:?} at {host:?} ({peer}): {reason}"));
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some(held) = self.outbox.closed_holding() {
            let limit = self.shared.budget.usage().limit;
            self.warn(format_args!("clients have reached the limit on memory of {limit} bytes, and it holds {held}"));
        }
        // These go first, since cancelling a subscription may have to wait for its record.
        (self.puts, self.output) = Default::default();
        self.subscriptions.all().for_each(|subscribed| subscribed.stop(&self.shared.database));
        self.shared.circuits.lock().remove(self.key);
    }
}
