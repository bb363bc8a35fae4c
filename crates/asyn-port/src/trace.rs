//! asyn's trace: what a port tells of its work, and where.

use std::collections::VecDeque;
use std::fmt::{Arguments, Write as _};
use std::fs::File;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use db_value::{Timestamp, escape, local_time};
use parking_lot::Mutex;

/// The lines that may wait for a slow file. Further ones are dropped.
const BACKLOG: usize = 4096;
/// The most bytes of a message that a line shows, whatever is asked for.
const MOST_SHOWN: usize = 4096;

/// The lines of a history, and the bytes of each.
const HISTORY: (usize, usize) = (8, 120);

static KEEPS_HISTORY: AtomicBool = AtomicBool::new(false);

/// When, what, and the first of the bytes.
pub type Happening = (Timestamp, &'static str, Vec<u8>);

/// Where a trace goes.
#[derive(Clone, Debug, Default)]
pub enum Destination {
    /// The IOC's log.
    #[default]
    Log,
    /// Standard output.
    Output,
    /// A file of this name. See [`Destination::file`].
    File(String, SyncSender<String>),
}

impl Destination {
    /// Starts a thread that writes to a file, so that no port waits for the disk.
    pub fn file(name: &str, mut file: File) -> io::Result<Self> {
        let (sender, lines) = sync_channel::<String>(BACKLOG);
        let work = move || {
            let written = lines.iter().try_for_each(|line| file.write_all(line.as_bytes()));
            written.unwrap_or_else(|error| tracing::error!("a trace has stopped: {error}"));
        };
        thread::Builder::new().name("trace".into()).spawn(work)?;
        Ok(Self::File(name.into(), sender))
    }
}

/// What is traced, and how.
#[derive(Clone, Debug)]
pub struct TraceSettings {
    /// Which of [`Trace::ERROR`] and the others are on.
    pub mask: u32,
    /// How bytes are shown: 1 as text, 2 with escapes, 4 in hexadecimal. Control characters are always escaped.
    pub io_mask: u32,
    /// What starts a line outside the log: 1 the time, 2 the port.
    pub info_mask: u32,
    /// The most bytes that are shown.
    pub truncate: usize,
    /// Where the lines go.
    pub destination: Destination,
}

impl Default for TraceSettings {
    fn default() -> Self {
        Self { mask: Trace::ERROR, io_mask: 0, info_mask: 1, truncate: 80, destination: Destination::Log }
    }
}

/// The trace of one port or driver.
pub struct Trace {
    name: String,
    /// A copy that can be asked at no cost.
    mask: AtomicU32,
    settings: Mutex<TraceSettings>,
    errors: errlog::Throttle,
    history: Mutex<VecDeque<Happening>>,
}

impl Trace {
    /// Faults.
    pub const ERROR: u32 = 1;
    /// Whole messages, without their terminators. asyn has one bit for device support here, and one for filters.
    pub const MESSAGES: u32 = 2 | 4;
    /// The bytes as they pass the line.
    pub const DRIVER: u32 = 8;
    /// Turns and connections.
    pub const FLOW: u32 = 0x10;

    /// One for what has this name.
    pub fn new(name: &str, settings: TraceSettings) -> Self {
        Self {
            name: name.into(),
            mask: settings.mask.into(),
            settings: settings.into(),
            errors: Default::default(),
            history: Mutex::default(),
        }
    }

    /// Its settings.
    pub fn settings(&self) -> TraceSettings {
        self.settings.lock().clone()
    }

    /// Changes its settings.
    pub fn change(&self, change: impl FnOnce(&mut TraceSettings)) {
        let mut settings = self.settings.lock();
        change(&mut settings);
        self.mask.store(settings.mask, Relaxed);
    }

    /// Has every trace keep its last few reads, writes and faults from now on, whatever its mask.
    pub fn keep_histories() {
        KEEPS_HISTORY.store(true, Relaxed);
    }

    /// Those, the oldest first.
    pub fn history(&self) -> Vec<Happening> {
        self.history.lock().iter().cloned().collect()
    }

    fn remember(&self, what: &'static str, bytes: &[u8]) {
        let mut history = self.history.lock();
        let is_full = history.len() == HISTORY.0;
        let mut kept = history.pop_front_if(|_| is_full).map(|(.., kept)| kept).unwrap_or_default();
        bytes[..bytes.len().min(HISTORY.1)].clone_into(&mut kept);
        history.push_back((Timestamp::now(), what, kept));
    }

    fn is_on(&self, reason: u32) -> bool {
        self.mask.load(Relaxed) & reason != 0
    }

    /// Logs a fault, with further lines that explain it, unless there have been too many of late.
    pub fn error(&self, text: Arguments, details: impl FnOnce() -> Vec<String>) {
        if KEEPS_HISTORY.load(Relaxed) {
            self.remember("fault", text.to_string().as_bytes());
        }
        if self.is_on(Self::ERROR) {
            self.errors.pass(text, |line| {
                tracing::warn!(port = self.name, "{line}");
                details().iter().for_each(|detail| tracing::warn!("{detail}"));
            });
        }
    }

    /// Tells of something, if that kind of thing is traced.
    pub fn note(&self, reason: u32, text: Arguments) {
        if self.is_on(reason) {
            self.emit(&self.settings(), text);
        }
    }

    /// Tells of bytes that were read or written.
    pub fn bytes(&self, reason: u32, what: &'static str, bytes: &[u8]) {
        if reason == Self::DRIVER && KEEPS_HISTORY.load(Relaxed) {
            self.remember(what, bytes);
        }
        if !self.is_on(reason) {
            return;
        }
        let (settings, mut text) = (self.settings(), String::new());
        let shown = &bytes[..bytes.len().min(settings.truncate).min(MOST_SHOWN)];
        if settings.io_mask & 3 != 0 {
            _ = write!(text, " {}", String::from_utf8_lossy(&escape(shown)));
        }
        shown.iter().filter(|_| settings.io_mask & 4 != 0).for_each(|byte| _ = write!(text, " {byte:02x}"));
        self.emit(&settings, format_args!("{what} {}{}{text}", bytes.len(), if text.is_empty() { "" } else { ":" }));
    }

    fn emit(&self, settings: &TraceSettings, text: Arguments) {
        let line = || {
            let time = (settings.info_mask & 1 != 0).then(|| local_time(Timestamp::now(), b"%Y/%m/%d %H:%M:%S.%03f "));
            let line = format!("{}{} {text}", time.unwrap_or_default(), self.name);
            format!("{}\n", String::from_utf8_lossy(&errlog::printable(line.as_bytes())))
        };
        match &settings.destination {
            Destination::Log => tracing::info!("{} {text}", self.name),
            Destination::Output => errlog::STDOUT.post(line().as_bytes()),
            Destination::File(_, file) => _ = file.try_send(line()),
        }
    }
}
