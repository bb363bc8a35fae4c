//! All the records of an IOC: their names, loading, start-up and reload.

mod init_hook;
pub(crate) mod links;
mod load;
mod names;
mod options;
mod reload;
mod startup;

use std::any::Any;
use std::mem::take;
use std::ops::{ControlFlow, Deref};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use db_value::{BreakTable, Str, Timestamp, Value};
use foldhash::HashMap;
pub use init_hook::InitHook;
use ioc_files::{Diagnostic, Macros, SearchPath, Source};
use load::Loading;
pub use load::{DeclaredDevice, LoadRules, Loader, Substitute};
pub use names::NameReport;
use names::{Found, Name, Names};
pub use options::Options;
use parking_lot::{MappedRwLockWriteGuard, Mutex, RwLock, RwLockWriteGuard};
pub use reload::{Changes, Overwrite};

// A database hands out channels and holds the access rules, so this one file looks up to `access`.
use crate::access::{AccessRules, Channel, Enforcement, Identity, LocalProvider, TrapListener, TrappedPut};
use crate::field::{Choices, FieldDef, Priority, flag};
use crate::record::{
    Definitions, DeviceSupport, DriverSupport, Error, Host, IoScan, LinkProvider, Pass, Queue, Rec, Record,
    RecordGuard, RecordId, RecordSupport, Runtime, Scanner, event_name,
};
use crate::scan::{PeriodReport, Scans};

/// The records of one IOC. A clone is another handle to the same ones.
#[derive(Clone)]
pub struct Database(pub(crate) Arc<Shared>);

type Restorer = Box<dyn Fn(&Record, Pass) + Send + Sync>;
type Hook = Arc<dyn Fn(InitHook) + Send + Sync>;
type Defender = Box<dyn Fn(&Overwrite) -> bool + Send + Sync>;

#[doc(hidden)]
pub struct Shared {
    pub(crate) runtime: Runtime,
    pub(crate) security: Enforcement,
    pub(crate) trap_listeners: boxcar::Vec<TrapListener>,
    options: Options,
    scans: Arc<Scans>,
    names: RwLock<Names>,
    list: RwLock<RecordList>,
    loading: Mutex<Loading>,
    /// How CA links reach the records here, and those of other IOCs.
    local: Box<dyn LinkProvider>,
    remote: OnceLock<Arc<dyn LinkProvider>>,
    restorers: RwLock<Vec<Restorer>>,
    defenders: RwLock<Vec<Defender>>,
    init_hooks: RwLock<Vec<Hook>>,
}

/// Each record and its type. From `init` on they are in Base's order: by type, then as they were loaded.
///
/// What a load asks for that takes a pass over all of them is put off until somebody looks.
#[derive(Default)]
struct RecordList {
    all: Vec<(u8, RecordId)>,
    has_deleted: bool,
    /// This many from the start are to be put in the order of their names.
    to_sort: usize,
}

impl Deref for Database {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Host for Database {
    fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    fn time(&self) -> Timestamp {
        self.scans.time(db_value::recent_time)
    }
}

// This one method stands apart from its type, since the layer of records knows no database.
impl Record<'_> {
    /// The database that the record is in.
    pub fn database(&self) -> &Database {
        Database::of(self.0.db())
    }
}

/// What a database is made of: its record types, device support, routines and hooks.
impl Database {
    /// An empty database that has Base's record types and device support.
    pub fn new(options: Options) -> Self {
        let definitions = Arc::default();
        crate::records::register(&definitions).expect("Base's record types are sound");
        Self::with_definitions(options, definitions)
    }

    /// An empty database with this one's menus, device support and routines, to load the files into again.
    pub fn blank(&self) -> Self {
        Self::with_definitions(self.options.clone(), self.runtime.definitions.clone())
    }

    fn with_definitions(options: Options, definitions: Arc<Definitions>) -> Self {
        let scans = Arc::new(Scans::new(options.simulated_clock, options.real_time));
        let (security, names, list, loading, remote, restorers, defenders, init_hooks) = Default::default();
        Self(Arc::new_cyclic(|this| {
            let (runtime, local) = (Runtime::new(definitions, scans.clone()), Box::new(LocalProvider(this.clone())));
            Shared {
                runtime,
                security,
                options,
                scans,
                names,
                list,
                loading,
                local,
                remote,
                restorers,
                defenders,
                init_hooks,
                trap_listeners: boxcar::Vec::new(),
            }
        }))
    }

