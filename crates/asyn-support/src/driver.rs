//! What stands behind the name of a port.

use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use asyn_port::{Failure, Port, Trace, Turn};
use db_value::{Type, Value};

use crate::address::Address;
use crate::inbox::Inbox;

/// The longest wait for a port: while its device fails to answer others, and while it does answer.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(5), Duration::from_secs(120));

/// The form in which a record wants its values.
#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(missing_docs, reason = "these are asyn's interfaces")]
pub enum Interface {
    Int32,
    Int64,
    UInt32Digital,
    Float64,
    Array(Type),
    /// Text or bytes, as an array of `UChar`.
    Octet,
}

/// What a record can ask of its parameter.
#[derive(Clone, Debug)]
pub enum Operation {
    /// Give the value.
    Read,
    /// Take this one.
    Write(Value),
    /// Take this question, and give its answer.
    Ask(Value),
}

/// What comes of an operation: a value, unless it was a write.
pub type Outcome = Result<Option<Value>, Failure>;

/// An operation that is to run on the ports' thread.
pub type Task = Pin<Box<dyn Future<Output = Outcome> + Send>>;

/// What has the name of a port.
pub trait Driver: Send + Sync {
    /// The connection, if this is one and does not just use one.
    fn port(&self) -> Option<&Arc<Port>> {
        None
    }

    /// Its trace.
    fn trace(&self) -> &Trace;

    /// What `asynReport` says after its name.
    fn report(&self, level: i64) -> String;

    /// Finds what an address means, or says what is wrong with it. This must start nothing.
    fn open(self: Arc<Self>, address: &Address, interface: Interface) -> Result<Arc<dyn Parameter>, String>;
}

/// One value of a driver's, as one record sees it.
pub trait Parameter: Send + Sync {
    /// What a read would give, if that is known without asking the device.
    fn latest(&self) -> Option<Outcome> {
        None
    }

    /// Does what a record of this PRIO asks.
    fn perform(self: Arc<Self>, operation: Operation, priority: u16) -> Task;

    /// Sends news to an inbox for as long as that lives.
    fn watch(self: Arc<Self>, inbox: Weak<Inbox>);
}

/// A turn for whoever has no timeout of its own. A long queue is waited out, but not a device that has stopped answering:
/// what was asked of that is stale by the time that it is back.
pub async fn patient_turn(port: &Arc<Port>, priority: u16) -> Result<Turn, Failure> {
    let (asked, timeouts) = (Instant::now(), || port.counters.timeouts.load(Relaxed));
    let (before, turn) = (timeouts(), port.turn(priority, PATIENCE.1).await?);
    if asked.elapsed() > PATIENCE.0 && timeouts() != before { Err(Failure::Busy) } else { Ok(turn) }
}
