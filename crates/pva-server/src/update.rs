//! Readings to bytes: the answers to gets, and monitors' updates.

use std::sync::{Arc, LazyLock};

use db_value::{Number, Timestamp, Type, Value, with_elements};
use ioc_memory::Account;
use pva_codec::{Bits, Command, Elements, Writer};
use record_engine::Alarm;
use server_core::{Output, Pin, SMALL_ARRAY};
use smallvec::SmallVec;

use crate::layout::{Item, Layout, Limit, Slot};
use crate::member::Shape;
use crate::reading::{Display, Parts, Reading};

/// One for each member of a PV.
pub(crate) type Readings = SmallVec<[Reading; 1]>;

/// The rest of a large array.
pub struct Tail(Elements);

impl server_core::Tail for Tail {
    fn write(&mut self, budget: usize, out: &mut Vec<u8>) -> bool {
        self.0.write(budget, out)
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        self.0.as_bytes()
    }
}

/// The large arrays of a message, each with its place in the buffer and its size.
#[derive(Default)]
pub(crate) struct Gaps(Vec<(usize, Elements, usize)>);

impl Gaps {
    /// Has a small array written now, and a large one as the client takes it.
    pub(crate) fn array(&mut self, writer: &mut Writer, array: &db_value::Array, count: usize) {
        let elements = Elements::new(array.clone(), count);
        match (writer.size(count), elements.size()) {
            (writer, ..=SMALL_ARRAY) => _ = writer.elements(elements),
            (writer, size) => self.0.push((writer.leave_gap(size), elements, size)),
        }
    }

    /// Has `write` add messages to the output.
    #[inline]
    pub(crate) fn fill(output: &mut Output<Tail>, account: &Account, write: impl FnOnce(&mut Vec<u8>, &mut Self)) {
        let mut gaps = Self::default();
        write(output.bytes(), &mut gaps);
        for (at, elements, size) in gaps.0 {
            let pin = Pin::new(&elements.array().clone().into(), account, usize::MAX);
            output.insert(at, Tail(elements), size, pin);
        }
    }
}

/// All that one operation's messages have in common.
pub(crate) struct Template {
    pub(crate) ioid: u32,
    pub(crate) layout: Arc<Layout>,
    pub(crate) selection: Bits,
    /// A group shows these two.
    pub(crate) queue_size: u32,
    pub(crate) is_atomic: bool,
}

impl Template {
    /// The parts that are shown of any member.
    pub(crate) fn parts(&self) -> Parts {
        let selected = self.layout.slots.iter().filter(|slot| self.selection.has(slot.bit));
        selected.map(|slot| if let Item::List(_) = slot.item { Parts::all() } else { slot.part }).collect()
    }

    /// The selected fields that `parts` says are news. What is fixed is news the first time.
    #[inline]
    pub(crate) fn news(&self, readings: &[Reading], is_first: bool, parts: impl Fn(&Reading) -> Parts) -> Bits {
        let is_own_news = |slot: &Slot| slot.is_of_member() && parts(&readings[slot.member]).intersects(slot.part);
        let is_news = |slot: &&Slot| match &slot.item {
            _ if slot.part != Parts::FIXED => is_own_news(slot),
            Item::List(elements) => is_first || elements.iter().flatten().any(is_own_news),
            _ => is_first,
        };
        self.layout.slots.iter().filter(is_news).map(|slot| slot.bit).filter(|&bit| self.selection.has(bit)).collect()
    }

    /// Writes a set of fields, and then their values.
    #[inline]
    pub(crate) fn write(&self, writer: &mut Writer, news: &Bits, readings: &[Reading], gaps: &mut Gaps) {
        let end = news.end();
        let slots = self.layout.slots.iter().take_while(|slot| slot.bit < end).filter(|slot| news.has(slot.bit));
        writer.bits(news);
        slots.for_each(|slot| self.write_slot(writer, slot, readings, gaps));
    }

    /// Writes a monitor's update.
    #[inline]
    pub(crate) fn write_update(&self, out: &mut Vec<u8>, news: &Bits, readings: &[Reading], gaps: &mut Gaps) {
        let mut writer = Writer::reply(out, Command::MONITOR);
        self.write(writer.number(self.ioid).number(0_u8), news, readings, gaps);
        let has_overrun = readings.iter().any(|reading| !reading.overrun.is_empty());
        writer.bits(&if has_overrun { self.news(readings, false, |reading| reading.overrun) } else { Bits::default() });
    }

