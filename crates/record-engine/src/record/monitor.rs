//! Monitors: telling subscribers of a change, while the record is locked.

use std::cell::RefCell;
use std::sync::Arc;

use db_value::{Events, Properties, Sample, Str, Type, Value, prefetch};
use slab::Slab;

use super::{Address, Error, Rec, RecordGuard, convert};
use crate::field::{self, Class, FieldRef};

/// The monitors that a post starts to fetch before it comes to them.
const MONITORS_AHEAD: usize = 32;

/// Receives the updates of subscriptions.
pub trait Subscriber: Send + Sync {
    /// Takes an update of the subscription that was given `tag`. The record is locked, so this must not wait.
    fn post(&self, tag: u64, view: &View);
}

/// A field at one moment.
pub struct View<'a> {
    rec: &'a Rec<'a>,
    pub(crate) address: &'a Address,
    field: FieldRef<'a>,
    sample: &'a Sample,
    events: Events,
}

impl View<'_> {
    /// The value, ready for a cast to `kind`: as text it has the record's precision or label.
    pub fn sample(&self, kind: Type) -> Result<Sample, Error> {
        Ok(Sample { value: self.converted(kind)?.unwrap_or_else(|| self.sample.value.clone()), ..*self.sample })
    }

    /// The value of [`View::sample`], or `None` if the native one serves.
    pub fn converted(&self, kind: Type) -> Result<Option<Value>, Error> {
        convert::present(self.rec, self.address, self.field, &self.sample.value, kind)
    }

    /// Whether the native value is numbers, which a cast turns into any other numbers.
    #[inline]
    pub fn is_numbers(&self) -> bool {
        !self.sample.value.is_text() && !self.address.is_long
    }

    /// The precision, if the native value is numbers and that is all that it takes to show them as text.
    #[inline]
    pub fn precision_as_text(&self) -> Option<i16> {
        let is_plain = matches!(self.field.def.class, Class::Number(_) | Class::Array(..)) && self.is_numbers();
        (is_plain && self.address.kind != Type::Enum).then(|| convert::precision(self.rec, self.field))
    }

    /// The value in the field's own type, with nothing cut off: the index for a menu, the whole text for a link.
    pub fn native(&self) -> &Sample {
        self.sample
    }

    /// Whether the value is characters whose last is to be NUL, however few of them a client asks for.
    pub fn is_terminated(&self) -> bool {
        self.address.is_long && self.field.def.class != Class::LONG_TEXT
    }

    /// The alarm status and severity.
    pub fn alarm(&self) -> (u16, u16) {
        (self.sample.status, self.sample.severity)
    }

    /// Units, precision and limits.
    #[inline]
    pub fn properties(&self) -> Properties {
        convert::properties(self.rec, self.field, self.address.kind.is_real())
    }

    /// The names of the choices of a menu or the states of a record.
    pub fn labels(&self) -> Vec<Str> {
        match self.address.class(self.field) {
            Class::Menu(menu) => convert::choices(self.rec, menu).map(Str::new).collect(),
            Class::State | Class::Array(Type::Enum, _) => self.rec.this.body.get_enum_strs(),
            _ => Vec::new(),
        }
    }

    /// ACKT and ACKS.
    pub fn acknowledgement(&self) -> (u16, u16) {
        (self.rec.ackt.get().0, self.rec.acks.get().0)
    }

    /// AMSG and UTAG.
    pub fn message_and_tag(&self) -> (Str, u64) {
        self.rec.core().extra.used().map(|extra| (extra.amsg.get(), extra.utag.get())).unwrap_or_default()
    }

    /// DESC.
    pub fn description(&self) -> Str {
        self.rec.desc.get()
    }

    /// The kinds of change that caused an update. A read has them all.
    pub fn events(&self) -> Events {
        self.events
    }

    /// The name of the record's type.
    pub fn record_type(&self) -> &'static str {
        self.rec.this.kind().name
    }
}

pub(crate) type Monitors = RefCell<Slab<Monitor>>;

pub(crate) struct Monitor {
    /// Where the field lies in memory.
    place: usize,
    pub(super) events: Events,
    /// A copy of its own, so that its filters keep their state apart from those of other subscriptions.
    pub(super) address: Address,
    subscriber: Arc<dyn Subscriber>,
    tag: u64,
}

