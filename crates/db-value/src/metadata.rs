//! What travels with a value.

use std::time::Duration;

use crate::{Str, Value};

/// A moment, counted from the start of 1990 (UTC). Zero means never.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    /// Whole seconds.
    pub seconds: u32,
    /// Nanoseconds within the second.
    pub nanos: u32,
}

impl Timestamp {
    /// The start of 1990 in Unix time.
    pub const UNIX_OFFSET: u32 = 631_152_000;

    /// The system's wall clock.
    #[inline]
    pub fn now() -> Self {
        // Every processing asks, and `SystemTime` adds checks and a subtraction.
        let now = rustix::time::clock_gettime(rustix::time::ClockId::Realtime);
        Self { seconds: (now.tv_sec - i64::from(Self::UNIX_OFFSET)).max(0) as u32, nanos: now.tv_nsec as u32 }
    }

    /// The moment that is this long after the start of 1970.
    #[inline]
    pub fn from_unix(since: Duration) -> Self {
        Self { seconds: since.as_secs().saturating_sub(Self::UNIX_OFFSET.into()) as u32, nanos: since.subsec_nanos() }
    }

    /// The seconds since the start of 1990.
    pub fn as_secs_f64(self) -> f64 {
        self.since(Self::default())
    }

    /// Seconds since 1970.
    pub fn unix_seconds(self) -> f64 {
        self.as_secs_f64() + f64::from(Self::UNIX_OFFSET)
    }

    /// The seconds from `earlier` to this moment; negative if it is in fact later.
    pub fn since(self, earlier: Self) -> f64 {
        f64::from(self.seconds) - f64::from(earlier.seconds) + (f64::from(self.nanos) - f64::from(earlier.nanos)) * 1e-9
    }
}

/// A value with the alarm and time stamp of the same moment.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    /// The value.
    pub value: Value,
    /// The alarm status, as in the STAT field.
    pub status: u16,
    /// The alarm severity, as in the SEVR field.
    pub severity: u16,
    /// When the record was processed.
    pub time: Timestamp,
}

/// A pair of display or control limits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Range {
    /// The lower limit.
    pub low: f64,
    /// The upper limit.
    pub high: f64,
}

/// Where alarms begin. A limit that raises no alarm is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(missing_docs, reason = "named after their fields")]
pub struct AlarmLimits {
    pub hihi: f64,
    pub high: f64,
    pub low: f64,
    pub lolo: f64,
}

impl Default for AlarmLimits {
    fn default() -> Self {
        Self { hihi: f64::NAN, high: f64::NAN, low: f64::NAN, lolo: f64::NAN }
    }
}

/// How to show a number.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Properties {
    /// Engineering units.
    pub units: Str,
    /// Digits after the point, if the record has a view.
    pub precision: Option<i16>,
    /// The range of a gauge or a plot.
    pub display: Range,
    /// The range of a slider.
    pub control: Range,
    /// Where alarms begin.
    pub alarms: AlarmLimits,
}

bitflags::bitflags! {
    /// The kinds of change that a subscriber can ask to hear of: the `DBE_` mask.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Events: u8 {
        /// The value moved by more than MDEL.
        const VALUE = 1;
        /// The value moved by more than ADEL.
        const LOG = 2;
        /// The alarm changed.
        const ALARM = 4;
        /// Units, limits or labels changed.
        const PROPERTY = 8;
        /// The value changed, for displays and archivers alike.
        const CHANGE = Self::VALUE.bits() | Self::LOG.bits();
    }
}
