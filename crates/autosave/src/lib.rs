//! Saved settings: fields are written to disk as they change, and put back when their records are initialised.
//!
//! The files are those of the EPICS autosave module. Each is written by a thread of its own, which holds a record's
//! lock only to copy its values.
//!
//! ```no_run
//! # let db = record_engine::Database::new(Default::default());
//! let autosave = autosave::Autosave::new(&db);
//! autosave.keep_tagged("/var/lib/ioc".as_ref())?;
//! db.run();
//! autosave.start()?;
//! // ...
//! autosave.finish();
//! # Ok::<(), ioc_files::Diagnostic>(())
//! ```

mod disk;
mod exact;
mod format;
mod request;
mod status_records;
mod store;
mod table;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use ioc_files::Diagnostic;
use parking_lot::Mutex;
use record_engine::{Database, Pass};

pub use disk::Backups;
pub use request::{Request, request_from_tag};
use store::{Saver, Store};
pub use store::{Status, Trigger};

/// The file that a state directory holds.
const STATE_FILE: &str = "oxioc.sav";

/// The saved settings of one database. A clone is another handle, and saving stops when the last is dropped.
#[derive(Clone)]
pub struct Autosave {
    db: Database,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// The files that records are restored from, and their macros.
    restored: Vec<(Arc<Store>, Vec<u8>)>,
    sets: Vec<Set>,
    has_started: bool,
}

#[derive(Clone)]
struct Set {
    store: Arc<Store>,
    /// `None` for the fields that info tags name.
    request: Option<Request>,
    trigger: Trigger,
    saver: Option<Arc<Saver>>,
}

impl Set {
    fn is_named(&self, name: &Path) -> bool {
        self.request.as_ref().is_some_and(|request| request.name == name)
    }

    fn follow(&self, db: &Database) -> Result<(), Diagnostic> {
        match &self.request {
            Some(request) => request.read(db).map(|(pvs, _)| self.store.table.lock().follow(db, pvs))?,
            None => self.store.table.lock().follow_tags(db),
        }
        Ok(())
    }

    fn start(&mut self, db: &Database) -> Result<(), Diagnostic> {
        self.follow(db)?;
        self.saver = Some(Saver::start(db.clone(), self.store.clone(), self.trigger.clone())?.into());
        Ok(())
    }
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.into())
}

impl Autosave {
    /// Saves and restores nothing yet.
    pub fn new(db: &Database) -> Self {
        Self { db: db.clone(), state: Arc::default() }
    }

    /// Keeps in `directory` every field that an `autosaveFields` tag or one of its kin names.
    ///
    /// Call this before the database is initialised. It fails if another IOC has the directory.
    pub fn keep_tagged(&self, directory: &Path) -> Result<(), Diagnostic> {
        let store = Store::open(absolute(&directory.join(STATE_FILE)), b"", true)?;
        let restoring = Arc::downgrade(&store);
        self.db.on_restore(move |record, pass| {
            restoring.upgrade().inspect(|store| store.table.lock().restore_tagged(record, pass));
        });
        let mut state = self.state.lock();
        state.restored.push((store.clone(), Vec::new()));
        state.sets.push(Set { store, request: None, trigger: Trigger::Change(Duration::ZERO), saver: None });
        Ok(())
    }

    /// Has a `.sav` file restored in one pass. Call this before the database is initialised; later calls win.
    pub fn restore_from(&self, path: &Path, macros: &[u8], pass: Pass) -> Result<(), Diagnostic> {
        let (path, mut state) = (absolute(path), self.state.lock());
        let store = state.store(&path, macros)?;
        let restoring = Arc::downgrade(&store);
        self.db.on_restore(move |record, now| {
            let is_due = |field: &str| now == pass && record.only_pass(field).is_none_or(|only| only == pass);
            restoring.upgrade().inspect(|store| store.table.lock().restore(record, now, |pv| is_due(&pv.field)));
        });
        if !state.restored.iter().any(|(other, _)| Arc::ptr_eq(other, &store)) {
            state.restored.push((store, macros.into()));
        }
        Ok(())
    }

