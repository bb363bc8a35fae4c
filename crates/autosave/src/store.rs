//! One save file and its values, and the thread that keeps the two alike.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use db_value::Events;
use ioc_files::{Diagnostic, Limits, Macros};
use parking_lot::Mutex;
use record_engine::{Channel, Database, Subscriber, View};

use crate::disk::{self, Backups, SaveFile};
use crate::table::Table;

/// How often a thread looks for work. The rest of the second that a change may take is left to the disk.
const TICK: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_secs(1);
/// How long a failure that stays the same goes unmentioned.
const REMINDER: Duration = Duration::from_secs(60);

/// When a set is saved. Any set can also be saved by hand.
#[derive(Clone)]
pub enum Trigger {
    /// When it has changed, but no more often than this.
    Change(Duration),
    /// At this interval.
    Period(Duration),
    /// Whenever this field is posted.
    Post(Channel),
    /// Only by hand.
    Manual,
}

/// How the saving of one file is going.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Status {
    /// The file.
    pub path: PathBuf,
    /// The values in it.
    pub values: usize,
    /// When it was last written.
    pub saved_at: Option<SystemTime>,
    /// Why the last attempt failed, if it did.
    pub error: Option<String>,
    /// Attempts that succeeded.
    pub saves: u64,
    /// Attempts that failed.
    pub failures: u64,
}

/// The locks are apart so that a disk that hangs holds up neither a reload nor a look at the status.
pub(crate) struct Store {
    pub(crate) path: PathBuf,
    pub(crate) table: Mutex<Table>,
    pub(crate) status: Mutex<Status>,
    pub(crate) backups: Mutex<Option<Backups>>,
    file: Mutex<SaveFile>,
    complained_at: Mutex<Option<Instant>>,
}

impl Store {
    /// Reads the file. `is_written` first makes sure that no other IOC is writing it.
    pub(crate) fn open(path: PathBuf, macros: &[u8], is_written: bool) -> Result<Arc<Self>, Diagnostic> {
        let status = Status { path: path.clone(), ..Status::default() }.into();
        let file = SaveFile::new(path.clone()).into();
        let store =
            Self { path, status, file, table: Mutex::default(), backups: None.into(), complained_at: None.into() };
        if is_written {
            store.claim()?;
        }
        let macros = (!macros.is_empty()).then(|| Macros::parse(macros));
        *store.table.lock() = Table::new(store.file.lock().read(macros.as_ref())?);
        Ok(store.into())
    }

    /// Fails if the file can never be this IOC's. Other faults may pass, so they are left for each save to report.
    pub(crate) fn claim(&self) -> Result<(), Diagnostic> {
        match self.file.lock().claim() {
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::AlreadyExists | ErrorKind::NotADirectory
                ) =>
            {
                Err(Diagnostic::error(format!("cannot use `{}`: {error}", self.path.display())))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn report_missing(&self, db: &Database) {
        const SHOWN: usize = 20;
        let missing = self.table.lock().missing(db);
        if !missing.is_empty() {
            let more =
                if missing.len() > SHOWN { format!(" and {} more", missing.len() - SHOWN) } else { String::new() };
            let names = missing[..missing.len().min(SHOWN)].join(" ");
            tracing::warn!("`{}` has values for missing records, which are kept: {names}{more}", self.path.display());
        }
    }

    /// Writes the file, if anything has changed or `always`.
    pub(crate) fn save(&self, db: &Database, always: bool) -> io::Result<()> {
        let (mut file, mut table) = (self.file.lock(), self.table.lock());
        table.update(db);
        let is_due = std::mem::take(&mut table.is_dirty) || always;
        let text = is_due.then(|| (crate::format::render(table.values(), &disk::stamp()), table.values().count()));
        drop(table);
        let backups = *self.backups.lock();
        let (written, values) = match text {
            // The last good file is worth more than one that the next start would refuse.
            Some((text, _)) if text.len() > Limits::current().file_size => (Err(disk::too_large()), 0),
            Some((text, values)) => (file.write(&text, backups, !always), values),
            None => match file.write_twin() {
                Ok(()) => return Ok(()),
                failed => (failed, 0),
            },
        };
        self.table.lock().is_dirty |= written.is_err();
        self.note(written.as_ref().err(), values);
        written
    }

    fn note(&self, error: Option<&io::Error>, values: usize) {
        let (mut status, error, path) = (self.status.lock(), error.map(ToString::to_string), self.path.display());
        let before = std::mem::replace(&mut status.error, error.clone());
        match error {
            None => {
                (status.saves, status.saved_at, status.values) = (status.saves + 1, Some(SystemTime::now()), values)
            }
            Some(_) => status.failures += 1,
        }
        drop(status);
        let mut complained_at = self.complained_at.lock();
        match &error {
            None if before.is_some() => tracing::info!("`{path}` is being saved again"),
            Some(cause) if before != error || complained_at.is_none_or(|at| at.elapsed() >= REMINDER) => {
                tracing::error!("cannot save `{path}`, and will keep trying: {cause}");
                *complained_at = Some(Instant::now());
            }
            _ => {}
        }
    }
}

struct Posted(AtomicBool);

impl Subscriber for Posted {
    fn post(&self, _: u64, _: &View) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// A thread that saves a store when its trigger says so, until this is dropped.
pub(crate) struct Saver {
    _life: Arc<()>,
}

impl Saver {
    pub(crate) fn start(db: Database, store: Arc<Store>, trigger: Trigger) -> Result<Self, Diagnostic> {
        let life = Arc::new(());
        let alive = Arc::downgrade(&life);
        let work = move || {
            let posted = Arc::new(Posted(false.into()));
            let subscription = match &trigger {
                Trigger::Post(channel) => channel.subscribe(&db, Events::VALUE | Events::ALARM, posted.clone(), 0).ok(),
                _ => None,
            };
            let mut last_save: Option<Instant> = None;
            while alive.strong_count() > 0 {
                let (now, status) = (Instant::now(), store.status.lock().clone());
                let has_waited = |period| last_save.is_none_or(|last| now - last >= period);
                let is_due = match trigger {
                    _ if status.error.is_some() => has_waited(RETRY),
                    Trigger::Change(period) | Trigger::Period(period) => has_waited(period),
                    Trigger::Post(_) => posted.0.swap(false, Ordering::Relaxed),
                    Trigger::Manual => false,
                };
                if is_due {
                    let failed = store.save(&db, !matches!(trigger, Trigger::Change(_))).is_err();
                    last_save = if failed || store.status.lock().saves > status.saves { Some(now) } else { last_save };
                }
                thread::sleep(TICK.saturating_sub(now.elapsed()).max(TICK / 5));
            }
            subscription.into_iter().for_each(|subscription| subscription.cancel(&db));
        };
        let spawned = thread::Builder::new().name("autosave".into()).spawn(work);
        spawned
            .map(|_| Self { _life: life })
            .map_err(|error| Diagnostic::error(format!("cannot start saving: {error}")))
    }
}
