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

mod by_hand;
mod disk;
mod exact;
mod fit;
mod format;
mod patience;
mod report;
mod request;
mod restore;
mod slot;
mod status_records;
mod store;
mod table;
mod tags;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use ioc_files::{Diagnostic, anchored};
use parking_lot::Mutex;
use record_engine::{Changes, Database, Pass};

pub use by_hand::{put_saved, put_typed};
pub use disk::Backups;
pub use report::{Grade, Kept, Restored};
pub use request::{Drafts, Request};
use restore::Restores;
use store::{Saver, Store};
pub use store::{Status, Trigger};
pub use tags::{TAGS, request_from_tag};

/// The file that a state directory holds.
const STATE_FILE: &str = "oxioc.sav";
/// The saved settings of one database. A clone is another handle, and saving stops when the last is dropped.
#[derive(Clone)]
pub struct Autosave {
    db: Database,
    state: Arc<Mutex<State>>,
    /// Apart from the state, since it is used with a record locked.
    restores: Arc<Mutex<Restores>>,
}

#[derive(Default)]
struct State {
    sets: Vec<Set>,
    /// The request files of the sets that could not be created.
    failed_sets: Vec<PathBuf>,
    restored: Vec<Restored>,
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

    /// Finds out which fields are to be saved, and reviews the values.
    fn follow(&self, db: &Database, files: Option<&Database>) -> Result<(), Diagnostic> {
        let requested = self.request.as_ref().map(|request| request.read(db, &Drafts::new())).transpose();
        let fault = requested.as_ref().map_or_else(Some, |found| found.as_ref()?.missing_files.first());
        self.store.status.lock().request_fault = fault.map(|fault| fault.message.clone());
        let mut table = self.store.table.lock();
        let outcome = requested.map(|requested| match requested {
            Some(requested) => table.name(requested.pvs),
            None => table.name_tagged(db),
        });
        table.review(db, files);
        outcome
    }

    fn start(&mut self, db: &Database) -> Result<(), Diagnostic> {
        self.follow(db, None)?;
        self.store.report();
        self.saver = Some(Saver::start(db.clone(), self.store.clone(), self.trigger.clone())?.into());
        Ok(())
    }
}

impl Autosave {
    /// Saves and restores nothing yet.
    pub fn new(db: &Database) -> Self {
        Self { db: db.clone(), state: Arc::default(), restores: Arc::default() }
    }

    /// Keeps in `directory` every field that an `autosaveFields` tag or one of its kin names.
    ///
    /// Call this before the database is initialised. It fails if another IOC has the directory.
    pub fn keep_tagged(&self, directory: &Path) -> Result<(), Diagnostic> {
        let store = Store::open(anchored(&directory.join(STATE_FILE)), b"", true)?;
        self.add_restore(store.clone(), b"", None);
        self.state.lock().sets.push(Set {
            store,
            request: None,
            trigger: Trigger::Change(Duration::ZERO),
            saver: None,
        });
        Ok(())
    }

    /// Has a `.sav` file restored in one pass. Call this before the database is initialised; later calls win.
    pub fn restore_from(&self, path: &Path, macros: &[u8], pass: Pass) -> Result<(), Diagnostic> {
        let store = self.store(&self.state.lock(), &anchored(path), macros)?;
        self.add_restore(store, macros, Some(pass));
        Ok(())
    }

    fn add_restore(&self, store: Arc<Store>, macros: &[u8], pass: Option<Pass>) {
        if self.restores.lock().all.is_empty() {
            let (restoring, defending) = (Arc::downgrade(&self.restores), Arc::downgrade(&self.restores));
            self.db.on_restore(move |record, pass| {
                _ = restoring.upgrade().inspect(|all| all.lock().restore(record, pass))
            });
            self.db.on_overwrite(move |overwrite| defending.upgrade().is_some_and(|all| all.lock().defend(overwrite)));
        }
        self.restores.lock().add(store, macros, pass);
    }

