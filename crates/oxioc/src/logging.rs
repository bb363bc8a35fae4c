//! The log, on standard error.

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
        let filtered = tracing_subscriber::registry().with(self.filter.clone().with_target(READY, Level::INFO));
        // Complaining of a closed standard error, on standard error, would panic.
        let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
        _ = match self.format {
            Format::Text => filtered.with(lines.with_target(false)).try_init(),
            Format::Json => filtered.with(lines.json().flatten_event(true)).try_init(),
        };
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
