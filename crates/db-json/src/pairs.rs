//! Objects whose keys may repeat, in files that may have comments: the definitions of PVAccess groups.

use std::fmt;
use std::marker::PhantomData;

use db_value::Str;
use serde::de::{Deserialize, DeserializeOwned, Deserializer, Error as _, MapAccess, Visitor};

use crate::json::prepared;
use crate::{Error, Json};

/// The keys and values of an object, in their order.
#[derive(Clone, Debug, PartialEq)]
pub struct Pairs<T>(pub Vec<(Str, T)>);

impl<T: DeserializeOwned> Pairs<T> {
    /// Reads one object. An error may come with its line and column, both counted from 0.
    pub fn parse(text: &[u8]) -> Result<Self, (Error, Option<(usize, usize)>)> {
        json5::from_str(&prepared(&without_comments(text)).map_err(|error| (error, None))?).map_err(|error| {
            let (message, place) = (error.to_string(), error.position().map(|at| (at.line, at.column)));
            (Error::other(message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause)), place)
        })
    }
}

/// The text with blanks for its comments, so that all else keeps its place.
fn without_comments(text: &[u8]) -> Vec<u8> {
    let (mut text, mut at, mut quote) = (text.to_vec(), 0, None);
    while at < text.len() {
        let ending: &[u8] = match (&text[at..], quote) {
            ([b'/', b'/', ..], None) => b"\n",
            ([b'/', b'*', ..], None) => b"*/",
            (&[byte, ..], _) => {
                at += if byte == b'\\' { 2 } else { 1 };
                quote = quote.map_or(b"\"'".contains(&byte).then_some(byte), |open| (byte != open).then_some(open));
                continue;
            }
            _ => break,
        };
        let length = text[at + 2..].windows(ending.len()).position(|bytes| bytes == ending);
        let end = length.map_or(text.len(), |length| at + 2 + length + ending.len());
        text[at..end].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
        at = end;
    }
    text
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Pairs<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Gatherer(PhantomData))
    }
}

struct Gatherer<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for Gatherer<T> {
    type Value = Pairs<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Pairs<T>, A::Error> {
        let mut pairs = Vec::new();
        while let Some((key, value)) = map.next_entry()? {
            pairs.push((Json::Text(key).text().map_err(A::Error::custom)?, value));
        }
        Ok(Pairs(pairs))
    }
}

#[test]
fn comments_are_skipped_and_repeated_keys_kept() {
    let Pairs(pairs) = Pairs::<Json>::parse(b"{ // it's\n a: 1, /* \" */ a: 'x//\\'/*' }").unwrap();
    assert_eq!(pairs, [("a".into(), Json::Int(1)), ("a".into(), Json::Text("x//'/*".into()))]);
    assert_eq!(Pairs::<Json>::parse(b"{/*\n*/ a 1}").unwrap_err().1, Some((1, 5)));
}
