//! `oxioc check`: start-up is carried out with nothing started, and then what was loaded is looked over.

mod links;
mod records;
mod tags;

use std::collections::{HashMap, HashSet};
use std::io::{Write, stderr, stdout};

use db_value::Str;
use ioc_files::db::Item;
use ioc_files::{Diagnostic, Location, Token};
use record_engine::Database;
use serde_json::json;

use crate::Ioc;
use crate::console::{Form, counted};

/// The values of a record's fields as they were written, by the fields' names.
type Written = HashMap<String, Token>;

/// What the engine forgets, and the warnings need.
#[derive(Default)]
pub(crate) struct Notes {
    records: HashMap<Str, Written>,
    tags: Vec<tags::Tag>,
    /// Where the tags for PVAccess are, by their record and their name.
    places: HashMap<(Str, Str), Location>,
    current: Str,
    /// The events that scripts post.
    pub(crate) posted: HashSet<Str>,
}

impl Notes {
    pub(crate) fn place_of_tag(&self, record: &Str, tag: &Str) -> Option<Location> {
        self.places.get(&(record.clone(), tag.clone())).cloned()
    }

    pub(crate) fn note(&mut self, item: &Item<'_>) {
        match item {
            Item::Record { name, .. } => self.current = Str::new(name.text),
            Item::Field { name, value } => {
                self.records.entry(self.current.clone()).or_default().insert(name.to_string(), (*value).into());
            }
            Item::Info { name, value } if name.text.starts_with(b"Q:") => {
                self.places.insert((self.current.clone(), Str::new(name.text)), value.location());
            }
            Item::Info { name, value } => self.tags.extend(tags::Tag::note(&self.current, name, value)),
            _ => {}
        }
    }
}

impl Ioc {
    /// Reports what is likely wrong in the records of `db`.
    pub(crate) fn review(&mut self, db: &Database, notes: &Notes) {
        let mut faults = records::review(db, notes, self.access.accepted.as_ref());
        let in_use = self.saving.made.tags().collect();
        faults.extend(notes.tags.iter().filter_map(|tag| tag.review(db, &in_use)));
        faults.sort_by_cached_key(|fault| {
            fault.location.as_ref().map(|at| (at.source().name().to_owned(), at.span().start))
        });
        _ = self.report_once_each(faults);
    }

    /// Reports what is likely wrong, sums up, and returns the status to exit with.
    pub(crate) fn finish_check(&mut self) -> i32 {
        if self.is_loading() {
            let has_flags =
                self.options.steps.iter().any(|(flag, _)| flag.loads_records()) || !self.embedded.is_empty();
            if self.options.script.is_some() && !has_flags && !self.db.records().is_empty() {
                let warning = Diagnostic::warning("the script loads records, but never calls iocInit");
                self.console.report(warning.help("nothing is served until it is called"));
            }
            self.build().unwrap_or_else(|error| self.report(error));
        }
        let notes = self.notes.take().unwrap_or_default();
        self.review(&self.db.clone(), &notes);
        self.read_groups(&self.db.clone(), &notes);

        errlog::STDERR.drain();
        let (errors, warnings) = (self.console.errors, self.console.warnings);
        _ = match &self.console.form {
            Form::Kept(all) => {
                writeln!(stdout(), "{:#}", json!({"errors": errors, "warnings": warnings, "diagnostics": all}))
            }
            Form::Text if errors + warnings > 0 => {
                writeln!(stderr(), "{}, {}", counted(errors, "error"), counted(warnings, "warning"))
            }
            _ => Ok(()),
        };
        (errors > 0).into()
    }
}
