//! The directory of record names and aliases.

use std::hash::BuildHasher;

use db_value::Str;
use hashbrown::HashTable;

use crate::field::FieldDef;
use crate::record::{Error, RecordId, RecordType};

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

/// A record's name, or an alias.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NameReport {
    /// The name.
    pub text: Str,
    /// The record that it leads to.
    pub record: RecordId,
    /// The name of the record's type.
    pub record_type: &'static str,
    /// Whether this is not the record's own name.
    pub is_alias: bool,
}

impl NameReport {
    pub(super) fn of(name: &Name) -> Self {
        let record_type = RecordType::at(name.type_index).name;
        Self { text: name.text.clone(), record: name.id, record_type, is_alias: name.is_alias }
    }
}

/// What the name of a channel stands for.
#[derive(Clone, Copy)]
pub(crate) struct Found<'a> {
    pub(crate) record: RecordId,
    pub(crate) is_alias: bool,
    pub(crate) def: &'static FieldDef,
    /// What follows the field.
    pub(crate) modifiers: &'a [u8],
}

fn split_record(name: &[u8]) -> (&[u8], &[u8]) {
    name.split_at(memchr::memchr2(b'.', 0, name).unwrap_or(name.len()))
}

/// The table takes bits from both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// A Bloom filter. Most searches are for other IOCs' names, and this refuses them from two bytes of cache a name.
#[derive(Default)]
struct Sieve {
    words: Vec<u64>,
    /// The names that it can take before it lets too many others through. A removed name gives none back.
    room: usize,
}

impl Sieve {
    const NAMES_PER_WORD: usize = 4;

    fn with_room(room: usize) -> Self {
        Self { words: vec![0; room.div_ceil(Self::NAMES_PER_WORD)], room }
    }

    /// A word, and four bits of it.
    fn place(&self, hash: u32) -> (usize, u64) {
        let mixed = hash.wrapping_mul(0x9E37_79B9);
        let bits = [8, 14, 20, 26].iter().fold(0, |bits, shift| bits | 1 << (mixed >> shift & 63));
        (((u64::from(hash) * self.words.len() as u64) >> 32) as usize, bits)
    }

    fn add(&mut self, hash: u32) {
        let (word, bits) = self.place(hash);
        self.words[word] |= bits;
        self.room -= 1;
    }

    fn may_have(&self, hash: u32) -> bool {
        let (word, bits) = self.place(hash);
        self.words.get(word).is_some_and(|word| word & bits == bits)
    }
}

#[derive(Default)]
pub(crate) struct Names {
    table: HashTable<Name>,
    sieve: Sieve,
    hasher: foldhash::fast::RandomState,
}

impl Names {
    pub(crate) fn get(&self, text: &[u8]) -> Option<&Name> {
        let hash = self.hasher.hash_one(text) as u32;
        self.table.find(widen(hash), |name| name.hash == hash && *name.text == *text)
    }

    pub(crate) fn find<'a>(&self, channel: &'a [u8], sees_hidden: bool) -> Result<Found<'a>, Error> {
        let (record, rest) = split_record(channel);
        let name = self.get(record).filter(|name| sees_hidden || !name.is_hidden).ok_or(Error::NoRecord)?;
        let (kind, rest) = (RecordType::at(name.type_index), rest.strip_prefix(b".").unwrap_or_default());
        let (field, modifiers) = rest.split_at(rest.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count());
        let def = if field.is_empty() { kind.value_field() } else { kind.field(field).ok_or(Error::NoField)? };
        Ok(Found { record: name.id, is_alias: name.is_alias, def, modifiers })
    }

    /// The items whose channel's record is here and a few others, each with its likely record.
    ///
    /// Each pass is short, so that its cache misses overlap.
    pub(crate) fn sift<'a, T>(&self, items: &'a [T], text: impl Fn(&T) -> &[u8]) -> Vec<(&'a T, RecordId)> {
        let hashes: Vec<u32> =
            items.iter().map(|item| self.hasher.hash_one(split_record(text(item)).0) as u32).collect();
        let passes: Vec<bool> = hashes.iter().map(|&hash| self.sieve.may_have(hash)).collect();
        let look_up = |nth: usize| {
            let name = self.table.find(widen(hashes[nth]), |name| name.hash == hashes[nth])?;
            name.text.prefetch();
            Some((&items[nth], name.id))
        };
        let sifted: Vec<usize> = (0..items.len()).filter(|&nth| passes[nth]).collect();
        sifted.into_iter().filter_map(look_up).collect()
    }

    /// Adds a name that is not here yet.
    pub(crate) fn add(&mut self, mut name: Name) {
        name.hash = self.hasher.hash_one(&*name.text) as u32;
        if self.sieve.room == 0 {
            self.sieve = Sieve::with_room(self.table.len() * 3 / 2 + 1);
            self.table.iter().for_each(|name| self.sieve.add(name.hash));
        }
        self.sieve.add(name.hash);
        self.table.insert_unique(widen(name.hash), name, |name| widen(name.hash));
    }

    pub(crate) fn remove(&mut self, text: &[u8]) {
        let hash = widen(self.hasher.hash_one(text) as u32);
        _ = self.table.find_entry(hash, |name| *name.text == *text).map(|entry| entry.remove());
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Name> {
        self.table.iter()
    }
}
