//! Operations: a client makes one on a channel, and then has it act any number of times.

use std::sync::Arc;

use pva_codec::{Bits, Command, Data, Error, Reader, Step, Writer};
use server_core::{Client, Limit};

use super::Session;
use crate::monitor::Monitor;
use crate::options::{Options, selection};
use crate::pv::Pv;
use crate::reading::{Parts, Reading};
use crate::update::{Gaps, Template};

pub(super) struct Operation {
    sid: u32,
    command: Command,
    pub(super) kind: Kind,
}

pub(super) enum Kind {
    /// A get, or a put, which can get too.
    Access(Box<Access>),
    Monitor(Monitor),
    Call,
}

pub(super) struct Access {
    pub(super) pv: Arc<Pv>,
    pub(super) options: Options,
    pub(super) template: Template,
    /// What a get reads, and the fields that it sends.
    parts: Parts,
    fields: Bits,
}

impl Operation {
    fn footprint(&self) -> usize {
        const OPERATION: usize = 256;
        OPERATION
            + match &self.kind {
                Kind::Access(access) => access.pv.layout.slots.len(),
                Kind::Monitor(monitor) => monitor.footprint(),
                Kind::Call => 0,
            }
    }
}

/// Writes the answer to a request that has no data.
pub(super) fn answer(out: &mut Vec<u8>, command: Command, ioid: u32, step: Step, outcome: Result<(), String>) {
    let mut writer = Writer::reply(out, command);
    writer.number(ioid).number(step.0);
    match outcome {
        Ok(()) => writer.success(),
        Err(why) => writer.failure(&why),
    };
}

impl Session {
    pub(super) fn init(
        &mut self,
        command: Command,
        sid: u32,
        ioid: u32,
        request: &Data,
        window: u32,
    ) -> Result<(), Error> {
        if self.operations.contains_key(&ioid) {
            return Err(Error::Malformed("two operations have the same number"));
        }
        let mut warnings = Vec::new();
        let options = Options::read(request, &mut warnings);
        let kind = match self.make(command, sid, ioid, request, options, window) {
            Ok(kind) => kind,
            Err(why) => {
                answer(self.reply(), command, ioid, Step::INIT, Err(why));
                return Ok(());
            }
        };
        self.catch_up();
        let description =
            self.channels.get(&sid).and_then(|open| open.pv.as_ref()).map_or(&[][..], |pv| &pv.layout.description);
        Writer::reply(self.client.output.bytes(), command)
            .number(ioid)
            .number(Step::INIT.0)
            .success()
            .bytes(description);
        warnings.iter().for_each(|warning| self.warn(ioid, warning));
        let operation = Operation { sid, command, kind };
        self.held += operation.footprint();
        self.monitors += usize::from(command == Command::MONITOR);
        self.operations.insert(ioid, operation);
        self.owners.insert((sid, ioid));
        Ok(())
    }

    fn make(
        &self,
        command: Command,
        sid: u32,
        ioid: u32,
        request: &Data,
        options: Options,
        window: u32,
    ) -> Result<Kind, String> {
        let limits = &self.client.shared.limits;
        let open = self.channels.get(&sid).ok_or("there is no such channel")?;
        if self.operations.len() >= limits.subscriptions {
            self.client.count_refusal(Limit::Subscriptions);
            return Err("the circuit has too many operations".into());
        }
        let pv = match (&open.pv, command) {
            (None, Command::RPC) => return Ok(Kind::Call),
            (Some(pv), Command::GET | Command::PUT | Command::MONITOR) => pv.clone(),
            _ => return Err("this channel has no such operation".into()),
        };
        let selection = selection(request, &pv.layout.field).ok_or("none of the fields that are asked for is there")?;
        let is_atomic = options.is_atomic.or(pv.is_atomic).unwrap_or(false) && pv.is_group();
        let template = Template { ioid, layout: pv.layout.clone(), selection, queue_size: 0, is_atomic };
        if command == Command::MONITOR {
            self.fits(pv.capacity())?;
            let template = Template { queue_size: options.queue_size, is_atomic: true, ..template };
            return Ok(Kind::Monitor(Monitor::new(pv, template, &options, window, &self.client.outbox)));
        }
        let fields = template.news(&vec![Reading::default(); pv.members.len()], true, |_| Parts::all());
        Ok(Kind::Access(Access { parts: template.parts(), fields, pv, options, template }.into()))
    }

