//! Numbers in digits: `%d`, `%f` and their like, and `%m`.

use db_value::{Str, Value, format_exponent, parse_any_double};

use super::Spec;
use crate::tokens::{is_space, run};

pub(super) fn print(printf: &db_value::Format, value: Value, out: &mut Vec<u8>) {
    printf.write(out, usize::MAX, |_| Some(value.clone()), Str::default);
}

/// Unlike C, a width cuts a hexadecimal number to that many digits.
pub(super) fn fit(spec: &Spec, number: i64) -> i64 {
    match (spec.letter, spec.width) {
        (b'x' | b'X', digits @ 1..16) => number & !(-1 << (4 * digits)),
        _ => number,
    }
}

/// Skips white space and a sign. Gives whether that was `-`, the bytes skipped, and what the width leaves for digits.
fn lead<'a>(spec: &Spec, input: &'a [u8]) -> Option<(bool, usize, &'a [u8])> {
    let spaces = run(input, is_space);
    let window = if spec.has(b' ') { spec.window(input).get(spaces..)? } else { spec.window(&input[spaces..]) };
    let signs = usize::from(matches!(window, [b'+' | b'-', ..]));
    let gap = run(&window[signs..], is_space);
    (gap == 0 || spec.has(b'#')).then(|| (window.starts_with(b"-"), spaces + signs + gap, &window[signs + gap..]))
}

/// As C's `strtoul`, a number that is too large gives the largest.
fn digits(text: &[u8], radix: u32) -> Option<(u64, usize)> {
    let length = run(text, |&byte| char::from(byte).is_digit(radix));
    let digits = text[..length].iter().filter_map(|&byte| char::from(byte).to_digit(radix)).map(u64::from);
    Some((digits.reduce(|sum, digit| sum.saturating_mul(radix.into()).saturating_add(digit))?, length))
}

pub(super) fn scan_integer(spec: &Spec, input: &[u8]) -> Option<(i64, usize)> {
    let (is_negative, skipped, text) = lead(spec, input)?;
    let has_prefix = matches!(text, [b'0', b'x' | b'X', digit, ..] if digit.is_ascii_hexdigit());
    let (radix, prefix) = match spec.letter {
        b'u' if is_negative => return None,
        b'o' | b'x' | b'X' if is_negative && !spec.has(b'-') => return None,
        b'x' | b'X' | b'i' if has_prefix => (16, 2),
        b'x' | b'X' => (16, 0),
        b'i' if text.starts_with(b"0") => (8, 0),
        b'o' => (8, 0),
        _ => (10, 0),
    };
    let (size, length) = digits(&text[prefix..], radix)?;
    Some((if is_negative { size.wrapping_neg() } else { size } as i64, skipped + prefix + length))
}

pub(super) fn scan_real(spec: &Spec, input: &[u8]) -> Option<(f64, usize)> {
    let (is_negative, skipped, text) = lead(spec, input)?;
    let (size, rest) = parse_any_double(text).ok()?;
    Some((if is_negative { -size } else { size }, skipped + text.len() - rest.len()))
}

/// A decimal integer as C's `scanf` reads one.
pub(super) fn scan_decimal(input: &[u8]) -> Option<(i64, usize)> {
    let spaces = run(input, is_space);
    let start = spaces + usize::from(matches!(input.get(spaces), Some(b'+' | b'-')));
    let (size, length) = digits(&input[start..], 10)?;
    let size = i64::try_from(size).unwrap_or(i64::MAX);
    Some((if input[spaces] == b'-' { -size } else { size }, start + length))
}

pub(super) fn scan_mantissa_exponent(input: &[u8]) -> Option<(f64, usize)> {
    let (mantissa, first) = scan_decimal(input)?;
    let (exponent, second) = scan_decimal(&input[first..])?;
    Some((mantissa as f64 * 10_f64.powf(exponent as f64), first + second))
}

pub(super) fn print_mantissa_exponent(spec: &Spec, number: f64, out: &mut Vec<u8>) {
    let decimals = spec.precision.filter(|&digits| digits > 0).unwrap_or(6) - 1;
    let digits = format_exponent(number.abs() / 10_f64.powf(decimals as f64), decimals).replace(['.', 'e'], "");
    let sign = if number < 0.0 { Some(b'-') } else { b"+ ".iter().copied().find(|&flag| spec.has(flag)) };
    spec.pad(&[sign.as_slice(), digits.as_bytes()].concat(), b' ', spec.has(b'-'), out);
}