    pub(crate) fn of(host: &dyn Host) -> &Self {
        (host as &dyn Any).downcast_ref().expect("only a database has records")
    }

    /// Adds a record type, which files can then use as they do Base's. `doc` is a line for its page of reference.
    pub fn register_record_type<Body: RecordSupport + Default>(
        &self,
        name: &'static str,
        doc: &'static str,
    ) -> Result<(), Error> {
        self.runtime.definitions.register_type::<Body>(name, doc)
    }

    /// Adds `name` to the choices of DTYP for a record type.
    pub fn register_device(&self, record_type: &str, name: &str, support: Arc<dyn DeviceSupport>) -> Result<(), Error> {
        self.runtime.definitions.register_device(record_type, name, support)
    }

    /// As [`Database::register_device`], but only once a file names it. Until then clients see Base's choices, and other
    /// device support can have the name.
    pub fn offer_device(&self, record_type: &'static str, name: &'static str, support: Arc<dyn DeviceSupport>) {
        self.runtime.definitions.offer_device(record_type, name, support);
    }

    /// The choices of DTYP that a record type has now.
    pub fn device_choices(&self, record_type: &str) -> Vec<Str> {
        let definitions = &self.runtime.definitions;
        let kind = definitions.find_type(record_type);
        kind.iter().flat_map(|kind| definitions.choices(Choices::Device, kind.index)).map(Str::new).collect()
    }

    /// Adds a driver, which `iocInit` starts and `dbior` reports on.
    pub fn register_driver(&self, name: &str, driver: Arc<dyn DriverSupport>) {
        self.runtime.definitions.drivers.write().push((name.into(), driver));
    }

    /// Has `listener` hear of each put that the access rules trap. It runs on the client's thread, and must not wait.
    pub fn on_trapped_put(&self, listener: impl Fn(&TrappedPut) + Send + Sync + 'static) {
        self.trap_listeners.push(Box::new(listener));
    }

    /// How many jobs wait in a queue, and the most that ever have. Those that wait for their time are not counted.
    pub fn backlog(&self, queue: Queue) -> (usize, usize) {
        self.scans.backlog(queue)
    }

    /// Has `hook` called at each step of start-up, of a pause and of the end, with no record locked.
    pub fn on_init_hook(&self, hook: impl Fn(InitHook) + Send + Sync + 'static) {
        self.init_hooks.write().push(Arc::new(hook));
    }

    /// Names a routine for the INAM and SNAM of sub and aSub records.
    ///
    /// It returns Base's status: a negative one, or an error, puts the record into alarm with severity BRSV.
    pub fn register_routine(
        &self,
        name: &str,
        routine: impl Fn(&Record) -> Result<i32, Error> + Send + Sync + 'static,
    ) {
        self.runtime.definitions.routines.write().insert(name.into(), Arc::new(routine));
    }

    /// Sets the precision of a record type's delays, as `seqDLYprecision` does in Base.
    pub fn set_delay_precision(&self, record_type: &str, digits: i16) {
        self.runtime.definitions.delays.write().entry(record_type.into()).or_default().0 = Some(digits);
    }

    /// Sets the upper control limit of a record type's delays, as `seqDLYlimit` does in Base.
    pub fn set_delay_limit(&self, record_type: &str, seconds: f64) {
        self.runtime.definitions.delays.write().entry(record_type.into()).or_default().1 = Some(seconds);
    }

    /// Says where `getenv` device support finds variables, in place of the process's own. Only the first call counts.
    pub fn set_environment(&self, lookup: impl Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync + 'static) {
        _ = self.runtime.definitions.environment.set(Box::new(lookup));
    }

    /// Says how links reach other IOCs. Without this they stay disconnected. Only the first call counts.
    pub fn set_link_provider(&self, provider: Arc<dyn LinkProvider>) {
        _ = self.remote.set(provider);
    }

    /// Has `watcher` called whenever access rights may have changed, or records or aliases were removed. It must not wait.
    pub fn watch(&self, watcher: impl Fn() + Send + Sync + 'static) {
        self.runtime.watchers.lock().push(Arc::new(watcher));
    }

