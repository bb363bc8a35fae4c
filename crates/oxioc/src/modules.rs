//! The modules that are built in, and the IOC as they see it.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread;

use anyhow::Result;
use ioc_module::{Action, Figures, Host, Process};
use parking_lot::Mutex;
use record_engine::{Database, Error};
use tokio::runtime::Handle;

use crate::exit::Exit;
use crate::monitoring::{Metric, Status};
use crate::{Call, Command, Ioc};

type Register = fn(&mut dyn Host) -> Result<(), Error>;

const MODULES: [Register; 2] = [synapps_records::register, site_services::register];

/// The IOC once it has begun to serve, and the runtime that its commands need.
static SERVING: OnceLock<(&Mutex<Ioc>, Handle)> = OnceLock::new();

pub(crate) fn register(ioc: &mut Ioc) {
    for register in MODULES {
        register(&mut Lent(ioc)).unwrap_or_else(|error| ioc.report(error.into()));
    }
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

    fn definition_files(&mut self, names: &'static str) {
        ioc_files::db::add_built_in(names);
    }

    fn command(&mut self, usage: &'static str, help: &'static str, action: Action) {
        self.0.command(Command::new(usage, help, move |call| action(call)).checked());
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

    fn at_exit(&mut self, hook: Box<dyn FnOnce() + Send>) {
        self.0.exit.add_hook(hook);
    }
}

struct Running {
    status: Arc<Status>,
    exit: Exit,
}

impl Process for Running {
    fn clients_and_channels(&self) -> (usize, usize) {
        self.status.server().map(|server| server.statistics()).map_or((0, 0), |now| (now.circuits, now.channels))
    }

    fn exit(&self, status: i32) {
        self.exit.request(status);
    }

    fn reload_access_rules(&self, done: Box<dyn FnOnce(bool) + Send>) {
        let Some((ioc, runtime)) = SERVING.get() else { return done(false) };
        let reload = move || {
            let (_context, ioc) = (runtime.enter(), &mut *ioc.lock());
            done(ioc.reload_rules().map_err(|error| ioc.report(error)).is_ok());
        };
        let thread = thread::Builder::new().name("asInit".into()).spawn(reload);
        _ = thread.inspect_err(|error| tracing::error!("cannot start a thread to read the access rules: {error}"));
    }
}

impl ioc_module::Call for Call<'_> {
    fn text(&self, index: usize) -> String {
        Call::text(self, index).into()
    }

    fn integer(&self, index: usize) -> Result<i64> {
        Call::integer(self, index)
    }

    fn number(&self, index: usize) -> Result<f64> {
        Call::number(self, index)
    }

    fn error(&self, index: usize, message: String) -> anyhow::Error {
        Call::error(self, index, message).into()
    }

    fn warn(&mut self, index: usize, message: String) {
        Call::warn(self, index, message);
    }

    fn variable(&self, name: &str) -> Option<String> {
        self.ioc.variable(name).filter(|value| !value.is_empty()).map(|value| String::from_utf8_lossy(value).into())
    }

    fn is_check(&self) -> bool {
        self.ioc.options.checking()
    }

    fn has_access_rules(&self) -> bool {
        self.ioc.access.has_file()
    }
}
