//! CA links to records of this IOC. They behave as remote ones do, and keep the two lock sets apart.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use db_value::{Events, Sample, Str, Type, Value};
use parking_lot::Mutex;

use super::{Channel, Subscription};
use crate::database::{Database, Shared};
use crate::record::{LinkListener, LinkProvider, Queue, RemoteChannel, Requests, Subscriber, View};

/// Puts that may wait on one link. Beyond this the newest replaces the one before it.
const BACKLOG: usize = 16;
const VALUE: u64 = 0;
const TEXT: u64 = 1;

type Put = (Value, Option<Box<dyn FnOnce(bool) + Send>>);

pub(crate) struct LocalProvider(pub(crate) Weak<Shared>);

struct LocalChannel(Arc<Connection>);

struct Connection {
    listener: Arc<dyn LinkListener>,
    db: Weak<Shared>,
    state: Mutex<State>,
    requests: Requests,
}

#[derive(Default)]
struct State {
    channel: Option<Channel>,
    subscriptions: Vec<Subscription>,
    puts: VecDeque<Put>,
    is_closed: bool,
}

/// Channel Access has no unsigned or 64-bit types, so a link sees the same type here as it would from afar.
fn as_sent(kind: Type) -> Type {
    match kind {
        Type::UChar => Type::Char,
        Type::UShort => Type::Long,
        Type::ULong | Type::Int64 | Type::UInt64 => Type::Double,
        kind => kind,
    }
}

impl LinkProvider for LocalProvider {
    fn open(&self, name: &[u8], listener: Arc<dyn LinkListener>) -> Box<dyn RemoteChannel> {
        let (name, (state, requests)) = (Str::new(name), Default::default());
        let connection = Arc::new(Connection { listener, db: self.0.clone(), state, requests });
        connection.soon(move |this, db| {
            let Ok(channel) = Channel::open(db, &name, true) else { return };
            this.state.lock().channel = Some(channel.clone());
            this.listener.rights(true, true);
            this.listener.connected(as_sent(channel.kind()), channel.count());
            if channel.kind() != Type::String {
                _ = channel.read(db, |view| this.listener.properties(view.properties()));
            }
            if this.listener.wants_updates() {
                this.subscribe(db, VALUE);
            }
        });
        Box::new(LocalChannel(connection))
    }
}

impl Connection {
    /// The record that owns the link is locked, so whatever locks the target is left to another thread.
    fn soon(self: &Arc<Self>, job: impl FnOnce(&Arc<Self>, &Database) + Send + 'static) {
        if let (Some(db), this) = (self.db.upgrade().map(Database), self.clone()) {
            db.runtime.scanner.soon(Queue::Links, move |db| job(&this, Database::of(db)));
        }
    }

    fn subscribe(self: &Arc<Self>, db: &Database, tag: u64) {
        let channel = self.state.lock().channel.clone();
        let subscription = channel.and_then(|c| c.subscribe(db, Events::VALUE | Events::ALARM, self.clone(), tag).ok());
        self.state.lock().subscriptions.extend(subscription);
        self.cancel_if_closed(db);
    }

    fn cancel_if_closed(&self, db: &Database) {
        let mut state = self.state.lock();
        let ended = if state.is_closed { std::mem::take(&mut state.subscriptions) } else { Vec::new() };
        drop(state);
        ended.into_iter().for_each(|subscription| subscription.cancel(db));
    }

    fn send_puts(self: &Arc<Self>, db: &Database) {
        let mut state = self.state.lock();
        let (puts, channel) = (std::mem::take(&mut state.puts), state.channel.clone());
        drop(state);
        for ((value, done), channel) in puts.into_iter().zip(channel.iter().cycle()) {
            match done {
                Some(done) => _ = channel.put_notify(db, value, |status| done(status.is_ok())).map(|put| put.detach()),
                None => _ = channel.put(db, value),
            }
        }
        if self.requests.served() {
            self.soon(Self::send_puts);
        }
    }
}

impl Subscriber for Connection {
    fn post(&self, tag: u64, view: &View) {
        let kind = if tag == TEXT { Type::String } else { as_sent(view.address.kind) };
        let Ok(sample) = view.sample(kind) else { return };
        let value = match &sample.value {
            Value::Array(_) => sample.value.to_array(kind, usize::MAX, 0).map(Value::Array),
            scalar => scalar.to_scalar(kind, 0),
        };
        match value {
            Ok(value) if tag == TEXT => self.listener.text(value.to_str(0).unwrap_or_default()),
            Ok(value) => self.listener.update(Sample { value, ..sample }),
            Err(_) => {}
        }
    }
}

impl RemoteChannel for LocalChannel {
    fn put(&self, value: Value, done: Option<Box<dyn FnOnce(bool) + Send>>) -> bool {
        let mut state = self.0.state.lock();
        let replaced = if state.puts.len() >= BACKLOG { state.puts.pop_back() } else { None };
        state.puts.push_back((value, done));
        drop((state, replaced));
        if self.0.requests.add(2) == 0 {
            self.0.soon(Connection::send_puts);
        }
        true
    }

    fn want_text(&self) {
        self.0.soon(|this, db| this.subscribe(db, TEXT));
    }
}

impl Drop for LocalChannel {
    fn drop(&mut self) {
        self.0.state.lock().is_closed = true;
        self.0.soon(|this, db| this.cancel_if_closed(db));
    }
}
