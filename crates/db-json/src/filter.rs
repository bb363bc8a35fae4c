//! Channel filters, which thin out a subscription's updates or reshape its values.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use db_value::{
    Array, Events, Sample, Timestamp, Type, Value, has_moved, local_time, parse_double, parse_integer, whole,
};
use parking_lot::Mutex;

use crate::error::{Error, unknown};
use crate::json::Json;

/// What some filters ask of the record whose samples they see.
pub trait Source {
    /// The time now.
    fn now(&self) -> Timestamp;
    /// UTAG.
    fn tag(&self) -> u64;
}

/// Finds the named flag that a `sync` filter follows.
type FindState<'a> = &'a dyn Fn(&[u8]) -> Option<Arc<AtomicBool>>;

/// The filters of one channel, with their state.
pub struct Filters {
    chain: Mutex<Vec<Filter>>,
    /// Shared by all copies.
    origin: Arc<()>,
}

impl Clone for Filters {
    fn clone(&self) -> Self {
        Self { chain: Mutex::new(self.chain.lock().clone()), origin: self.origin.clone() }
    }
}

#[derive(Clone)]
enum Filter {
    Deadband { size: f64, is_relative: bool, band: f64, last: f64 },
    Decimate { every: u32, seen: u32 },
    Sync { mode: usize, state: Arc<AtomicBool>, was_set: bool, held: Option<Sample> },
    Tag { mask: u64, wanted: u64, is_first: bool },
    Restamp,
    Slice(Slice),
    Time { form: usize, offset: u32 },
}

const SYNC_MODES: [&str; 6] = ["before", "first", "last", "after", "while", "unless"];
const TIME_FORMS: [&str; 6] = ["dbl", "sec", "nsec", "ts", "epics", "iso"];

/// Both ends count, and a negative one counts from the end.
#[derive(Clone, Copy)]
struct Slice {
    start: i64,
    step: i64,
    end: i64,
}

impl Slice {
    const ALL: Self = Self { start: 0, step: 1, end: -1 };

    fn parse(text: &[u8]) -> Result<Self, Error> {
        let number = |text: &[u8], default: i64| match text {
            [] => Ok(default),
            _ => whole(parse_integer(text)).map(|number| i64::from(number as i32)),
        };
        Ok(match text.split(|&byte| byte == b':').collect::<Vec<_>>()[..] {
            [only @ [_, ..]] => Self { start: number(only, 0)?, step: 1, end: number(only, 0)? },
            [start, end] => Self { start: number(start, 0)?, step: 1, end: number(end, -1)? },
            [start, step, end] => Self { start: number(start, 0)?, step: number(step, 1)?, end: number(end, -1)? },
            _ => return Err(Error::other("expected [start:step:end]")),
        })
    }

    /// The first index, the step and the count, within `length` elements.
    fn within(self, length: usize) -> (usize, usize, usize) {
        let place = |index: i64| if index < 0 { (index + length as i64).max(0) } else { index };
        let (start, end, step) = (place(self.start), place(self.end).min(length as i64 - 1), self.step.max(1));
        (start as usize, step as usize, if end < start { 0 } else { 1 + (end - start) / step } as usize)
    }
}

/// Some options also take a number in quotes, or a Boolean.
fn lenient(value: &Json) -> Result<f64, Error> {
    match value {
        Json::Text(text) => Ok(whole(parse_double(text.as_bytes()))?),
        Json::Bool(is_true) => Ok(u8::from(*is_true).into()),
        _ => value.number(),
    }
}

fn choose(names: &[&str], value: &Json) -> Result<usize, Error> {
    if let Json::Int(index) = *value {
        return usize::try_from(index)
            .ok()
            .filter(|&index| index < names.len())
            .ok_or_else(|| unknown("choice", index));
    }
    let name = value.text()?;
    names.iter().position(|known| known.as_bytes() == &*name).ok_or_else(|| unknown("choice", name))
}

impl Filter {
    fn parse(name: &str, options: &Json, find_state: FindState) -> Result<Self, Error> {
        let (mut slice, mut size, mut is_relative, mut every) = (Slice::ALL, 0.0, false, 0);
        let (mut mode, mut state, mut mask, mut wanted) = (None, None, u64::MAX, 0);
        let (mut number_form, mut text_form, mut offset) = (None, None, 0);
        for (key, value) in options.entries()? {
            let integer = || lenient(value).map(|number| i64::from(number as i32));
            match (name, key) {
                ("arr", "s") => slice.start = integer()?,
                ("arr", "i") => slice.step = integer()?,
                ("arr", "e") => slice.end = integer()?,
                ("dbnd", "d") => size = lenient(value)?,
                ("dbnd", "m") => is_relative = choose(&["abs", "rel"], value)? == 1,
                ("dbnd", "abs" | "rel") => (size, is_relative) = (lenient(value)?, key == "rel"),
                ("dec", "n") if matches!(value, Json::Int(1..)) => every = integer()? as u32,
                ("sync", "m") => mode = Some(choose(&SYNC_MODES, value)?),
                ("sync", "s") => state = Some(value.text()?),
                ("sync", _) => {
                    (mode, state) = (Some(choose(&SYNC_MODES, &Json::Text(key.into()))?), Some(value.text()?))
                }
                ("ts", "num") => number_form = Some(choose(&TIME_FORMS[..4], value)?),
                ("ts", "str") => text_form = Some(4 + choose(&TIME_FORMS[4..], value)?),
                ("ts", "epoch") => offset = choose(&["epics", "unix"], value)? as u32 * Timestamp::UNIX_OFFSET,
                ("utag", "M") => mask = integer()? as u64,
                ("utag", "V") => wanted = integer()? as u64,
                _ => return Err(Error::other(format!("`{name}` has no option `{key}` that takes this value"))),
            }
        }
        Ok(match (name, mode.zip(state)) {
            ("arr", _) => Self::Slice(slice),
            ("dbnd", _) => Self::Deadband { size, is_relative, band: size, last: f64::NAN },
            ("dec", _) if every > 0 => Self::Decimate { every, seen: 0 },
            ("sync", Some((mode, name))) => {
                let state = find_state(&name).ok_or_else(|| unknown("state", name))?;
                Self::Sync { mode, state, was_set: false, held: None }
            }
            ("ts", _) => text_form.or(number_form).map_or(Self::Restamp, |form| Self::Time { form, offset }),
            ("utag", _) => Self::Tag { mask, wanted, is_first: true },
            ("dec" | "sync", _) => return Err(Error::other(format!("`{name}` lacks an option"))),
            _ => return Err(unknown("filter", name)),
        })
    }

