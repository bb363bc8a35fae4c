//! The commands that read, write and process one record.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use db_value::{Str, Type, Value};
use record_engine::{Channel, Record, event_name, local_time};

use super::layout::{Columns, plain, typed};
use super::lookup::with;
use crate::shown::shown;
use crate::{Call, Command};

pub(super) fn commands() -> Vec<Command> {
    vec![
        Command::new("dbgf PV", "Prints a field.", |call| {
            call.channel(0)?.map_or(Ok(()), |channel| get(call, &channel))
        })
        .checked(),
        Command::new("dbpf PV VALUE", "Puts a value, as a client would. An array is written `\"[1, 2]\"`.", dbpf)
            .checked(),
        Command::new("dbtpn PV [VALUE]", "Puts a value or processes a record, and says when that completes.", dbtpn),
        Command::new("dbpr RECORD [LEVEL]", "Prints a record's fields: more of them at each level up to 4.", |call| {
            print_record(call, call.integer(1)?)
        }),
        Command::new("dbtr RECORD", "Processes a record, and prints it.", dbtr),
        Command::new("dba PV", "Prints the type and size of a field.", dba),
        Command::new("postEvent EVENT", "Processes the records that wait for an event.", |call| {
            let event = call.bytes(0);
            match &mut call.ioc.notes {
                Some(notes) => notes.posted.extend(event_name(event)),
                None => call.ioc.db.post_event(event),
            }
            Ok(())
        })
        .checked(),
        Command::new("dbStateCreate STATE", "Makes a named flag.", |call| {
            call.ioc.db.create_state(call.bytes(0));
            Ok(())
        }),
        Command::new("dbStateSet STATE", "Sets a named flag.", |call| set_state(call, true)),
        Command::new("dbStateClear STATE", "Clears a named flag.", |call| set_state(call, false)),
        Command::new("dbStateShow STATE", "Prints a named flag.", |call| {
            let state = call.ioc.db.find_state(call.bytes(0)).context("there is no such state")?;
            Ok(writeln!(call, "{}", truth(state.load(Relaxed)))?)
        }),
        Command::new("dbStateShowAll", "Prints every named flag.", |call| {
            let mut states = call.ioc.db.states();
            states.sort_by(|(a, _), (b, _)| a[..].cmp(b));
            Ok(states.iter().try_for_each(|(name, is_set)| writeln!(call, "'{}' : {}", shown(name), truth(*is_set)))?)
        }),
    ]
}

fn get(call: &mut Call<'_>, channel: &Channel) -> Result<()> {
    let kind = if channel.kind() == Type::Enum && channel.count() == 1 { Type::String } else { channel.kind() };
    let value = channel.read(&call.ioc.db, |view| match &view.native().value {
        whole @ Value::String(_) => Ok(whole.clone()),
        _ => view.sample(kind).map(|sample| sample.value),
    })??;
    Ok(write!(call, "{}", typed(kind, &value))?)
}

fn value_to_put(call: &Call<'_>, channel: &Channel) -> Result<Value> {
    match (channel.count(), channel.kind().is_char()) {
        (0 | 1, _) => Ok(Str::new(call.bytes(1)).into()),
        (count, true) => Ok(Value::chars(call.bytes(1), count)),
        (_, false) => channel.parse_array(call.bytes(1)).context("an array is written in quotes, as in \"[1, 2]\""),
    }
}

fn dbpf(call: &mut Call<'_>) -> Result<()> {
    let Some(channel) = call.channel(0)? else { return Ok(()) };
    let put = channel.put(&call.ioc.db, value_to_put(call, &channel)?);
    get(call, &channel)?;
    Ok(put.map_err(|cause| call.error(1, format!("cannot put `{}` to {}: {cause}", call.text(1), call.text(0))))?)
}

