//! One run of a protocol, as a state machine.

use std::sync::Arc;
use std::time::Duration;

use ioc_files::Location;

use crate::fields::Fields;
use crate::pattern::{Mismatch, Pattern};
use crate::protocol::{Action, Block, Command, Protocol};

/// Why a protocol runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Run {
    /// Its record processes.
    Normal,
    /// Its record is to take a first value, so `@init` runs, and no other handler.
    Init,
    /// Its record's SCAN is `I/O Intr`, so an `in` passes over what does not match.
    Interrupt,
}

/// What an exchange asks for next.
#[derive(Debug, PartialEq)]
pub enum Step {
    /// Send `out`, if there is any, and then wait for a message if it `listens`.
    #[expect(missing_docs, reason = "as above")]
    Talk { out: Option<Vec<u8>>, listens: bool },
    /// Let this long pass.
    Wait(Duration),
    /// Run a line of the IOC shell.
    Exec(Vec<u8>),
    /// Connect the port within this time.
    Connect(Duration),
    /// Disconnect the port.
    Disconnect,
    /// Nothing: it is over.
    Done(Result<(), Failure>),
}

/// What came of a step.
#[derive(Debug)]
pub enum Event {
    /// The step is done, and had nothing to hear. This also starts an exchange.
    Ready,
    /// A whole message has come.
    Heard(Vec<u8>),
    /// A message began, but did not end in time.
    Stalled(Vec<u8>),
    /// The step could not be done.
    Failed(Cause),
}

/// What can end an exchange early.
#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// Others kept the port.
    LockTimeout,
    /// The device would not take the output.
    WriteTimeout,
    /// The device did not answer.
    ReplyTimeout,
    /// The device sent this, and no more.
    ReadTimeout(Vec<u8>),
    /// The answer went on beyond all limits.
    Endless,
    /// The answer was not as expected.
    Mismatch(Mismatch),
    /// A value could not be written with its format.
    Format(String),
    /// The device cannot be reached.
    Offline(String),
    /// Anything else.
    Fault(String),
}

/// How an exchange failed.
#[derive(Clone, Debug)]
pub struct Failure {
    /// What went wrong.
    pub cause: Cause,
    /// The command that it went wrong in.
    pub location: Option<Location>,
    /// Whether `@mismatch` made sense of the input, so that there is nothing to report.
    pub is_expected: bool,
}

impl PartialEq for Failure {
    fn eq(&self, other: &Self) -> bool {
        self.cause == other.cause
    }
}

/// One run of a protocol.
pub struct Exchange {
    protocol: Arc<Protocol>,
    run: Run,
    block: Block,
    /// The command that the last step was for, and the one that is to come.
    current: usize,
    next: usize,
    /// What the handler that is running was called for.
    handled: Option<Failure>,
}

impl Exchange {
    /// One that has not begun.
    pub fn new(protocol: Arc<Protocol>, run: Run) -> Self {
        let block = if run == Run::Init { Block::Init } else { Block::Body };
        Self { protocol, run, block, current: 0, next: 0, handled: None }
    }

    /// What it runs.
    pub fn protocol(&self) -> &Arc<Protocol> {
        &self.protocol
    }

    /// Why it runs.
    pub fn run(&self) -> Run {
        self.run
    }

    /// Whether the last step was the last to need the port, whatever comes of it.
    pub fn is_ending(&self) -> bool {
        let handlers = [Block::Mismatch, Block::ReadTimeout, Block::ReplyTimeout, Block::WriteTimeout];
        let has_handlers =
            self.block == Block::Body && handlers.iter().any(|&block| !self.protocol.commands(block).is_empty());
        self.next == self.protocol.commands(self.block).len() && !has_handlers
    }

    /// What the message that it listens for must start with.
    pub fn prefix(&self) -> &[u8] {
        self.awaited().map_or(&[], Pattern::prefix)
    }

