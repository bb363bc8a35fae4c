//! The info tags that name fields to save.

use record_engine::{Database, Pass, Record};

use crate::format::{Pv, render_name};
use crate::patience::Patience;

/// The info tags that a state directory follows.
pub const TAGS: [&str; 3] = ["autosaveFields", "autosaveFields_pass0", "autosaveFields_pass1"];
/// The passes in which the fields of each are restored.
const PASSES: [&[Pass]; 3] = [&[Pass::BeforeInit, Pass::AfterInit], &[Pass::BeforeInit], &[Pass::AfterInit]];

/// The names that an info tag of a record lists, as `record.FIELD`.
fn names_in(record: &Record, list: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let fields = list.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty());
    fields.map(|field| [&record.name(), &b"."[..], field].concat())
}

/// The fields that a record's tags name, each with the passes of its tag.
pub(crate) fn tagged(record: &Record) -> Vec<(Pv, &'static [Pass])> {
    let mut all = Vec::new();
    for (name, list) in record.info() {
        if let Some(index) = TAGS.iter().position(|tag| *tag.as_bytes() == *name) {
            all.extend(names_in(record, &list).map(|name| (Pv::parse(&name), PASSES[index])));
        }
    }
    all
}

/// The text of a request file for the fields that an info tag names, or `None` if a record is held up.
pub fn request_from_tag(db: &Database, tag: &[u8]) -> Option<Vec<u8>> {
    let (mut patience, mut text) = (Patience::default(), Vec::new());
    for id in db.records() {
        patience.look(db, id, |record| {
            let list = record.info().into_iter().find(|(name, _)| **name == *tag).unwrap_or_default().1;
            for name in names_in(record, &list) {
                render_name(&mut text, &name);
                text.push(b'\n');
            }
        })?;
    }
    Some(text)
}
