//! Puts, with and without completion.

use db_value::Value;
use pva_codec::{Command, Error, Reader, Step};
use record_engine::{Put, Rights};
use server_core::{Limit, log_put};
use smallvec::SmallVec;

use super::Session;
use super::operations::{Access, Kind, answer};
use crate::member::{Member, OnPut};
use crate::pv::{Pv, Values};

/// What a put does to one member: stores a value, if there is one, and perhaps processes.
struct Change<'a> {
    nth: usize,
    member: &'a Member,
    value: Option<Value>,
}

type Changes<'a> = SmallVec<[Change<'a>; 1]>;

/// The changes in their order, and the names of the members that were given a value and take none.
fn changes(pv: &Pv, values: Values) -> Result<(Changes<'_>, Vec<String>), String> {
    let (mut values, mut changes, mut ignored) = (values.into_iter().peekable(), Changes::new(), Vec::new());
    for (nth, member) in pv.members.iter().enumerate() {
        let value = values.next_if(|&(given, _)| given == nth).map(|(_, value)| member.accept(value));
        match (member.on_put, value.transpose().map_err(|error| error.to_string())?) {
            (OnPut::Nothing, value) => ignored.extend(value.map(|_| member.name.to_string())),
            (OnPut::Store, None) if pv.is_group() => {}
            (_, value) => changes.push(Change { nth, member, value }),
        }
    }
    Ok((changes, ignored))
}

impl Session {
    /// Answers a put now or when it is complete, unless it fails at once.
    #[inline]
    pub(super) fn put(
        &mut self,
        sid: u32,
        ioid: u32,
        step: Step,
        rest: &mut Reader,
    ) -> Result<Result<(), String>, Error> {
        let (Some(Kind::Access(access)), Some(open)) =
            (self.operations.get(&ioid).map(|own| &own.kind), self.channels.get(&sid))
        else {
            return Ok(Ok(()));
        };
        let (size, values) = (rest.rest().len(), access.pv.values(rest, &mut self.cache)?);
        let mut warning = None;
        let put = changes(&access.pv, values).and_then(|(changes, ignored)| {
            warning =
                (!ignored.is_empty()).then(|| format!("{} has no `+putorder`, and is not written", ignored.join(", ")));
            if changes.is_empty() {
                return Err(warning.take().unwrap_or_else(|| "the put changes nothing".into()));
            }
            self.apply(access, &open.rights, &changes, step, size)
        });
        warning.inspect(|warning| self.warn(ioid, warning));
        match put {
            Ok(Put::Pending(pending)) => self.puts.add(self.puts.next_key(ioid), pending, size),
            Ok(Put::Complete(Ok(()))) => answer(self.reply(), Command::PUT, ioid, step, Ok(())),
            Ok(Put::Complete(Err(error))) => return Ok(Err(error.to_string())),
            Err(why) => return Ok(Err(why)),
        }
        Ok(Ok(()))
    }

    /// Nothing is written unless the client may write all of it.
    #[inline]
    fn apply(
        &self,
        access: &Access,
        rights: &[Rights],
        changes: &[Change],
        step: Step,
        size: usize,
    ) -> Result<Put, String> {
        let (Access { pv, options, template, .. }, database) = (access, &self.client.shared.database);
        if let Some(Change { member, .. }) = changes.iter().find(|change| !rights[change.nth].write) {
            return Err(format!("a put to `{}` is not permitted", member.name));
        }
        if let ([change], true) = (changes, options.blocks && !pv.is_group()) {
            return self.start(change, rights[0], template.ioid, step, size);
        }
        let put_all = || {
            let _locked =
                template.is_atomic.then(|| pv.lock(database, changes.iter().map(|change| change.nth))).transpose()?;
            changes.iter().skip(1).try_for_each(|change| change.member.channel.check_put(database))?;
            changes.iter().try_for_each(|change @ Change { nth, member, value }| {
                self.trapped(change, rights[*nth], || {
                    member.channel.put_then(database, value.as_ref(), options.processing)
                })
            })
        };
        Ok(Put::Complete(put_all()))
    }

    fn start(&self, change: &Change, rights: Rights, ioid: u32, step: Step, size: usize) -> Result<Put, String> {
        if !self.puts.has_room_for(size, &self.client.shared.limits) {
            self.client.count_refusal(Limit::WaitingPuts);
            return Err("the circuit has too many puts waiting".into());
        }
        let later = || {
            let (outbox, key) = (self.client.outbox.clone(), self.puts.next_key(ioid));
            move |result: Result<(), record_engine::Error>| {
                outbox.send_with(key, |out| {
                    answer(out, Command::PUT, ioid, step, result.map_err(|error| error.to_string()))
                });
            }
        };
        let (channel, database) = (&change.member.channel, &self.client.shared.database);
        Ok(self.trapped(change, rights, || channel.start_put_or_process(database, change.value.as_ref(), later)))
    }

    #[inline]
    fn trapped<R>(&self, Change { member, value, .. }: &Change, rights: Rights, put: impl FnOnce() -> R) -> R {
        self.client.note_put(&member.channel, value.as_ref());
        if !rights.trap {
            return put();
        }
        let database = &self.client.shared.database;
        log_put(database, self.client.info(), &member.channel, None, value.as_ref().unwrap_or(&"".into()));
        member.channel.trap(database, &self.client.identity, put)
    }
}
