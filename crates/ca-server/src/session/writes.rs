//! Puts, with and without completion.

use ca_codec::{Command, Dbr, Family, Header, Message, Status};
use db_value::Value;
use record_engine::Put;
use server_core::log_put;

use super::open_channel::OpenChannel;
use super::{Outcome, Session};
use crate::Limit;

impl Session {
    #[inline(never)]
    pub(super) fn write(&mut self, message: &Message) -> Outcome {
        let request = &message.header;
        if !self.is_served(request)? {
            return Ok(());
        }
        let Some(dbr) = Dbr::from_code(request.kind) else {
            self.end_write(request, Status::BADTYPE);
            return self.close(request, "no such type");
        };
        if let Err(status) = self.put(message, dbr) {
            self.end_write(request, status);
        }
        Ok(())
    }

    #[inline]
    fn put(&mut self, Message { header: request, payload }: &Message, dbr: Dbr) -> Result<(), Status> {
        let wants_completion = request.command == Command::WRITE_NOTIFY;
        if wants_completion && !self.has_room_for(payload.len()) {
            return Err(Status::PUTCBINPROG);
        }
        let (open, database) = (&self.channels[request.p1 as usize], &self.client.shared.database);
        if !open.rights.write {
            return Err(Status::NOWTACCESS);
        }
        if request.count > 1 && !self.can_decode(open, dbr, request.count, payload) {
            return Err(Status::ALLOCMEM);
        }
        let Ok(value) = &dbr.value(request.count, payload) else { return Err(Status::BADCOUNT) };
        self.client.note_put(&open.channel, Some(value));
        if open.rights.trap {
            self.log_write(open, dbr, value);
        }
        let number = || value.to::<u16>().map_err(|_| Status::PUTFAIL);
        let result = match (dbr.family(), wants_completion) {
            (Family::Plain, true) => {
                let (key, &Header { kind, count, p2, .. }) = (self.puts.next_key(request.p1), request);
                let reply = move |result: Result<(), _>| {
                    let status = if result.is_ok() { Status::NORMAL } else { Status::PUTFAIL };
                    Command::WRITE_NOTIFY.header(kind, count, status.0, p2)
                };
                let later = || {
                    let outbox = self.client.outbox.clone();
                    move |result| outbox.send_with(key, |out| reply(result).write(out))
                };
                match self.trapped(open, || open.channel.start_put(database, value, later)) {
                    Put::Complete(result) => reply(result).write(self.reply()),
                    Put::Pending(pending) => self.puts.add(key, pending, payload.len()),
                }
                return Ok(());
            }
            (Family::PutAckt, _) => open.channel.put_ackt(database, number()?),
            (Family::PutAcks, _) => open.channel.put_acks(database, number()?),
            (Family::Stsack | Family::ClassName, _) | (_, true) => return Err(Status::PUTFAIL),
            (_, false) => self.trapped(open, || open.channel.put(database, value.clone())),
        };
        result.map_err(|_| Status::PUTFAIL)?;
        if wants_completion {
            self.end_write(request, Status::NORMAL);
        }
        Ok(())
    }

    #[inline(always)]
    fn trapped<R>(&self, open: &OpenChannel, put: impl FnOnce() -> R) -> R {
        if open.rights.trap {
            open.channel.trap(&self.client.shared.database, &self.client.identity, put)
        } else {
            put()
        }
    }

    #[inline(never)]
    fn can_decode(&self, open: &OpenChannel, dbr: Dbr, count: u32, payload: &[u8]) -> bool {
        let count = (count as usize).min(payload.len());
        ioc_memory::admit(dbr.kind().footprint(count)) || {
            let record = open.channel.record_name(&self.client.shared.database);
            self.client.shared.log.warn(format_args!("there is no memory for a put of {count} elements to `{record}`"));
            false
        }
    }

    #[inline]
    fn has_room_for(&mut self, size: usize) -> bool {
        let has_room = |this: &Self| this.puts.has_room_for(size, this.limits());
        if has_room(self) {
            return true;
        }
        // Some may have finished since the outbox was last emptied.
        self.catch_up();
        has_room(self) || {
            self.client.count_refusal(Limit::WaitingPuts);
            false
        }
    }

    #[cold]
    fn end_write(&self, request: &Header, status: Status) {
        if request.command == Command::WRITE_NOTIFY {
            self.client.outbox.send(|out| Header { p1: status.0, ..*request }.write(out));
        } else {
            let open = &self.channels[request.p1 as usize];
            self.error(request, open.cid, status, &open.channel.record_name(&self.client.shared.database));
        }
    }

    #[cold]
    fn log_write(&self, open: &OpenChannel, dbr: Dbr, new: &Value) {
        let database = &self.client.shared.database;
        let acknowledgement = || open.channel.read(database, |view| view.acknowledgement()).ok();
        let old = match dbr.family() {
            Family::PutAckt => acknowledgement().map(|(ackt, _)| ackt.into()),
            Family::PutAcks => acknowledgement().map(|(_, acks)| acks.into()),
            _ => None,
        };
        log_put(database, self.client.info(), &open.channel, old, new);
    }
}
