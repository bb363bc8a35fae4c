//! What a process variable holds: a [`Value`] of some [`Type`], with its alarm, time stamp and [`Properties`].
//!
//! Conversions give what EPICS Base gives on x86-64, because deployed clients depend on it.

mod array;
mod break_table;
mod clock;
mod escapes;
mod format;
mod local_time;
mod metadata;
mod number;
mod parse;
mod prefetch;
mod printf;
mod text;
mod value;
mod want;

pub use array::{Array, Elements};
pub use break_table::BreakTable;
pub use clock::{expire_recent_time, recent_time};
pub use escapes::{escape, escaped, unescape};
pub use format::{format_double, format_exponent};
pub use local_time::{Civil, local_time, local_time_of, set_time_zone};
pub use metadata::{AlarmLimits, Events, Properties, Range, Sample, Timestamp};
pub use number::{Number, Numeric, has_moved};
pub use parse::{
    convert_integer, parse_any_double, parse_double, parse_integer, parse_period, set_decimal_only, whole,
};
pub use prefetch::prefetch;
pub use printf::{Format, Operand};
pub use text::{MAX_STRING, Str};
pub use value::{ConvertError, DEFAULT_PRECISION, Type, Value};
pub use want::{Keep, Want};
