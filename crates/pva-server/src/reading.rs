//! A member's value and metadata at one moment.

use std::sync::Arc;

use db_value::{AlarmLimits, Events, Properties, Str, Timestamp, Value};
use record_engine::View;

use crate::member::{Member, Shape};

bitflags::bitflags! {
    /// What changes together.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Parts: u8 {
        const VALUE = 1;
        const TIME = 2;
        const ALARM = 4;
        const PROPERTIES = 8;
        /// What never changes, and so is only in a monitor's first update.
        const FIXED = 16;
        const SAMPLE = Self::VALUE.bits() | Self::TIME.bits() | Self::ALARM.bits();
    }
}

impl From<Events> for Parts {
    #[inline]
    fn from(events: Events) -> Self {
        let given = |event, parts| if events.intersects(event) { parts } else { Self::empty() };
        given(Events::CHANGE, Self::VALUE | Self::TIME)
            | given(Events::ALARM, Self::SAMPLE)
            | given(Events::PROPERTY, Self::PROPERTIES)
    }
}

/// How to show a value.
#[derive(Default)]
pub(crate) struct Display {
    pub(crate) properties: Properties,
    pub(crate) description: Str,
    pub(crate) choices: Vec<Str>,
    pub(crate) form: u8,
}

#[derive(Clone)]
pub(crate) struct Reading {
    /// Which of the rest are news.
    pub(crate) parts: Parts,
    /// Which of those replace news that was never sent.
    pub(crate) overrun: Parts,
    pub(crate) value: Value,
    pub(crate) time: (Timestamp, u32),
    /// The status, the severity and AMSG.
    pub(crate) alarm: (u16, u16, Str),
    pub(crate) display: Option<Arc<Display>>,
}

impl Default for Reading {
    fn default() -> Self {
        let (parts, overrun, time, alarm, display) = Default::default();
        Self { parts, overrun, value: Value::Int(0), time, alarm, display }
    }
}

impl Reading {
    #[inline]
    pub(crate) fn of(view: &View, member: &Member, parts: Parts) -> Self {
        let (sample, (message, tag), mask) = (view.native(), view.message_and_tag(), member.tag_mask);
        let value = match (member.shape, &sample.value) {
            (Shape::Array(kind), value) => {
                value.to_array(kind, usize::MAX, 0).map_or_else(|_| value.clone(), Value::Array)
            }
            (_, value) => value.clone(),
        };
        let Timestamp { seconds, nanos } = sample.time;
        let time = (Timestamp { seconds, nanos: nanos & !mask }, if mask == 0 { tag as u32 } else { nanos & mask });
        let display = parts.contains(Parts::PROPERTIES).then(|| {
            let (mut properties, description, choices) = (view.properties(), view.description(), view.labels());
            if !member.has_alarm_limits {
                properties.alarms = AlarmLimits { hihi: 0.0, high: 0.0, low: 0.0, lolo: 0.0 };
            }
            Arc::new(Display { properties, description, choices, form: member.form })
        });
        Self { parts, overrun: Parts::empty(), value, time, alarm: (sample.status, sample.severity, message), display }
    }

    /// Adds later news to news that has not been sent.
    pub(crate) fn merge(&mut self, newer: &Self) {
        self.overrun |= newer.overrun | self.parts & newer.parts;
        self.parts |= newer.parts;
        if newer.parts.intersects(Parts::SAMPLE) {
            (self.value, self.time, self.alarm) = (newer.value.clone(), newer.time, newer.alarm.clone());
        }
        self.display = newer.display.clone().or(self.display.take());
    }

    /// About the bytes of its array, if it has one.
    #[inline]
    pub(crate) fn array_bytes(&self) -> usize {
        self.value.as_array().map_or(0, |array| array.kind().size() * array.len())
    }
}