    /// Saves what a request file names, into `directory`. Nothing is written before [`Autosave::start`].
    ///
    /// A set can be created more than once, with different triggers. Its first request then stands.
    pub fn create_set(
        &self,
        request: Request,
        trigger: Trigger,
        directory: &Path,
        backups: Backups,
    ) -> Result<(), Diagnostic> {
        let (path, mut state) = (absolute(&directory.join(&request.name).with_extension("sav")), self.state.lock());
        let store = state.store(&path, b"")?;
        store.claim()?;
        let request = match state.sets.iter().find(|set| set.store.path == path) {
            Some(earlier) if earlier.is_named(&request.name) => earlier.request.clone(),
            Some(_) => return Err(Diagnostic::error(format!("another set is saved in `{}`", path.display()))),
            None => Some(request),
        };
        *store.backups.lock() = Some(backups);
        let mut set = Set { store, request, trigger, saver: None };
        if state.has_started {
            set.start(&self.db)?;
        }
        state.sets.push(set);
        Ok(())
    }

    /// Stops saving the set of this request file.
    pub fn remove_set(&self, name: &Path) -> Result<(), Diagnostic> {
        self.named(name)?;
        self.state.lock().sets.retain(|set| !set.is_named(name));
        Ok(())
    }

    /// Saves the set of this request file now, and waits for the disk.
    pub fn save(&self, name: &Path) -> Result<(), Diagnostic> {
        let store = self.named(name)?.store;
        let saved = store.save(&self.db, true);
        saved.map_err(|error| Diagnostic::error(format!("cannot save `{}`: {error}", store.path.display())))
    }

    fn named(&self, name: &Path) -> Result<Set, Diagnostic> {
        let set = self.running().into_iter().find(|set| set.is_named(name));
        set.ok_or_else(|| Diagnostic::error(format!("no set is being saved for `{}`", name.display())))
    }

    /// The sets that have started, each with every one of its triggers.
    fn running(&self) -> Vec<Set> {
        self.state.lock().sets.iter().filter(|set| set.saver.is_some()).cloned().collect()
    }

    /// Starts saving, once the database is initialised.
    pub fn start(&self) -> Result<(), Diagnostic> {
        let mut state = self.state.lock();
        if std::mem::replace(&mut state.has_started, true) {
            return Ok(());
        }
        state.restored.iter().for_each(|(store, _)| store.report_missing(&self.db));
        state.sets.iter_mut().try_for_each(|set| set.start(&self.db))
    }

    /// Runs a reload of the database. Records that it adds get their last values, and are saved from then on.
    ///
    /// Info tags and request files are read again when `reload` returns.
    pub fn around_reload<R>(&self, reload: impl FnOnce() -> R) -> R {
        let sets = self.running();
        sets.iter().for_each(|set| set.store.table.lock().update(&self.db));
        let outcome = reload();
        for set in &sets {
            set.follow(&self.db)
                .unwrap_or_else(|error| tracing::error!("the fields to save stay as they were: {error}"));
        }
        self.state.lock().restored.iter().for_each(|(store, _)| store.report_missing(&self.db));
        outcome
    }

    /// Writes what has changed in the sets that follow changes or a period, and waits for the disk. Failures are logged.
    pub fn finish(&self) {
        let sets = self.running();
        // Side by side, so that one disk that hangs does not use up the time of the others.
        std::thread::scope(|scope| {
            for set in sets.iter().filter(|set| matches!(set.trigger, Trigger::Change(_) | Trigger::Period(_))) {
                // The second time is for the twin.
                let save = || (0..2).for_each(|_| _ = set.store.save(&self.db, false));
                std::thread::Builder::new().spawn_scoped(scope, save).map_or_else(|_| save(), drop);
            }
        });
    }

    /// How each file that is being saved is doing. This does not wait for a write.
    pub fn status(&self) -> Vec<Status> {
        self.state.lock().status()
    }
}

impl State {
    /// A file that is both restored and saved has one store, so that a reload restores the newest values.
    fn store(&self, path: &Path, macros: &[u8]) -> Result<Arc<Store>, Diagnostic> {
        let restored = self.restored.iter().map(|(store, macros)| (store, &macros[..]));
        let mut open = restored.chain(self.sets.iter().map(|set| (&set.store, &b""[..])));
        let found = open.find(|(store, its_macros)| store.path == path && *its_macros == macros);
        found.map_or_else(|| Store::open(path.into(), macros, false), |(store, _)| Ok(store.clone()))
    }

    fn status(&self) -> Vec<Status> {
        let is_first = |at: usize| self.sets[..at].iter().all(|set| set.store.path != self.sets[at].store.path);
        (0..self.sets.len()).filter(|&at| is_first(at)).map(|at| self.sets[at].store.status.lock().clone()).collect()
    }
}
