//! CA links. Each keeps the latest update from its target, so a record never waits for the network.

use std::sync::{Arc, Weak};

use db_value::{Properties, Sample, Str, Timestamp, Type, Value};
use parking_lot::Mutex;

use crate::field::Want;
use crate::record::{Error, Host, Queue, Rec, Requests, Scanner};

/// Reaches the records of other IOCs.
pub trait LinkProvider: Send + Sync {
    /// Starts looking for a channel, and goes on telling `listener` about it until the result is dropped.
    fn open(&self, name: &[u8], listener: Arc<dyn LinkListener>) -> Box<dyn RemoteChannel>;
}

/// A channel in another IOC. Its methods are called with a record locked, so they must not wait.
pub trait RemoteChannel: Send + Sync {
    /// Starts a put, and returns whether it could. `done` is called when it completes, or dropped if it never will.
    fn put(&self, value: Value, done: Option<Box<dyn FnOnce(bool) + Send>>) -> bool;
    /// Asks for the label of each update too, through [`LinkListener::text`].
    fn want_text(&self);
}

/// Hears about a channel in another IOC. No method waits.
pub trait LinkListener: Send + Sync {
    /// Whether the channel is to be subscribed to. A link that only puts needs no updates.
    fn wants_updates(&self) -> bool {
        true
    }

    /// The channel has connected, with this native type and count.
    fn connected(&self, kind: Type, count: usize);
    /// The channel has lost its server.
    fn disconnected(&self);
    /// What this IOC may do with the channel.
    fn rights(&self, read: bool, write: bool);
    /// The value or the alarm has changed.
    fn update(&self, sample: Sample);
    /// The label of an enumerated value has changed.
    fn text(&self, text: Str);
    /// Units and limits.
    fn properties(&self, properties: Properties);
}

pub(crate) type Reaction = Box<dyn Fn(&dyn Host) + Send + Sync>;

/// What a link sets going, on the queue for links.
#[derive(Default)]
pub(crate) struct Reactions {
    /// At an update, and at the loss of the channel.
    pub(crate) change: Option<Reaction>,
    /// When the channel connects or is lost.
    pub(crate) connection: Option<Reaction>,
}

pub(super) type Done = Box<dyn FnOnce(bool) + Send>;

pub(crate) struct CaLink {
    cache: Arc<Cache>,
    channel: Option<Box<dyn RemoteChannel>>,
}

struct Cache {
    latest: Mutex<Latest>,
    is_input: bool,
    reactions: Reactions,
    requests: Requests,
    this: Weak<Self>,
    scanner: Weak<dyn Scanner>,
}

#[derive(Default)]
struct Latest {
    shape: Option<(Type, usize)>,
    can_read: bool,
    can_write: bool,
    wants_text: bool,
    sample: Option<Sample>,
    text: Option<Str>,
    properties: Option<Properties>,
}

impl CaLink {
    pub(crate) fn open(
        db: &dyn Host,
        provider: Option<&dyn LinkProvider>,
        name: &[u8],
        is_input: bool,
        reactions: Reactions,
    ) -> Self {
        let (latest, requests, scanner) = (Mutex::default(), Requests::default(), Arc::downgrade(&db.scanner));
        let cache =
            Arc::new_cyclic(|this| Cache { latest, is_input, reactions, requests, this: this.clone(), scanner });
        Self { channel: provider.map(|provider| provider.open(name, cache.clone())), cache }
    }

    pub(crate) fn shape(&self) -> Option<(Type, usize)> {
        self.cache.latest.lock().shape
    }

    pub(super) fn properties(&self) -> Option<Properties> {
        self.cache.latest.lock().properties.clone()
    }

    pub(super) fn time(&self) -> Option<Timestamp> {
        self.cache.latest.lock().sample.as_ref().map(|sample| sample.time)
    }

    /// The latest update, and the channel's type. An enumeration that is wanted as text gives its label.
    pub(crate) fn get(&self, wanted: Type) -> Result<(Sample, Type), Error> {
        let mut latest = self.cache.latest.lock();
        let sample = latest.sample.clone().filter(|_| latest.can_read).ok_or(Error::Disconnected)?;
        let kind = latest.shape.map_or(wanted, |(kind, _)| kind);
        if (wanted, kind) != (Type::String, Type::Enum) {
            return Ok((sample, kind));
        }
        let (text, is_asked) = (latest.text.clone(), std::mem::replace(&mut latest.wants_text, true));
        drop(latest);
        self.channel.iter().filter(|_| !is_asked).for_each(|channel| channel.want_text());
        Ok((Sample { value: text.ok_or(Error::Disconnected)?.into(), ..sample }, kind))
    }

    /// `done` is asked for what is to hear of the completion, once it is sure that the put goes out.
    pub(super) fn put(&self, rec: &Rec, value: &Value, done: impl FnOnce() -> Option<Done>) -> Result<(), Error> {
        let latest = self.cache.latest.lock();
        let (kind, count) = latest.shape.filter(|_| latest.can_write).ok_or(Error::Disconnected)?;
        drop(latest);
        let want = if count == 1 && value.count() == 1 { Want::One(kind) } else { Want::Array(kind, count as u32) };
        rec.afford_converting(value, want)?;
        let is_label = kind == Type::Enum && matches!(value, Value::String(_));
        let value = if is_label { value.clone() } else { want.convert(value)? };
        self.channel.as_deref().map(|channel| channel.put(value, done()));
        Ok(())
    }
}

impl Cache {
    fn react(&self) {
        // One run under way and one to come see every change.
        if self.reactions.change.is_some() && self.requests.add(2) == 0 {
            self.queue_reaction();
        }
    }

    fn tell_of_connection(&self) {
        let (Some(_), Some(scanner)) = (&self.reactions.connection, self.scanner.upgrade()) else { return };
        let this = self.this.clone();
        let tell = move |db: &dyn Host| this.upgrade()?.reactions.connection.as_ref().map(|reaction| reaction(db));
        scanner.soon(Queue::Links, move |db| _ = tell(db));
    }

    fn queue_reaction(&self) {
        let (Some(scanner), this) = (self.scanner.upgrade(), self.this.clone()) else { return };
        scanner.soon(Queue::Links, move |db| {
            let Some(this) = this.upgrade() else { return };
            this.reactions.change.iter().for_each(|reaction| reaction(db));
            if this.requests.served() {
                this.queue_reaction();
            }
        });
    }
}

impl LinkListener for Cache {
    fn wants_updates(&self) -> bool {
        self.is_input
    }

    fn connected(&self, kind: Type, count: usize) {
        self.latest.lock().shape = Some((kind, count));
        self.tell_of_connection();
    }

    fn disconnected(&self) {
        let mut latest = self.latest.lock();
        *latest = Latest { wants_text: latest.wants_text, ..Latest::default() };
        drop(latest);
        self.tell_of_connection();
        self.react();
    }

    fn rights(&self, read: bool, write: bool) {
        let mut latest = self.latest.lock();
        let has_lost = latest.can_read && !read;
        (latest.can_read, latest.can_write) = (read, write);
        drop(latest);
        if has_lost {
            self.react();
        }
    }

    fn update(&self, sample: Sample) {
        let mut latest = self.latest.lock();
        latest.sample = Some(sample);
        let awaits_text = latest.wants_text && matches!(latest.shape, Some((Type::Enum, _)));
        drop(latest);
        if !awaits_text {
            self.react();
        }
    }

    fn text(&self, text: Str) {
        self.latest.lock().text = Some(text);
        self.react();
    }

    fn properties(&self, properties: Properties) {
        self.latest.lock().properties = Some(properties);
    }
}
