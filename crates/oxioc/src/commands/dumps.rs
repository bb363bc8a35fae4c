//! The commands that print what has been loaded: Base's `dbDump` family and its like. `pdbbase` may be left out.

use std::io::Write;

use anyhow::{Result, ensure};
use db_value::{Str, Value, escape};
use record_engine::support::{Class, FieldDef, flag};
use record_engine::{Database, Record};

use super::lookup::{gather, with};
use crate::{Call, Command};

pub(super) fn commands() -> Vec<Command> {
    let names = |usage, help, find: fn(&Database) -> Vec<Str>| {
        Command::new(usage, help, move |call| {
            let mut names = find(&call.ioc.db);
            names.sort_by(|a, b| a[..].cmp(b));
            names.iter().for_each(|name| call.line(&[name]));
            Ok(())
        })
    };
    let records = "Prints records as a database file has them: at level 1 with their default fields too.";
    let addresses = "Lists the records that have a hardware address.";
    vec![
        Command::new("dbDumpRecord [pdbbase] [TYPE] [LEVEL]", records, dump_records),
        Command::new("dbDumpRecordType [pdbbase] [TYPE]", "Lists the fields of record types.", dump_types),
        Command::new("dbDumpField [pdbbase] [TYPE] [FIELD]", "Describes the fields of record types.", dump_fields),
        Command::new("dbDumpDevice [pdbbase] [TYPE]", "Lists the choices of DTYP.", dump_devices),
        Command::new("dbDumpPath [pdbbase]", "Prints where database files are looked for.", |call| {
            let path = call.ioc.variable("EPICS_DB_INCLUDE_PATH").unwrap_or(b".").to_vec();
            call.line(&[&path]);
            Ok(())
        }),
        names("dbDumpDriver [pdbbase]", "Lists the drivers.", |db| {
            db.drivers().into_iter().map(|(name, _)| name).collect()
        }),
        names("dbDumpFunction [pdbbase]", "Lists the routines.", Database::routine_names),
        names("registryDump", "Lists the routines.", Database::routine_names),
        names(
            "dbDumpRegistrar [pdbbase]",
            "Lists the registrars that `.dbd` files name.",
            Database::declared_registrars,
        ),
        names("dbDumpVariable [pdbbase]", "Lists the variables that `.dbd` files name.", Database::declared_variables),
        Command::new("dbhcr", addresses, dump_addresses),
        Command::new("dbReportDeviceConfig [pdbbase]", addresses, dump_addresses),
    ]
}

/// The place of an argument that is counted from after `pdbbase`.
fn place(call: &Call<'_>, nth: usize) -> usize {
    nth + usize::from(matches!(call.bytes(0), b"pdbbase" | b"0" | b""))
}

/// The record type that the first argument names, or all of them.
fn types(call: &Call<'_>) -> Result<Vec<&'static str>> {
    let (at, db) = (place(call, 0), &call.ioc.db);
    let wanted = call.text(at);
    let found: Vec<_> = db.record_types().filter(|name| ["", "*", name].contains(&&*wanted)).collect();
    ensure!(
        !found.is_empty(),
        call.error(at, format!("unknown record type `{wanted}`")).suggest(&wanted, db.record_types())
    );
    Ok(found)
}

fn quoted(text: &[u8]) -> String {
    format!("\"{}\"", Str::new(&escape(text)))
}

fn dump_records(call: &mut Call<'_>) -> Result<()> {
    let (types, level, db) = (types(call)?, call.integer(place(call, 1))?, call.ioc.db.clone());
    for id in db.records() {
        let text = with(&db, id, |record| types.contains(&record.record_type()).then(|| describe(record, level)))?;
        call.write_all(text.unwrap_or_default().as_bytes())?;
        (call.buffered() > 1 << 16).then(|| call.flush()).transpose()?;
    }
    for alias in db.names().into_iter().filter(|name| name.is_alias && types.contains(&name.record_type)) {
        writeln!(
            call,
            "alias({}, {})",
            quoted(&with(&db, alias.record, |record| record.name())?),
            quoted(&alias.text)
        )?;
    }
    Ok(())
}

fn describe(record: &Record, level: i64) -> String {
    let mut text = format!("record({}, {}) {{\n", record.record_type(), quoted(&record.name()));
    let is_setting = |def: &&FieldDef| {
        let is_sized_later = matches!(def.class, Class::Array(..) | Class::LONG_TEXT);
        (!def.has(flag::RO) || def.has(flag::SHAPE)) && !def.has(flag::ATTRIBUTE) && !is_sized_later
    };
    for def in record.rec().fields().iter().filter(is_setting) {
        if level > 0 || record.value(&def.name).is_ok_and(|value| !value.is_identical(&def.initial)) {
            let value = match record.labelled(&def.name) {
                Ok(Value::String(text)) => text,
                other => other.map(|number| Str::from(&*number.to_string())).unwrap_or_default(),
            };
            text += &format!("\tfield({}, {})\n", def.name, quoted(&value));
        }
    }
    record.info().iter().for_each(|(name, value)| text += &format!("\tinfo({}, {})\n", quoted(name), quoted(value)));
    text + "}\n"
}

fn dump_types(call: &mut Call<'_>) -> Result<()> {
    for name in types(call)? {
        let fields: Vec<_> = call.ioc.db.field_names(name).collect();
        writeln!(call, "name({name}) no_fields({})\n{}", fields.len(), fields.join(" "))?;
    }
    Ok(())
}

fn dump_fields(call: &mut Call<'_>) -> Result<()> {
    let wanted = call.text(place(call, 1));
    for name in types(call)? {
        writeln!(call, "recordtype({name})")?;
        let fields = call.ioc.db.fields(name).iter().filter(|def| !def.has(flag::ATTRIBUTE));
        for def in fields.filter(|def| wanted.is_empty() || def.name == wanted) {
            writeln!(call, "    {:8} DBF_{:7} {}", def.name, def.class.kind().name(), def.doc)?;
        }
    }
    Ok(())
}

fn dump_devices(call: &mut Call<'_>) -> Result<()> {
    for name in types(call)? {
        writeln!(call, "recordtype({name})")?;
        call.ioc.db.device_choices(name).iter().for_each(|choice| call.line(&[b"    choice: ", choice]));
    }
    Ok(())
}

fn dump_addresses(call: &mut Call<'_>) -> Result<()> {
    let lines = gather(&call.ioc.db, |record| {
        let link = record.links().into_iter().find(|link| link.kind.ends_with("_IO"))?;
        let choice = record.labelled("DTYP").ok()?.to_str(0).ok()?;
        Some(format!("{:8} {:20} {choice:20} {}", link.kind, link.text.to_string(), record.name()))
    })?;
    lines.iter().for_each(|line| call.line(&[line.as_bytes()]));
    Ok(())
}
