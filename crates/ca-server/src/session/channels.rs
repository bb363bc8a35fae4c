//! Channels, and the rights that a client has on them.

use ca_codec::{Command, Dbr, Family, Header, Message};
use db_value::Str;
use smallvec::SmallVec;

use super::open_channel::OpenChannel;
use super::{AHEAD, Close, Outcome, Session};
use crate::Limit;

/// A name may hold filters in JSON, which takes many times its size to parse.
const LONGEST_CHANNEL_NAME: usize = 16 << 10;

impl Session {
    /// Checks the sid of a request, and says whether the channel still has its record.
    #[inline]
    pub(super) fn is_served(&self, request: &Header) -> Result<bool, Close> {
        match self.channels.get(request.p1 as usize) {
            Some(open) => Ok(!open.is_lost),
            None => self.violation(request, "no such channel"),
        }
    }

    /// Clients connect and leave by the thousand channels, whose records are seldom in the processor's cache. This asks
    /// for those of the next requests all at once.
    #[inline(never)]
    pub(super) fn prefetch(&self, input: &[u8]) {
        let (mut names, mut records) = (SmallVec::<[_; AHEAD]>::new(), SmallVec::<[_; AHEAD]>::new());
        for Message { header, payload } in Message::all(input).take(AHEAD) {
            match header.command {
                Command::CREATE_CHAN => names.push(payload),
                Command::EVENT_ADD | Command::EVENT_CANCEL | Command::CLEAR_CHANNEL => {
                    records.extend(self.channels.get(header.p1 as usize).map(|open| open.channel.record()));
                }
                _ => break,
            }
        }
        if !names.is_empty() {
            self.client.shared.database.prefetch_named(&names);
        }
        self.client.shared.database.prefetch(records.iter().copied());
    }

    #[inline(never)]
    pub(super) fn create_channel(&mut self, message: &Message) -> Outcome {
        let Header { p1: cid, p2: version, .. } = message.header;
        if self.client.info().minor_version != version {
            self.client.info_mut().minor_version = version;
        }
        if !self.has_version() {
            return self.close(&message.header, "bad version");
        }
        let has_room = self.channels.len() < self.limits().channels;
        if !has_room {
            self.client.count_refusal(Limit::Channels);
        }
        let database = &self.client.shared.database;
        let name = message.text().filter(|name| has_room && name.len() <= LONGEST_CHANNEL_NAME);
        let Some((name, channel)) = name.and_then(|name| Some((name, database.channel(name).ok()?))) else {
            Command::CREATE_CH_FAIL.header(0, 0, cid, 0).write(self.reply());
            return Ok(());
        };
        let (kind, count) = (Dbr::new(Family::Plain, channel.kind()).code(), channel.count() as u32);
        // An old client has no extended header to take a larger count in.
        let count = if self.has_extended_headers() { count } else { count.min(0xFFFE) };
        let alias = channel.is_aliased().then(|| Str::new(name.split(|&byte| byte == b'.').next().unwrap_or(name)));
        let open =
            OpenChannel { rights: channel.rights(database, &self.client.identity), channel, cid, is_lost: false };
        open.access_rights().write(self.reply());
        let sid = self.channels.insert(open) as u32;
        self.aliases.extend(alias.map(|alias| (sid, alias)));
        Command::CREATE_CHAN.header(kind, count, cid, sid).write(self.client.output.bytes());
        Ok(())
    }

    pub(super) fn has_extended_headers(&self) -> bool {
        self.client.info().minor_version >= 9
    }

    #[inline(never)]
    pub(super) fn clear_channel(&mut self, request: &Header) -> Outcome {
        self.is_served(request)?;
        self.end_work(request.p1);
        self.channels.remove(request.p1 as usize);
        request.write(self.reply());
        Ok(())
    }

    fn end_work(&mut self, sid: u32) {
        self.aliases.remove(&sid);
        self.puts.cancel(sid);
        while let Some(subscribed) = self.subscriptions.pop(sid) {
            subscribed.end(&self.client.shared.database, &self.client.outbox);
        }
    }

    /// Tells the client of each channel whose rights have changed, or whose record or alias has gone.
    #[cold]
    pub(super) fn recheck_channels(&mut self) {
        let shared = self.client.shared.clone();
        let (database, mut lost) = (&shared.database, Vec::new());
        for (sid, open) in self.channels.iter_mut().filter(|(_, open)| !open.is_lost) {
            let sid = sid as u32;
            let has_moved = |alias: &Str| database.name(alias).is_none_or(|name| name.record != open.channel.record());
            if !open.channel.is_alive(database) || self.aliases.get(&sid).is_some_and(has_moved) {
                open.is_lost = true;
                lost.push((sid, open.cid));
                continue;
            }
            let before = open.access_rights();
            open.rights = open.channel.rights(database, &self.client.identity);
            if open.access_rights() != before {
                self.client.outbox.send(|out| open.access_rights().write(out));
                for subscribed in self.subscriptions.of(sid) {
                    subscribed.start(open, database, &self.client.outbox);
                }
            }
        }
        for (sid, cid) in lost {
            self.end_work(sid);
            self.client.outbox.send(|out| Command::SERVER_DISCONN.header(0, 0, cid, 0).write(out));
        }
    }
}
