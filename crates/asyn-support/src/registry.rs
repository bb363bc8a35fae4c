//! The ports of the process, by name.

use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use asyn_port::{Endpoint, Limits, Port, Settings, Trace, TraceSettings};
use indexmap::IndexMap;
use ioc_files::Diagnostic;
use ioc_module::Host;
use parking_lot::RwLock;
use record_engine::Database;

use crate::driver::Driver;
use crate::octets::Octets;

/// The ports of the process.
pub static PORTS: LazyLock<Ports> = LazyLock::new(|| Ports {
    drivers: RwLock::default(),
    trace: Trace::new("", TraceSettings::default()),
    ioc: OnceLock::new(),
});

/// Every port and every driver that stands on one.
pub struct Ports {
    drivers: RwLock<IndexMap<String, Arc<dyn Driver>>>,
    /// What the trace of a new one starts as.
    pub trace: Trace,
    ioc: OnceLock<Ioc>,
}

struct Ioc {
    db: Database,
    limits: Limits,
    has_script: bool,
}

impl Ports {
    pub(crate) fn set_up(&self, host: &dyn Host) {
        let usual = Limits::default();
        let limits = Limits {
            reply_bytes: host.limit("reply_bytes").unwrap_or(usual.reply_bytes),
            reply_time: host
                .limit("reply_seconds")
                .map_or(usual.reply_time, |seconds| Duration::from_secs(seconds as u64)),
            queue: host.limit("port_queue").unwrap_or(usual.queue),
        };
        self.ioc.get_or_init(|| Ioc { db: host.database().clone(), limits, has_script: host.has_script() });
    }

    /// Gives a driver its name.
    pub fn add(&self, name: &str, driver: Arc<dyn Driver>) -> Result<(), String> {
        match self.drivers.write().entry(name.into()) {
            _ if name.is_empty() => Err("a port needs a name".into()),
            indexmap::map::Entry::Occupied(_) => Err(format!("there is a port `{name}` already")),
            indexmap::map::Entry::Vacant(place) => Ok(_ = place.insert(driver)),
        }
    }

    /// Adds a serial or network port, which has yet to be started.
    pub(crate) fn add_port(&self, name: &str, endpoint: Endpoint, settings: Settings) -> Result<Arc<Port>, String> {
        let Ioc { db, limits, .. } = self.ioc.get().ok_or("asyn is not registered")?;
        let port = Port::new(name, endpoint, settings, self.trace.settings(), *limits);
        self.add(name, Arc::new(Octets { port: port.clone(), db: db.clone() })).map(|()| port)
    }

    /// The driver of this name.
    pub fn driver(&self, name: &str) -> Result<Arc<dyn Driver>, Diagnostic> {
        let drivers = self.drivers.read();
        drivers.get(name).cloned().ok_or_else(|| {
            let message = format!("no port `{name}` is configured");
            if self.has_script() {
                let help = "the script must make it first, as with `drvAsynIPPortConfigure`";
                Diagnostic::error(message).help(help).suggest_among(name, drivers.keys())
            } else {
                Diagnostic::warning(message).help("only a start-up script can make one")
            }
        })
    }

    /// The serial or network port of this name.
    pub fn port(&self, name: &str) -> Result<Arc<Port>, Diagnostic> {
        self.driver(name)?
            .port()
            .cloned()
            .ok_or_else(|| Diagnostic::error(format!("`{name}` is no serial or network port")))
    }

    /// Whether the IOC has a script. A database that is looked at without one is not at fault for what a script would give.
    pub fn has_script(&self) -> bool {
        self.ioc.get().is_some_and(|ioc| ioc.has_script)
    }

    /// All of them, in the order in which they were made.
    pub fn all(&self) -> Vec<(String, Arc<dyn Driver>)> {
        self.drivers.read().iter().map(|(name, driver)| (name.clone(), driver.clone())).collect()
    }
}
