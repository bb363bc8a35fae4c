//! What is legal in an info tag, but likely a slip that leaves fields unsaved.

use std::collections::HashSet;

use autosave::TAGS;
use db_value::Str;
use ioc_files::{Diagnostic, Token, Word, near_miss, nearest};
use record_engine::Database;

/// An info tag whose name is, or is nearly, one of autosave's.
pub(super) struct Tag {
    record: Str,
    name: Token,
    fields: Token,
}

impl Tag {
    pub(super) fn note(record: &Str, name: &Word<'_>, value: &Word<'_>) -> Option<Tag> {
        nearest(&name.to_string(), TAGS)?;
        Some(Tag { record: record.clone(), name: (*name).into(), fields: (*value).into() })
    }

    /// `in_use` are the tags that the script makes request files from.
    pub(super) fn review(&self, db: &Database, in_use: &HashSet<&[u8]>) -> Option<Diagnostic> {
        let (name, record_type) = (self.name.to_string(), db.name(&self.record)?.record_type);
        if !TAGS.contains(&&*name) && !in_use.contains(&self.name.text[..]) {
            return Some(self.name.warning(format!("nothing is saved for the tag `{name}`")).suggest(&name, TAGS));
        }
        let list = String::from_utf8_lossy(&self.fields.text);
        let is_known =
            |word: &&str| db.field_names(record_type).any(|field| field == word.strip_suffix('$').unwrap_or(word));
        let word = list.split_ascii_whitespace().find(|word| !is_known(word))?;
        let warning =
            self.fields.warning(format!("`{word:.40}` is not saved: {record_type} records have no such field"));
        Some(match near_miss(word.as_bytes()) {
            Some(cause) => warning.help(cause),
            None if word.contains([',', ';', '|']) => warning.help("put only blanks between the names of fields"),
            None => warning.suggest(word, db.field_names(record_type)),
        })
    }
}
