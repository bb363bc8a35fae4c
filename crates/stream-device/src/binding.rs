//! What ties a record to its protocol and its port, and what can be wrong with that.

use std::mem::Discriminant;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use asyn_port::Port;
use asyn_support::PORTS;
use db_value::Str;
use ioc_files::{Diagnostic, Severity};
use parking_lot::Mutex;
use record_engine::{Record, RecordId};
use stream_protocol::{Address, Cause, Failure, Kind, Protocol, Use};
use tokio::sync::watch;

use crate::access::{Received, Target};
use crate::library::Library;
use crate::own_value::OwnValue;

#[derive(Clone)]
pub(crate) struct Binding {
    pub(crate) protocol: Arc<Protocol>,
    pub(crate) port: Arc<Port>,
}

/// What is kept with a record, until its address changes.
pub(crate) struct Device {
    pub(crate) record: RecordId,
    pub(crate) name: Str,
    pub(crate) address: Str,
    pub(crate) own: OwnValue,
    /// Whether it waits for its `@init` to run.
    pub(crate) is_queued: AtomicBool,
    pub(crate) state: Mutex<State>,
}

pub(crate) struct State {
    /// Or why there is none.
    pub(crate) binding: Result<Binding, String>,
    /// What the record is being processed for.
    pub(crate) outcome: Option<Result<Received, Failure>>,
    /// While SCAN is `I/O Intr`. Dropping it ends the protocol's rounds.
    pub(crate) rounds: Option<watch::Sender<()>>,
    /// The kind of failure that was last logged, and when, until the protocol succeeds.
    pub(crate) logged: Option<(Discriminant<Cause>, Instant)>,
}

impl Device {
    pub(crate) fn new(record: &Record, address: Str, binding: Result<Binding, String>) -> Arc<Self> {
        let state = State { binding, outcome: None, rounds: None, logged: None }.into();
        Arc::new(Self {
            record: record.id(),
            name: record.name(),
            address,
            own: OwnValue::of(record),
            is_queued: false.into(),
            state,
        })
    }

    pub(crate) fn binding(&self) -> Option<Binding> {
        self.state.lock().binding.clone().ok()
    }
}

/// Finds a record's protocol and port, and all that is wrong with them. Some faults still let the protocol run.
pub(crate) fn bind(
    record: &Record,
    address: &[u8],
    library: &Mutex<Library>,
) -> (Result<Binding, String>, Vec<Diagnostic>) {
    let address = match Address::parse(address) {
        Ok(address) => address,
        Err(message) => return (Err(message.into()), vec![Diagnostic::error(message)]),
    };
    let mut faults = Vec::new();
    let (protocol, port) = (library.lock().find(&address, &mut faults), PORTS.port(&address.port));
    let uses = || protocol.iter().flat_map(|protocol| protocol.uses());
    let own = OwnValue::of(record);
    faults.extend(uses().filter_map(|each| unsuited(record, own, &each)));
    let first_fatal = faults.len();
    faults.extend([protocol.as_ref().err(), port.as_ref().err()].into_iter().flatten().cloned());
    faults.extend(uses().filter_map(|each| misdirected(record, &each)));
    let binding = match (faults.get(first_fatal), protocol, port) {
        (None, Ok(protocol), Ok(port)) => Ok(Binding { protocol, port }),
        (fault, ..) => Err(fault.map(|fault| fault.message.clone()).unwrap_or_default()),
    };
    (binding, faults)
}

/// Handlers are often shared by all of a file's protocols, so there it is only a warning.
fn unsuited(record: &Record, own: OwnValue, format: &Use) -> Option<Diagnostic> {
    let reason = own.check(format.kind, format.is_input).err().filter(|_| format.target.is_none())?;
    let mut fault =
        Diagnostic::error(format!("`{}` does not suit {} records: {reason}", format.text, record.record_type()));
    fault.severity = if format.is_in_handler { Severity::Warning } else { Severity::Error };
    Some(fault.at(format.location.clone()))
}

fn misdirected(record: &Record, format: &Use) -> Option<Diagnostic> {
    let name = format.target?;
    let mut fault = Diagnostic::error(match Target::find(record.database(), &record.name(), name) {
        None => format!("there is no record or field `{}` to redirect to", String::from_utf8_lossy(name)),
        Some(Target::Time(_)) if format.kind != Kind::Double => {
            "a time stamp takes a format for real numbers, such as `%T`".into()
        }
        Some(_) => return None,
    });
    // A script would load the other databases that this one goes with.
    fault.severity = if PORTS.has_script() || !PORTS.all().is_empty() { Severity::Error } else { Severity::Warning };
    Some(fault.at(format.location.clone()))
}
