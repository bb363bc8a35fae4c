//! Numbers from text, in C's notation.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crate::ConvertError;

static IS_DECIMAL_ONLY: AtomicBool = AtomicBool::new(false);

type Parsed<'a, T> = Result<(T, &'a [u8]), ConvertError>;

fn sign(text: &[u8]) -> (bool, &[u8]) {
    match text.trim_ascii_start() {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        rest => (false, rest),
    }
}

fn digits(text: &[u8], radix: u32) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count())
}

fn after_hex_prefix(text: &[u8]) -> Option<&[u8]> {
    matches!(text, [b'0', b'x' | b'X', digit, ..] if digit.is_ascii_hexdigit()).then(|| &text[2..])
}

/// The decimal, octal (`010`) or hexadecimal (`0x10`) integer that `text` starts with, and what follows it.
pub fn parse_integer(text: &[u8]) -> Parsed<'_, i128> {
    integer(text, false)
}

/// As [`parse_integer`], for a put or a get: these take only decimal numbers after [`set_decimal_only`].
pub fn convert_integer(text: &[u8]) -> Parsed<'_, i128> {
    integer(text, IS_DECIMAL_ONLY.load(Relaxed))
}

/// What `EPICS_DB_CONVERT_DECIMAL_ONLY` sets, for the whole process: a put of `010` then gives 10 and not 8.
pub fn set_decimal_only(is_decimal_only: bool) {
    IS_DECIMAL_ONLY.store(is_decimal_only, Relaxed);
}

fn integer(text: &[u8], is_decimal: bool) -> Parsed<'_, i128> {
    let (negative, text) = sign(text);
    let (radix, text) = match after_hex_prefix(text) {
        _ if is_decimal => (10, text),
        Some(digits) => (16, digits),
        None => (if text.starts_with(b"0") { 8 } else { 10 }, text),
    };
    let (found, rest) = digits(text, radix);
    if found.is_empty() {
        return Err(ConvertError::NotANumber);
    }
    let magnitude = found.iter().try_fold(0_u64, |sum, &digit| {
        sum.checked_mul(radix.into())?.checked_add(char::from(digit).to_digit(radix)?.into())
    });
    let magnitude = i128::from(magnitude.ok_or(ConvertError::OutOfRange)?);
    Ok((if negative { -magnitude } else { magnitude }, rest))
}

/// The real number that `text` starts with, and what follows it. `nan`, `inf` and `0x10` are numbers too.
pub fn parse_double(text: &[u8]) -> Parsed<'_, f64> {
    real(text, true)
}

/// As [`parse_double`], but a number that is too large is infinite and one that is too small is 0, as with C's `strtod`.
pub fn parse_any_double(text: &[u8]) -> Parsed<'_, f64> {
    real(text, false)
}

#[inline]
fn real(text: &[u8], checks_range: bool) -> Parsed<'_, f64> {
    let (negative, text) = sign(text);
    let word = |word: &str| {
        let (start, rest) = text.split_at_checked(word.len())?;
        start.eq_ignore_ascii_case(word.as_bytes()).then_some(rest)
    };
    let (magnitude, rest) = if let Some(text) = after_hex_prefix(text) {
        hexadecimal(text)
    } else if text.first().is_some_and(|byte| !byte.is_ascii_alphabetic()) {
        decimal(text, checks_range)?
    } else if let Some(rest) = word("infinity").or_else(|| word("inf")) {
        (f64::INFINITY, rest)
    } else {
        (f64::NAN, word("nan").ok_or(ConvertError::NotANumber)?)
    };
    Ok((if negative { -magnitude } else { magnitude }, rest))
}

/// Splits off the digits before and after the point.
fn mantissa(text: &[u8], radix: u32) -> (&[u8], &[u8], &[u8]) {
    let (integer, rest) = digits(text, radix);
    let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), |rest| digits(rest, radix));
    (integer, fraction, rest)
}

/// Splits off the signed exponent that follows `letter`, if there is one.
fn exponent(text: &[u8], letter: u8) -> (&[u8], &[u8]) {
    let signs = usize::from(matches!(text.get(1), Some(b'+' | b'-')));
    match text.get(1 + signs..).map(|rest| digits(rest, 10).0.len()) {
        Some(length @ 1..) if text[0].eq_ignore_ascii_case(&letter) => text[1..].split_at(signs + length),
        _ => (&[], text),
    }
}

fn ascii<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

fn decimal(text: &[u8], checks_range: bool) -> Parsed<'_, f64> {
    let (integer, fraction, rest) = mantissa(text, 10);
    let (_, rest) = exponent(rest, b'e');
    let number: f64 = ascii(&text[..text.len() - rest.len()]).ok_or(ConvertError::NotANumber)?;
    let is_zero = || integer.iter().chain(fraction).all(|&digit| digit == b'0');
    if number.is_normal() || !checks_range || is_zero() { Ok((number, rest)) } else { Err(ConvertError::OutOfRange) }
}

fn hexadecimal(text: &[u8]) -> (f64, &[u8]) {
    let (integer, fraction, rest) = mantissa(text, 16);
    let (power, rest) = exponent(rest, b'p');
    let all = integer.iter().chain(fraction).filter_map(|&digit| char::from(digit).to_digit(16));
    let scale = ascii(power).unwrap_or(0.0) - 4.0 * fraction.len() as f64;
    (all.fold(0.0, |sum, digit| sum * 16.0 + f64::from(digit)) * scale.exp2(), rest)
}

/// Refuses a parsed number that anything but white space follows.
pub fn whole<T>(parsed: Parsed<'_, T>) -> Result<T, ConvertError> {
    let (number, rest) = parsed?;
    if rest.trim_ascii_start().is_empty() { Ok(number) } else { Err(ConvertError::Trailing) }
}

/// The period that a text stands for, such as the choices of SCAN: `.5 second` or `20 Hz`.
pub fn parse_period(choice: &[u8]) -> Option<Duration> {
    let (number, unit) = parse_double(choice).ok()?;
    let seconds = match &unit.trim_ascii().to_ascii_lowercase()[..] {
        b"" | b"second" | b"seconds" => number,
        b"minute" | b"minutes" => number * 60.0,
        b"hour" | b"hours" => number * 3600.0,
        b"hz" | b"hertz" => 1.0 / number,
        _ => return None,
    };
    (1e-6..1e9).contains(&seconds).then(|| Duration::from_secs_f64(seconds))
}
