//! The directory of record names and aliases.

use std::hash::BuildHasher;

use db_value::Str;
use hashbrown::HashTable;

use crate::lock_set::RecordId;

#[derive(Clone)]
pub(crate) struct Name {
    pub(crate) text: Str,
    pub(crate) id: RecordId,
    pub(crate) type_index: u8,
    pub(crate) is_alias: bool,
    /// A reload is still setting the record up: links may find it, but clients may not.
    pub(crate) is_hidden: bool,
    /// Kept so that neither a miss nor the growth of the table has to read the text.
    pub(crate) hash: u32,
}

impl Name {
    pub(crate) fn new(text: Str, id: RecordId, type_index: u8, is_alias: bool) -> Self {
        Self { text, id, type_index, is_alias, is_hidden: false, hash: 0 }
    }
}

/// The table takes bits from both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[derive(Default)]
pub(crate) struct Names {
    table: HashTable<Name>,
    hasher: foldhash::fast::RandomState,
}

impl Names {
    #[inline]
    pub(crate) fn get(&self, text: &[u8]) -> Option<&Name> {
        let hash = self.hasher.hash_one(text) as u32;
        self.table.find(widen(hash), |name| name.hash == hash && *name.text == *text)
    }

    /// Adds a name that is not here yet.
    pub(crate) fn add(&mut self, mut name: Name) {
        name.hash = self.hasher.hash_one(&*name.text) as u32;
        self.table.insert_unique(widen(name.hash), name, |name| widen(name.hash));
    }

    pub(crate) fn remove(&mut self, text: &[u8]) {
        _ = self
            .table
            .find_entry(widen(self.hasher.hash_one(text) as u32), |name| *name.text == *text)
            .map(|entry| entry.remove());
    }

    pub(crate) fn remove_record(&mut self, id: RecordId) {
        self.table.retain(|name| name.id != id);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Name> {
        self.table.iter()
    }
}
