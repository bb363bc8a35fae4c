//! How an IOC is doing.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use autosave::Autosave;
use parking_lot::Mutex;
use record_engine::Database;

use super::{Insight, Places};
use crate::servers::Servers;
use crate::shown::shown;

/// A scan whose pass is this late is stuck, and so is whatever has waited this long for a record.
const STUCK: Duration = Duration::from_secs(10);
/// How long a health check waits for the server's threads to show that they run.
const PROBE_PATIENCE: Duration = Duration::from_secs(3);

/// All of this can be read while the shell, a reload or a routine is stuck.
pub(crate) struct Status {
    pub(super) db: Database,
    pub(super) autosave: Autosave,
    /// Set when start-up is over.
    pub(crate) servers: OnceLock<Servers>,
    pub(super) reloads: Mutex<Reloads>,
    pub(crate) metrics: Mutex<Vec<Metric>>,
    /// There is none without `--http`.
    pub(crate) insight: Option<Insight>,
}

/// One that a module has added.
pub(crate) struct Metric {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    pub(crate) label: &'static str,
    pub(crate) figures: ioc_module::Figures,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Reloads {
    pub(super) applied: u64,
    pub(super) refused: u64,
    /// When the last one ended, whether it was applied, and how long it took.
    pub(super) last: Option<(SystemTime, bool, Duration)>,
}

impl Status {
    pub(crate) fn new(db: &Database, autosave: &Autosave, insight: Option<Insight>) -> Arc<Status> {
        Arc::new(Status {
            db: db.clone(),
            autosave: autosave.clone(),
            servers: OnceLock::new(),
            reloads: Mutex::default(),
            metrics: Mutex::default(),
            insight,
        })
    }

    pub(crate) fn note_ready(&self, servers: &Servers) {
        self.servers.get_or_init(|| servers.clone());
        notify_systemd().unwrap_or_else(|error| tracing::warn!("cannot tell systemd that the IOC is ready: {error}"));
    }

    pub(crate) fn keep_places(&self, places: Option<Places>) {
        self.insight.iter().zip(places).for_each(|(insight, places)| *insight.places.lock() = places);
    }

    pub(crate) fn note_reload(&self, is_applied: bool, took: Duration) {
        let mut reloads = self.reloads.lock();
        *(if is_applied { &mut reloads.applied } else { &mut reloads.refused }) += 1;
        reloads.last = Some((SystemTime::now(), is_applied, took));
    }

    /// Why clients should not be sent here, if they should not.
    pub(super) fn readiness(&self) -> Result<(), String> {
        self.servers.get().ok_or("starting")?;
        if self.db.is_running() { Ok(()) } else { Err("paused".into()) }
    }

    /// Why the IOC needs a restart, if it does.
    pub(super) async fn health(&self) -> Result<(), String> {
        let Some(servers) = self.servers.get() else { return Ok(()) };
        let mut periods = self.db.periods().into_iter();
        if let Some(period) = periods.find(|period| period.overdue > STUCK && !period.records.is_empty()) {
            return Err(format!("the `{}` scan is stuck, and {} s late", shown(period.name), period.overdue.as_secs()));
        }
        match self.db.longest_wait() {
            wait if wait > STUCK => Err(format!("a record is held up, and has been waited for {} s", wait.as_secs())),
            _ if !servers.are_responsive(PROBE_PATIENCE).await => Err("the server does not answer".into()),
            _ => Ok(()),
        }
    }
}

fn notify_systemd() -> io::Result<()> {
    let Some(socket) = std::env::var_os("NOTIFY_SOCKET") else { return Ok(()) };
    let address = match socket.as_bytes() {
        [b'@', name @ ..] => SocketAddr::from_abstract_name(name),
        _ => SocketAddr::from_pathname(&socket),
    };
    UnixDatagram::unbound()?.send_to_addr(b"READY=1", &address?).map(drop)
}
