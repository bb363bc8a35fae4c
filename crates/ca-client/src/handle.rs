//! The record's end of a link.

use std::sync::Arc;

use ca_codec::{Dbr, Family};
use db_value::{DEFAULT_PRECISION, Type, Value};
use record_engine::RemoteChannel;

use crate::link::{Done, Link, Order, Put};
use crate::shared::{Errand, Shared};

/// The puts that one link may have waiting to be sent. Beyond this, the newest value replaces the one before it.
const QUEUED_PUTS: usize = 256;
/// An array of more elements than this does not queue behind another put, but replaces it.
const QUEUED_ELEMENTS: usize = 256;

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
