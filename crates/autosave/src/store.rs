//! One save file and its values, and the thread that keeps the two alike.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use db_value::Events;
use ioc_files::{Diagnostic, Limits, Macros};
use parking_lot::Mutex;
use record_engine::{Channel, Database, Subscriber, View};

use crate::disk::{self, Backups, Found, SaveFile};
use crate::report::{Grade, warn_of_kept};
use crate::slot::Cause;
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
    /// The names that are to be saved in it and lead to no field.
    pub unsaved: usize,
    /// The values in it that were not restored whole, and are [kept](crate::Kept).
    pub kept: usize,
    /// What is wrong with its request files, if anything is.
    pub request_fault: Option<String>,
    /// Attempts that succeeded.
    pub saves: u64,
    /// Attempts that failed.
    pub failures: u64,
}

/// The locks are apart so that a disk that hangs holds up neither a reload nor a look at the status.
pub(crate) struct Store {
    pub(crate) path: PathBuf,
    /// The copy that the values came from, and whether any copy was damaged or incomplete.
    source: Option<PathBuf>,
    has_damage: bool,
    is_incomplete: bool,
    pub(crate) table: Mutex<Table>,
    pub(crate) status: Mutex<Status>,
    pub(crate) backups: Mutex<Option<Backups>>,
    file: Mutex<SaveFile>,
    complained_at: Mutex<Option<Instant>>,
}

impl Store {
    /// Reads the file. `is_written` first makes sure that no other IOC is writing it.
    pub(crate) fn open(path: PathBuf, macros: &[u8], is_written: bool) -> Result<Arc<Self>, Diagnostic> {
        let mut file = SaveFile::new(path.clone());
        if is_written {
            claim(&mut file, &path)?;
        }
        let macros = (!macros.is_empty()).then(|| Macros::parse(macros));
        let Found { source, has_damage, contents } = file.read(macros.as_ref())?;
        Ok(Arc::new(Self {
            status: Status { path: path.clone(), ..Status::default() }.into(),
            path,
            source,
            has_damage,
            is_incomplete: contents.is_incomplete,
            table: Table::new(contents.values).into(),
            file: file.into(),
            backups: None.into(),
            complained_at: None.into(),
        }))
    }

    pub(crate) fn claim(&self) -> Result<(), Diagnostic> {
        claim(&mut self.file.lock(), &self.path)
    }

    /// Warns of the values that are newly kept, and brings the status up to date.
    pub(crate) fn report(&self) {
        let mut table = self.table.lock();
        warn_of_kept(&mut table, &self.path, self.source.as_ref().unwrap_or(&self.path));
        self.count(&table);
    }

    fn count(&self, table: &Table) {
        let mut status = self.status.lock();
        (status.unsaved, status.kept) = (table.unsaved(), table.kept().count());
    }

    /// How the restoring went, once it is over. A file that is `optional` need not exist yet.
    pub(crate) fn grade_restore(&self, optional: bool) -> (Grade, String) {
        let faults = self.table.lock().kept().filter(|(.., cause)| optional || **cause != Cause::NotRestored).count();
        match &self.source {
            None if self.has_damage => (Grade::Failure, "No good copy of the save file".into()),
            None if !optional => (Grade::Failure, "Can't open save file.".into()),
            Some(source) if *source != self.path => (Grade::Warning, "Bad .sav file; used a backup".into()),
            _ if faults > 0 => (Grade::Warning, format!("{faults} PV error{}", if faults == 1 { "" } else { "s" })),
            _ if self.is_incomplete => (Grade::Warning, ".sav file contained an error message".into()),
            _ => (Grade::Ok, "No errors".into()),
        }
    }

    /// Writes the file, if anything has changed or `always`.
    pub(crate) fn save(&self, db: &Database, always: bool) -> io::Result<()> {
        let (mut file, mut table) = (self.file.lock(), self.table.lock());
        table.update(db);
        let is_due = std::mem::take(&mut table.is_dirty) || always;
        let text = is_due.then(|| render(&table).map(|text| (text, table.values().count())));
        if is_due {
            self.count(&table);
        }
        drop(table);
        let backups = *self.backups.lock();
        let (written, values) = match text {
            Some(Err(error)) => (Err(error), 0),
            Some(Ok((text, values))) => (file.write(&text, backups, !always), values),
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

/// Fails if the file can never be this IOC's. Other faults may pass, so they are left for each save to report.
fn claim(file: &mut SaveFile, path: &Path) -> Result<(), Diagnostic> {
    match file.claim() {
        Err(error)
            if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::AlreadyExists | ErrorKind::NotADirectory) =>
        {
            Err(Diagnostic::error(format!("cannot use `{}`: {error}", path.display())))
        }
        _ => Ok(()),
    }
}

fn render(table: &Table) -> io::Result<Vec<u8>> {
    /// What an element takes as text, in the file and in the copy for its twin.
    const ELEMENT: usize = 64;
    let elements: usize = table.values().map(|(_, value)| value.count()).sum();
    if !ioc_memory::admit(elements.saturating_mul(ELEMENT)) {
        let largest = table.values().max_by_key(|(_, value)| value.count()).map(|(pv, _)| pv.to_string());
        let cause = format!("there is no memory to write the array of `{}`", largest.unwrap_or_default());
        return Err(io::Error::new(ErrorKind::OutOfMemory, cause));
    }
    let text = crate::format::render(table.values(), &disk::stamp());
    // The last good file is worth more than one that the next start would refuse.
    if text.len() > Limits::current().file_size { Err(disk::too_large()) } else { Ok(text) }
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
