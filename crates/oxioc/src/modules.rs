//! The modules that are built in, and the IOC as they see it.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, OnceLock, mpsc};
use std::thread;

use anyhow::Result;
use ioc_files::Diagnostic;
use ioc_module::{Action, Figures, Hook, Host, Moment, Process, Section};
use parking_lot::Mutex;
use record_engine::{Database, Error};
use tokio::runtime::Handle;

use crate::exit::Exit;
use crate::limits::Limits;
use crate::monitoring::{Metric, Status};
use crate::servers::Servers;
use crate::{Call, Command, Ioc};

type Register = fn(&mut dyn Host) -> Result<(), Error>;

const MODULES: [Register; 2] = [synapps_records::register, site_services::register];
/// `--simulate` leaves these out, so that no port can be opened and their records are soft ones.
const INSTRUMENTS: [Register; 3] = [stream_device::register, asyn_support::register, modbus_driver::register];

/// Work for the shell, from another thread.
type Errand = Box<dyn FnOnce(&mut Ioc) + Send>;

/// The IOC once it has begun to serve, and the runtime that its commands need.
static SERVING: OnceLock<(&Mutex<Ioc>, Handle)> = OnceLock::new();

pub(crate) fn register(ioc: &mut Ioc) {
    let instruments = if ioc.options.simulate { &[][..] } else { &INSTRUMENTS };
    for register in MODULES.iter().chain(instruments) {
        register(&mut Lent(ioc)).unwrap_or_else(|error| ioc.report(error.into()));
    }
}

impl Ioc {
    pub(crate) fn tell_modules(&self, moment: Moment) {
        self.module_hooks.iter().for_each(|hook| hook(moment));
    }

    /// A variable of the environment, unless it is empty.
    pub(crate) fn text_variable(&self, name: &str) -> Option<String> {
        self.variable(name).filter(|value| !value.is_empty()).map(|value| String::from_utf8_lossy(value).into())
    }
}

/// One thread does them all, in turn. Each but one comes from a record that waits for it, so there can be only so many.
pub(crate) fn post(errand: Errand) {
    static ERRANDS: LazyLock<mpsc::Sender<Errand>> = LazyLock::new(|| {
        let (sender, errands) = mpsc::channel::<Errand>();
        let serve = move || {
            let Some((ioc, runtime)) = SERVING.get() else { return };
            let _context = runtime.enter();
            errands.iter().for_each(|errand| errand(&mut ioc.lock()));
        };
        let thread = thread::Builder::new().name("errands".into()).stack_size(crate::program::STACK_SIZE).spawn(serve);
        _ = thread.inspect_err(|error| tracing::error!("cannot start a thread for the shell: {error}"));
        sender
    });
    _ = ERRANDS.send(errand);
}

pub(crate) fn connect(ioc: &'static Mutex<Ioc>, runtime: Handle) {
    SERVING.get_or_init(|| (ioc, runtime));
}

struct Lent<'a>(&'a mut Ioc);

impl Host for Lent<'_> {
    fn database(&self) -> &Database {
        &self.0.db
    }

    fn process(&self) -> Arc<dyn Process> {
        Arc::new(Running { status: self.0.status.clone(), exit: self.0.exit.clone() })
    }

    fn limit(&self, name: &str) -> Option<usize> {
        Limits::default().with(&self.0.options.limits).of_modules.get(name).copied()
    }

    fn has_script(&self) -> bool {
        self.0.options.script.is_some()
    }

    fn definition_files(&mut self, names: &'static str) {
        ioc_files::db::add_built_in(names);
    }

    fn command(&mut self, usage: &'static str, help: &'static str, action: Action) {
        self.0.command(Command::new(usage, help, move |call| action(call)).checked());
    }

    fn idle_command(&mut self, usage: &'static str, why: &'static str) {
        self.0.command(Command::without_effect(usage, why));
    }

    fn variable(&mut self, name: &'static str, value: &'static AtomicI32) {
        let (get, set) = (|| value.load(Relaxed).into(), |new: f64| value.store(new as i32, Relaxed));
        self.0.variables.add(name.into(), true, Box::new(get), Box::new(set));
    }

    fn idle_variables(&mut self, names: &'static str, why: &'static str) {
        names.split(' ').for_each(|name| self.0.variables.add_idle(name, why));
    }

    fn metric(&mut self, name: &'static str, help: &'static str, label: &'static str, figures: Figures) {
        self.0.status.metrics.lock().push(Metric { name, help, label, figures });
    }

    fn section(&mut self, name: &'static str, section: Section) -> bool {
        self.0.status.insight.as_ref().map(|insight| insight.sections.lock().push((name, section))).is_some()
    }

    fn at_exit(&mut self, hook: Box<dyn FnOnce() + Send>) {
        self.0.exit.add_hook(hook);
    }

    fn at_each(&mut self, hook: Hook) {
        self.0.module_hooks.push(hook);
    }
}

struct Running {
    status: Arc<Status>,
    exit: Exit,
}

impl Process for Running {
    fn clients_and_channels(&self) -> (usize, usize) {
        self.status.servers.get().and_then(Servers::statistics).map_or((0, 0), |now| (now.circuits, now.channels))
    }

    fn exit(&self, status: i32) {
        self.exit.request(status);
    }

    fn reload_access_rules(&self, done: Box<dyn FnOnce(bool) + Send>) {
        post(Box::new(|ioc| done(ioc.reload_rules().map_err(|error| ioc.report(error)).is_ok())));
    }

    fn run(&self, line: Vec<u8>, done: Box<dyn FnOnce(bool) + Send>) {
        post(Box::new(move |ioc| done(ioc.run_command(&line, b"", None).map_err(|error| ioc.report(error)).is_ok())));
    }
}

impl ioc_module::Call for Call<'_> {
    fn text(&self, index: usize) -> String {
        Call::text(self, index).into()
    }

    fn bytes(&self, index: usize) -> Vec<u8> {
        Call::bytes(self, index).into()
    }

    fn matches(&self, index: usize, name: &[u8]) -> bool {
        crate::shell::matches(Call::bytes(self, index), name)
    }

    fn integer(&self, index: usize) -> Result<i64> {
        Call::integer(self, index)
    }

    fn number(&self, index: usize) -> Result<f64> {
        Call::number(self, index)
    }

    fn locate(&self, index: usize, mut fault: Diagnostic) -> anyhow::Error {
        fault.severity = ioc_files::Severity::Error;
        fault.at(self.location(index)).into()
    }

    fn warn(&mut self, index: usize, message: String) {
        Call::warn(self, index, message);
    }

    fn variable(&self, name: &str) -> Option<String> {
        self.ioc.text_variable(name)
    }

    fn is_check(&self) -> bool {
        self.ioc.options.checking()
    }

    fn has_access_rules(&self) -> bool {
        self.ioc.access.has_file()
    }
}
