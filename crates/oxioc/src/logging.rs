//! The log, on standard error.

use std::io::{self, Write};
use std::panic;

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// The target of the ready message, which no filter hides because supervisors wait for it.
pub(crate) const READY: &str = "oxioc::ready";

#[derive(Args, Clone, Default)]
pub(crate) struct Logging {
    /// What to log: error, warn, info, debug or trace, and exceptions such as `warn,ca_server=debug`
    #[arg(long = "log", value_name = "FILTER", default_value = "info", value_parser = filter)]
    filter: Targets,
    /// The form of the log
    #[arg(long = "log-format", value_name = "FORM", default_value = "text")]
    pub(crate) format: Format,
}

#[derive(ValueEnum, Clone, Copy, Default, PartialEq)]
pub(crate) enum Format {
    #[default]
    Text,
    Json,
}

impl Logging {
    /// Starts logging, unless the program has set a subscriber of its own.
    pub(crate) fn start(&self) {
        let filter = self.filter.clone().with_target(READY, Level::INFO).with_target(errlog::DROPPED, Level::WARN);
        let (filtered, format) = (tracing_subscriber::registry().with(filter), self.format);
        let lines = tracing_subscriber::fmt::layer().with_writer(move || Entry(format)).log_internal_errors(false);
        _ = match format {
            Format::Text => filtered.with(lines.with_target(false)).try_init(),
            Format::Json => filtered.with(lines.json().flatten_event(true)).try_init(),
        };
        // A routine panics with its record locked, so even that report must not wait.
        let usual = panic::take_hook();
        panic::set_hook(Box::new(
            move |panic| {
                if errlog::STDERR.is_ready() { usual(panic) } else { tracing::error!("{panic}") }
            },
        ));
    }
}

/// Takes one whole entry of the log, and queues it as one line.
struct Entry(Format);

impl Write for Entry {
    fn write(&mut self, entry: &[u8]) -> io::Result<usize> {
        let text = entry.strip_suffix(b"\n").unwrap_or(entry);
        let mut line = Vec::with_capacity(entry.len());
        match self.0 {
            Format::Text => line.extend_from_slice(&errlog::printable(text)),
            // JSON's own escapes leave out DEL and the controls above it.
            Format::Json => String::from_utf8_lossy(text).chars().try_for_each(|character| {
                let code = u32::from(character);
                if character.is_control() { write!(line, "\\u{code:04x}") } else { write!(line, "{character}") }
            })?,
        }
        line.push(b'\n');
        errlog::STDERR.post(&line);
        Ok(entry.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn filter(text: &str) -> anyhow::Result<Targets> {
    // A misspelt level would be taken for the name of a crate, and silence everything else.
    for level in text.split(',').filter(|part| !part.contains('=')) {
        level.parse::<tracing::level_filters::LevelFilter>()?;
    }
    let filter: Targets = text.parse()?;
    Ok(if filter.default_level().is_some() { filter } else { filter.with_default(Level::INFO) })
}
