//! The thread that turns trapped puts into lines. A put only joins its queue, or is counted as lost.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use db_value::{Str, Value};
use errlog::Throttle;
use parking_lot::{Mutex, RwLock};
use record_engine::{Database, TrappedPut};

use super::burst::Burst;
use super::format::Format;
use crate::log_client::{Address, LogClient};

const MOST_WAITING: usize = 16_384;
const FLUSH_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    None = -1,
    OnChange,
    All,
    Unmerged,
}

impl Mode {
    pub(super) fn numbered(number: i64) -> Option<Self> {
        [Self::None, Self::OnChange, Self::All, Self::Unmerged].into_iter().find(|&mode| mode as i64 == number)
    }

    pub(super) fn meaning(self) -> &'static str {
        match self {
            Self::None => "disabled",
            Self::OnChange => "changes, with bursts merged",
            Self::All => "all puts, with bursts merged",
            Self::Unmerged => "every single put",
        }
    }
}

pub(super) struct Settings {
    pub(super) mode: Mode,
    /// The quiet that ends a burst.
    pub(super) timeout: Duration,
    pub(super) format: Format,
    /// A channel of this IOC that is given each line.
    pub(super) channel: Option<String>,
    /// The puts so far.
    pub(super) count: u64,
}

enum Message {
    Put(Box<TrappedPut>),
    /// Ends the burst. The sender is dropped once that is done.
    Flush(mpsc::Sender<()>),
}

pub(super) struct Logger {
    db: Database,
    settings: Mutex<Settings>,
    clients: RwLock<Vec<Arc<LogClient>>>,
    queue: OnceLock<SyncSender<Message>>,
}

impl Logger {
    pub(super) fn new(db: Database, format: Format, timeout: Duration) -> Arc<Self> {
        let settings = Settings { mode: Mode::None, timeout, format, channel: None, count: 0 }.into();
        Arc::new(Self { db, settings, clients: RwLock::default(), queue: OnceLock::new() })
    }

    pub(super) fn configure<R>(&self, change: impl FnOnce(&mut Settings) -> R) -> R {
        change(&mut self.settings.lock())
    }

    pub(super) fn clients(&self) -> Vec<Arc<LogClient>> {
        self.clients.read().clone()
    }

    /// Adds the servers that are new, and begins to listen if it has not.
    pub(super) fn start(self: &Arc<Self>, addresses: Vec<Address>) -> io::Result<()> {
        let name = self.configure(|settings| settings.format.name());
        for address in addresses {
            if self.clients().iter().all(|client| client.address != address) {
                let client = LogClient::start(name, address)?;
                self.clients.write().push(client);
            }
        }
        if self.queue.get().is_none() {
            let ((sender, receiver), [working, listening]) =
                (mpsc::sync_channel(MOST_WAITING), [self.clone(), self.clone()]);
            std::thread::Builder::new().name(name.into()).spawn(move || working.work(&receiver))?;
            self.queue.get_or_init(|| sender.clone());
            self.db.on_trapped_put(move |put| {
                if sender.try_send(Message::Put(put.clone().into())).is_err() {
                    listening.clients.read().iter().for_each(|client| client.count_loss());
                }
            });
        }
        Ok(())
    }

    /// Logs the burst that is under way.
    pub(super) fn flush(&self) {
        let (done, wait) = mpsc::channel();
        if self.queue.get().is_some_and(|queue| queue.try_send(Message::Flush(done)).is_ok()) {
            _ = wait.recv_timeout(FLUSH_PATIENCE);
        }
    }

    fn work(&self, queue: &Receiver<Message>) {
        let mut burst: Option<Burst> = None;
        loop {
            let timeout = burst.as_ref().map_or(Duration::MAX, |_| self.configure(|settings| settings.timeout));
            let (put, _done) = match queue.recv_timeout(timeout) {
                Ok(Message::Put(put)) => (Some(*put), None),
                Ok(Message::Flush(done)) => (None, Some(done)),
                Err(RecvTimeoutError::Timeout) => (None, None),
                Err(RecvTimeoutError::Disconnected) => return,
            };
            let mode = self.configure(|settings| {
                settings.count += u64::from(put.is_some() && settings.mode != Mode::None);
                settings.mode
            });
            match (put.filter(|_| mode != Mode::None), &mut burst) {
                (Some(put), Some(burst)) if burst.takes(&put) => burst.add(put),
                (put, _) => {
                    std::mem::replace(&mut burst, put.map(Burst::new)).into_iter().for_each(|ended| self.log(&ended))
                }
            }
            burst.take_if(|_| mode == Mode::Unmerged).inspect(|single| self.log(single));
        }
    }

    fn log(&self, burst: &Burst) {
        let (mode, format, channel) =
            self.configure(|settings| (settings.mode, settings.format.clone(), settings.channel.clone()));
        if mode == Mode::OnChange && !burst.has_changed {
            return;
        }
        let line = format.line(burst);
        self.clients.read().iter().for_each(|client| client.send(line.as_bytes()));
        let Some(name) = channel else { return };
        let put = self.db.channel(name.as_bytes()).and_then(|channel| {
            let text = Str::from(&*line);
            channel.put(
                &self.db,
                if channel.kind().is_char() { Value::chars(&text, channel.count()) } else { text.into() },
            )
        });
        if let Err(error) = put {
            static LOG: Throttle = Throttle::new(1, Duration::from_secs(60));
            LOG.pass(format_args!("cannot log a put to `{name}`: {error}"), |line| tracing::warn!("{line}"));
        }
    }
}
