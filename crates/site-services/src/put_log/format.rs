//! The line that stands for a burst of puts, as the tools that read caPutLog's expect it.

use std::collections::BTreeMap;

use db_value::{Str, Type, Value, escape, local_time};
use record_engine::{Excerpt, TrappedPut};

use super::burst::Burst;

#[derive(Clone)]
pub(super) enum Format {
    Text { time: String },
    Json { metadata: BTreeMap<String, String> },
}

impl Format {
    pub(super) fn text() -> Self {
        Self::Text { time: "%d-%b-%y %H:%M:%S".into() }
    }

    pub(super) fn json() -> Self {
        Self::Json { metadata: BTreeMap::new() }
    }

    pub(super) fn name(&self) -> &'static str {
        if matches!(self, Self::Text { .. }) { "caPutLog" } else { "caPutJsonLog" }
    }

    /// Those that name the servers, and a channel that is to have each line too.
    pub(super) fn variables(&self) -> (&'static str, &'static str) {
        match self {
            Self::Text { .. } => ("EPICS_CA_PUT_LOG_ADDR", "EPICS_AS_PUT_LOG_PV"),
            Self::Json { .. } => ("EPICS_CA_JSON_PUT_LOG_ADDR", "EPICS_AS_PUT_JSON_LOG_PV"),
        }
    }

    pub(super) fn set_metadata(&mut self, name: String, value: String) {
        if let Self::Json { metadata } = self {
            if value.is_empty() {
                metadata.remove(&name)
            } else {
                metadata.insert(name, value)
            };
        }
    }

    pub(super) fn line(&self, burst: &Burst) -> String {
        match self {
            Self::Text { time } => text(burst, time),
            Self::Json { metadata } => json(burst, metadata),
        }
    }
}

fn printf(format: &str, value: &Value) -> String {
    let mut text = Vec::new();
    db_value::Format::new(format.into()).write(&mut text, usize::MAX, |_| Some(value.clone()), Str::default);
    String::from_utf8_lossy(&text).into()
}

/// A client chooses its own names, and must not be able to forge another line or another column with them.
fn word(name: &[u8]) -> String {
    String::from_utf8_lossy(&escape(name)).replace(' ', "\\x20")
}

fn text(Burst { put, range, .. }: &Burst, time: &str) -> String {
    let show = |value: &Value| {
        let first = match value {
            Value::Array(_) if put.is_long_string => value.chars_to_str().unwrap_or_default().into(),
            Value::Array(array) => array.get(0).unwrap_or_else(|| "".into()),
            _ => value.clone(),
        };
        match first {
            Value::String(text) => format!("\"{}\"", String::from_utf8_lossy(&escape(&text))),
            Value::Float(_) | Value::Double(_) => printf("%g", &first),
            _ => first.to_string(),
        }
    };
    let (time, [host, user, channel]) =
        (local_time(put.time, time.as_bytes()), [&put.host, &put.user, &put.channel].map(|name| word(name)));
    let range = range.as_ref().map(|(least, most)| format!(" min={} max={}", show(least), show(most)));
    format!(
        "{time} {host} {user} {channel} new={} old={}{}",
        show(&put.new.value),
        show(&put.old.value),
        range.unwrap_or_default()
    )
}

fn quoted(text: &[u8]) -> String {
    serde_json::Value::from(String::from_utf8_lossy(text)).to_string()
}

fn json_scalar(value: &Value) -> String {
    match (value, value.to::<f64>().unwrap_or_default()) {
        (Value::String(text), _) => quoted(text),
        (_, number) if number.is_nan() => quoted(b"Nan"),
        (_, f64::INFINITY) => quoted(b"Infinity"),
        (_, f64::NEG_INFINITY) => quoted(b"-Infinity"),
        (Value::Float(_) | Value::Double(_), _) => {
            let digits = printf(if matches!(value, Value::Float(_)) { "%.8g" } else { "%.17g" }, value);
            if digits.contains(['.', 'e']) { digits } else { digits + ".0" }
        }
        _ => value.to_string(),
    }
}

/// The members for one side of a put. An array of characters is one string.
fn json_side(put: &TrappedPut, side: &str, Excerpt { value, count, .. }: &Excerpt) -> Vec<(String, String)> {
    let shown = match value {
        Value::Array(array) if array.kind() == Type::Char => quoted(&value.chars_to_str().unwrap_or_default()),
        Value::Array(array) => array.iter().map(|element| json_scalar(&element)).collect::<Vec<_>>().join(","),
        _ => json_scalar(value),
    };
    match put.is_array || shown.is_empty() {
        true => vec![(side.into(), format!("[{shown}]")), (format!("{side}-size"), count.to_string())],
        false => vec![(side.into(), shown)],
    }
}

fn json(Burst { put, range, more, .. }: &Burst, metadata: &BTreeMap<String, String>) -> String {
    let string = |name: &str, text: &[u8]| (name.to_owned(), quoted(text));
    let mut members = vec![
        string("date", &local_time(put.time, b"%Y-%m-%d")),
        string("time", &local_time(put.time, b"%H:%M:%S.%03f")),
        string("host", &put.host),
        string("user", &put.user),
    ];
    members.extend(metadata.iter().map(|(name, value)| string(name, value.as_bytes())));
    members.push(string("pv", &put.channel));
    members.extend([json_side(put, "new", &put.new), json_side(put, "old", &put.old)].concat());
    if let Some((least, most)) = range {
        let extra = [("min", json_scalar(least)), ("max", json_scalar(most)), ("burst", more.to_string())];
        members.extend(extra.map(|(name, value)| (name.into(), value)));
    }
    let members: Vec<_> = members.iter().map(|(name, value)| format!("{}:{value}", quoted(name.as_bytes()))).collect();
    format!("{{{}}}", members.join(","))
}
