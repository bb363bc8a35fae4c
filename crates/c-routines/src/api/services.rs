//! What needs no record: the log, the clock, and the IOC's own ways with numbers, macros and expressions.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_long, c_uint};
use std::os::unix::ffi::OsStrExt;

use calc_expr::{INPUTS, Inputs, Program};
use db_value::{Array, BreakTable, MAX_STRING, Timestamp};
use ioc_files::Macros;

use crate::host::database;
use crate::memory::{Memory, c_string, text};
use crate::shell;

pub(crate) unsafe extern "C" fn oxiocLog(severity: c_int, message: *const c_char) {
    // SAFETY: it is C's string.
    for line in String::from_utf8_lossy(unsafe { text(message) }).lines().filter(|line| !line.is_empty()) {
        match severity {
            0 => tracing::info!("{line}"),
            1 => tracing::warn!("{line}"),
            _ => tracing::error!("{line}"),
        }
    }
}

pub(super) extern "C" fn errlogFlush() {
    errlog::STDERR.settle();
}

/// Returns whether the shell has taken it.
pub(super) unsafe extern "C" fn oxiocPrint(bytes: Memory, length: usize) -> c_int {
    // SAFETY: they are C's bytes.
    shell::with(|shell| shell.print(unsafe { bytes.bytes(length) })).is_some().into()
}

pub(crate) extern "C" fn epicsTimeGetCurrent(time: Option<&mut std::mem::MaybeUninit<[u32; 2]>>) -> c_int {
    let now = database().now();
    time.map_or(-1, |time| (time.write([now.seconds, now.nanos]), 0).1)
}

pub(super) unsafe extern "C" fn epicsTimeToStrftime(
    to: Memory,
    size: usize,
    format: *const c_char,
    time: &[u32; 2],
) -> usize {
    // SAFETY: they are C's buffer and string.
    unsafe { to.write_text(&db_value::local_time(Timestamp { seconds: time[0], nanos: time[1] }, text(format)), size) }
}

pub(super) unsafe extern "C" fn cvtDoubleToString(number: f64, to: Memory, precision: u16) -> c_int {
    // SAFETY: C has room for a string value.
    unsafe { to.write_text(db_value::format_double(number, precision as i16).as_bytes(), MAX_STRING + 1) as c_int }
}

pub(super) unsafe extern "C" fn epicsMemHash(bytes: Memory, length: usize, seed: c_uint) -> c_uint {
    // SAFETY: they are C's bytes.
    Array::epics_hash_of(unsafe { bytes.bytes(length) }.iter().copied(), seed)
}

pub(super) unsafe extern "C" fn macEnvExpand(template: *const c_char) -> *mut c_char {
    let mut macros = Macros::default();
    std::env::vars_os().for_each(|(name, value)| macros.set_environment(name.as_bytes(), Some(value.as_bytes())));
    // SAFETY: it is C's string, and C frees the copy.
    unsafe { macros.expand(text(template)).map_or(std::ptr::null_mut(), |text| libc::strdup(c_string(&text).as_ptr())) }
}

/// The compiled form that C keeps is the text itself, which is never the longer of the two in Base.
pub(super) unsafe extern "C" fn postfix(expression: *const c_char, to: Memory, error: *mut i16) -> c_long {
    const SYNTAX: i16 = 11;
    // SAFETY: they are C's string, buffer and variable.
    unsafe {
        let expression = text(expression);
        let fault = Program::compile(expression).err();
        fault.inspect(|fault| tracing::warn!("bad expression `{}`: {fault}", String::from_utf8_lossy(expression)));
        to.write_text(if fault.is_some() { b"" } else { expression }, expression.len() + 1);
        error.write(fault.map_or(0, |_| SYNTAX));
        -c_long::from(fault.is_some())
    }
}

/// C's inputs, of which it need have no more than its expression uses.
struct Arguments(Memory);

impl Inputs for Arguments {
    fn get(&self, index: usize) -> f64 {
        // SAFETY: see above.
        unsafe { self.0.at(index.min(INPUTS - 1) * size_of::<f64>()).read() }
    }

    fn set(&self, index: usize, value: f64) {
        // SAFETY: see above.
        unsafe { self.0.at(index.min(INPUTS - 1) * size_of::<f64>()).write(value) }
    }
}

pub(super) unsafe extern "C" fn calcPerform(arguments: Memory, result: *mut f64, compiled: *const c_char) -> c_long {
    // SAFETY: they are C's string and variable.
    unsafe {
        Program::compile(text(compiled))
            .map_or(-1, |program| (*result = program.run(&Arguments(arguments), *result), 0).1)
    }
}

type Lookup = fn(&BreakTable, f64, &Cell<i16>) -> Result<f64, f64>;

/// Returns 0, 1 for a value beyond the table, or -1 if there is no table.
fn convert(value: &mut f64, linr: i16, init: i16, segment: &mut i16, lookup: Lookup) -> c_long {
    let Some(table) = database().break_table(linr as u16) else { return -1 };
    let last = Cell::new(if init == 0 { *segment } else { 0 });
    let converted = lookup(&table, *value, &last);
    (*value, *segment) = (converted.unwrap_or_else(|extended| extended), last.get());
    converted.is_err().into()
}

pub(super) extern "C" fn cvtRawToEngBpt(value: &mut f64, linr: i16, init: i16, _: Memory, segment: &mut i16) -> c_long {
    convert(value, linr, init, segment, BreakTable::to_engineering)
}

pub(super) extern "C" fn cvtEngToRawBpt(value: &mut f64, linr: i16, init: i16, _: Memory, segment: &mut i16) -> c_long {
    convert(value, linr, init, segment, BreakTable::to_raw)
}
