//! The record reference, made from the field declarations.

use std::fmt::Write;

use crate::database::{Database, Options};
use crate::field::{Choices, Class, FieldDef, Fields, flag};
use crate::record::convert::choices;
use crate::record::{Core, Rec};

const INTRODUCTION: &str = "# Record reference

Every field of every record type. This page is made from the declarations in the source, and a test keeps it current.

| Flag | Meaning |
|---|---|
| PP | A put processes the record, if it is passive |
| RO | Only a database file can set it |
| ASL0 | Access security level 0; all others are level 1 |
| PROP | A change is posted as a property event |

A row such as `INPA` to `INPU` stands for a whole series of like fields.
";

/// The manual's page on Base's records and their fields, in Markdown.
pub fn record_reference() -> String {
    reference_of(&Database::new(Options::default()), None)
}

/// The same page for the record types of a database, or just the section on one of them.
pub fn reference_of(db: &Database, only: Option<&str>) -> String {
    let (db, mut page) = (db.blank(), String::from(if only.is_none() { INTRODUCTION } else { "" }));
    for kind in db.runtime.definitions.record_types().filter(|kind| only.is_none_or(|name| name == kind.name)) {
        let (common, own) = kind.fields.split_at(Core::width());
        _ = db.with(db.runtime.sets.insert(kind.create()), |rec| {
            if page == INTRODUCTION {
                page += &format!("\n## Common fields\n{}", table(rec, common));
            }
            page += &format!("\n## {}\n\n{}.", kind.name, kind.doc.trim());
            if choices(rec, Choices::Device).next().is_some() {
                let offered: String = rec.definitions().offered(kind).iter().map(|name| format!(", {name}")).collect();
                page += &format!(" Device support: {}{offered}.", list(rec, Choices::Device));
            }
            page += &format!("\n{}", table(rec, own));
        });
    }
    page.trim_start().into()
}

fn list(rec: &Rec, menu: Choices) -> String {
    choices(rec, menu).map(String::from_utf8_lossy).collect::<Vec<_>>().join(", ")
}

fn table(rec: &Rec, fields: &'static [FieldDef]) -> String {
    let mut table = String::from("\n| Field | Type | Default | Flags | Description |\n|---|---|---|---|---|\n");
    let series = |def: &'static FieldDef| fields.iter().filter(move |other| other.doc == def.doc);
    for def in fields.iter().filter(|def| series(def).next().is_some_and(|first| first.index == def.index)) {
        let last = series(def).skip(1).last().map(|last| format!(" to `{}`", last.name)).unwrap_or_default();
        let value = rec.this.field(def).cell.load();
        let (kind, default) = match def.class {
            Class::Menu(Choices::Device) => ("menu".into(), String::new()),
            Class::Menu(menu) => {
                let choice = value.to::<u16>().ok().and_then(|index| choices(rec, menu).nth(index.into()));
                (list(rec, menu), String::from_utf8_lossy(choice.unwrap_or_default()).into_owned())
            }
            Class::Text(size) if def.class != Class::LONG_TEXT => (format!("{} bytes", size - 1), value.to_string()),
            Class::Text(_) => ("long string".into(), String::new()),
            Class::Array(..) => ("array".into(), String::new()),
            Class::Link => ("link".into(), String::new()),
            class => (class.kind().name(), value.to_string()),
        };
        let flags = [(flag::PP, "PP"), (flag::RO, "RO"), (flag::ASL0, "ASL0"), (flag::PROP, "PROP")];
        let flags: Vec<_> = flags.iter().filter(|(flag, _)| def.has(*flag)).map(|(_, name)| *name).collect();
        _ = writeln!(table, "| `{}`{last} | {kind} | {default} | {} | {} |", def.name, flags.join(" "), def.doc);
    }
    table
}
