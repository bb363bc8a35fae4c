//! Reads and subscriptions.

use ca_codec::{Command, Dbr, Header, Message, ReplyTo, Status};
use db_value::{MAX_STRING, Value};
use record_engine::View;

use super::subscriptions::Subscribed;
use super::{Outcome, REQUESTS_PER_TURN, Session};
use crate::Limit;
use crate::outbox::Tag;
use crate::reading::{Answer, write_number};

impl Session {
    /// The short way to answer the commonest request, a read of one number, and the like ones that follow it in `input`.
    ///
    /// Returns whether it answered the first, and adds all that it answered to `requests`.
    #[inline(never)]
    pub(super) fn read_numbers(&mut self, first: Header, input: &mut &[u8], requests: &mut u64) -> bool {
        let writer = Dbr::from_code(first.kind).and_then(Dbr::number_writer);
        let Some(writer) = writer.filter(|_| first.count <= 1 && self.has_version()) else { return false };
        self.catch_up();
        let (channels, database, out) = (&self.channels, &self.shared.database, self.output.bytes());
        let (outbox, mut run, mut answered) = (&*self.outbox, first.repeats(input), 0);
        let (mut sid, mut id) = (first.p1, first.p2);
        while let Some(open) = channels.get(sid as usize).filter(|open| open.rights.read) {
            let answer = |view: &View| write_number(view, writer, ReplyTo(Command::READ_NOTIFY, id), out);
            if !matches!(open.channel.read(database, answer), Ok(true)) {
                break;
            }
            answered += 1;
            let Some(next) = run.next().filter(|_| answered < REQUESTS_PER_TURN - *requests && !outbox.has_mail())
            else {
                break;
            };
            (sid, id) = next;
        }
        *input = &input[16 * answered.saturating_sub(1) as usize..];
        *requests += answered;
        answered > 0
    }

    #[inline(never)]
    pub(super) fn read(&mut self, request: &Header) -> Outcome {
        let Some(dbr) = Dbr::from_code(request.kind) else { return self.bad_read_type(request) };
        if !self.is_served(request)? || !self.fits(request, dbr) {
            return Ok(());
        }
        self.catch_up();
        if request.command == Command::READ {
            self.old_read(request, dbr);
        } else {
            let answer = self.answer(request, dbr);
            self.send_answer(&answer.header(*request), &answer);
        }
        Ok(())
    }

    fn send_answer(&mut self, header: &Header, answer: &Answer) {
        self.output.answer(header, answer, || answer.pin(&self.outbox.account, usize::MAX));
        self.shared.budget.enforce();
    }

    fn answer(&self, request: &Header, dbr: Dbr) -> Answer {
        let open = &self.channels[request.p1 as usize];
        let read = || open.channel.read(&self.shared.database, |view| Answer::new(view, dbr, request.count));
        match open.rights.read.then(read) {
            Some(Ok(answer)) => answer,
            Some(Err(_)) => Answer::failure(Status::GETFAIL, dbr),
            None => Answer::failure(Status::NORDACCESS, dbr),
        }
    }

    /// The read of the oldest clients has no status, takes a count of 0 at its word, and trims a lone string.
    #[cold]
    fn old_read(&mut self, request: &Header, dbr: Dbr) {
        let (open, database) = (&self.channels[request.p1 as usize], &self.shared.database);
        let answer = self.answer(request, dbr);
        let header = Header { p1: open.cid, ..*request };
        match &answer.reading.sample.value {
            _ if answer.status != Status::NORMAL => {
                self.error(request, open.cid, answer.status, &open.channel.record_name(database));
            }
            Value::String(text) if (header.kind, header.count) == (0, 1) => {
                header.write_text(&text[..text.len().min(MAX_STRING)], self.output.bytes());
            }
            _ => self.send_answer(&header, &answer),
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

    /// Says whether the largest answer to a request could be sent, and tells the client if not.
    fn fits(&self, request: &Header, dbr: Dbr) -> bool {
        let open = &self.channels[request.p1 as usize];
        let size = dbr.size(if request.count == 0 { open.channel.count() as u32 } else { request.count });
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
        let (open, database) = (&self.channels[request.p1 as usize], &self.shared.database);
        let Some(events) = message.mask() else {
            self.error(request, open.cid, Status::ALLOCMEM, b"the mask must be from 1 to 255");
            return self.close(request, "bad mask");
        };
        if self.subscriptions.len() >= self.limits().subscriptions.min(Tag::KEYS) {
            self.count_refusal(Limit::Subscriptions);
            self.error(request, open.cid, Status::ALLOCMEM, b"the circuit has too many subscriptions");
            return self.close(request, "too many subscriptions");
        }
        let events = self.fits(request, dbr).then_some(events);
        // JCA subscribes again under the same number when a circuit recovers.
        if let Some(replaced) = self.subscriptions.remove(request.p1, request.p2) {
            replaced.end(database, &self.outbox);
        }
        let fresh = Subscribed::new(self.outbox.add_monitor(request), events);
        self.subscriptions.add(request.p1, fresh).start(open, database, &self.outbox);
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
        let count = subscribed.end(&self.shared.database, &self.outbox);
        self.outbox.send(|out| Command::EVENT_ADD.header(kind, count, request.p1, request.p2).write(out));
        Ok(())
    }
}
