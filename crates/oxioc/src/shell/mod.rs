//! The IOC shell, which runs scripts and the lines typed at the prompt as Base's iocsh does.

mod command;
mod glob;
mod interpreter;
pub(crate) mod prompt;

use std::collections::BTreeMap;
use std::time::Duration;

use ioc_files::Macros;

pub use command::{Call, Command};
pub(crate) use glob::matches;

/// What the shell remembers from line to line.
pub(crate) struct Shell {
    pub(crate) commands: BTreeMap<&'static str, Command>,
    /// The macros of the scripts being run, over the environment.
    pub(crate) macros: Macros,
    /// What each script being run does next, the innermost last.
    pub(crate) scripts: Vec<Flow>,
}

/// How a script goes on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    /// `on error continue`, or with a delay `on error wait`.
    Continue(Duration),
    /// `on error break`.
    Break,
    /// `on error halt`.
    Halt,
    /// It has met `exit`.
    Exit,
    /// It has failed, whatever `on error` says.
    Abort,
}

impl Flow {
    pub(crate) const CONTINUE: Flow = Flow::Continue(Duration::ZERO);
}
