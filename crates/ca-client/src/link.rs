//! A link, as the record that owns it and the task that serves it both see it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use ca_codec::{Dbr, Family};
use db_value::{DEFAULT_PRECISION, Str, Type, Value};
use parking_lot::Mutex;
use record_engine::{LinkListener, RemoteChannel};
use tokio::sync::mpsc::UnboundedSender;

use crate::Shared;
use crate::finder::Errand;
use crate::session::Order;

/// The puts that one link may have waiting to be sent. Beyond this, the newest value replaces the one before it.
const QUEUED_PUTS: usize = 256;
/// An array of more elements than this does not queue behind another put, but replaces it.
const QUEUED_ELEMENTS: usize = 256;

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
    fn order(&self, order: Order) {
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

/// The record's end of a link.
pub(crate) struct LinkHandle {
    pub(crate) link: Arc<Link>,
    pub(crate) shared: Arc<Shared>,
}

impl RemoteChannel for LinkHandle {
    fn put(&self, value: Value, done: Option<Done>) -> bool {
        let mut state = self.link.state.lock();
        let Some((native, capacity)) = state.writable else { return false };
        // Only the server knows an enum's labels.
        let is_label = native.kind() == Type::Enum && matches!(value, Value::String(_));
        let dbr = if is_label { Dbr::new(Family::Plain, Type::String) } else { native };
        let converted = match value {
            Value::Array(_) => value.to_array(dbr.kind(), capacity as usize, DEFAULT_PRECISION).map(Value::Array),
            _ => value.to_scalar(dbr.kind(), DEFAULT_PRECISION),
        };
        let Ok(value) = converted else { return false };

        let is_full = state.puts.len() >= QUEUED_PUTS;
        let is_large = value.count() > QUEUED_ELEMENTS;
        let put = Put { dbr, value, done };
        match state.puts.back_mut() {
            Some(last) if last.done.is_none() && (is_full || is_large) => *last = put,
            _ if is_full => {
                drop(state);
                return false;
            }
            _ => {
                state.puts.push_back(put);
                state.order(Order::Put(self.link.id));
            }
        }
        true
    }

    fn want_text(&self) {
        let mut state = self.link.state.lock();
        if !std::mem::replace(&mut state.wants_text, true) {
            state.order(Order::Text(self.link.id));
        }
    }
}

impl Drop for LinkHandle {
    fn drop(&mut self) {
        let mut state = self.link.state.lock();
        state.is_closed = true;
        state.order(Order::Clear(self.link.id));
        self.shared.tell_finder(Errand::Forget(self.link.id));
    }
}
