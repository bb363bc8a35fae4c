//! What is legal in a link, but likely wrong.

use std::collections::HashMap;

use db_value::{Str, Value};
use ioc_files::{Diagnostic, Token, near_miss};
use record_engine::{Database, LinkReport, NameReport};

const MODIFIERS: [&str; 9] = ["NPP", "PP", "CA", "CP", "CPP", "NMS", "MS", "MSI", "MSS"];
const SEPARATORS: &[u8] = b":_-";

pub(super) struct Links<'a> {
    db: &'a Database,
    /// Every name, by its lower case.
    names: HashMap<Vec<u8>, Str>,
}

impl<'a> Links<'a> {
    pub(super) fn new(db: &'a Database) -> Self {
        Links { db, names: db.names().into_iter().map(|name| (name.text.to_ascii_lowercase(), name.text)).collect() }
    }

    /// The first thing that is wrong with a link, which was written at `at`.
    pub(super) fn review(&self, link: &LinkReport, at: &Token) -> Option<Diagnostic> {
        if let Some(cause) = &link.fault {
            return Some(at.error(format!("{} cannot be used: {cause}", link.field)));
        }
        if link.target.is_empty() {
            return None;
        }
        let mut parts = link.target.splitn(2, |&byte| byte == b'.');
        let (record, field) = (parts.next()?, String::from_utf8_lossy(parts.next().unwrap_or_default()));
        let fault = match self.db.name(record) {
            None => self.misspelt(record, at),
            Some(target) if !self.db.has(&link.target) => {
                let warning = at.warning(format!("{} records have no field `{field}`", target.record_type));
                Some(warning.suggest(&field, self.db.field_names(target.record_type)))
            }
            Some(target) if link.is_forward => self.leads_nowhere(link, &target, &field, at),
            Some(_) => None,
        };
        fault.or_else(|| ignored_modifier(link, at))
    }

    fn misspelt(&self, record: &[u8], at: &Token) -> Option<Diagnostic> {
        let warning = at.warning(format!("there is no record `{}` in this IOC", String::from_utf8_lossy(record)));
        if let Some(cause) = near_miss(record) {
            return Some(warning.help(cause));
        }
        let meant = slips(record).find_map(|name| self.names.get(&name.to_ascii_lowercase()))?;
        Some(warning.help(format!("did you mean `{meant}`?")))
    }

    fn leads_nowhere(&self, link: &LinkReport, target: &NameReport, field: &str, at: &Token) -> Option<Diagnostic> {
        if link.text.ends_with(b" CA") {
            return (field != "PROC")
                .then(|| at.warning("a forward link through CA does nothing unless it names `.PROC`"));
        }
        let scan = self.db.lock(target.record).ok()?.with(|record| record.labelled("SCAN")).ok()?.ok()?;
        let Value::String(scan) = scan else { return None };
        let message =
            format!("this forward link does nothing, because `{}` is not passive: its SCAN is {scan}", target.text);
        (*scan != *b"Passive").then(|| at.warning(message))
    }
}

/// The name, and what it may be a slip of the fingers for.
///
/// Names in other IOCs often differ from local ones by a digit or an axis, as in `tank2` or `posY`, so only
/// separators and letters within a word count.
fn slips(name: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let is_letter = |at: usize| name.get(at).is_some_and(u8::is_ascii_alphabetic);
    let edits = (0..name.len().min(64)).flat_map(move |at| {
        let replaced = move |length: usize, by: &[u8]| [&name[..at], by, &name[at + length..]].concat();
        let mut edits = Vec::new();
        if at > 0 && is_letter(at - 1) && is_letter(at) {
            edits.extend((b'a'..=b'z').map(|letter| replaced(0, &[letter])));
            if is_letter(at + 1) || name[at] == name[at - 1] {
                edits.push(replaced(1, b""));
            }
            if is_letter(at + 1) {
                edits.push(replaced(2, &[name[at + 1], name[at]]));
            }
            if name.get(at..at + 2).is_some_and(|pair| pair.iter().all(u8::is_ascii_lowercase)) {
                edits.extend((b'a'..=b'z').map(|letter| replaced(1, &[letter])));
            }
        }
        let length = usize::from(SEPARATORS.contains(&name[at]));
        edits.extend(SEPARATORS.chunks(1).chain([&b""[..]]).map(|separator| replaced(length, separator)));
        edits
    });
    [name.to_vec()].into_iter().chain(edits)
}

/// A word after the name that the link did not keep. The habit of writing `PP MS` on a forward link is harmless.
fn ignored_modifier(link: &LinkReport, at: &Token) -> Option<Diagnostic> {
    let (written, kept) = (String::from_utf8_lossy(at.text.trim_ascii()), link.text.to_string());
    let is_kept = |word: &str| kept.split(' ').skip(1).any(|modifier| modifier == word);
    let is_habit = |word: &str| link.is_forward && MODIFIERS.contains(&word) && !word.starts_with("CP");
    let mut words = written.split_once(' ')?.1.split([' ', '\t', '.', ',']).filter(|word| !word.is_empty());
    let word = words.find(|word| !is_kept(word) && !is_habit(word))?;
    let warning =
        at.warning(format!("`{word}` is ignored in {}", link.field)).help(format!("the link acts as `{kept}`"));
    Some(if MODIFIERS.contains(&word) { warning } else { warning.suggest(word, MODIFIERS) })
}
