//! JSON5, as links, array constants and channel filters use it.

use db_value::Str;
use indexmap::IndexMap;

use crate::error::Error;

/// Any JSON5 value but `null`.
#[derive(Clone, Debug, PartialEq, serde::Deserialize)]
#[serde(untagged, expecting = "`null` cannot stand here")]
#[expect(missing_docs, reason = "these are the kinds of JSON value")]
pub enum Json {
    Bool(bool),
    Int(i64),
    Real(f64),
    /// Each character stands for one byte, unless an escape gave a larger one.
    Text(String),
    List(Vec<Json>),
    Map(IndexMap<String, Json>),
}

impl Json {
    /// Reads one value, within the limit on depth.
    pub fn parse(text: &[u8]) -> Result<Self, Error> {
        json5::from_str(&prepared(text)?).map_err(Error::other)
    }

    /// This as a number.
    pub fn number(&self) -> Result<f64, Error> {
        match self {
            Self::Int(number) => Ok(*number as f64),
            Self::Real(number) => Ok(*number),
            _ => Err(Error::other("expected a number")),
        }
    }

    /// This as a string of bytes.
    pub fn text(&self) -> Result<Str, Error> {
        let Self::Text(text) = self else { return Err(Error::other("expected a string")) };
        let bytes = |c: char| u8::try_from(c).map_or_else(|_| c.to_string().into_bytes(), |byte| vec![byte]);
        Ok(Str::new(&text.chars().flat_map(bytes).collect::<Vec<u8>>()))
    }

    /// The keys and values of an object, in their order.
    pub fn entries(&self) -> Result<impl Iterator<Item = (&str, &Json)>, Error> {
        let Self::Map(map) = self else { return Err(Error::other("expected an object")) };
        Ok(map.iter().map(|(key, value)| (key.as_str(), value)))
    }
}

/// Text as the parser takes it: a character for each byte.
pub(crate) fn prepared(text: &[u8]) -> Result<String, Error> {
    // The parser recurses, so the depth is checked first.
    let (mut depth, mut quote, mut is_escaped) = (0_usize, None, false);
    for &byte in text {
        match (byte, quote) {
            _ if std::mem::take(&mut is_escaped) => {}
            (b'\\', Some(_)) => is_escaped = true,
            (b'"' | b'\'', None) => quote = Some(byte),
            (_, Some(open)) => quote = (byte != open).then_some(open),
            (b'/', None) => return Err(Error::other("a comment cannot stand here")),
            (b'[' | b'{', None) => depth += 1,
            (b']' | b'}', None) => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > ioc_files::Limits::current().json_depth {
            return Err(Error::other("the JSON is nested too deeply"));
        }
    }
    Ok(text.iter().copied().map(char::from).collect())
}

#[test]
fn null_is_refused_by_name() {
    let error = Json::parse(b"{order: [1, null]}").unwrap_err().to_string();
    assert!(error.starts_with("`null` cannot stand here"), "{error}");
}
