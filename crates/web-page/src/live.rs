//! Live values, as server-sent events. A stream looks at its fields ten times a second, and sends those that differ.
//!
//! It looks only when the last event has been taken, so a browser that stalls costs nothing, and gets the newest values.

use std::convert::Infallible;
use std::hash::BuildHasher;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use db_value::Timestamp;
use foldhash::HashMap;
use hyper::body::{Frame, SizeHint};
use serde_json::{Value as Json, json};

use crate::json::{self, text};
use crate::query::{Query, Refusal};
use crate::reader::{Reader, Seen, Unseen};
use crate::record::fields;
use crate::values::{MOST_ELEMENTS, field_named, of_field};

pub(crate) const PARAMETERS: &[&str] = &["pv", "record", "elements"];
const MOST_NAMES: usize = 500;
const MOST_RECORDS: usize = 4;
/// The elements in one event, of all its arrays.
const ALL_ELEMENTS: usize = 50_000;

/// What is asked for, and what was last sent of it.
pub(crate) struct Watch {
    channels: Vec<Vec<u8>>,
    /// Those all of whose fields are asked for.
    records: Vec<Vec<u8>>,
    elements: usize,
    /// A hash of each name's last sample, so that no array is kept alive.
    sent: HashMap<Vec<u8>, u64>,
}

impl Watch {
    pub(crate) fn new(query: &Query) -> Result<Self, Refusal> {
        let [channels, records] = ["pv", "record"].map(|key| query.all(key).map(<[u8]>::to_vec).collect::<Vec<_>>());
        if channels.len() > MOST_NAMES || records.len() > MOST_RECORDS {
            return Err(Refusal::bad(format!("give at most {MOST_NAMES} of `pv` and {MOST_RECORDS} of `record`")));
        }
        let elements = query.number("elements", 1000, MOST_ELEMENTS)?.min(ALL_ELEMENTS / channels.len().max(1));
        Ok(Self { channels, records, elements, sent: HashMap::default() })
    }

    pub(crate) fn footprint(&self) -> usize {
        const NAME: usize = 256;
        (self.sent.len() + self.channels.len()) * NAME
    }

    fn samples(&self, reader: &Reader) -> Vec<(Vec<u8>, Result<Json, Unseen>)> {
        let of_channel = |name: &Vec<u8>| {
            let (record, field) =
                memchr::memchr(b'.', name).map_or((&name[..], &b"VAL"[..]), |dot| (&name[..dot], &name[dot + 1..]));
            let sample = |seen: &Seen| {
                of_field(reader, seen, field_named(reader, seen, field).ok_or(Unseen::Missing)?, self.elements)
            };
            (name.clone(), reader.named(record).and_then(|id| reader.look(id, sample)?))
        };
        let mut samples: Vec<_> = self.channels.iter().map(of_channel).collect();
        for name in &self.records {
            let all = reader.named(name).and_then(|id| {
                reader.look(id, |seen| {
                    // The alarm and the time are the record's, and would make every field new at each processing.
                    let brief =
                        |mut sample: Json| json!({"value": sample["value"].take(), "text": sample["text"].take()});
                    let sample = |field| of_field(reader, seen, field, 0).map(brief);
                    samples.extend(
                        fields(reader, seen)
                            .map(|field| ([name, &b"."[..], field.name.as_bytes()].concat(), sample(field))),
                    );
                })
            });
            samples.extend(all.err().map(|unseen| (name.clone(), Err(unseen))));
        }
        samples
    }

    /// The samples that differ from those that were last given.
    pub(crate) fn news(&mut self, reader: &Reader) -> Vec<Json> {
        let mut news = Vec::new();
        for (name, sample) in self.samples(reader) {
            let mut sample = sample.unwrap_or_else(|unseen| json!({"error": unseen.reason()}));
            sample["name"] = text(&name);
            let hash = self.sent.hasher().hash_one(&sample);
            news.extend((self.sent.insert(name, hash) != Some(hash)).then_some(sample));
        }
        news
    }
}

pub(crate) fn event(news: Vec<Json>) -> Json {
    json!({"now": json::time(Timestamp::now()), "values": news})
}

/// The next part of a stream, and what follows it.
pub(crate) type Next = Pin<Box<dyn Future<Output = Option<(Bytes, Body)>> + Send>>;

/// The body of an answer: some bytes, or a stream of events.
#[derive(Default)]
pub struct Body {
    ready: Bytes,
    next: Option<Next>,
}

impl Body {
    pub(crate) fn stream(next: impl Future<Output = Option<(Bytes, Self)>> + Send + 'static) -> Self {
        Self { ready: Bytes::new(), next: Some(Box::pin(next)) }
    }
}

impl<T: Into<Bytes>> From<T> for Body {
    fn from(bytes: T) -> Self {
        Self { ready: bytes.into(), next: None }
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let Some(next) = &mut self.next else {
            return Poll::Ready(
                Some(std::mem::take(&mut self.ready)).filter(|bytes| !bytes.is_empty()).map(Frame::data).map(Ok),
            );
        };
        let (bytes, rest) = ready!(next.as_mut().poll(context)).unzip();
        *self = rest.unwrap_or_default();
        Poll::Ready(bytes.map(Frame::data).map(Ok))
    }

    fn size_hint(&self) -> SizeHint {
        if self.next.is_some() { SizeHint::default() } else { SizeHint::with_exact(self.ready.len() as u64) }
    }
}
