//! What the files said. A reload compares this and not the fields, which operators and processing have changed since.

use std::hash::{BuildHasher, Hash};

use foldhash::HashMap;

use crate::field::FieldDef;
use crate::record::RecordId;

/// One word for each statement: a field's index, and below it a hash of its text.
#[derive(Default)]
pub(crate) struct Fingerprints(Vec<u64>);

const HASH_BITS: u32 = 54;
const HASH_MASK: u64 = (1 << HASH_BITS) - 1;
/// In place of a field's index: the words that follow belong to this record; forget this record; an info tag.
const RECORD: u64 = 1023;
const FORGET: u64 = 1022;
const INFO: u64 = 1021;

impl Fingerprints {
    fn push(&mut self, field: u64, text: impl Hash) {
        self.0.push(field << HASH_BITS | foldhash::quality::FixedState::default().hash_one(text) >> (64 - HASH_BITS));
    }

    pub(crate) fn record(&mut self, id: RecordId) {
        self.0.push(RECORD << HASH_BITS | u64::from(id.index));
    }

    pub(crate) fn forget(&mut self, id: RecordId) {
        self.0.push(FORGET << HASH_BITS | u64::from(id.index));
    }

    pub(crate) fn field(&mut self, def: &FieldDef, text: &[u8]) {
        self.push(def.index.into(), text);
    }

    pub(crate) fn info(&mut self, name: &[u8], value: &[u8]) {
        self.push(INFO, (name, value));
    }

    pub(super) fn by_record(&self) -> ByRecord {
        let (mut records, mut current) = (HashMap::<u32, Vec<u64>>::default(), 0);
        for &word in &self.0 {
            match word >> HASH_BITS {
                RECORD => current = word as u32,
                FORGET => _ = records.remove(&(word as u32)),
                field => {
                    let words = records.entry(current).or_default();
                    match words.iter_mut().find(|other| **other >> HASH_BITS == field) {
                        // The info tags share one word, whatever their order.
                        Some(tags) if field == INFO => *tags = INFO << HASH_BITS | tags.wrapping_add(word) & HASH_MASK,
                        Some(earlier) => *earlier = word,
                        None => words.push(word),
                    }
                }
            }
        }
        ByRecord(records)
    }
}

/// For each record, the last word on each field, and one for its info tags.
pub(super) struct ByRecord(HashMap<u32, Vec<u64>>);

impl ByRecord {
    fn words(&self, id: RecordId) -> &[u64] {
        self.0.get(&id.index).map_or(&[], Vec::as_slice)
    }

    /// The indices of the fields whose text differs between two records, and whether their info tags do.
    pub(super) fn differences(&self, id: RecordId, other: &Self, other_id: RecordId) -> (Vec<usize>, bool) {
        let (these, those) = (self.words(id), other.words(other_id));
        let unshared = these.iter().chain(those).filter(|word| !(these.contains(word) && those.contains(word)));
        let mut fields: Vec<usize> = unshared.map(|word| (word >> HASH_BITS) as usize).collect();
        fields.sort_unstable();
        fields.dedup();
        let has_new_info = fields.pop_if(|&mut last| last == INFO as usize).is_some();
        (fields, has_new_info)
    }

    /// The same statements, for a database in which the records have other handles.
    pub(super) fn renumbered(&self, handles: &HashMap<RecordId, RecordId>) -> Fingerprints {
        let mut fingerprints = Fingerprints::default();
        for (&from, &to) in handles {
            fingerprints.record(to);
            fingerprints.0.extend(self.words(from));
        }
        fingerprints
    }
}
