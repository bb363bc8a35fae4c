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
}

#[derive(Default)]
pub(crate) struct Names {
    table: HashTable<Name>,
    hasher: foldhash::fast::RandomState,
}

impl Names {
    #[inline]
    pub(crate) fn get(&self, text: &[u8]) -> Option<&Name> {
        self.table.find(self.hasher.hash_one(text), |name| *name.text == *text)
    }

    /// Adds a name that is not here yet.
    pub(crate) fn add(&mut self, name: Name) {
        self.table.insert_unique(self.hasher.hash_one(&*name.text), name, |name| self.hasher.hash_one(&*name.text));
    }

    pub(crate) fn remove(&mut self, text: &[u8]) {
        _ = self.table.find_entry(self.hasher.hash_one(text), |name| *name.text == *text).map(|entry| entry.remove());
    }

    pub(crate) fn remove_record(&mut self, id: RecordId) {
        self.table.retain(|name| name.id != id);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Name> {
        self.table.iter()
    }
}
