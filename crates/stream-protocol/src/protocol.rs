//! A protocol with its arguments filled in, ready to run.

use std::fmt;
use std::time::Duration;

use ioc_files::{Diagnostic, Location};

use crate::address::Call;
use crate::file::{File, Statement};
use crate::pattern::{Pattern, Use};
use crate::text::{Atom, Scope};
use crate::tokens::{Class, Fault};

const COMMANDS: [&str; 6] = ["connect", "disconnect", "exec", "in", "out", "wait"];

/// The system variables.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// How long to wait for the port.
    pub lock_timeout: Duration,
    /// How long a message may take to send.
    pub write_timeout: Duration,
    /// How long to wait for the first byte of a reply.
    pub reply_timeout: Duration,
    /// How long to wait for each further byte.
    pub read_timeout: Duration,
    /// How long an `I/O Intr` record rests before it starts again, if it did not wait for input.
    pub poll_period: Duration,
    /// The bytes after which a reply ends, unless 0.
    pub max_input: usize,
    /// What ends a reply, unless that is left to the port.
    pub in_terminator: Option<Vec<u8>>,
    /// What ends a message that is sent, unless that is left to the port.
    pub out_terminator: Option<Vec<u8>>,
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let times = [
            ("Lock", self.lock_timeout),
            ("Write", self.write_timeout),
            ("Reply", self.reply_timeout),
            ("Read", self.read_timeout),
        ];
        times.iter().try_for_each(|(name, time)| write!(f, "{name}Timeout = {}; ", time.as_millis()))?;
        for (name, terminator) in [("In", &self.in_terminator), ("Out", &self.out_terminator)] {
            terminator.iter().try_for_each(|bytes| write!(f, "{name}Terminator = \"{}\"; ", bytes.escape_ascii()))?;
        }
        write!(f, "MaxInput = {};", self.max_input)
    }
}

pub(crate) enum Action {
    Out(Pattern),
    In(Pattern),
    Exec(Pattern),
    Wait(Duration),
    Connect(Duration),
    Disconnect,
}

pub(crate) struct Command {
    pub(crate) action: Action,
    pub(crate) location: Location,
}

/// A protocol's lists of commands.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Block {
    Body,
    Init,
    Mismatch,
    ReadTimeout,
    ReplyTimeout,
    WriteTimeout,
}

/// A protocol with its arguments filled in. Any number of records can share it.
pub struct Protocol {
    /// Its system variables.
    pub settings: Settings,
    pub(crate) separator: Vec<Atom>,
    pub(crate) ignores_extra_input: bool,
    blocks: [Vec<Command>; 6],
}

impl Protocol {
    pub(crate) fn commands(&self, block: Block) -> &[Command] {
        &self.blocks[block as usize]
    }

    /// Whether it has an `@init` handler.
    pub fn has_init(&self) -> bool {
        !self.commands(Block::Init).is_empty()
    }

    /// Each format that reads or writes a field.
    pub fn uses(&self) -> impl Iterator<Item = Use<'_>> {
        let commands =
            self.blocks.iter().enumerate().flat_map(|(nth, block)| block.iter().map(move |command| (nth, command)));
        let patterns = commands.filter_map(|(block, command)| match &command.action {
            Action::In(pattern) => Some(pattern.uses(true, block != Block::Body as usize)),
            Action::Out(pattern) | Action::Exec(pattern) => Some(pattern.uses(false, block != Block::Body as usize)),
            _ => None,
        });
        patterns.flatten()
    }
}

impl File {
    /// Fills in a protocol's arguments and variables. The error for a missing protocol has no location.
    pub fn compile(&self, call: &Call) -> Result<Protocol, Diagnostic> {
        let protocol = self.protocols.get(&call.name).ok_or_else(|| {
            let error = Diagnostic::error(format!("`{}` has no protocol `{}`", self.source.name(), call.name));
            error.suggest_among(&call.name, self.protocols())
        })?;
        Scope { file: self, protocol, call, spent: 0.into() }.compile().map_err(|fault| fault.locate(&self.source))
    }
}

