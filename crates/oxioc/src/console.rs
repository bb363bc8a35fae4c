//! Where the shell's output and the reports of faults go.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use errlog::{STDERR, STDOUT, printable_lines};
use ioc_files::Diagnostic;
use serde_json::Value;

use crate::logging::Format;
use crate::options::{Options, Task};

/// The form that faults are reported in.
pub(crate) enum Form {
    /// As a compiler does.
    Text,
    /// As events of the log, so that a JSON log holds nothing else.
    Log,
    /// Kept, for `check --json` to print at the end.
    Kept(Vec<Value>),
    /// Not at all.
    Silent,
}

/// The failure of a step whose faults have been reported already.
#[derive(Debug, thiserror::Error)]
#[error("see the errors above")]
pub(crate) struct Reported;

pub(crate) struct Console {
    pub(crate) form: Form,
    /// The files that stand in for standard input, output and error during a redirection.
    pub(crate) redirected: [Option<Arc<File>>; 3],
    /// The first faults of a start-up or a reload, for the page.
    pub(crate) noted: Option<Vec<Value>>,
    /// `check` drops the output of commands.
    is_checking: bool,
    pub(crate) errors: usize,
    pub(crate) warnings: usize,
}

impl Console {
    pub(crate) fn new(options: &Options) -> Console {
        let form = match (&options.task, options.logging.format) {
            (Task::Check { json: true }, _) => Form::Kept(Vec::new()),
            (_, Format::Json) => Form::Log,
            (_, Format::Text) => Form::Text,
        };
        Console {
            form,
            noted: options.has_page().then(Vec::new),
            redirected: Default::default(),
            is_checking: options.checking(),
            errors: 0,
            warnings: 0,
        }
    }

    pub(crate) fn print(&self, text: &[u8]) -> io::Result<()> {
        match &self.redirected[1] {
            _ if self.is_checking => Ok(()),
            Some(file) => (&**file).write_all(text),
            None => {
                STDERR.settle();
                STDOUT.write(text);
                Ok(())
            }
        }
    }

    pub(crate) fn print_line(&self, line: impl AsRef<[u8]>) {
        _ = self.print(&[&*printable_lines(line.as_ref()), b"\n"].concat());
    }

    pub(crate) fn report(&mut self, fault: Diagnostic) {
        *(if fault.is_error() { &mut self.errors } else { &mut self.warnings }) += 1;
        const MOST_NOTED: usize = 200;
        self.noted.iter_mut().filter(|noted| noted.len() < MOST_NOTED).for_each(|noted| noted.push(fault.to_json()));
        match (&mut self.form, &self.redirected[2]) {
            (Form::Silent, _) => {}
            (Form::Kept(faults), _) => faults.push(fault.to_json()),
            (_, Some(file)) => _ = writeln!(&**file, "{fault}"),
            (Form::Text, None) => {
                let gap = if fault.location.is_some() { "\n" } else { "" };
                STDERR.post(format!("{fault}\n{gap}").as_bytes());
            }
            (Form::Log, None) => {
                let (at, help) = (fault.location.as_ref().map(ToString::to_string), fault.help.as_deref());
                if fault.is_error() {
                    tracing::error!(at, help, "{}", fault.message);
                } else {
                    tracing::warn!(at, help, "{}", fault.message);
                }
            }
        }
        // `check` has nothing better to do than to wait for its reader.
        if self.is_checking { STDERR.drain() } else { STDERR.settle() }
    }
}

/// `1 error`, `2 errors`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
