//! Readers whose results are text, so that a test is a table of inputs and outputs.
#![allow(dead_code)]

use std::sync::Arc;

use ioc_files::db::{self, Item};
use ioc_files::{Diagnostic, Macros, SearchPath, Source, acf, script, substitutions};

#[derive(Default, Debug)]
pub(crate) struct Read {
    pub(crate) items: Vec<String>,
    pub(crate) faults: Vec<Diagnostic>,
}

impl Read {
    /// The items of a file that has no fault.
    #[track_caller]
    pub(crate) fn clean(&self) -> String {
        assert_eq!(self.report(), "");
        self.items.join("; ")
    }

    /// Each fault on a line: `line:column severity: message (help)`.
    pub(crate) fn report(&self) -> String {
        let line = |fault: &Diagnostic| {
            let place = fault.location.as_ref().map_or(String::new(), |at| format!("{}:{} ", at.line(), at.column()));
            let help = fault.help.as_ref().map_or(String::new(), |help| format!(" ({help})"));
            format!("{place}{}: {}{help}", if fault.is_error() { "error" } else { "warning" }, fault.message)
        };
        self.faults.iter().map(line).collect::<Vec<_>>().join("\n")
    }

    #[track_caller]
    pub(crate) fn has_one_fault(&self, place: &str, cause: &str) {
        let report = self.report();
        assert!(self.faults.len() == 1 && report.starts_with(place) && report.contains(cause), "{cause}: {report}");
    }
}

impl db::Visitor for Read {
    fn item(&mut self, item: Item<'_>) {
        let escaped = |text: &[u8]| text.escape_ascii().to_string().replace("\\\"", "\"");
        self.items.push(match item {
            Item::Record { kind, name } => format!("{kind} {name}"),
            Item::Field { name, value } => format!("{name}={}", escaped(value.text)),
            Item::Info { name, value } => format!("info {name}={}", escaped(value.text)),
            Item::Alias { record: None, alias } => format!("alias {alias}"),
            Item::Alias { record: Some(record), alias } => format!("alias {alias} of {record}"),
            other => format!("{other:?}"),
        });
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.faults.push(diagnostic);
    }
}

pub(crate) fn source(text: impl AsRef<[u8]>) -> Arc<Source> {
    Source::from_bytes("test", text.as_ref(), None)
}

pub(crate) fn database(text: impl AsRef<[u8]>, macros: &str) -> Read {
    let mut read = Read::default();
    db::read(&source(text), &Macros::parse(macros.as_bytes()), &SearchPath::default(), &mut read);
    read
}

/// Each load as its template, then what it makes of `$(A)` and `$(B)`.
pub(crate) fn loads(text: impl AsRef<[u8]>, macros: &str) -> Read {
    let mut read = Read::default();
    substitutions::read(&source(text), &Macros::parse(macros.as_bytes()), &mut |load| match load {
        Ok(load) => {
            let values = load.macros.expand(b"$(A=-)|$(B=-)").unwrap_or_default();
            read.items.push(format!("{} {}", load.template, String::from_utf8_lossy(&values)));
        }
        Err(fault) => read.faults.push(fault),
    });
    read
}

pub(crate) fn rules(text: impl AsRef<[u8]>, macros: &str) -> Read {
    let mut read = Read::default();
    let file = acf::read(&source(text), &Macros::parse(macros.as_bytes()), &mut |fault| read.faults.push(fault));
    assert_eq!(file.is_none(), read.faults.iter().any(Diagnostic::is_error));
    let file = file.unwrap_or_default();
    let list = |names: &[ioc_files::Token]| names.iter().map(ToString::to_string).collect::<Vec<_>>().join(",");
    for (kind, groups) in [("UAG", &file.uags), ("HAG", &file.hags)] {
        read.items.extend(groups.iter().map(|group| format!("{kind} {}={}", group.name, list(&group.members))));
    }
    for asg in &file.asgs {
        read.items.push(format!("ASG {}", asg.name));
        read.items.extend(asg.inputs.iter().map(|(index, channel)| format!("{index}={channel}")));
        read.items.extend(asg.rules.iter().map(|rule| {
            let (trap, calc) = (if rule.trap_write { " trap" } else { "" }, list(rule.calc.as_slice()));
            format!("{} {:?}{trap} {}|{}|{calc}", rule.level, rule.access, list(&rule.uags), list(&rule.hags))
        }));
    }
    read
}

/// Each command as its words and redirections, with `|` between them.
pub(crate) fn commands(text: impl AsRef<[u8]>, macros: &str) -> Read {
    let mut read = Read::default();
    for line in script::lines(&source(text)) {
        match line.parse(&Macros::parse(macros.as_bytes())) {
            Ok(command) => {
                let redirects = command.redirects.iter().map(|redirect| {
                    format!("{}{}{}", redirect.descriptor, if redirect.append { ">>" } else { ">" }, redirect.file)
                });
                let words: Vec<_> = command.words.iter().map(ToString::to_string).chain(redirects).collect();
                read.items.extend((!words.is_empty()).then(|| words.join("|")));
                read.faults.extend(command.warning);
            }
            Err(fault) => read.faults.push(fault),
        }
    }
    read
}
