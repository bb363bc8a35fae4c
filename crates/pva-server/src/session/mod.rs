//! What one client's requests mean. A session turns bytes into bytes, and owns no socket.

mod channels;
mod directory;
mod login;
mod operations;
mod puts;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use db_value::Str;
use foldhash::HashMap;
use pva_codec::{Command, Control, Error, Frame, Framer, Message, Request, TypeCache, Writer};
use record_engine::Channel;
use server_core::{Client, Close, Limit, WaitingPuts};

use self::channels::OpenChannel;
use self::operations::{Kind, Operation};
use crate::monitor::TRIGGERED;
use crate::{PvAccess, search};

/// Clients of an earlier version send no echoes.
const ECHOING_VERSION: u32 = 2;

/// One client's channels and operations.
pub struct Session {
    client: Client<PvAccess>,
    framer: Framer,
    cache: TypeCache,
    is_logged_in: bool,
    /// The names that its user's groups have in the access rules.
    roles: Option<Vec<Str>>,
    /// By sid. None is used twice, since a request for a channel that the server has closed may be on its way.
    channels: HashMap<u32, OpenChannel>,
    last_sid: u32,
    /// By ioid.
    operations: HashMap<u32, Operation>,
    /// The sid and the ioid of each.
    owners: BTreeSet<(u32, u32)>,
    monitors: usize,
    /// About the bytes that the channels and operations take.
    held: usize,
    puts: WaitingPuts,
    has_spoken: Arc<AtomicBool>,
}

impl server_core::Session<PvAccess> for Session {
    fn new(client: Client<PvAccess>) -> Self {
        client.outbox.send(login::greet);
        Self {
            framer: Framer::new(client.shared.largest_request),
            client,
            cache: TypeCache::default(),
            is_logged_in: false,
            roles: None,
            channels: HashMap::default(),
            last_sid: 0,
            operations: HashMap::default(),
            owners: BTreeSet::new(),
            monitors: 0,
            held: 0,
            puts: WaitingPuts::default(),
            has_spoken: Arc::default(),
        }
    }

    #[inline]
    fn client(&mut self) -> &mut Client<PvAccess> {
        &mut self.client
    }

    fn is_greeted(&self) -> bool {
        self.is_logged_in
    }

    fn announced(input: &[u8]) -> Option<usize> {
        Framer::announced(input)
    }

    #[inline]
    fn request(&mut self, input: &mut &[u8]) -> Result<bool, Close> {
        if !input.is_empty() {
            self.has_spoken.store(true, Relaxed);
        }
        let outcome = self.framer.next(input).and_then(|frame| {
            match &frame {
                Some(Frame::Message(message)) => self.run(message)?,
                Some(Frame::Control(Control::ECHO_REQUEST, number)) => {
                    Writer::control(self.reply(), Control::ECHO_RESPONSE, *number)
                }
                _ => {}
            }
            Ok(frame.is_some())
        });
        outcome.map_err(|error| {
            if error == Error::TooLarge {
                self.client.count_refusal(Limit::MessageBytes);
            }
            self.client.close(format_args!("{error}"))
        })
    }

    fn channels(&self) -> impl Iterator<Item = &Channel> {
        self.channels.values().flat_map(|open| &open.pv).flat_map(|pv| &pv.members).map(|member| &member.channel)
    }

    fn recheck(&mut self) {
        self.recheck_channels();
    }

    fn end_turn(&mut self) -> (usize, usize) {
        self.catch_up();
        (self.channels.len(), self.monitors)
    }

    fn footprint(&self) -> usize {
        const CIRCUIT: usize = 2048;
        let tables =
            self.channels.capacity() * size_of::<OpenChannel>() + self.operations.capacity() * size_of::<Operation>();
        CIRCUIT + tables + self.held + self.framer.footprint() + self.cache.footprint() + self.puts.footprint()
    }

    fn watchdog(&self) -> impl Future<Output = ()> + Send + use<> {
        const LOOKS: u32 = 4;
        let (has_spoken, outbox, shared) =
            (self.has_spoken.clone(), self.client.outbox.clone(), self.client.shared.clone());
        let (peer, echoes) = (self.client.info().peer, self.client.info().minor_version >= ECHOING_VERSION);
        async move {
            let mut silent = 0;
            while silent < LOOKS {
                tokio::time::sleep(shared.config.silence / LOOKS).await;
                // A circuit that waits for its client to read does not hear it.
                let is_alive = has_spoken.swap(false, Relaxed) || outbox.is_stalled() || !echoes;
                silent = if is_alive { 0 } else { silent + 1 };
            }
            shared.log.warn(format_args!(
                "closing the circuit of {peer}, which has been silent for {:.0?}",
                shared.config.silence
            ));
        }
    }
}

impl Session {
    #[inline]
    fn run(&mut self, message: &Message) -> Result<(), Error> {
        match Request::read(message, &mut self.cache)? {
            Request::Act { command, ioid, step, rest } => self.act(command, ioid, step, rest)?,
            Request::Echo(bytes) => _ = Writer::reply(self.reply(), Command::ECHO).bytes(bytes),
            Request::LogIn { method, credentials } => self.log_in(method, &credentials, message.version)?,
            Request::Search(search) => search::answer(&self.client.shared.clone(), &search, self.reply()),
            Request::Other => {}
            _ if !self.is_logged_in => return Err(Error::Malformed("the client has not logged in")),
            Request::Create(names) => names.into_iter().for_each(|(cid, name)| self.create_channel(cid, name)),
            Request::Destroy { sid, .. } => self.destroy_channel(sid),
            Request::GetField { sid, ioid, path } => self.get_field(sid, ioid, path),
            Request::Init { command, sid, ioid, request, window } => self.init(command, sid, ioid, &request, window)?,
            Request::Cancel { ioid } => self.cancel(ioid),
            Request::End { ioid } => {
                self.puts.cancel(ioid);
                self.end(ioid);
            }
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
        let mut has_triggered = false;
        for note in self.client.collect() {
            match (note.1, self.operations.get(&note.0).map(|operation| &operation.kind)) {
                // If a record has gone, the channel is about to be closed.
                (TRIGGERED, Some(Kind::Monitor(monitor))) => {
                    has_triggered |= monitor.read_triggered(&self.client.shared.database).is_ok()
                }
                _ => self.puts.remove(&note),
            }
        }
        if has_triggered {
            // Notes that have come meanwhile wait for the next time, so that a busy group cannot keep the circuit here.
            self.client.collect().into_iter().for_each(|note| self.client.outbox.send_with(note, |_| {}));
        }
    }

    /// Tells the client of something that is not an error.
    fn warn(&mut self, ioid: u32, text: &str) {
        const WARNING: u8 = 1;
        Writer::reply(self.reply(), Command::MESSAGE).number(ioid).number(WARNING).text(text.as_bytes());
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // These go first, since cancelling a subscription may have to wait for its record.
        self.puts = WaitingPuts::default();
        while let Some(&(_, ioid)) = self.owners.first() {
            self.end(ioid);
        }
    }
}
