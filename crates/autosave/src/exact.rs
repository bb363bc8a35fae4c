//! Numbers to text and back with no bit lost. A client's conversions would round, and refuse subnormal numbers.

use std::io::Write;

use db_value::Value;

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
    let nan = Some(nan).filter(|nan| nan.trim_start_matches(['-', '+']).eq_ignore_ascii_case("nan"))?;
    Some(with_payload(nan.parse().ok()?, u64::from_str_radix(payload, 16).ok()? & mask))
}

pub(crate) fn double(text: &str) -> Option<f64> {
    real(text, DOUBLE_PAYLOAD, |nan: f64, payload| f64::from_bits(nan.to_bits() & !DOUBLE_PAYLOAD | payload))
}

pub(crate) fn float(text: &str) -> Option<f32> {
    real(text, FLOAT_PAYLOAD, |nan: f32, payload| {
        f32::from_bits(nan.to_bits() & !FLOAT_PAYLOAD as u32 | payload as u32)
    })
}

/// The integer that a decimal number stands for, as in `12`, `12.0` or `9.007199254741e+15`, if it stands for one.
pub(crate) fn integer(text: &str) -> Option<i128> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let is_plain = fraction.bytes().all(|byte| byte.is_ascii_digit());
    let digits: i128 = [whole, fraction].concat().parse().ok().filter(|_| is_plain)?;
    let power = exponent.parse::<i32>().ok()?.checked_sub(fraction.len().try_into().ok()?)?;
    let scale = 10_i128.checked_pow(power.unsigned_abs())?;
    if power < 0 { (digits % scale == 0).then(|| digits / scale) } else { digits.checked_mul(scale) }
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
