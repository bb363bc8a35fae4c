//! The one door for record types and device support. Base's own 34 types use it, and nothing else.
//!
//! A record type is a struct of fields from [`fields!`], and a [`RecordSupport`] whose `process` works on them with the
//! help of a [`Rec`]. Behaviour that several types share comes as parts, such as [`Gauge`] and [`Io`]: each declares
//! its own fields, and a type embeds those that it wants. `use support::*` brings in all that a type needs.

mod analog;
mod arguments;
mod buffer;
mod conversion;
mod expression;
mod io;
mod output;
mod states;
mod strings;
mod switch;

#[doc(no_inline)]
pub use std::cell::Cell;

pub use analog::*;
pub use arguments::*;
pub use buffer::*;
pub use conversion::*;
pub use db_value::{Array, ConvertError, Events, Number, Range, Str, Type, Value};
pub use expression::*;
pub use io::*;
pub use output::*;
pub use states::*;
pub use strings::*;
pub use switch::*;

pub use crate::field::{
    Alarm, ArrayField, Bank, Choices, Class, Field, FieldDef, FieldRef, Ftype, HEX, Image, Keep, LETTERS, Lazy, Linr,
    LongText, Part, Post, Priority, Private, Scan, Selm, Severity, State, Storage, Text, Want, YesNo, flag, peek,
};
pub use crate::record::{
    Addressing, Bus, Common, Completion, Definitions, DeviceSupport, Error, HardwareAddress, IoScan, Labels, Link,
    Pause, Processed, Queue, Rec, Record, RecordSupport, Request, Routine, Scale, Status, unknown, usual,
};
pub use crate::{fields, menu};
