//! The commands that set what is traced.

use std::fs::OpenOptions;
use std::io;

use anyhow::Result;
use asyn_port::{Change, Destination, TraceSettings};
use db_value::{parse_integer, whole};
use ioc_module::{Call, Host};

use crate::driver::Driver;
use crate::registry::PORTS;

/// The names of the bits of each mask, from the lowest.
const REASONS: &str = "ERROR DEVICE FILTER DRIVER FLOW WARNING";
const FORMS: &str = "ASCII ESCAPE HEX";
const PREFIXES: &str = "TIME PORT SOURCE THREAD";

pub(crate) fn register(host: &mut dyn Host) {
    let mut mask = |usage, help, names: &'static str, field: fn(&mut TraceSettings) -> &mut u32| {
        let set = move |call: &mut dyn Call| {
            let mask = parse_mask(&call.text(2), names).map_err(|message| call.error(2, message))?;
            set(call, |settings| *field(settings) = mask)
        };
        host.command(usage, help, Box::new(set));
    };
    mask("asynSetTraceMask PORT [ADDRESS] [MASK]", "Sets what is traced.", REASONS, |trace| &mut trace.mask);
    mask("asynSetTraceIOMask PORT [ADDRESS] [MASK]", "Sets how a trace shows bytes.", FORMS, |trace| {
        &mut trace.io_mask
    });
    let help = "Sets what starts each line of a trace.";
    mask("asynSetTraceInfoMask PORT [ADDRESS] [MASK]", help, PREFIXES, |trace| &mut trace.info_mask);
    let truncate = |call: &mut dyn Call| {
        let size = call.integer(2)?.max(0) as usize;
        set(call, |settings| settings.truncate = size)
    };
    let help = "Sets the most bytes of a message that a trace shows.";
    host.command("asynSetTraceIOTruncateSize PORT [ADDRESS] [SIZE]", help, Box::new(truncate));
    host.command(
        "asynSetTraceFile PORT [ADDRESS] [FILE]",
        "Sends a trace to a file, or to the log.",
        Box::new(set_file),
    );
}

/// Reads a number, or names such as `ERROR+DRIVER` or `ASYN_TRACEIO_HEX`.
fn parse_mask(text: &str, names: &str) -> Result<u32, String> {
    let bits = |word: &str| match word.to_ascii_uppercase().rsplit('_').next() {
        Some("NODATA") => Some(0),
        name => names.split(' ').position(|known| Some(known) == name).map(|place| 1 << place),
    };
    text.split(['+', '|', ' ']).filter(|word| !word.is_empty()).try_fold(0, |mask, word| {
        let found = whole(parse_integer(word.as_bytes())).ok().map(|number| number as u32).or_else(|| bits(word));
        Ok(mask
            | found.ok_or_else(|| format!("`{word}` is neither a number nor one of {}", names.replace(' ', ", ")))?)
    })
}

/// With no port named, this sets what later ports start with.
fn set(call: &mut dyn Call, how: impl FnOnce(&mut TraceSettings)) -> Result<()> {
    match &*call.text(0) {
        "" => PORTS.trace.change(how),
        name => change(&*PORTS.driver(name).map_err(|error| call.locate(0, error))?, how),
    }
    Ok(())
}

pub(crate) fn change(driver: &dyn Driver, how: impl FnOnce(&mut TraceSettings)) {
    driver.trace().change(how);
    driver.port().inspect(|port| port.announce(Change::Other));
}

fn set_file(call: &mut dyn Call) -> Result<()> {
    if call.is_check() {
        return set(call, |_| ());
    }
    let to = destination(&call.text(2), OpenOptions::new().create(true).write(true).truncate(true));
    let to = to.map_err(|error| call.error(2, format!("cannot write the trace there: {error}")))?;
    set(call, |settings| settings.destination = to)
}

pub(crate) fn destination(name: &str, file: &OpenOptions) -> io::Result<Destination> {
    match name {
        "" | "<errlog>" | "stderr" | "<stderr>" => Ok(Destination::Log),
        "stdout" | "<stdout>" => Ok(Destination::Output),
        _ => Destination::file(name, file.open(name)?),
    }
}