    #[inline]
    fn write_slot(&self, writer: &mut Writer, slot: &Slot, readings: &[Reading], gaps: &mut Gaps) {
        static NOTHING: LazyLock<Display> = LazyLock::new(Display::default);
        let reading = || &readings[slot.member];
        let display = || reading().display.as_deref().unwrap_or_else(|| &NOTHING);
        match &slot.item {
            Item::Value(shape) => write_value(writer, *shape, &reading().value, gaps),
            Item::Any(shape) => write_value(writer.field(Some(&shape.field())), *shape, &reading().value, gaps),
            Item::Severity => writer.number(i32::from(reading().alarm.1)),
            Item::Status => writer.number(status(Alarm(reading().alarm.0))),
            Item::Message => match &reading().alarm {
                (status @ 1.., _, message) if message.is_empty() => writer.text(Alarm(*status).name().as_bytes()),
                (.., message) => writer.text(message),
            },
            Item::Seconds => writer.number(i64::from(reading().time.0.seconds) + i64::from(Timestamp::UNIX_OFFSET)),
            Item::Nanoseconds => writer.number(reading().time.0.nanos),
            Item::Tag => writer.number(reading().time.1),
            Item::Limit(which, kind) => writer.scalar(*kind, &limit(display(), *which, *kind)),
            Item::Description => writer.text(&display().description),
            Item::Units => writer.text(&display().properties.units),
            Item::Precision => writer.number(i32::from(display().properties.precision.unwrap_or(0))),
            Item::Form => writer.number(i32::from(display().form)),
            Item::Choices => writer.texts(display().choices.iter().map(|choice| &choice[..])),
            Item::QueueSize => writer.number(self.queue_size),
            Item::Atomic => writer.number(self.is_atomic),
            Item::Fixed(bytes) | Item::Unset(bytes) => writer.bytes(bytes),
            Item::List(elements) => elements.iter().fold(writer.size(elements.len()), |writer, slots| {
                writer.number(true);
                slots.iter().for_each(|slot| self.write_slot(writer, slot, readings, gaps));
                writer
            }),
        };
    }
}

#[inline]
fn write_value<'w, 'a>(writer: &'w mut Writer<'a>, shape: Shape, value: &Value, gaps: &mut Gaps) -> &'w mut Writer<'a> {
    match (shape, value) {
        (Shape::Scalar(kind), value) => return writer.scalar(kind, value),
        (Shape::Array(_), Value::Array(array)) => gaps.array(writer, array, array.len()),
        (Shape::Characters, Value::Array(array)) if array.kind().is_char() => {
            let length =
                with_elements!(array, codes => codes.iter().position(|code| code.cast::<u8>() == 0), String(_) => None);
            gaps.array(writer, array, length.unwrap_or(array.len()));
        }
        _ => return writer.size(0),
    }
    writer
}

/// Where PVAccess says that an alarm has come from.
fn status(alarm: Alarm) -> i32 {
    match alarm {
        Alarm::NO_ALARM => 0,
        Alarm::COMM | Alarm::TIMEOUT | Alarm::UDF => 2,
        Alarm::CALC | Alarm::SCAN | Alarm::LINK | Alarm::SOFT | Alarm::BAD_SUB => 3,
        Alarm::DISABLE | Alarm::SIMM | Alarm::READ_ACCESS | Alarm::WRITE_ACCESS => 4,
        _ if alarm <= Alarm::HWLIMIT => 1,
        _ => 6,
    }
}

/// A limit has the type of its value. As in QSRV, it becomes a narrow integer by way of a wide one, so NaN gives 0.
fn limit(Display { properties: all, .. }: &Display, which: Limit, kind: Type) -> Value {
    let limit = match which {
        Limit::DisplayLow => all.display.low,
        Limit::DisplayHigh => all.display.high,
        Limit::ControlLow => all.control.low,
        Limit::ControlHigh => all.control.high,
        Limit::Lolo => all.alarms.lolo,
        Limit::Low => all.alarms.low,
        Limit::High => all.alarms.high,
        Limit::Hihi => all.alarms.hihi,
    };
    if kind.is_real() || kind == Type::UInt64 { limit.into() } else { limit.cast::<i64>().into() }
}

/// A monitor's update that is not yet encoded.
pub struct Update {
    template: Arc<Template>,
    pub(crate) readings: Readings,
    pub(crate) is_first: bool,
    pins: SmallVec<[Pin; 1]>,
}

impl Update {
    /// Keeps news, on top of any older that it replaces. The circuit has `room` for so many bytes of arrays of its own.
    pub(crate) fn new(
        template: &Arc<Template>,
        older: Option<Self>,
        news: &[Reading],
        is_first: bool,
        account: &Account,
        room: usize,
    ) -> Self {
        let (readings, is_first) = match older {
            Some(mut older) => {
                older.readings.iter_mut().zip(news).for_each(|(older, newer)| older.merge(newer));
                (older.readings, older.is_first || is_first)
            }
            None => (news.into(), is_first),
        };
        let pins = readings.iter().map(|reading| Pin::new(&reading.value, account, room / readings.len())).collect();
        Self { template: template.clone(), readings, is_first, pins }
    }
}

impl server_core::Update for Update {
    type Tail = Tail;

    fn own_bytes(&self) -> usize {
        self.pins.iter().map(Pin::own_bytes).sum()
    }

    fn write(self, output: &mut Output<Tail>, account: &Account) {
        let news = self.template.news(&self.readings, self.is_first, |reading| reading.parts);
        Gaps::fill(output, account, |out, gaps| self.template.write_update(out, &news, &self.readings, gaps));
    }
}