    /// Has `restorer` called for each record in each pass, at start-up and when a reload adds it.
    pub fn on_restore(&self, restorer: impl Fn(&Record, Pass) + Send + Sync + 'static) {
        self.restorers.write().push(Box::new(restorer));
    }

    /// Has `keeps` asked before a reload changes a field. If it says yes, the field stays as it is.
    pub fn on_overwrite(&self, keeps: impl Fn(&Overwrite) -> bool + Send + Sync + 'static) {
        self.defenders.write().push(Box::new(keeps));
    }
}

/// Its life: loading, start-up, reloads and time.
impl Database {
    /// Loads a `.db` or `.dbd` file, and returns its faults. All that is not at fault is loaded.
    #[must_use]
    pub fn load(&self, source: &Arc<Source>, macros: &Macros, path: &SearchPath) -> Vec<Diagnostic> {
        let mut loader = self.loader();
        ioc_files::db::read(source, macros, path, &mut loader);
        loader.diagnostics
    }

    /// For a caller that also wants to see the statements itself.
    pub fn loader(&self) -> Loader<'_> {
        self.loader_with(LoadRules::default())
    }

    /// As [`Database::loader`], under other rules than Base's default ones.
    pub fn loader_with(&self, rules: LoadRules) -> Loader<'_> {
        Loader::new(self, rules)
    }

    /// Ends loading, initialises every record, and processes those with PINI=YES. A second call does nothing.
    pub fn init(&self) {
        startup::init(self);
    }

    /// Gives arrays and long strings the sizes that [`Database::init`] would, for a database that is only looked at.
    pub fn size_arrays(&self) {
        self.records().into_iter().for_each(|id| _ = self.with(id, |rec| rec.this.body.prepare()));
    }

    /// Starts scanning, or takes it up again after a pause.
    pub fn run(&self) {
        startup::run(self);
    }

    /// Stops periodic, event and interrupt scanning.
    pub fn pause(&self) {
        startup::pause(self);
    }

    /// Tells the hooks of [`Database::on_init_hook`] of these steps, one after the other.
    pub fn announce(&self, steps: &[InitHook]) {
        for &step in steps {
            let hooks = self.init_hooks.read().clone();
            hooks.iter().for_each(|hook| hook(step));
        }
    }

    /// Whether [`Database::init`] has been called.
    pub fn is_initialised(&self) -> bool {
        self.scans.periods.get().is_some()
    }

    /// Whether records scan: after [`Database::run`], and not during a pause.
    pub fn is_running(&self) -> bool {
        self.scans.is_running()
    }

    /// Takes every record from its device support and [stops](Database::stop), for the end of the process.
    pub fn shut_down(&self) {
        startup::shut_down(self);
    }

    /// Ends the engine's threads as each finishes its job, without waiting for them.
    pub fn stop(&self) {
        self.scans.work_for(None);
    }

    /// What [`Database::reload`] would do. `fresh` is of no further use afterwards.
    pub fn compare(&self, fresh: &Self) -> Changes {
        reload::compare(self, fresh)
    }

    /// Why [`Database::reload`] would refuse, for each record that stands in its way. `fresh` is left as it is.
    pub fn obstacles(&self, fresh: &Self) -> Vec<(Str, String)> {
        reload::obstacles(self, fresh)
    }

    /// Makes this running database what `fresh` describes, leaving alone whatever the files have not changed.
    ///
    /// `fresh` comes from [`Database::blank`], and has been loaded without errors. No lock set is held for longer than
    /// one record's change takes. If there are [obstacles](Database::obstacles), nothing is changed.
    pub fn reload(&self, fresh: Self) -> Changes {
        reload::apply(self, &fresh)
    }

    /// Puts back a saved value in a record that is running. Its clients are told, and nothing is processed.
    pub fn restore_running(&self, id: RecordId, field: &str, value: &Value) -> Result<(), Error> {
        reload::restore(self, id, field, value)
    }

    /// The time that records are stamped with.
    pub fn now(&self) -> Timestamp {
        self.scans.time(Timestamp::now)
    }

    /// Runs `job` after `delay`, on the engine's thread for that priority.
    pub fn callback(&self, priority: Priority, delay: Duration, job: impl FnOnce(&Database) + Send + 'static) {
        self.runtime.scanner.after(Queue::Callback(priority), delay, |db| job(Self::of(db)));
    }

    /// Moves a simulated clock on, and runs all that falls due on this thread. With the real clock it does nothing.
    pub fn advance(&self, time: Duration) {
        self.advance_at_most(time, usize::MAX);
    }

    /// As [`Database::advance`], but leaves all after the first `jobs` for later. A loop of CP links never runs out.
    pub fn advance_at_most(&self, time: Duration, jobs: usize) {
        self.scans.advance(self, time, jobs);
    }

    /// Processes on this thread the records of one priority that wait for an interrupt. Returns whether there were any.
    pub fn scan_now(&self, source: &IoScan, priority: Priority) -> bool {
        source.scan_now(self, priority)
    }

    /// Processes the records whose SCAN is Event and whose EVNT is `name`.
    pub fn post_event(&self, name: &[u8]) {
        event_name(name).inspect(|name| self.scans.event(name.clone()).request());
    }
}

