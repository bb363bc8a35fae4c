//! Monitors: telling subscribers of a change, while the record is locked.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use db_value::{Events, Properties, Sample, Str, Type, Value, prefetch};
use slab::Slab;

use crate::field::{Class, Field, FieldRef, Scalar, address, flag};
use crate::lock_set::RecordId;
use crate::record::Rec;
use crate::{Channel, Database, Error};

/// Receives the updates of subscriptions.
pub trait Subscriber: Send + Sync {
    /// Takes an update of the subscription that was given `tag`. The record is locked, so this must not wait.
    fn post(&self, tag: u64, view: &View);
}

/// A field at one moment.
pub struct View<'a> {
    rec: &'a Rec<'a>,
    channel: &'a Channel,
    field: FieldRef<'a>,
    sample: &'a Sample,
}

impl View<'_> {
    /// The value, ready for a cast to `kind`: as text it has the record's precision or label.
    #[inline]
    pub fn sample(&self, kind: Type) -> Result<Sample, Error> {
        let value = self.rec.present(self.channel, self.field, self.sample.value.clone(), kind)?;
        Ok(Sample { value, ..*self.sample })
    }

    /// The precision of each element, if the value is an array of numbers that shows as text one element at a time.
    ///
    /// With it, a caller can convert the [native](View::native) value after the record has been let go.
    pub fn element_precision(&self) -> Option<i16> {
        let is_numbers = matches!(self.field.def.class, Class::Array(..))
            && matches!(&self.sample.value, Value::Array(array) if array.kind() != Type::String)
            && self.channel.kind() != Type::Enum;
        is_numbers.then(|| self.rec.precision(self.field))
    }

    /// The value in the field's own type, with nothing cut off: the index for a menu, the whole text for a link.
    #[inline]
    pub fn native(&self) -> &Sample {
        self.sample
    }

    pub(crate) fn kind(&self) -> Type {
        self.channel.kind()
    }

    /// Whether the value is characters whose last is to be NUL, however few of them a client asks for.
    pub fn is_terminated(&self) -> bool {
        self.channel.is_long && self.field.def.class != Class::LONG_TEXT
    }

    /// The alarm status and severity.
    pub fn alarm(&self) -> (u16, u16) {
        (self.sample.status, self.sample.severity)
    }

    /// Units, precision and limits.
    #[inline]
    pub fn properties(&self) -> Properties {
        self.rec.properties(self.channel, self.field)
    }

    /// The names of the choices of a menu or the states of a record.
    pub fn labels(&self) -> Vec<Str> {
        match self.channel.class(self.field) {
            Class::Menu(menu) => self.rec.choices(menu).map(Str::new).collect(),
            Class::State | Class::Array(Type::Enum, _) => self.rec.this.body.get_enum_strs(),
            _ => Vec::new(),
        }
    }

    /// ACKT and ACKS.
    pub fn acknowledgement(&self) -> (u16, u16) {
        (self.rec.ackt.get().0, self.rec.acks.get().0)
    }

    /// The name of the record's type.
    pub fn record_type(&self) -> &'static str {
        self.rec.this.record_type().name
    }
}

pub(crate) type Monitors = RefCell<Slab<Monitor>>;

pub(crate) struct Monitor {
    address: usize,
    pub(crate) events: Events,
    /// A copy of its own, so that its filters keep their state apart from those of other subscriptions.
    pub(crate) channel: Channel,
    subscriber: Arc<dyn Subscriber>,
    tag: u64,
}

/// A standing request for updates, until it is cancelled or its record is removed.
#[must_use]
#[derive(Debug)]
pub struct Subscription {
    record: RecordId,
    key: u32,
}

impl Subscription {
    /// Ends the subscription. No update follows.
    pub fn cancel(self, db: &Database) {
        let Ok(guard) = db.lock(self.record) else { return };
        let was_last = guard.rec(|rec| {
            let Ok(mut monitors) = rec.monitors.try_borrow_mut() else { return false };
            monitors.try_remove(self.key as usize);
            monitors.is_empty()
        });
        // A record that nobody watches any more is as small and as quick as it was before.
        if was_last.unwrap_or(false) {
            guard.alter(|this| this.common.monitors = Default::default());
        }
    }

    /// Posts the current value, as if the subscription were new.
    pub fn refresh(&self, db: &Database) {
        _ = db.with(self.record, |rec| rec.post_initial(self.key as usize));
    }
}