    fn awaited(&self) -> Option<&Pattern> {
        match &self.protocol.commands(self.block).get(self.next.checked_sub(1)?)?.action {
            Action::In(pattern) => Some(pattern),
            _ => None,
        }
    }

    /// Takes what came of the last step, and gives the next.
    pub fn step(&mut self, event: Event, fields: &mut dyn Fields) -> Step {
        if matches!(event, Event::Heard(_) | Event::Stalled(_) | Event::Failed(Cause::ReplyTimeout)) {
            self.current = self.next.saturating_sub(1);
        }
        let outcome = match event {
            Event::Ready => Ok(()),
            Event::Heard(input) => self.scan(&input, fields).map_err(Cause::Mismatch),
            Event::Stalled(input) => {
                // What did come is worth having, although the record goes into alarm.
                _ = (self.run != Run::Interrupt).then(|| self.scan(&input, fields));
                Err(Cause::ReadTimeout(input))
            }
            Event::Failed(cause) => Err(cause),
        };
        match outcome {
            Ok(()) => self.begin_next(fields),
            Err(Cause::Mismatch(_) | Cause::ReadTimeout(_)) if self.run == Run::Interrupt => {
                Step::Talk { out: None, listens: true }
            }
            Err(cause) => self.fail(cause, fields),
        }
    }

    fn scan(&self, input: &[u8], fields: &mut dyn Fields) -> Result<(), Mismatch> {
        let Protocol { separator, ignores_extra_input, .. } = &*self.protocol;
        self.awaited().map_or(Ok(()), |pattern| pattern.scan(input, separator, *ignores_extra_input, fields))
    }

    fn begin_next(&mut self, fields: &mut dyn Fields) -> Step {
        let (commands, separator) = (self.protocol.commands(self.block), &self.protocol.separator);
        let Some(command) = commands.get(self.next) else { return Step::Done(self.handled.take().map_or(Ok(()), Err)) };
        (self.current, self.next) = (self.next, self.next + 1);
        let step = match &command.action {
            Action::Out(pattern) => {
                let listens = matches!(commands.get(self.next), Some(Command { action: Action::In(_), .. }));
                self.next += usize::from(listens);
                pattern.print(separator, fields).map(|out| Step::Talk { out: Some(out), listens })
            }
            Action::In(_) => Ok(Step::Talk { out: None, listens: true }),
            Action::Exec(pattern) => pattern.print(separator, fields).map(Step::Exec),
            Action::Wait(time) => Ok(Step::Wait(*time)),
            Action::Connect(time) => Ok(Step::Connect(*time)),
            Action::Disconnect => Ok(Step::Disconnect),
        };
        step.unwrap_or_else(|reason| self.fail(Cause::Format(reason), fields))
    }

    fn fail(&mut self, cause: Cause, fields: &mut dyn Fields) -> Step {
        let location = self.protocol.commands(self.block).get(self.current).map(|command| command.location.clone());
        let mut failure = Failure { cause, location, is_expected: false };
        let handler = match failure.cause {
            _ if self.block != Block::Body => return Step::Done(Err(failure)),
            Cause::Mismatch(_) => Block::Mismatch,
            Cause::ReadTimeout(_) => Block::ReadTimeout,
            Cause::ReplyTimeout => Block::ReplyTimeout,
            Cause::WriteTimeout => Block::WriteTimeout,
            _ => return Step::Done(Err(failure)),
        };
        (self.block, self.next) = (handler, 1);
        match &failure.cause {
            // An `in` at the start of this handler takes another look at the same input.
            Cause::Mismatch(mismatch) if self.awaited().is_some() => match self.scan(&mismatch.input, fields) {
                Ok(()) => failure.is_expected = true,
                Err(_) => return Step::Done(Err(failure)),
            },
            _ => self.next = 0,
        }
        self.handled = Some(failure);
        self.begin_next(fields)
    }
}
