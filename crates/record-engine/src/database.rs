//! The database: everything that the threads of one IOC share.

use std::mem::take;
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use db_value::Str;
use foldhash::HashMap;
use parking_lot::{MappedRwLockWriteGuard, Mutex, RwLock, RwLockWriteGuard};

use crate::definitions::Definitions;
use crate::load::Loading;
use crate::lock_set::{LockSets, RecordId};
use crate::names::Names;
use crate::parts::BreakTable;
use crate::restore::{Defender, Restorer};
use crate::scan::Period;
use crate::scheduler::Scheduler;
use crate::security::Enforcement;
use crate::{IoScan, LinkProvider};

/// What must be chosen before anything is loaded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Run records whose device support is missing as soft records, and skip those of unknown types.
    pub simulate: bool,
    /// Start no threads, and let time pass only through [`Database::advance`].
    pub simulated_clock: bool,
    /// The most elements that a database may give one array.
    pub array_elements: u32,
    /// The most bytes for the arrays that are full from the start, such as those of compress and aSub records, and
    /// for a copy of the largest. The default is three quarters of what the process may use.
    pub array_bytes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            simulate: false,
            simulated_clock: false,
            array_elements: 1 << 28,
            array_bytes: ioc_memory::limit() / 4 * 3,
        }
    }
}

/// The records of one IOC. A clone is another handle to the same ones.
#[derive(Clone)]
pub struct Database(pub(crate) Arc<Shared>);

type Watcher = Arc<dyn Fn() + Send + Sync>;

#[doc(hidden)]
pub struct Shared {
    pub(crate) options: Options,
    pub(crate) definitions: Arc<Definitions>,
    pub(crate) sets: LockSets,
    pub(crate) names: RwLock<Names>,
    pub(crate) records: RwLock<RecordList>,
    pub(crate) loading: Mutex<Loading>,
    pub(crate) break_tables: RwLock<HashMap<Str, Arc<BreakTable>>>,
    pub(crate) scheduler: Scheduler,
    pub(crate) periods: OnceLock<Vec<Period>>,
    pub(crate) events: Mutex<HashMap<Str, IoScan>>,
    pub(crate) running: AtomicBool,
    pub(crate) security: Enforcement,
    pub(crate) provider: OnceLock<Arc<dyn LinkProvider>>,
    pub(crate) restorers: RwLock<Vec<Restorer>>,
    pub(crate) defenders: RwLock<Vec<Defender>>,
    states: Mutex<HashMap<Str, Arc<AtomicBool>>>,
    watchers: Mutex<Vec<Watcher>>,
}

/// Each record and its type. From `init` on they are in Base's order: by type, then as they were loaded.
///
/// What a load asks for that takes a pass over all of them is put off until somebody looks.
#[derive(Default)]
pub(crate) struct RecordList {
    pub(crate) all: Vec<(u8, RecordId)>,
    pub(crate) has_deleted: bool,
    /// This many from the start are to be put in the order of their names.
    pub(crate) to_sort: usize,
}

impl Deref for Database {
    type Target = Shared;

    #[inline]
    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Database {
    /// An empty database that has Base's record types and device support.
    pub fn new(options: Options) -> Self {
        let db = Self::with_definitions(options, Arc::default());
        crate::devices::register_built_in(&db);
        db
    }

    pub(crate) fn with_definitions(options: Options, definitions: Arc<Definitions>) -> Self {
        Self(Arc::new(Shared {
            scheduler: Scheduler::new(options.simulated_clock),
            options,
            definitions,
            sets: LockSets::default(),
            names: RwLock::default(),
            records: RwLock::default(),
            loading: Mutex::default(),
            break_tables: RwLock::default(),
            periods: OnceLock::new(),
            events: Mutex::default(),
            running: false.into(),
            security: Enforcement::default(),
            provider: OnceLock::new(),
            restorers: RwLock::default(),
            defenders: RwLock::default(),
            states: Mutex::default(),
            watchers: Mutex::default(),
        }))
    }

    /// Every record: by type, then in the order of loading, once the database is initialised.
    pub fn records(&self) -> Vec<RecordId> {
        self.listed().iter().map(|&(_, id)| id).collect()
    }

    pub(crate) fn listed(&self) -> MappedRwLockWriteGuard<'_, Vec<(u8, RecordId)>> {
        RwLockWriteGuard::map(self.0.records.write(), |RecordList { all, has_deleted, to_sort }| {
            all[..take(to_sort)].sort_by_cached_key(|&(_, id)| self.with(id, |rec| rec.name.get().to_vec()).ok());
            if take(has_deleted) {
                all.retain(|&(_, id)| self.is_alive(id));
            }
            all
        })
    }

    /// Says how links reach other IOCs. Without this they stay disconnected. Only the first call counts.
    pub fn set_link_provider(&self, provider: Arc<dyn LinkProvider>) {
        _ = self.provider.set(provider);
    }

    /// Has `watcher` called whenever access rights may have changed, or records or aliases were removed. It must not wait.
    pub fn watch(&self, watcher: impl Fn() + Send + Sync + 'static) {
        self.watchers.lock().push(Arc::new(watcher));
    }

    pub(crate) fn tell_watchers(&self) {
        let watchers = self.watchers.lock().clone();
        watchers.iter().for_each(|watcher| watcher());
    }

    /// The named flag that `Db State` device support, `state` links and `sync` filters share, made if it is new.
    pub fn create_state(&self, name: &[u8]) -> Arc<AtomicBool> {
        self.states.lock().entry(Str::new(name)).or_default().clone()
    }

    /// The named flag, if it exists.
    pub fn find_state(&self, name: &[u8]) -> Option<Arc<AtomicBool>> {
        self.states.lock().get(name).cloned()
    }

    /// Every named flag, and whether it is set.
    pub fn states(&self) -> Vec<(Str, bool)> {
        self.0.states.lock().iter().map(|(name, state)| (name.clone(), state.load(Ordering::Relaxed))).collect()
    }
}