    /// `events` is `None` for a read.
    fn apply(&mut self, source: &dyn Source, mut sample: Sample, events: Option<Events>) -> Option<Sample> {
        match (self, events) {
            (Self::Restamp, _) => sample.time = source.now(),
            (Self::Slice(slice), _) => {
                if let Value::Array(array) = &sample.value {
                    let (start, step, count) = slice.within(array.len());
                    sample.value = array.slice(start, step, count).into();
                }
            }
            (&mut Self::Time { form, offset }, _) => {
                let (seconds, nanos) = (sample.time.seconds.wrapping_add(offset), sample.time.nanos);
                sample.value = match TIME_FORMS[form] {
                    "dbl" => (f64::from(seconds) + f64::from(nanos) * 1e-9).into(),
                    "sec" => seconds.into(),
                    "nsec" => nanos.into(),
                    "ts" => Array::from(vec![seconds, nanos]).into(),
                    "epics" => local_time(sample.time, b"%Y-%m-%d %H:%M:%S.%06f").into(),
                    _ => local_time(sample.time, b"%Y-%m-%dT%H:%M:%S.%06f%z").into(),
                };
            }
            (_, None) => {}
            (Self::Deadband { .. }, _) if matches!(sample.value, Value::Array(_) | Value::String(_)) => {}
            (Self::Deadband { size, is_relative, band, last }, Some(events)) => {
                let value = sample.value.to().ok()?;
                if has_moved(*last, value, *band) {
                    *last = value;
                } else if Events::CHANGE.contains(events) {
                    return None;
                }
                *band = if *is_relative { value * *size / 100.0 } else { *size };
            }
            (_, Some(events)) if events.contains(Events::PROPERTY) => {}
            (Self::Decimate { every, seen }, _) => {
                return (std::mem::replace(seen, (*seen + 1) % *every) == 0).then_some(sample);
            }
            (Self::Tag { mask, wanted, is_first }, _) => {
                return (std::mem::take(is_first) || source.tag() & *mask == *wanted).then_some(sample);
            }
            (Self::Sync { mode, state, was_set, held }, _) => {
                let is_set = state.load(Ordering::Relaxed);
                let (was_set, previous) = (std::mem::replace(was_set, is_set), held.replace(sample.clone()));
                return match (SYNC_MODES[*mode], was_set, is_set) {
                    ("before", false, true) | ("last", true, false) => previous,
                    ("first", false, true) | ("after", true, false) | ("while", _, true) | ("unless", _, false) => {
                        Some(sample)
                    }
                    _ => None,
                };
            }
        }
        Some(sample)
    }
}

impl Filters {
    /// Reads what follows a field's name, and updates the channel's type and count to match.
    pub fn parse(mut text: &[u8], find_state: FindState, kind: &mut Type, count: &mut u32) -> Result<Self, Error> {
        let mut filters = Vec::new();
        if let ([b'[', ..], Some(close)) = (text, text.iter().position(|&byte| byte == b']')) {
            filters.push(Filter::Slice(Slice::parse(&text[1..close])?));
            text = &text[close + 1..];
        }
        if !text.is_empty() {
            for (name, options) in Json::parse(text)?.entries()? {
                filters.push(Filter::parse(name, options, find_state)?);
            }
        }
        // Those that choose updates see them before any is reshaped.
        filters.sort_by_key(|filter| matches!(filter, Filter::Slice(_) | Filter::Time { .. }));
        filters.retain(|filter| {
            match *filter {
                Filter::Slice(_) if *count <= 1 => return false,
                Filter::Slice(slice) => *count = slice.within(*count as usize).2 as u32,
                Filter::Time { form: 0, .. } => (*kind, *count) = (Type::Double, 1),
                Filter::Time { form: 4.., .. } => (*kind, *count) = (Type::String, 1),
                Filter::Time { form, .. } => (*kind, *count) = (Type::ULong, if form == 3 { 2 } else { 1 }),
                _ => {}
            }
            true
        });
        Ok(Self { chain: Mutex::new(filters), origin: Arc::default() })
    }

    /// Whether both are copies of one set.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.origin, &other.origin)
    }

    /// What becomes of an update for `events`, or of a read if there are none. No filter drops a read.
    pub fn apply(&self, source: &dyn Source, sample: Sample, events: Option<Events>) -> Option<Sample> {
        self.chain.lock().iter_mut().try_fold(sample, |sample, filter| filter.apply(source, sample, events))
    }
}