/// The ways to its records: names, locks and access rules.
impl Database {
    /// Whether a name starts with a record and a field that are here. This is all that a search asks; no record is locked.
    pub fn has(&self, name: &[u8]) -> bool {
        self.find(name, false).is_ok()
    }

    /// The searches whose name [`Database::has`]; a NUL ends a name. This is much faster than asking for each in turn.
    pub fn found<'a, T>(&self, searches: &'a [T], name: impl Fn(&T) -> &[u8]) -> Vec<&'a T> {
        let names = self.names.read();
        let likely = names.sift(searches, &name).into_iter().map(|(search, _)| search);
        likely.filter(|search| names.find(name(search), false).is_ok()).collect()
    }

    /// The record behind `record.FIELD`, even if a reload is still restoring it. No record is locked.
    pub fn locate(&self, name: &[u8]) -> Result<RecordId, Error> {
        self.find(name, true).map(|found| found.record)
    }

    pub(crate) fn find<'a>(&self, name: &'a [u8], sees_hidden: bool) -> Result<Found<'a>, Error> {
        self.names.read().find(name, sees_hidden)
    }

    /// Opens `record.FIELD`, which `$`, `[start:step:end]` and `{filters}` may follow.
    pub fn channel(&self, name: &[u8]) -> Result<Channel, Error> {
        Channel::open(self, name, false)
    }

    /// As [`Database::channel`], but also to a record that a reload is still starting.
    pub fn channel_for_device(&self, name: &[u8]) -> Result<Channel, Error> {
        Channel::open(self, name, true)
    }

    /// Has the processor start loading records that are about to be used, so that the waits overlap. It changes nothing.
    pub fn prefetch(&self, records: impl Iterator<Item = RecordId> + Clone) {
        self.runtime.sets.prefetch(records);
    }

    /// As [`Database::prefetch`], for the names of channels that are about to be opened.
    pub fn prefetch_named(&self, channels: &[&[u8]]) {
        self.prefetch(self.names.read().sift(channels, |name| name).iter().map(|&(_, record)| record));
    }

    /// Locks a record's lock set, as `dbScanLock` does.
    pub fn lock(&self, id: RecordId) -> Result<RecordGuard<'_>, Error> {
        self.runtime.sets.lock(self, id)
    }

    /// Locks several records together, as `dbScanLockMany` does. The thread must hold no other, and change no link.
    pub fn lock_all(&self, records: &[RecordId]) -> Result<Vec<RecordGuard<'_>>, Error> {
        self.runtime.sets.lock_all(self, records)
    }

    /// Locks a record's lock set, unless it stays busy for `patience`.
    pub fn try_lock(&self, id: RecordId, patience: Duration) -> Option<RecordGuard<'_>> {
        self.runtime.sets.try_lock(self, id, patience, 1)
    }

    /// As [`Database::try_lock`] for a caller that changes nothing: it does not count as [`Database::activity`].
    pub fn peek(&self, id: RecordId, patience: Duration) -> Option<RecordGuard<'_>> {
        self.runtime.sets.try_lock(self, id, patience, 0)
    }

    /// Looks at each record in turn, as [`Database::peek`] does, until `look` has seen enough.
    ///
    /// It waits only a moment in all. A record whose lock set stays busy, or that has been removed, is given as `None`.
    #[inline]
    pub fn survey(
        &self,
        records: &[RecordId],
        mut look: impl FnMut(RecordId, Option<&Record>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        const AHEAD: usize = 16;
        let (sets, mut patience) = (&self.runtime.sets, Duration::from_millis(200));
        records.iter().enumerate().try_for_each(|(nth, &id)| {
            records.get(nth + AHEAD).inspect(|&&soon| sets.prefetch_start(soon));
            let guard = self.peek(id, Duration::ZERO).or_else(|| {
                let (since, guard) = (Instant::now(), self.peek(id, patience / 2));
                patience = patience.saturating_sub(since.elapsed());
                guard
            });
            guard.and_then(|guard| guard.with(|record| look(id, Some(record))).ok()).unwrap_or_else(|| look(id, None))
        })
    }

    /// A mark that the records of a lock set share, and that changes whenever the set is locked. It never waits.
    ///
    /// While the mark is what it was under [`Database::peek`], no field of the record has changed.
    pub fn activity(&self, id: RecordId) -> u64 {
        self.runtime.sets.activity(id)
    }

    /// How long the thread that has waited longest for a record has waited so far.
    pub fn longest_wait(&self) -> Duration {
        self.runtime.sets.longest_wait()
    }

    #[inline]
    pub(crate) fn with<R>(&self, id: RecordId, work: impl FnOnce(&Rec) -> R) -> Result<R, Error> {
        self.runtime.sets.lock(self, id)?.rec(work)
    }

    /// Puts rules in force, in place of any before them. Call it after [`Database::init`], so that inputs are found.
    pub fn set_access_rules(&self, rules: AccessRules) {
        self.security.enforce(self, rules);
    }

    /// Looks up the hosts of the rules in force again, if clients are known by their address. This can block.
    pub fn follow_hosts(&self) {
        self.access_rules().filter(AccessRules::follow_hosts).inspect(|_| self.runtime.tell_watchers());
    }

    /// Whether the rules let a client read every field of every record.
    pub fn may_read_all(&self, client: &Identity) -> bool {
        self.security.may_read_all(client)
    }

    /// Whether the rules in force name a group of the system's, as `role/NAME`.
    pub fn has_role_rules(&self) -> bool {
        self.security.has_roles()
    }

    /// The rules in force.
    pub fn access_rules(&self) -> Option<AccessRules> {
        self.security.rules()
    }
}