fn dbtpn(call: &mut Call<'_>) -> Result<()> {
    /// A put that takes longer than this is reported in the log, so that the shell can go on.
    const BRIEF: Duration = Duration::from_secs(1);
    let Some(channel) = call.channel(0)? else { return Ok(()) };
    let (db, name, (sender, receiver)) = (&call.ioc.db, channel.record_name(&call.ioc.db), mpsc::channel());
    let done = move |result: Result<(), record_engine::Error>| {
        let outcome = result.map_or_else(|error| error.to_string(), |()| "success".into());
        if let Err(late) = sender.send(format!("dbtpnCallback: {outcome} record={}", shown(name))) {
            tracing::info!("{}", late.0);
        }
    };
    let pending = match call.arguments.len() {
        1 => channel.process_notify(db, done),
        _ => channel.put_notify(db, value_to_put(call, &channel)?, done),
    };
    pending.into_iter().for_each(|pending| pending.detach());
    Ok(receiver.recv_timeout(BRIEF).into_iter().try_for_each(|line| writeln!(call, "{line}"))?)
}

fn dbtr(call: &mut Call<'_>) -> Result<()> {
    let Some(channel) = call.channel(0)? else { return Ok(()) };
    let processed = with(&call.ioc.db, channel.record(), |record| {
        ensure!(record.get::<u8>("PACT")? == 0, "the record is active");
        Ok(record.process()?)
    })?;
    print_record(call, 3).and(processed)
}

fn dba(call: &mut Call<'_>) -> Result<()> {
    let Some(channel) = call.channel(0)? else { return Ok(()) };
    let (kind, record_type) = (channel.kind(), with(&call.ioc.db, channel.record(), |record| record.record_type())?);
    writeln!(call, "   No Elements: {}\n   Record Type: {record_type}", channel.count())?;
    Ok(writeln!(call, "    Field Size: {}\nDBR Field Type: {} = DBR_{}", kind.size(), kind as u8, kind.name())?)
}

fn print_record(call: &mut Call<'_>, level: i64) -> Result<()> {
    let columns = with(&call.ioc.db, call.record(0)?, |record| {
        let mut names: Vec<_> = record.database().field_names(record.record_type()).chain(["TIME"]).collect();
        names.retain(|name| interest(name) <= level.max(0));
        names.sort_unstable();
        names
            .iter()
            .fold(Columns::new(20), |columns, name| columns.and(format!("{name:4}: {}", describe(record, name))))
    })?;
    Ok(write!(call, "{columns}")?)
}

fn describe(record: &Record, field: &str) -> String {
    match (record.link(field), record.labelled(field)) {
        (Some(link), _) => format!("{} {}", link.kind, link.text),
        (_, Ok(Value::Array(array))) => format!("DBF_{}[{}]", array.kind().name(), array.len()),
        (_, Ok(value)) => plain(&value).to_string(),
        (_, Err(_)) => local_time(record.time(), b"%Y-%m-%d %H:%M:%S.%09f").to_string(),
    }
}

/// The lowest level at which `dbpr` shows a field. Base gives a name the same one in nearly every record type.
fn interest(field: &str) -> i64 {
    let among = |names: &str| names.split(' ').any(|name| name == field);
    match field.as_bytes() {
        [_] | [b'V', b'A', b'L', _] => 0,
        _ if among("AMSG ASG BUSY CALC DESC DISA DISV FMT INDX LEN NAME NAMSG NORD NUSE OCAL OEVT") => 0,
        _ if among("OVAL PVAL RBV RVAL SEVR SGNL STAT SVAL TPRO VAL") => 0,
        _ if among("ACKS ACKT EOFF ESLO IVOA IVOV LCNT NSEV NSTA ROFF SDLY SIMS TIME") => 2,
        _ if among("AFVL ALST HASH INIT LALM LBRK MLST OLEN ORAW ORBV PROC SDEF UTAG") => 3,
        _ if among("OLDSIMM") => 4,
        [b'L', _] | [b'N', b'E', _] | [b'N', b'E', b'V', _] | [b'O', b'V', b'L', _] => 3,
        _ => 1,
    }
}

fn set_state(call: &mut Call<'_>, is_set: bool) -> Result<()> {
    call.ioc.db.find_state(call.bytes(0)).context("there is no such state")?.store(is_set, Relaxed);
    Ok(())
}

fn truth(is_set: bool) -> &'static str {
    if is_set { "TRUE" } else { "FALSE" }
}