    /// A file that is both restored and saved has one store, so that a reload restores the newest values.
    fn store(&self, state: &State, path: &Path, macros: &[u8]) -> Result<Arc<Store>, Diagnostic> {
        let restores = self.restores.lock();
        let restored = restores.all.iter().map(|restore| (&restore.store, &restore.macros[..]));
        let mut open = restored.chain(state.sets.iter().map(|set| (&set.store, &b""[..])));
        let found = open.find(|(store, its_macros)| store.path == path && *its_macros == macros);
        found.map_or_else(|| Store::open(path.into(), macros, false), |(store, _)| Ok(store.clone()))
    }

    /// The files that are restored, each once.
    fn restored_stores(&self) -> Vec<Arc<Store>> {
        let (restores, mut seen) = (self.restores.lock(), HashSet::new());
        restores
            .all
            .iter()
            .map(|restore| restore.store.clone())
            .filter(|store| seen.insert(Arc::as_ptr(store)))
            .collect()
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
        let (path, mut state) = (anchored(&directory.join(&request.name).with_extension("sav")), self.state.lock());
        let store = self.store(&state, &path, b"")?;
        store.claim()?;
        let request = match state.sets.iter().find(|set| set.store.path == path) {
            Some(earlier) if earlier.is_named(&request.name) => earlier.request.clone(),
            Some(_) => return Err(Diagnostic::error(format!("another set is saved in `{}`", path.display()))),
            None => Some(request),
        };
        *store.backups.lock() = Some(backups);
        // A file that nothing restores is taken for a snapshot, unless it looks as if a line had been forgotten.
        let restored = self.restored_stores();
        let is_wanted_back = restored.iter().any(|other| other.path == path)
            || matches!((&trigger, restored.len()), (Trigger::Change(_), _) | (Trigger::Period(_), 1..));
        store.table.lock().is_snapshot = !is_wanted_back && state.triggers(&path).next().is_none();
        state.failed_sets.retain(|name| request.as_ref().is_none_or(|request| request.name != *name));
        let mut set = Set { store, request, trigger, saver: None };
        if state.has_started {
            set.start(&self.db)?;
        }
        state.sets.push(set);
        Ok(())
    }

    /// Has the status records show that the set of this request file could not be created.
    pub fn note_failed_set(&self, name: &Path) {
        self.state.lock().failed_sets.push(name.into());
    }

    /// Stops saving the set of this request file.
    pub fn remove_set(&self, name: &Path) -> Result<(), Diagnostic> {
        self.named(name)?;
        self.state.lock().sets.retain(|set| !set.is_named(name));
        Ok(())
    }

    /// Saves the set of this request file now, and waits for the disk.
    pub fn save(&self, name: &Path) -> Result<(), Diagnostic> {
        self.save_now(&self.named(name)?.store)
    }

    fn save_now(&self, store: &Store) -> Result<(), Diagnostic> {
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
        state.sets.iter_mut().try_for_each(|set| set.start(&self.db))?;
        self.review_unsaved(None).iter().for_each(|store| store.report());
        let grade = |restore: &restore::Restore| {
            let (grade, message) = restore.store.grade_restore(restore.pass.is_none());
            Restored {
                path: restore.store.path.clone(),
                pass: restore.pass,
                macros: restore.macros.clone(),
                grade,
                message,
            }
        };
        state.restored = self.restores.lock().all.iter().map(grade).collect();
        Ok(())
    }

    /// Reviews the files that are only restored, and returns them.
    fn review_unsaved(&self, files: Option<&Database>) -> Vec<Arc<Store>> {
        let mut stores = self.restored_stores();
        stores.retain(|store| !store.table.lock().is_saved);
        stores.iter().for_each(|store| store.table.lock().review(&self.db, files));
        stores
    }