impl Scope<'_> {
    fn compile(&self) -> Result<Protocol, Fault> {
        let list =
            |written: &[Statement]| written.iter().map(|command| self.command(command)).collect::<Result<Vec<_>, _>>();
        let handler = |name: &str| list(self.file.find(self.protocol, name).unwrap_or_default());
        Ok(Protocol {
            settings: self.settings()?,
            separator: self.string("separator")?.unwrap_or_default(),
            ignores_extra_input: self.ignores_extra_input()?,
            blocks: [
                list(&self.protocol.commands)?,
                handler("@init")?,
                handler("@mismatch")?,
                handler("@readtimeout")?,
                handler("@replytimeout")?,
                handler("@writetimeout")?,
            ],
        })
    }

    fn string(&self, name: &str) -> Result<Option<Vec<Atom>>, Fault> {
        self.variable(name).map(|variable| Ok(self.text(&variable.value)?.atoms)).transpose()
    }

    fn time(&self, statement: &Statement) -> Result<Duration, Fault> {
        Ok(Duration::from_millis(self.number(statement)?.into()))
    }

    fn settings(&self) -> Result<Settings, Fault> {
        let time =
            |name: &str, usual: u64| self.variable(name).map_or(Ok(Duration::from_millis(usual)), |set| self.time(set));
        let terminator = |name: &str| {
            let atoms = self.string(name)?.or(self.string("terminator")?);
            Ok(atoms.map(|atoms| atoms.into_iter().filter_map(Atom::written).collect()))
        };
        let reply_timeout = time("replytimeout", 1000)?;
        Ok(Settings {
            lock_timeout: time("locktimeout", 5000)?,
            write_timeout: time("writetimeout", 100)?,
            reply_timeout,
            read_timeout: time("readtimeout", 100)?,
            poll_period: time("pollperiod", reply_timeout.as_millis() as u64)?,
            max_input: self.variable("maxinput").map_or(Ok(0), |set| self.number(set))? as usize,
            in_terminator: terminator("interminator")?,
            out_terminator: terminator("outterminator")?,
        })
    }

    fn ignores_extra_input(&self) -> Result<bool, Fault> {
        let Some(Statement { name, value }) = self.variable("extrainput") else { return Ok(false) };
        match self.word(value)?.split(' ').next() {
            Some("error") => Ok(false),
            Some("ignore") => Ok(true),
            _ => Err(Fault::new(value.first().map_or(name, |first| &first.span), "ExtraInput is `Error` or `Ignore`")),
        }
    }

    fn command(&self, statement @ Statement { name: span, value }: &Statement) -> Result<Command, Fault> {
        let (name, source) = (self.file.name(span), &self.file.source);
        self.spend(name.len(), span)?;
        let pattern = |is_input: bool| Pattern::parse(&self.text(value)?, is_input, source);
        let action = match &*name {
            "out" => Action::Out(pattern(false)?),
            "in" => Action::In(pattern(true)?),
            "exec" => Action::Exec(pattern(false)?),
            "wait" => Action::Wait(self.time(statement)?),
            "connect" => Action::Connect(self.time(statement)?),
            "disconnect" if value.iter().all(|token| token.class == Class::Space) => Action::Disconnect,
            "disconnect" => return Err(Fault::new(span, "`disconnect` takes nothing").help("is a `;` missing?")),
            "event" => return Err(Fault::new(span, "serial and network ports have no events")),
            _ if self.file.protocols.contains_key(&name) => {
                let fault = Fault::new(span, format!("`{name}` cannot be called here"));
                return Err(fault.help("a protocol is called by its name alone, and only after its definition"));
            }
            _ => {
                let fault = Fault::new(span, format!("there is no command or protocol `{name}`"));
                return Err(fault.suggest(&name, COMMANDS.into_iter().chain(self.file.protocols())));
            }
        };
        Ok(Command { action, location: source.location(span.clone()) })
    }
}
