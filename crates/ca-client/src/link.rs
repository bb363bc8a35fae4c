//! A link, as the record that owns it and the task that serves it both see it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use ca_codec::Dbr;
use db_value::{Str, Value};
use parking_lot::Mutex;
use record_engine::LinkListener;
use tokio::sync::mpsc::UnboundedSender;

/// Work for a circuit. A link is named by its id.
pub(crate) enum Order {
    Create(Arc<Link>),
    /// Send the first of the link's queued puts.
    Put(u32),
    Text(u32),
    Clear(u32),
    /// Send these searches to a name server.
    Search(Vec<u8>),
}

pub(crate) type Done = Box<dyn FnOnce(bool) + Send>;

pub(crate) struct Put {
    pub(crate) dbr: Dbr,
    pub(crate) value: Value,
    pub(crate) done: Option<Done>,
}

pub(crate) struct Link {
    pub(crate) id: u32,
    pub(crate) name: Str,
    /// Never called while `state` is locked, so it may use its channel.
    pub(crate) listener: Arc<dyn LinkListener>,
    pub(crate) state: Mutex<State>,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) is_closed: bool,
    pub(crate) wants_text: bool,
    /// The time from one search to the next.
    pub(crate) search_gap: Duration,
    pub(crate) circuit: Option<UnboundedSender<Order>>,
    /// The channel's type and size, while it is connected and may be written to.
    pub(crate) writable: Option<(Dbr, u32)>,
    /// The circuit has one order for each of these.
    pub(crate) puts: VecDeque<Put>,
}

impl State {
    pub(crate) fn order(&self, order: Order) {
        if let Some(circuit) = &self.circuit {
            _ = circuit.send(order);
        }
    }
}

impl Link {
    pub(crate) fn new(id: u32, name: &[u8], listener: Arc<dyn LinkListener>) -> Self {
        Self { id, name: Str::new(name), listener, state: Mutex::default() }
    }
}