impl Rec<'_> {
    pub(crate) fn subscribe(
        &self,
        channel: &Channel,
        events: Events,
        subscriber: Arc<dyn Subscriber>,
        tag: u64,
    ) -> Result<Subscription, Error> {
        let address = address(self.this.field(channel.def).cell);
        let monitor = Monitor { address, events, channel: channel.clone(), subscriber, tag };
        let mut monitors = self.monitors.try_borrow_mut().map_err(|_| Error::other("the record is posting"))?;
        if monitors.is_empty() {
            monitors.reserve_exact(1);
        }
        let key = monitors.insert(monitor);
        drop(monitors);
        self.post_initial(key);
        Ok(Subscription { record: self.this.id, key: key as u32 })
    }

    fn post_initial(&self, key: usize) {
        if let Some(monitor) = self.monitors.borrow().get(key) {
            let field = self.this.field(monitor.channel.def);
            self.deliver(monitor, field, &self.sample(field), monitor.events);
        }
    }

    #[inline]
    pub(crate) fn is_watched(&self) -> bool {
        self.monitors.used().is_some()
    }

    /// Posts a field to those of its subscribers that asked for any of `events`.
    #[inline]
    pub(crate) fn post(&self, field: &(impl Field + ?Sized), events: Events) {
        if let Some(monitors) = self.monitors.used() {
            self.post_at(monitors, address(field), events);
        }
    }

    #[inline(never)]
    fn post_at(&self, monitors: &Monitors, address: usize, events: Events) {
        let monitors = monitors.borrow();
        let mut wanting = monitors.iter().filter(|(_, m)| m.address == address && m.events.intersects(events));
        if let Some((_, first)) = wanting.next() {
            let field = self.this.field(first.channel.def);
            let sample = self.sample(field);
            prefetch(first, size_of::<Monitor>() * monitors.len().min(32));
            self.deliver(first, field, &sample, events);
            wanting.for_each(|(_, monitor)| self.deliver(monitor, field, &sample, events));
        }
    }

    /// Posts a field if it differs from `last`, which then follows it.
    #[inline]
    pub(crate) fn post_change<T: Scalar>(&self, field: &Cell<T>, last: &Cell<T>, events: Events) {
        if last.replace(field.get()) != field.get() {
            self.post(field, events);
        }
    }

    /// Posts VAL on the record's behalf. As in Base, this does not reach a long string.
    pub(crate) fn post_value(&self, events: Events) {
        let def = self.this.record_type().value_field();
        if def.class != Class::LONG_TEXT {
            self.post(self.this.field(def).cell, events);
        }
    }

    /// Posts every field of the record.
    pub(crate) fn post_all(&self, events: Events) {
        self.post_each(events, |_| true);
    }

    pub(crate) fn post_each(&self, events: Events, is_told: impl Fn(&Channel) -> bool) {
        let Some(monitors) = self.monitors.used() else { return };
        for (_, monitor) in monitors.borrow().iter().filter(|(_, m)| m.events.intersects(events) && is_told(&m.channel))
        {
            let field = self.this.field(monitor.channel.def);
            self.deliver(monitor, field, &self.sample(field), events);
        }
    }

    #[inline(always)]
    fn deliver(&self, monitor: &Monitor, field: FieldRef, sample: &Sample, events: Events) {
        let channel = &monitor.channel;
        let post = |sample: &Sample| monitor.subscriber.post(monitor.tag, &View { rec: self, channel, field, sample });
        if channel.is_plain() {
            post(sample);
        } else if let Some(sample) = self.reshape(channel, field, sample.clone(), Some(events & monitor.events)) {
            post(&sample);
        }
    }

    #[inline]
    pub(crate) fn view<R>(&self, channel: &Channel, look: impl FnOnce(&View) -> R) -> R {
        let field = self.this.field(channel.def);
        let mut sample = self.sample(field);
        if !channel.is_plain() {
            self.reshape(channel, field, sample.clone(), None).into_iter().for_each(|reshaped| sample = reshaped);
        }
        look(&View { rec: self, channel, field, sample: &sample })
    }

    #[inline(always)]
    fn sample(&self, field: FieldRef) -> Sample {
        let (status, severity) = (self.stat.get().0, self.sevr.get().0);
        let value = field.cell.number().map_or_else(|| self.load(field), Value::from);
        Sample { value, status, severity, time: self.time.get() }
    }

    /// Applies a channel's `$` and its filters, which may drop an update for `events` but never a read.
    fn reshape(
        &self,
        channel: &Channel,
        field: FieldRef,
        mut sample: Sample,
        events: Option<Events>,
    ) -> Option<Sample> {
        if let (true, Value::String(text)) = (channel.is_long, &sample.value) {
            sample.value = Value::chars(text, Channel::long_size(field.cell.class()).unwrap_or(1) as usize);
        }
        match &channel.filters {
            Some(filters) => filters.apply(self, sample, events),
            None => Some(sample),
        }
    }

    #[inline]
    pub(crate) fn properties(&self, channel: &Channel, field: FieldRef) -> Properties {
        self.field_properties(field, channel.kind().is_real())
    }

    #[inline]
    pub(crate) fn field_properties(&self, field: FieldRef, has_digits: bool) -> Properties {
        let mut properties = self.this.body.properties(self, field, has_digits);
        if field.def.has(flag::DELAY) {
            self.db.definitions.show_delay(self.this.type_index, &mut properties);
        }
        properties
    }
}