/// Lists of what it has.
impl Database {
    /// The names of the record types.
    pub fn record_types(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.runtime.definitions.record_types().map(|kind| kind.name).collect::<Vec<_>>().into_iter()
    }

    /// The names of a record type's fields.
    pub fn field_names(&self, record_type: &str) -> impl Iterator<Item = &'static str> + use<> {
        self.fields(record_type).iter().filter(|def| !def.has(flag::ATTRIBUTE)).map(|def| def.name.as_str())
    }

    /// The declarations of a record type's fields: the common ones, then VAL, then the rest.
    pub fn fields(&self, record_type: &str) -> &'static [FieldDef] {
        self.runtime.definitions.find_type(record_type).map_or(&[], |kind| &kind.fields)
    }

    /// Every record: by type, then in the order of loading, once the database is initialised.
    pub fn records(&self) -> Vec<RecordId> {
        self.listed().iter().map(|&(_, id)| id).collect()
    }

    /// The records of one type, in that order.
    pub fn records_of(&self, record_type: &str) -> Vec<RecordId> {
        let wanted = self.runtime.definitions.find_type(record_type).map(|kind| kind.index);
        self.listed().iter().filter(|(index, _)| Some(*index) == wanted).map(|&(_, id)| id).collect()
    }

    fn listed(&self) -> MappedRwLockWriteGuard<'_, Vec<(u8, RecordId)>> {
        RwLockWriteGuard::map(self.list.write(), |RecordList { all, has_deleted, to_sort }| {
            all[..take(to_sort)].sort_by_cached_key(|&(_, id)| self.with(id, |rec| rec.name.get().to_vec()).ok());
            if take(has_deleted) {
                all.retain(|&(_, id)| self.runtime.sets.is_alive(id));
            }
            all
        })
    }

    /// Looks a name or an alias up. No record is locked.
    pub fn name(&self, name: &[u8]) -> Option<NameReport> {
        self.0.names.read().get(name).map(NameReport::of)
    }

    /// Every name and alias: by type, then by record. No record is locked.
    pub fn names(&self) -> Vec<NameReport> {
        let order: HashMap<RecordId, usize> = self.records().into_iter().zip(0..).collect();
        let place = |name: &Name| (name.type_index, order.get(&name.id).copied(), name.is_alias);
        let mut names: Vec<_> = self.0.names.read().iter().map(|name| (place(name), NameReport::of(name))).collect();
        names.sort_unstable_by(|(here, a), (there, b)| here.cmp(there).then_with(|| a.text[..].cmp(&b.text)));
        names.into_iter().map(|(_, name)| name).collect()
    }

    /// Each event that records wait for, with those records at each priority from the lowest.
    pub fn events(&self) -> Vec<(Str, [Vec<RecordId>; 3])> {
        let waiting = |(name, event): (&Str, &IoScan)| {
            (name.clone(), event.0.lists.each_ref().map(|list| list.records().to_vec()))
        };
        let mut events: Vec<_> = self.scans.events.lock().iter().map(waiting).collect();
        events.retain(|(_, lists)| lists.iter().any(|list| !list.is_empty()));
        events.sort_by(|(a, _), (b, _)| a[..].cmp(b));
        events
    }

    /// Each device support, with its choice of DTYP.
    pub fn device_support(&self) -> Vec<(Str, Arc<dyn DeviceSupport>)> {
        let devices = self.runtime.definitions.devices.iter();
        let mut all: Vec<_> = devices.filter_map(|(_, d)| Some((d.name.clone(), d.support.clone()?))).collect();
        all.dedup_by(|(_, a), (_, b)| Arc::ptr_eq(a, b));
        all
    }

    /// Each driver, with its name.
    pub fn drivers(&self) -> Vec<(Str, Arc<dyn DriverSupport>)> {
        self.runtime.definitions.drivers.read().clone()
    }

    /// The names that INAM and SNAM can take.
    pub fn routine_names(&self) -> Vec<Str> {
        self.runtime.definitions.routines.read().keys().cloned().collect()
    }

    /// The breakpoint table that a choice of LINR names.
    pub fn break_table(&self, linr: u16) -> Option<Arc<BreakTable>> {
        self.runtime.break_table(linr)
    }

    /// The scan periods, once the database is initialised.
    pub fn periods(&self) -> Vec<PeriodReport> {
        self.scans.periods.get().into_iter().flatten().map(|period| period.report(self.scans.uptime())).collect()
    }

    /// The length of one of those, counted from the slowest.
    pub fn period(&self, nth: usize) -> Option<Duration> {
        Some(self.scans.periods.get()?.get(nth)?.length)
    }

    /// The names in `variable` statements.
    pub fn declared_variables(&self) -> Vec<Str> {
        self.loading.lock().variables.clone()
    }

    /// The names in the `function` statements loaded so far.
    pub fn declared_functions(&self) -> Vec<Str> {
        self.loading.lock().functions.clone()
    }

    /// The names in `registrar` statements.
    pub fn declared_registrars(&self) -> Vec<Str> {
        self.loading.lock().registrars.clone()
    }

    /// The names in `driver` statements.
    pub fn declared_drivers(&self) -> Vec<Str> {
        self.loading.lock().drivers.clone()
    }

    /// The `device` statements. They make no choice of DTYP until their support is registered.
    pub fn declared_devices(&self) -> Vec<DeclaredDevice> {
        self.loading.lock().devices.clone()
    }

    /// The records that [`Options::simulate`](crate::Options::simulate) has changed or skipped, by name.
    pub fn substitutes(&self) -> Vec<(Str, Substitute)> {
        self.loading.lock().substitutes.clone()
    }

    /// The named flag that `Db State` device support, `state` links and `sync` filters share, made if it is new.
    pub fn create_state(&self, name: &[u8]) -> Arc<AtomicBool> {
        self.runtime.definitions.create_state(name)
    }

    /// The named flag, if it exists.
    pub fn find_state(&self, name: &[u8]) -> Option<Arc<AtomicBool>> {
        self.runtime.definitions.find_state(name)
    }

    /// Every named flag, and whether it is set.
    pub fn states(&self) -> Vec<(Str, bool)> {
        let states = self.runtime.definitions.states.lock();
        states.iter().map(|(name, state)| (name.clone(), state.load(Ordering::Relaxed))).collect()
    }
}
