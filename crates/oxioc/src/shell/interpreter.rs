//! Running scripts, line by line.

use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::thread;

use anyhow::{Result, anyhow, bail};
use ioc_files::script::{self, Line, Redirect};
use ioc_files::{Diagnostic, Limits, Location, Source, Token};

use super::{Call, Flow};
use crate::Ioc;
use crate::console::Reported;

impl Ioc {
    /// Runs a script file with these macros, echoing its lines.
    pub(crate) fn run_script(&mut self, name: &[u8], macros: &[u8], from: Option<Location>) -> Result<()> {
        if self.variable("IOCSH_STARTUP_SCRIPT").is_none() {
            self.set_variable(b"IOCSH_STARTUP_SCRIPT", Some(name));
        }
        self.check_depth()?;
        let source = Source::open(Path::new(OsStr::from_bytes(name)), from)?;
        if self.options.checking() {
            source.encoding_warning().into_iter().for_each(|warning| self.console.report(warning));
        }
        self.run_source(&source, macros, Flow::CONTINUE, true).map(drop)
    }

    /// Runs a command with these macros. The result says whether it was `exit`.
    pub(crate) fn run_command(&mut self, command: &[u8], macros: &[u8], from: Option<Location>) -> Result<bool> {
        self.check_depth()?;
        self.run_source(&Source::from_bytes("<command>", command, from), macros, Flow::Break, false)
    }

    /// Ends all scripts if they nest without end, since each might otherwise go on to its next call of itself.
    fn check_depth(&mut self) -> Result<()> {
        let limit = Limits::current().include_depth;
        if self.shell.scripts.len() >= limit {
            self.shell.scripts.fill(Flow::Abort);
            bail!("scripts are nested deeper than the limit of {limit}");
        }
        Ok(())
    }

    fn run_source(&mut self, source: &Arc<Source>, macros: &[u8], flow: Flow, echo: bool) -> Result<bool> {
        self.shell.macros.push_scope();
        self.shell.macros.define(macros);
        self.shell.scripts.push(flow);
        let end = script::joined_lines(source).find_map(|line| {
            let outer = self.console.redirected.clone();
            let failed = self.run_line(&line, echo).map_err(|error| self.report_at(error, &line)).is_err();
            self.console.redirected = outer;
            match *self.shell.scripts.last()? {
                Flow::Exit => return Some(Ok(true)),
                Flow::Abort => return Some(Err(Reported.into())),
                _ if !failed || self.options.checking() => {}
                Flow::Break => return Some(Err(Reported.into())),
                Flow::Continue(delay) => thread::sleep(delay),
                Flow::Halt => {
                    tracing::error!("the script has halted at {}, as `on error halt` asks", line.location());
                    loop {
                        thread::park();
                    }
                }
            }
            None
        });
        self.shell.scripts.pop();
        self.shell.macros.pop_scope();
        end.unwrap_or(Ok(false))
    }

    fn report_at(&mut self, error: anyhow::Error, line: &Line) {
        let Some(mut fault) = diagnostic(error) else { return };
        let place = fault.location.take().unwrap_or_else(|| line.location().clone());
        // There is no need to quote a line that has just been typed.
        let typed = self.is_at_prompt() && place.source().path().is_none();
        self.console.report(if typed { fault } else { fault.at(place) });
    }

    /// Reports an error, unless that has been done.
    pub(crate) fn report(&mut self, error: anyhow::Error) {
        diagnostic(error).into_iter().for_each(|fault| self.console.report(fault));
    }

    fn run_line(&mut self, line: &Line, echo: bool) -> Result<()> {
        let command = line.parse(&self.shell.macros)?;
        if let Some(text) = command.echo.as_ref().filter(|_| echo) {
            self.console.print_line(text);
        }
        if let Some(warning) = command.warning.clone().or_else(|| self.comment_that_acts(&command)) {
            self.console.report(warning);
        }
        self.redirect_and_run(&command.words, &command.redirects, line)
    }

    /// As in Base, only a `#` at the start of a line begins a comment. A later one matters if the command takes it.
    fn comment_that_acts(&self, command: &script::Command) -> Option<Diagnostic> {
        let (name, start) = (command.words.first(), |word: &Token| word.location.span().start);
        let is_mark = |word: &&Token| word.location.source().bytes().get(start(word)) == Some(&b'#');
        let (index, mark) = command.words.iter().enumerate().find(|(_, word)| is_mark(word))?;
        let known = name.and_then(|name| self.shell.commands.get(&*name.to_string()));
        let parameter = known.zip(index.checked_sub(1)).and_then(|(known, index)| known.parameters().nth(index));
        let taken_for = match parameter {
            _ if command.redirects.iter().any(|to| start(&to.file) > start(mark)) => "a redirection".into(),
            _ if index == 0 => "a command".into(),
            parameter => format!("the argument {}", parameter?.trim_matches(['[', ']', '.'])),
        };
        let warning = mark.warning(format!("this is not a comment, and is read as {taken_for}"));
        Some(warning.help("give a comment a line of its own"))
    }

    fn redirect_and_run(&mut self, words: &[Token], redirects: &[Redirect], line: &Line) -> Result<()> {
        let mut script = None;
        for Redirect { descriptor, append, file } in redirects {
            if *descriptor == 0 && words.is_empty() {
                script = Some(file);
            } else if !self.options.checking() {
                let writes = *descriptor != 0;
                let mut options = OpenOptions::new();
                options.read(!writes).write(writes).create(writes).append(*append).truncate(writes && !append);
                let opened = options.open(OsStr::from_bytes(&file.text));
                let opened = opened.map_err(|error| file.error(format!("cannot open `{file}`: {error}")))?;
                if let Some(stream) = self.console.redirected.get_mut(usize::from(*descriptor)) {
                    *stream = Some(Arc::new(opened));
                }
            }
        }
        match (script, words) {
            (Some(file), _) => self.run_script(&file.text, b"", Some(file.location.clone())),
            (None, [name, arguments @ ..]) => self.call(name, arguments, line),
            (None, []) => Ok(()),
        }
    }

    fn call(&mut self, name: &Token, arguments: &[Token], line: &Line) -> Result<()> {
        self.serve_c_code();
        let written = name.to_string();
        // Each application has its own name for this one.
        let generated = written.ends_with("_registerRecordDeviceDriver");
        let known = if generated { "registerAllRecordDeviceDrivers" } else { &written };
        let Some(command) = self.shell.commands.get(known).cloned() else {
            if self.may_be_in_c(name) {
                return Ok(());
            }
            let error = name.error(format!("unknown command `{name}`"));
            let error = error.suggest(&written, self.shell.commands.keys().copied());
            return self.skip_if_simulating(format!("command `{name}`"), error);
        };
        if let Some(missing) = command.parameters().nth(arguments.len()).filter(|next| !next.starts_with('[')) {
            let error = Diagnostic::error(format!("`{name}` needs {missing}")).at(line.location().clone());
            bail!(error.help(format!("usage: {}", command.usage)));
        }
        if self.options.checking() && !command.checked {
            return Ok(());
        }
        let mut call = Call { ioc: self, name, arguments, output: Vec::new() };
        let result = catch_unwind(AssertUnwindSafe(|| (command.action)(&mut call)));
        call.flush()?;
        self.serve_c_code();
        result.unwrap_or_else(|_| Err(anyhow!("`{name}` panicked")))
    }
}

fn diagnostic(error: anyhow::Error) -> Option<Diagnostic> {
    let unreported = !error.is::<Reported>();
    unreported.then(|| error.downcast().unwrap_or_else(|error| Diagnostic::error(format!("{error:#}"))))
}