    /// Fails if a message with so many bytes of arrays may not be sent.
    #[inline]
    pub(super) fn fits(&self, bytes: usize) -> Result<(), String> {
        let limit = self.client.shared.limits.message_bytes.min(i32::MAX as usize);
        if bytes > limit {
            self.client.count_refusal(Limit::MessageBytes);
            return Err(format!("the server's limit for one message is {limit} bytes"));
        }
        Ok(())
    }

    #[inline]
    pub(super) fn act(&mut self, command: Command, ioid: u32, step: Step, mut rest: Reader) -> Result<(), Error> {
        self.catch_up();
        // The server may have ended it while this was on its way.
        let Some(operation) = self.operations.get(&ioid) else { return Ok(()) };
        if operation.command != command {
            return Err(Error::Malformed("an operation is of another kind"));
        }
        let sid = operation.sid;
        let outcome = match command {
            Command::MONITOR => Ok(self.steer(sid, ioid, step, &mut rest)?),
            Command::RPC => {
                let arguments = rest.any(&mut self.cache)?;
                self.call(ioid, step, &arguments)
            }
            Command::PUT if !step.has(Step::GET) => self.put(sid, ioid, step, &mut rest)?,
            _ => self.get(command, sid, ioid, step),
        };
        if outcome.is_err() {
            answer(self.reply(), command, ioid, step, outcome);
        }
        if step.has(Step::DESTROY) {
            self.end(ioid);
        }
        Ok(())
    }

    #[inline]
    fn get(&mut self, command: Command, sid: u32, ioid: u32, step: Step) -> Result<(), String> {
        let Some(Operation { kind: Kind::Access(access), .. }) = self.operations.get(&ioid) else { return Ok(()) };
        let (Access { pv, template, parts, fields, .. }, database) = (&**access, &self.client.shared.database);
        if !self.channels.get(&sid).is_some_and(|open| open.may_read) {
            return Err("the access rules do not allow this read".into());
        }
        let locked = template.is_atomic.then(|| pv.lock(database, 0..pv.members.len())).transpose();
        let readings = locked.and_then(|_locked| pv.read(database, |_| *parts)).map_err(|error| error.to_string())?;
        self.fits(readings.iter().map(Reading::array_bytes).sum())?;
        let Client { output, outbox, .. } = &mut self.client;
        Gaps::fill(output, &outbox.account, |out, gaps| {
            template.write(Writer::reply(out, command).number(ioid).number(step.0).success(), fields, &readings, gaps);
        });
        outbox.account.budget().enforce();
        Ok(())
    }

    fn steer(&mut self, sid: u32, ioid: u32, step: Step, rest: &mut Reader) -> Result<(), Error> {
        let Some(Operation { kind: Kind::Monitor(monitor), .. }) = self.operations.get_mut(&ioid) else {
            return Ok(());
        };
        if step.has(Step::PIPELINE) {
            monitor.widen(rest.number()?);
        }
        if !step.has(Step::PROCESS) || step.has(Step::GET) == monitor.is_started {
            return Ok(());
        }
        monitor.is_started = step.has(Step::GET);
        match (monitor.is_started, self.channels.get(&sid).is_some_and(|open| open.may_read)) {
            (false, _) => monitor.unsubscribe(&self.client.shared.database),
            // If a record has gone, the channel is about to be closed.
            (true, true) => _ = monitor.subscribe(&self.client.shared.database),
            (true, false) => self.warn(ioid, "updates will start when the access rules allow this read"),
        }
        Ok(())
    }

    pub(super) fn cancel(&mut self, ioid: u32) {
        self.puts.cancel(ioid);
        if let Some(Operation { kind: Kind::Monitor(monitor), .. }) = self.operations.get_mut(&ioid) {
            monitor.is_started = false;
            monitor.unsubscribe(&self.client.shared.database);
        }
    }

    /// A put that it has begun is still answered.
    pub(super) fn end(&mut self, ioid: u32) {
        let Some(operation) = self.operations.remove(&ioid) else { return };
        self.owners.remove(&(operation.sid, ioid));
        self.held -= operation.footprint();
        if let Kind::Monitor(monitor) = operation.kind {
            self.monitors -= 1;
            monitor.end(&self.client.shared.database);
        }
    }
}
