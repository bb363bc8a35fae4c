//! `--limit NAME=VALUE`.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result, bail};

/// The limits of the server, the file readers and the engine.
#[derive(Default)]
pub(crate) struct Limits {
    pub(crate) server: ca_server::Limits,
    pub(crate) files: ioc_files::Limits,
    pub(crate) engine: record_engine::Options,
    /// These have no fixed default here.
    pub(crate) memory: Option<usize>,
    pub(crate) log_bytes: Option<usize>,
    pub(crate) browsers: Option<usize>,
    /// Those that a module asks for by name.
    pub(crate) of_modules: HashMap<&'static str, usize>,
}

type Setter = fn(&mut Limits, usize);

/// Each limit's name, the most that it can be, and where it goes. A depth can be only what the stack has room for.
const LIMITS: [(&str, usize, Setter); 20] = [
    ("memory", 1 << 50, |limits, value| limits.memory = Some(value)),
    ("message_bytes", u32::MAX as usize, |limits, value| limits.server.message_bytes = value),
    ("circuits", u32::MAX as usize, |limits, value| limits.server.circuits = value),
    ("channels", u32::MAX as usize, |limits, value| limits.server.channels = value),
    ("subscriptions", 16 << 20, |limits, value| limits.server.subscriptions = value),
    ("waiting_puts", u32::MAX as usize, |limits, value| limits.server.waiting_puts = value),
    ("queued_bytes", u32::MAX as usize, |limits, value| limits.server.queued_bytes = value),
    ("greeting", u32::MAX as usize, |limits, value| limits.server.greeting = Duration::from_secs(value as u64)),
    ("browsers", 1 << 20, |limits, value| limits.browsers = Some(value)),
    ("log_bytes", u32::MAX as usize, |limits, value| limits.log_bytes = Some(value)),
    ("file_size", u32::MAX as usize, |limits, value| limits.files.file_size = value),
    ("include_depth", 500, |limits, value| limits.files.include_depth = value),
    ("macro_depth", 500, |limits, value| limits.files.macro_depth = value),
    ("expansion_size", u32::MAX as usize, |limits, value| limits.files.expansion_size = value),
    ("json_depth", 500, |limits, value| limits.files.json_depth = value),
    ("errors", u32::MAX as usize, |limits, value| limits.files.errors = value),
    ("array_elements", u32::MAX as usize, |limits, value| limits.engine.array_elements = value as u32),
    ("reply_bytes", u32::MAX as usize, |limits, value| _ = limits.of_modules.insert("reply_bytes", value)),
    ("reply_seconds", u32::MAX as usize, |limits, value| _ = limits.of_modules.insert("reply_seconds", value)),
    ("port_queue", u32::MAX as usize, |limits, value| _ = limits.of_modules.insert("port_queue", value)),
];

/// One use of the flag.
#[derive(Clone)]
pub(crate) struct Setting(Setter, usize);

impl Setting {
    pub(crate) fn parse(text: &str) -> Result<Setting> {
        let (name, value) = text.split_once('=').context("give NAME=VALUE")?;
        let Some(&(_, most, setter)) = LIMITS.iter().find(|(known, ..)| *known == name) else {
            bail!("the limits are {}", LIMITS.map(|(name, ..)| name).join(", "));
        };
        let units = [("K", 1 << 10), ("M", 1 << 20), ("G", 1 << 30), ("", 1)];
        let value = units
            .into_iter()
            .find_map(|(unit, size)| value.strip_suffix(unit)?.parse::<usize>().ok()?.checked_mul(size));
        let value = value.filter(|value| (1..=most).contains(value));
        Ok(Setting(
            setter,
            value.with_context(|| format!("give a whole number from 1 to {most}, which K, M or G may follow"))?,
        ))
    }
}

impl Limits {
    /// These limits as the flags change them.
    pub(crate) fn with(mut self, settings: &[Setting]) -> Limits {
        settings.iter().for_each(|&Setting(set, value)| set(&mut self, value));
        self
    }
}
