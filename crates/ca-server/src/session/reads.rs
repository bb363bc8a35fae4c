//! Reads and subscriptions.

use ca_codec::{Command, Dbr, Header, Message, Status};
use db_value::MAX_STRING;
use record_engine::View;
use server_core::Client;

use super::subscriptions::Subscribed;
use super::{Outcome, Session};
use crate::Limit;
use crate::reading::Answer;
use crate::updates::Tag;

impl Session {
    /// Answers a read, and takes from `input` those that follow it and differ only in their channel. Clients read in such
    /// runs, so what they share is worked out once.
    #[inline(never)]
    pub(super) fn read(&mut self, first: &Header, input: &mut &[u8]) -> Outcome {
        let Some(dbr) = Dbr::from_code(first.kind) else { return self.bad_read_type(first) };
        let (mut request, mut repeats) = (*first, first.repeats(input));
        let one_fits = dbr.size(1) <= self.limits().message_bytes;
        loop {
            self.read_one(&request, dbr, one_fits)?;
            let goes_on = self.client.has_turn() && !self.client.outbox.needs_recheck();
            let Some((p1, p2)) = repeats.next().filter(|_| goes_on) else { return Ok(()) };
            (request.p1, request.p2, *input, self.client.requests) =
                (p1, p2, &input[Header::SIZE..], self.client.requests + 1);
        }
    }

    #[inline(always)]
    fn read_one(&mut self, request: &Header, dbr: Dbr, one_fits: bool) -> Outcome {
        if !self.is_served(request)? || !(one_fits && self.most_asked(request) == 1 || self.fits(request, dbr)) {
            return Ok(());
        }
        self.catch_up();
        let Self { channels, client: Client { shared, output, outbox, .. }, .. } = self;
        let (open, is_old) = (&channels[request.p1 as usize], request.command == Command::READ);
        let send = |view: &View| {
            let room = &mut None;
            let answer = Answer::new(view, dbr, request.count, room);
            if is_old {
                return Some(Box::new(answer.keep()));
            }
            answer.write(&answer.header(*request), output, || answer.pin(&outbox.account));
            None
        };
        if !open.rights.read {
            self.answer_later(request, &Answer::failure(Status::NORDACCESS, dbr));
            return Ok(());
        }
        match open.channel.read(&shared.database, send) {
            Ok(None) => {}
            Ok(Some(kept)) => self.answer_later(request, &kept.answer()),
            Err(_) => self.answer_later(request, &Answer::failure(Status::GETFAIL, dbr)),
        }
        self.client.shared.budget.enforce();
        Ok(())
    }

    /// Sends a failure, or answers the read of the oldest clients. That has no status, takes a count of 0 at its word,
    /// and trims a lone string.
    #[cold]
    fn answer_later(&mut self, request: &Header, answer: &Answer) {
        let (open, is_old) = (&self.channels[request.p1 as usize], request.command == Command::READ);
        let header = if is_old { Header { p1: open.cid, ..*request } } else { answer.header(*request) };
        if is_old && answer.status != Status::NORMAL {
            self.error(request, open.cid, answer.status, &open.channel.record_name(&self.client.shared.database));
        } else if let (true, 0, 1, Some(text)) = (is_old, header.kind, header.count, answer.lone_text()) {
            header.write_text(&text[..text.len().min(MAX_STRING)], self.client.output.bytes());
        } else {
            answer.write(&header, &mut self.client.output, || answer.pin(&self.client.outbox.account));
        }
    }

    #[cold]
    fn bad_read_type(&self, request: &Header) -> Outcome {
        if request.command == Command::READ {
            self.is_served(request)?;
            self.error(request, self.channels[request.p1 as usize].cid, Status::BADTYPE, b"no such type");
        }
        self.close(request, "no such type")
    }

    /// The most elements that the answer to a request can have.
    fn most_asked(&self, request: &Header) -> u32 {
        if request.count == 0 { self.channels[request.p1 as usize].channel.count() as u32 } else { request.count }
    }

    /// Says whether the largest answer to a request could be sent, and tells the client if not.
    fn fits(&self, request: &Header, dbr: Dbr) -> bool {
        let (open, size) = (&self.channels[request.p1 as usize], dbr.size(self.most_asked(request)));
        if size > self.limits().message_bytes.min(i32::MAX as usize) {
            _ = self.too_large(request, open.cid, self.limits().message_bytes);
        } else if !self.has_extended_headers() && request.is_extended(size) {
            self.error(request, open.cid, Status::ARRAY_CLIENT_16K, b"the client is too old for an array of this size");
        } else {
            return true;
        }
        false
    }

    #[inline(never)]
    pub(super) fn subscribe(&mut self, message: &Message) -> Outcome {
        let request = &message.header;
        let Some(dbr) = Dbr::from_code(request.kind) else { return self.bad_read_type(request) };
        if !self.is_served(request)? {
            return Ok(());
        }
        let (open, database) = (&self.channels[request.p1 as usize], &self.client.shared.database);
        let Some(events) = message.mask() else {
            self.error(request, open.cid, Status::ALLOCMEM, b"the mask must be from 1 to 255");
            return self.close(request, "bad mask");
        };
        if self.subscriptions.len() >= self.limits().subscriptions.min(Tag::KEYS) {
            self.client.count_refusal(Limit::Subscriptions);
            self.error(request, open.cid, Status::ALLOCMEM, b"the circuit has too many subscriptions");
            return self.close(request, "too many subscriptions");
        }
        let events = self.fits(request, dbr).then_some(events);
        // JCA subscribes again under the same number when a circuit recovers.
        if let Some(replaced) = self.subscriptions.remove(request.p1, request.p2) {
            replaced.end(database, &self.client.outbox);
        }
        let fresh = Subscribed::new(Tag::new(self.client.outbox.add_monitor(request.count), request), events);
        self.subscriptions.add(request.p1, fresh).start(open, database, &self.client.outbox);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn unsubscribe(&mut self, request: &Header) -> Outcome {
        if !self.is_served(request)? {
            return Ok(());
        }
        let Some(subscribed) = self.subscriptions.remove(request.p1, request.p2) else {
            self.error(request, self.channels[request.p1 as usize].cid, Status::BADMONID, b"no such subscription");
            return self.close(request, "no such subscription");
        };
        let kind = subscribed.tag.dbr().map_or(0, Dbr::code);
        let count = subscribed.end(&self.client.shared.database, &self.client.outbox);
        self.client.outbox.send(|out| Command::EVENT_ADD.header(kind, count, request.p1, request.p2).write(out));
        Ok(())
    }
}
