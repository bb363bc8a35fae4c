//! Numbers to text and back with no bit lost. A client's conversions would round, and refuse subnormal numbers.

use std::io::Write;

use db_value::{Array, Elements, Number, Str, Value};

const DOUBLE_PAYLOAD: u64 = (1 << 52) - 1;
const FLOAT_PAYLOAD: u64 = (1 << 23) - 1;

/// Writes the shortest text that reads back as this number.
pub(crate) fn write(file: &mut Vec<u8>, number: &Value) {
    let (is_negative, payload, mask) = match *number {
        Value::Double(nan) if nan.is_nan() => (nan.is_sign_negative(), nan.to_bits(), DOUBLE_PAYLOAD),
        Value::Float(nan) if nan.is_nan() => (nan.is_sign_negative(), nan.to_bits().into(), FLOAT_PAYLOAD),
        _ => return write!(file, "{number}").unwrap_or_default(),
    };
    file.extend(if is_negative { &b"-nan"[..] } else { b"nan" });
    if payload & mask != mask.div_ceil(2) {
        _ = write!(file, "({:#x})", payload & mask);
    }
}

/// Reads a number, where `with_payload` makes a NaN from one of the right sign and the bits in `nan(0x...)`.
fn real<T: std::str::FromStr>(text: &str, mask: u64, with_payload: impl Fn(T, u64) -> T) -> Option<T> {
    let Some((nan, payload)) = text.strip_suffix(')').and_then(|text| text.split_once("(0x")) else {
        return text.parse().ok();
    };
    Some(with_payload(nan.parse().ok()?, u64::from_str_radix(payload, 16).ok()? & mask))
}

fn double(text: &str) -> Option<f64> {
    real(text, DOUBLE_PAYLOAD, |nan: f64, payload| f64::from_bits(nan.to_bits() & !DOUBLE_PAYLOAD | payload))
}

fn float(text: &str) -> Option<f32> {
    real(text, FLOAT_PAYLOAD, |nan: f32, payload| {
        f32::from_bits(nan.to_bits() & !FLOAT_PAYLOAD as u32 | payload as u32)
    })
}

/// Integers wrap, because autosave gives the same character as -1 on one processor and as 255 on another.
fn integer<T: Number>(text: &str) -> Option<T> {
    text.parse::<i64>().map(Number::cast).or_else(|_| text.parse::<u64>().map(Number::cast)).ok()
}

fn trimmed(text: &Str) -> &str {
    str::from_utf8(text).unwrap_or_default().trim()
}

fn each<T>(texts: &[Str], read: fn(&str) -> Option<T>) -> Option<Value>
where
    Array: From<Vec<T>>,
{
    Some(Value::Array(texts.iter().map(|text| read(trimmed(text))).collect::<Option<Vec<T>>>()?.into()))
}

/// A saved value in the type of `like`. Anything but plain numbers is left as it is, for the record to convert.
pub(crate) fn fit(saved: &Value, like: &Value) -> Value {
    let fitted = match (saved, like) {
        (Value::String(text), Value::Double(_)) => double(trimmed(text)).map(Value::Double),
        (Value::String(text), Value::Int(_)) => trimmed(text).parse().ok().map(Value::Int),
        (Value::String(text), Value::UInt(_)) => trimmed(text).parse().ok().map(Value::UInt),
        (Value::String(text), Value::Array(like)) => fit_array(std::slice::from_ref(text), like),
        (Value::Array(array), Value::Array(like)) => match array.elements() {
            Elements::String(texts) => fit_array(texts, like),
            _ => None,
        },
        _ => None,
    };
    fitted.unwrap_or_else(|| saved.clone())
}

fn fit_array(texts: &[Str], like: &Array) -> Option<Value> {
    match like.kind() {
        db_value::Type::Double => each(texts, double),
        db_value::Type::Float => each(texts, float),
        kind => db_value::with_number!(kind, T => each(texts, integer::<T>), String => None),
    }
}

/// Whether two values are the same to the bit.
pub(crate) fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Double(a), Value::Double(b)) => a.to_bits() == b.to_bits(),
        (Value::Float(a), Value::Float(b)) => a.to_bits() == b.to_bits(),
        (Value::Array(a), Value::Array(b)) if std::ptr::eq(a.elements(), b.elements()) => true,
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| same(&a, &b)),
        _ => a == b,
    }
}