    /// Reads the request files as a reload to `fresh` would, and returns their faults. A missing file is an error.
    pub fn check_reload(&self, fresh: &Database, drafts: &Drafts) -> Vec<Diagnostic> {
        let read = self.running().into_iter().filter_map(|set| Some(set.request?.read(fresh, drafts)));
        let faults =
            read.map(|found| found.map_or_else(|error| vec![error], |f| [f.missing_files, f.unknown_names].concat()));
        faults.flatten().collect()
    }

    /// Reloads the database, so that each saved field has the value that a restart would give it, or else the new
    /// default if nobody has changed it. Call [`Autosave::check_reload`] first.
    pub fn reload(&self, fresh: Database) -> Changes {
        self.reload_by(Some(&fresh.clone()), || self.db.reload(fresh))
    }

    /// As [`Autosave::reload`], for a caller that reloads the database itself.
    ///
    /// Info tags and request files are read again when `reload` returns.
    pub fn around_reload<R>(&self, reload: impl FnOnce() -> R) -> R {
        self.reload_by(None, reload)
    }

    fn reload_by<R>(&self, files: Option<&Database>, reload: impl FnOnce() -> R) -> R {
        let sets = self.running();
        let stores: Vec<_> = sets.iter().map(|set| set.store.clone()).chain(self.restored_stores()).collect();
        stores.iter().for_each(|store| store.table.lock().update(&self.db));
        let outcome = reload();
        for set in &sets {
            let followed = set.follow(&self.db, files);
            followed.unwrap_or_else(|error| tracing::error!("the fields to save stay as they were: {}", error.message));
        }
        self.review_unsaved(files);
        let overdue = self.restores.lock().overdue(&self.db);
        for (store, pv, value) in overdue {
            let restored = pv.locate(&self.db).and_then(|id| self.db.restore_running(id, &pv.field, &value));
            if restored.is_ok() && store.table.lock().release(&self.db, &pv) {
                tracing::info!("restored `{pv}` to `{}`, which was kept", report::abridged(&value));
            }
        }
        stores.iter().for_each(|store| store.report());
        outcome
    }

    /// The values in the files being saved that were not restored whole.
    pub fn kept(&self) -> Vec<Kept> {
        let mut all = Vec::new();
        for store in self.saved_stores() {
            let mut table = store.table.lock();
            table.update(&self.db);
            all.extend(table.kept().map(|(pv, slot, cause)| {
                let value = slot.value.as_ref().map(report::abridged).unwrap_or_default();
                Kept { path: store.path.clone(), name: pv.name(), value, cause: cause.to_string() }
            }));
        }
        all
    }

    /// Drops the kept values whose names, as `record.FIELD`, are `chosen`, and waits for the disk. Returns their number.
    pub fn drop_kept(&self, chosen: impl Fn(&[u8]) -> bool) -> Result<usize, Diagnostic> {
        let mut count = 0;
        for store in self.saved_stores() {
            let dropped = store.table.lock().drop_kept(|pv| chosen(&pv.name()));
            if dropped > 0 {
                self.save_now(&store)?;
            }
            count += dropped;
        }
        Ok(count)
    }

    fn saved_stores(&self) -> Vec<Arc<Store>> {
        let mut seen = HashSet::new();
        self.running().into_iter().map(|set| set.store).filter(|store| seen.insert(Arc::as_ptr(store))).collect()
    }

    /// How each file was restored at start-up.
    pub fn restored(&self) -> Vec<Restored> {
        self.state.lock().restored.clone()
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
    fn triggers(&self, path: &Path) -> impl Iterator<Item = &Trigger> {
        self.sets.iter().filter(move |set| set.store.path == path).map(|set| &set.trigger)
    }

    fn status(&self) -> Vec<Status> {
        let mut seen = HashSet::new();
        self.sets.iter().filter(|set| seen.insert(&set.store.path)).map(|set| set.store.status.lock().clone()).collect()
    }
}
