//! What a process variable holds: a [`Value`] of some [`Type`], with its alarm, time stamp and [`Properties`].
//!
//! Conversions give what EPICS Base gives on x86-64, because deployed clients depend on it.

mod array;
mod format;
mod metadata;
mod number;
mod parse;
mod prefetch;
mod text;
mod value;

pub use array::{Array, Elements};
pub use format::{format_double, format_exponent};
pub use metadata::{AlarmLimits, Events, Properties, Range, Sample, Timestamp};
pub use number::{Number, Numeric};
pub use parse::{convert_integer, parse_double, parse_integer, set_decimal_only, whole};
pub use prefetch::prefetch;
pub use text::{MAX_STRING, Str};
pub use value::{ConvertError, DEFAULT_PRECISION, Type, Value};
