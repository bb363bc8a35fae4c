//! What an address asks for, and how a request can fail.

use hyper::StatusCode;
use percent_encoding::percent_decode;

#[derive(Debug)]
pub(crate) struct Refusal(pub(crate) StatusCode, pub(crate) String);

impl Refusal {
    pub(crate) fn bad(why: impl Into<String>) -> Self {
        Self(StatusCode::BAD_REQUEST, why.into())
    }

    pub(crate) fn unavailable(why: &str) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, why.into())
    }
}

pub(crate) fn decoded(text: &str) -> Vec<u8> {
    percent_decode(text.as_bytes()).collect()
}

/// The part of an address after its `?`. Names of records are bytes, so its values are too.
pub(crate) struct Query(Vec<(String, Vec<u8>)>);

impl Query {
    pub(crate) fn new(text: &str, known: &[&str]) -> Result<Self, Refusal> {
        let read = |pair: &str| match pair.split_once('=').unwrap_or((pair, "")) {
            (key, value) if known.contains(&key) => Ok((key.into(), decoded(&value.replace('+', " ")))),
            (key, _) => {
                Err(Refusal::bad(format!("`{key:.40}` is none of this path's parameters: {}", known.join(", "))))
            }
        };
        text.split('&').filter(|pair| !pair.is_empty()).map(read).collect::<Result<_, _>>().map(Self)
    }

    pub(crate) fn all(&self, key: &str) -> impl Iterator<Item = &[u8]> {
        self.0.iter().filter(move |(known, _)| known == key).map(|(_, value)| &value[..])
    }

    pub(crate) fn bytes(&self, key: &str) -> &[u8] {
        self.all(key).last().unwrap_or_default()
    }

    pub(crate) fn number(&self, key: &str, usual: usize, most: usize) -> Result<usize, Refusal> {
        let number = match self.bytes(key) {
            [] => Some(usual),
            digits => str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok()),
        };
        number.filter(|&number| number <= most).ok_or_else(|| Refusal::bad(format!("`{key}` must be from 0 to {most}")))
    }
}
