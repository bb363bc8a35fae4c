//! Finding records. Each search goes through them all, so it needs no index, and is never out of date.

use std::ops::ControlFlow;
use std::thread;

use memchr::memmem::Finder;
use record_engine::{Database, Identity, Record, RecordId};
use serde_json::{Value as Json, json};

use crate::query::{Query, Refusal};
use crate::reader::Reader;
use crate::values::{SEVERITIES, summary};

pub(crate) const PARAMETERS: &[&str] = &["q", "type", "alarm", "offset", "limit"];
/// Counting stops so far beyond the page that was asked for.
const MOST_COUNTED: usize = 10_000;
const MOST_WORDS: usize = 8;
/// A name and a description, with a byte between them.
const LONGEST_TEXT: usize = 112;
/// A search waits for memory more than it computes, so a long one is shared among threads, each with this many records or more.
const LEAST_SHARE: usize = 50_000;
const MOST_THREADS: usize = 4;

struct Search<'a> {
    db: &'a Database,
    identity: &'a Identity,
    words: Vec<Finder<'static>>,
    /// One bit for each severity.
    severities: u8,
    /// The record that has just the name or the alias that was asked for. It comes first.
    exact: Option<RecordId>,
    /// How many are enough.
    most: usize,
}

fn words(query: &Query) -> Result<Vec<Finder<'static>>, Refusal> {
    let text = query.bytes("q").to_ascii_lowercase();
    let words = Vec::from_iter(text.split(|&byte| byte <= b' ').filter(|word| !word.is_empty()));
    if words.len() > MOST_WORDS {
        return Err(Refusal::bad(format!("`q` can have {MOST_WORDS} words")));
    }
    Ok(words.iter().map(|word| Finder::new(word).into_owned()).collect())
}

fn severities(query: &Query) -> Result<u8, Refusal> {
    match query.bytes("alarm") {
        b"" => Ok(0b1111),
        b"any" => Ok(0b1110),
        name => (SEVERITIES.iter().position(|known| known.as_bytes().eq_ignore_ascii_case(name)))
            .map(|index| 1 << index)
            .ok_or_else(|| Refusal::bad(format!("`alarm` must be `any` or one of {}", SEVERITIES.join(", ")))),
    }
}

impl Search<'_> {
    #[inline]
    fn has_words(&self, record: &Record, with_description: bool) -> bool {
        let (mut text, common) = ([0; LONGEST_TEXT], record.rec());
        let mut add = |at: usize, bytes: &[u8]| (text[at..at + bytes.len()].copy_from_slice(bytes), at + bytes.len()).1;
        let end = common.name.with(|name| add(0, name));
        if with_description {
            common.desc.with(|description| add(end + 1, description));
        }
        // With its padding, the text is long enough for vector instructions.
        text.make_ascii_lowercase();
        self.words.iter().all(|word| word.find(&text).is_some())
    }

    #[inline]
    fn matches(&self, id: RecordId, record: &Record) -> bool {
        let is_named = |with_description| self.exact == Some(id) || self.has_words(record, with_description);
        let is_shown = || {
            let [value, rest] = record.rights(self.identity);
            value.read && (rest.read || is_named(false))
        };
        self.severities >> record.rec().sevr.get().0.min(3) & 1 == 1 && is_named(true) && is_shown()
    }

    /// The records that match, and how many were too busy to tell.
    fn among(&self, records: &[RecordId]) -> (Vec<RecordId>, usize) {
        let (mut found, mut busy) = (Vec::new(), 0);
        _ = self.db.survey(records, |id, record| {
            busy += usize::from(record.is_none());
            found.extend(record.filter(|record| self.matches(id, record)).map(|_| id));
            if found.len() < self.most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        (found, busy)
    }

    fn shared(&self, records: &[RecordId]) -> (Vec<RecordId>, usize) {
        let threads = thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        let mut shares = records.chunks(records.len().div_ceil(threads).max(LEAST_SHARE));
        let own = shares.next().unwrap_or_default();
        thread::scope(|scope| {
            let start = |share| (share, thread::Builder::new().spawn_scoped(scope, move || self.among(share)));
            let (others, (mut found, mut busy)) = (Vec::from_iter(shares.map(start)), self.among(own));
            for (share, helper) in others {
                let part = helper.ok().and_then(|helper| helper.join().ok()).unwrap_or_else(|| self.among(share));
                found.extend(part.0);
                busy += part.1;
            }
            (found, busy)
        })
    }
}

pub(crate) fn records(reader: &Reader, query: &Query) -> Result<Json, Refusal> {
    let db = &reader.db;
    let (offset, limit) = (query.number("offset", 0, u32::MAX as usize)?, query.number("limit", 50, 500)?);
    let mut all = match str::from_utf8(query.bytes("type")) {
        Ok("") => db.records(),
        Ok(name) if db.record_types().any(|known| known == name) => db.records_of(name),
        _ => return Err(Refusal::bad("`type` is no record type")),
    };
    let (exact, most) = (reader.named(query.bytes("q").trim_ascii()).ok(), offset + limit + MOST_COUNTED);
    if let Some(place) = exact.and_then(|exact| all.iter().position(|&id| id == exact)) {
        all[..=place].rotate_right(1);
    }
    let search =
        Search { db, identity: &reader.identity, words: words(query)?, severities: severities(query)?, exact, most };
    let (found, busy) = search.shared(&all);
    let page =
        found.iter().skip(offset).take(limit).filter_map(|&id| reader.look(id, |seen| summary(reader, seen)).ok());
    Ok(json!({
        "total": found.len().min(most),
        "has_more": found.len() >= most,
        "busy": busy,
        "records": Vec::from_iter(page),
        "types": Vec::from_iter(db.record_types()),
    }))
}
