//! A command of the shell, and one call of it.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use db_value::{parse_double, parse_integer, whole};
use ioc_files::{Diagnostic, Location, Token, near_miss};

use crate::Ioc;

type Action = dyn Fn(&mut Call<'_>) -> Result<()> + Send + Sync;

/// A command of the IOC shell. Add one with [`Ioc::command`].
#[derive(Clone)]
pub struct Command {
    pub(crate) usage: &'static str,
    pub(crate) help: &'static str,
    pub(crate) checked: bool,
    pub(crate) action: Arc<Action>,
}

impl Command {
    /// A command whose `usage` is its name and then its arguments, as in `"dbpr RECORD [LEVEL]"`.
    ///
    /// A call that lacks an argument not in brackets is refused. The prompt completes arguments named `RECORD`, `PV`,
    /// `FILE`, `DIRECTORY` and `COMMAND`. An error from `action` is reported at the line that made the call.
    pub fn new(
        usage: &'static str,
        help: &'static str,
        action: impl Fn(&mut Call<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> Command {
        Command { usage, help, checked: false, action: Arc::new(action) }
    }

    /// Has `oxioc check` run this command too. It must then change nothing outside the process.
    #[must_use]
    pub fn checked(self) -> Command {
        Command { checked: true, ..self }
    }

    /// A command of Base or a module that asks for what oxioc does anyway.
    pub(crate) fn not_needed(usage: &'static str) -> Command {
        Command::new(usage, "Accepted, and has no effect.", |_| Ok(()))
    }

    /// A command of Base or a module that asks for what oxioc does not do, and `why` it does not.
    pub(crate) fn without_effect(usage: &'static str, why: &'static str) -> Command {
        let warn = move |call: &mut Call<'_>| {
            call.warn(usize::MAX, format!("`{}` has no effect: {why}", call.name));
            Ok(())
        };
        Command::new(usage, "Has no effect, and warns of that.", warn).checked()
    }

    pub(crate) fn name(&self) -> &'static str {
        self.usage.split(' ').next().unwrap_or_default()
    }

    pub(crate) fn parameters(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.usage.split(' ').skip(1)
    }
}

/// The arguments of a command, counted from 0, and its output: write to it with `writeln!`.
pub struct Call<'a> {
    pub(crate) ioc: &'a mut Ioc,
    pub(crate) name: &'a Token,
    pub(crate) arguments: &'a [Token],
    pub(super) output: Vec<u8>,
}

impl<'a> Call<'a> {
    /// An argument as it was given. One that was left out is empty.
    pub fn bytes(&self, index: usize) -> &'a [u8] {
        self.arguments.get(index).map_or(&[], |argument| &argument.text)
    }

    /// An argument as text. One that was left out is empty.
    pub fn text(&self, index: usize) -> Cow<'a, str> {
        String::from_utf8_lossy(self.bytes(index))
    }

    /// An argument as a whole number in C's notation. One that was left out is 0.
    pub fn integer(&self, index: usize) -> Result<i64> {
        self.parsed(index, "a whole number", |text| whole(parse_integer(text)).ok()?.try_into().ok())
    }

    /// An argument as a number. One that was left out is 0.
    pub fn number(&self, index: usize) -> Result<f64> {
        self.parsed(index, "a number", |text| whole(parse_double(text)).ok())
    }

    fn parsed<T: Default>(&self, index: usize, kind: &str, parse: fn(&[u8]) -> Option<T>) -> Result<T> {
        let text = self.bytes(index);
        if text.is_empty() {
            return Ok(T::default());
        }
        parse(text).ok_or_else(|| {
            let mut error = self.error(index, format!("`{}` is not {kind}", self.text(index)));
            error.help = near_miss(text).map(str::to_owned);
            error.into()
        })
    }

    /// The bytes of output that have not been flushed.
    pub(crate) fn buffered(&self) -> usize {
        self.output.len()
    }

    pub(crate) fn path(&self, index: usize) -> &'a Path {
        Path::new(OsStr::from_bytes(self.bytes(index)))
    }

    pub(crate) fn location(&self, index: usize) -> Location {
        self.arguments.get(index).unwrap_or(self.name).location.clone()
    }

    /// An error that points at an argument.
    pub(crate) fn error(&self, index: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.location(index))
    }

    /// Reports a warning that points at an argument, or at the command if there is no such argument.
    pub(crate) fn warn(&mut self, index: usize, message: impl Into<String>) {
        self.report(index, Diagnostic::warning(message));
    }

    pub(crate) fn report(&mut self, index: usize, fault: Diagnostic) {
        let fault = fault.at(self.location(index));
        self.ioc.console.report(fault);
    }

    /// Prints a line whose parts need not be UTF-8, and may come from a client.
    pub(crate) fn line(&mut self, parts: &[&[u8]]) {
        parts.iter().for_each(|part| self.output.extend_from_slice(&errlog::printable(part)));
        self.output.push(b'\n');
    }
}

/// Output appears when it is flushed or the command ends, so that a slow terminal holds up no record.
impl Write for Call<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.ioc.console.print(&std::mem::take(&mut self.output))
    }
}
