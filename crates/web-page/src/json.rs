//! Values as JSON, in such a way that nothing is lost.

use std::fmt::Write;

use db_value::{Timestamp, Value};
use serde_json::{Value as Json, json};

/// JavaScript's numbers hold no integer beyond this.
const SAFE: u64 = (1 << 53) - 1;

/// A string. Bytes that are not UTF-8 become `{"hex": ..., "text": ...}`, whose text reads them as Latin-1.
pub fn text(bytes: &[u8]) -> Json {
    str::from_utf8(bytes).map(Json::from).unwrap_or_else(|_| {
        let hex = bytes.iter().fold(String::new(), |mut hex, byte| (write!(hex, "{byte:02x}"), hex).1);
        json!({"hex": hex, "text": readable(bytes)})
    })
}

/// Bytes as they are shown in a sentence.
pub(crate) fn readable(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Into::into)
}

/// Any value. A number that JSON or JavaScript cannot hold becomes a string: its digits, `NaN`, `Infinity` or `-Infinity`.
pub fn value(value: &Value) -> Json {
    match *value {
        Value::Int(number) if number.unsigned_abs() <= SAFE => number.into(),
        Value::UInt(number) if number <= SAFE => number.into(),
        Value::Int(_) | Value::UInt(_) => value.to_string().into(),
        // Its own shortest digits, and not those of the double that is nearest.
        Value::Float(_) => real(value.to_string().parse().unwrap_or(f64::NAN)),
        Value::Double(number) => real(number),
        Value::String(ref bytes) => text(bytes),
        Value::Array(ref array) => array.iter().map(|element| self::value(&element)).collect(),
    }
}

pub(crate) fn real(number: f64) -> Json {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        _ if number.is_nan() => "NaN".into(),
        _ => number.into(),
    }
}

/// Seconds since 1970, or null for never.
pub(crate) fn time(time: Timestamp) -> Json {
    (time != Timestamp::default()).then(|| time.unix_seconds()).into()
}

#[test]
fn what_json_cannot_hold_survives() {
    let all = [
        Value::Int(-(1 << 53)),
        Value::UInt(SAFE),
        Value::Float(0.1),
        f64::NAN.into(),
        Value::Float(f32::NEG_INFINITY),
    ];
    assert_eq!(Json::from_iter(all.iter().map(value)), json!(["-9007199254740992", SAFE, 0.1, "NaN", "-Infinity"]));
    assert_eq!([text(b"\xB0C"), text("°C".as_bytes())], [json!({"hex": "b043", "text": "°C"}), json!("°C")]);
}
