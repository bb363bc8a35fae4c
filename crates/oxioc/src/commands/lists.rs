//! The commands that list records.

use std::io::Write;

use anyhow::{Result, ensure};
use record_engine::NameReport;

use super::layout::plain;
use super::lookup::{gather, with};
use crate::shell::matches;
use crate::{Call, Command};

pub(super) fn commands() -> Vec<Command> {
    vec![
        Command::new(
            "dbl [TYPE] [FIELDS]",
            "Lists the records of a type, with some fields: `dbl ai \"VAL EGU\"`.",
            dbl,
        ),
        Command::new("dbgrep PATTERN [FIELDS]", "Lists the records that fit a pattern with `*` and `?`.", dbgrep),
        Command::new("dbglob PATTERN [FIELDS]", "The same as `dbgrep`.", dbgrep),
        Command::new("dbla [PATTERN]", "Lists aliases.", dbla),
        Command::new("dbli [PATTERN]", "Lists the info tags whose names fit a pattern.", dbli),
        Command::new("dbnr [ALL]", "Counts the records of each type in use, or with 1 of every type.", dbnr),
    ]
}

fn dbl(call: &mut Call<'_>) -> Result<()> {
    let wanted = call.text(0);
    let is_any = matches!(&*wanted, "" | "*");
    let unknown =
        || call.error(0, format!("unknown record type `{wanted}`")).suggest(&wanted, call.ioc.db.record_types());
    ensure!(is_any || call.ioc.db.record_types().any(|known| known == wanted), unknown());
    list(call, |name| is_any || name.record_type == wanted)
}

fn dbgrep(call: &mut Call<'_>) -> Result<()> {
    let pattern = call.bytes(0);
    list(call, |name| matches(pattern, &name.text))
}

fn list(call: &mut Call<'_>, wanted: impl Fn(&NameReport) -> bool) -> Result<()> {
    let fields = call.text(1);
    for name in call.ioc.db.names().into_iter().filter(wanted) {
        let mut line = name.text.to_vec();
        for field in fields.split_whitespace() {
            let text = match field {
                "recordType" => Some(name.record_type.into()),
                _ => with(&call.ioc.db, name.record, |record| record.labelled(field).ok())?.map(|value| plain(&value)),
            };
            line.extend(b", ");
            line.extend(text.map(|text| [b"\"", &*text, b"\""].concat()).unwrap_or_default());
        }
        call.line(&[&line]);
    }
    Ok(())
}

fn dbla(call: &mut Call<'_>) -> Result<()> {
    let pattern = call.bytes(0);
    for alias in call.ioc.db.names().into_iter().filter(|name| name.is_alias && matches(pattern, &name.text)) {
        let record = with(&call.ioc.db, alias.record, |record| record.name())?;
        call.line(&[&alias.text, b" -> ", &record]);
    }
    Ok(())
}

fn dbli(call: &mut Call<'_>) -> Result<()> {
    for (record, tags) in gather(&call.ioc.db, |record| [(record.name(), record.info())])? {
        let pattern = call.bytes(0);
        for (name, value) in tags.iter().filter(|(name, _)| matches(pattern, name)) {
            call.line(&[&record, b" info(", name, b", \"", value, b"\")"]);
        }
    }
    Ok(())
}

fn dbnr(call: &mut Call<'_>) -> Result<()> {
    let (names, all) = (call.ioc.db.names(), call.integer(0)? != 0);
    let count = |kind: Option<&str>| {
        let of_kind = names.iter().filter(|name| kind.is_none_or(|kind| name.record_type == kind));
        let aliases = of_kind.clone().filter(|name| name.is_alias).count();
        (of_kind.count() - aliases, aliases)
    };
    writeln!(call, "Records  Aliases  Record Type")?;
    for kind in call.ioc.db.record_types() {
        let (records, aliases) = count(Some(kind));
        if all || records > 0 {
            writeln!(call, " {records:5}    {aliases:5}    {kind}")?;
        }
    }
    let (records, aliases) = count(None);
    Ok(writeln!(call, "Total {records} records, {aliases} aliases")?)
}
