//! Behaviour that several record types share. Each part declares its own fields, and records embed it.

mod analog;
mod arguments;
mod buffer;
mod conversion;
mod io;
mod output;
mod states;
mod strings;

pub(crate) use analog::{AlarmFilter, Analog, Display, Gauge};
pub(crate) use arguments::{Argument, Arguments, Expression, Subroutine, compile};
pub(crate) use buffer::Buffer;
pub(crate) use conversion::{BreakTable, Conversion, Direction};
pub(crate) use io::{Got, Io, Mode};
pub(crate) use output::{Delay, Desired, Drive, InvalidOutput, Oopt, Selection};
pub(crate) use states::{Raw, Readback, Shifted, States, TwoStates};
pub(crate) use strings::{LongString, Posting};
