//! The file and the line where each record is defined. The engine does not keep them, since only the page asks.

use std::hash::{BuildHasher, RandomState};

use indexmap::IndexSet;
use ioc_files::Word;

#[derive(Default)]
pub(crate) struct Places {
    files: IndexSet<String>,
    /// A hash of a record's name, a file and a line: a million of these take 16 MB, and are gone through in a millisecond.
    all: Vec<(u64, u32, u32)>,
    hasher: RandomState,
}

impl Places {
    pub(crate) fn note(&mut self, name: &Word<'_>) {
        let location = name.location();
        let file = self.files.get_index_of(location.source().name());
        let file = file.unwrap_or_else(|| self.files.insert_full(location.source().name().into()).0);
        self.all.push((self.hasher.hash_one(name.text), file as u32, location.line() as u32));
    }

    /// A record can be defined in several places, each of which adds fields.
    pub(super) fn of(&self, name: &[u8]) -> impl Iterator<Item = (&str, u32)> {
        let hash = self.hasher.hash_one(name);
        self.all.iter().filter(move |place| place.0 == hash).map(|&(_, file, line)| (&*self.files[file as usize], line))
    }
}