impl Monitor {
    #[inline(always)]
    fn deliver(&self, rec: &Rec, field: FieldRef, sample: &Sample, events: Events) {
        let (address, events) = (&self.address, events & self.events);
        let post = |sample: &Sample| self.subscriber.post(self.tag, &View { rec, address, field, sample, events });
        if address.is_plain {
            post(sample);
        } else if let Some(sample) = reshape(rec, address, field, sample.clone(), Some(events)) {
            post(&sample);
        }
    }

    /// Posts the current value.
    fn refresh(&self, rec: &Rec, events: Events) {
        let field = rec.this.field(self.address.def);
        self.deliver(rec, field, &sample(rec, field), events);
    }
}

/// Returns the subscription's key.
pub(crate) fn subscribe(
    rec: &Rec,
    at: &Address,
    events: Events,
    subscriber: Arc<dyn Subscriber>,
    tag: u64,
) -> Result<u32, Error> {
    let monitor =
        Monitor { place: field::address(rec.this.field(at.def).cell), events, address: at.clone(), subscriber, tag };
    let mut monitors = rec.core().monitors.try_borrow_mut().map_err(|_| Error::other("the record is posting"))?;
    if monitors.is_empty() {
        monitors.reserve_exact(1);
    }
    let key = monitors.insert(monitor) as u32;
    drop(monitors);
    refresh(rec, key);
    Ok(key)
}

pub(crate) fn cancel(guard: &RecordGuard, key: u32) {
    let was_last = guard.rec(|rec| {
        let Ok(mut monitors) = rec.core().monitors.try_borrow_mut() else { return false };
        monitors.try_remove(key as usize);
        monitors.is_empty()
    });
    // A record that nobody watches any more is as small and as quick as it was before.
    if was_last == Ok(true) {
        guard.alter(|this| this.core.monitors = Default::default());
    }
}

pub(crate) fn refresh(rec: &Rec, key: u32) {
    rec.core().monitors.borrow().get(key as usize).inspect(|monitor| monitor.refresh(rec, monitor.events));
}

pub(super) fn post(rec: &Rec, monitors: &Monitors, place: usize, events: Events) {
    let monitors = monitors.borrow();
    let mut wanting = monitors.iter().filter(|(_, m)| m.place == place && m.events.intersects(events)).peekable();
    if let Some(&(_, first)) = wanting.peek() {
        let field = rec.this.field(first.address.def);
        let sample = sample(rec, field);
        prefetch(first, size_of::<Monitor>() * monitors.len().min(MONITORS_AHEAD));
        for (_, monitor) in wanting {
            monitor.deliver(rec, field, &sample, events);
        }
    }
}

/// Posts every field of the record that `is_told`.
pub(crate) fn post_each(rec: &Rec, events: Events, is_told: impl Fn(&Address) -> bool) {
    let Some(monitors) = rec.core().monitors.used().map(|monitors| monitors.borrow()) else { return };
    let wanting = monitors.iter().filter(|(_, m)| m.events.intersects(events) && is_told(&m.address));
    wanting.for_each(|(_, monitor)| monitor.refresh(rec, events));
}

pub(crate) fn view<R>(rec: &Rec, address: &Address, look: impl FnOnce(&View) -> R) -> R {
    let field = rec.this.field(address.def);
    look(&View { rec, address, field, sample: &read(rec, address, field), events: Events::all() })
}

/// No filter drops a read.
#[inline(always)]
pub(super) fn read(rec: &Rec, address: &Address, field: FieldRef) -> Sample {
    if !address.is_plain
        && let Some(reshaped) = reshape(rec, address, field, sample(rec, field), None)
    {
        return reshaped;
    }
    sample(rec, field)
}

#[inline(always)]
fn sample(rec: &Rec, field: FieldRef) -> Sample {
    Sample {
        value: convert::load(rec, field),
        status: rec.stat.get().0,
        severity: rec.sevr.get().0,
        time: rec.time.get(),
    }
}

/// Applies a channel's `$` and its filters, which may drop an update for `events`.
fn reshape(rec: &Rec, at: &Address, field: FieldRef, mut sample: Sample, events: Option<Events>) -> Option<Sample> {
    if let (true, Value::String(text)) = (at.is_long, &sample.value) {
        sample.value = Value::chars(text, Address::long_size(field.cell.class()).unwrap_or(1) as usize);
    }
    match &at.filters {
        Some(filters) => filters.apply(rec, sample, events),
        None => Some(sample),
    }
}
