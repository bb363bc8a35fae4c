//! Connections to instruments. Nothing here knows a record or a protocol.
//!
//! A [`Port`] is a task that keeps one connection up and takes in all that comes from it. Whoever wants to talk waits for
//! a [`Turn`], and a [`Listener`] hears every message without one. All ports share one thread, on which their users
//! [`spawn`] their work, so none of that work may block.

// Each module imports only from those before it.
mod failure;

mod runtime;

mod queue;

mod input;

mod options;

mod endpoint;

mod serial;

mod telnet;

mod line;

mod trace;

mod port;

mod keeper;

mod turn;

pub use endpoint::Endpoint;
pub use failure::Failure;
pub use input::{End, Framing, Reply};
pub use port::{Change, Counters, Limits, Port, Settings, Status, Watcher};
pub use runtime::{batch_wake_ups, block_on, spawn};
pub use trace::{Destination, Happening, Trace, TraceSettings};
pub use turn::{Listener, Turn};
