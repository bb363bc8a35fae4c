//! Numbers in bits and bytes: `%b`, `%r`, `%R` and `%D`. The flag `#` puts the least significant part first.

use super::Spec;
use crate::tokens::{is_space, run};

/// Changes between the order of a message and that with the most significant part first.
pub(super) fn ordered(spec: &Spec, parts: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut parts: Vec<u8> = parts.into_iter().collect();
    if spec.has(b'#') {
        parts.reverse();
    }
    parts
}

pub(super) fn print_bits(spec: &Spec, digits: [u8; 2], number: i64, out: &mut Vec<u8>) {
    let count = spec.precision.unwrap_or((i64::BITS - number.leading_zeros()).max(1) as usize);
    let bits = ordered(spec, (0..count).rev().map(|place| digits[(number >> place.min(63)) as usize & 1]));
    // Zeros can go only on the side of the highest bit.
    let has_zeros = spec.has(b'0') && spec.has(b'-') == spec.has(b'#');
    spec.pad(&bits, if has_zeros { digits[0] } else { b' ' }, spec.has(b'-'), out);
}

pub(super) fn scan_bits(spec: &Spec, digits: [u8; 2], input: &[u8]) -> Option<(i64, usize)> {
    let skipped = if digits.iter().any(is_space) { 0 } else { run(input, is_space) };
    let length = run(spec.window(&input[skipped..]), |byte| digits.contains(byte));
    let bits = ordered(spec, input[skipped..skipped + length].iter().map(|&byte| (byte == digits[1]).into()));
    Some((bits.into_iter().map(i64::from).reduce(|sum, bit| sum << 1 | bit)?, skipped + length))
}

/// What stands for the bytes above this one.
fn extension(spec: &Spec, highest: Option<&u8>) -> u8 {
    if !spec.has(b'0') && highest.is_some_and(|&byte| byte >= 0x80) { 0xFF } else { 0 }
}

pub(super) fn print_raw(spec: &Spec, number: i64, out: &mut Vec<u8>) {
    let (count, all) = (spec.precision.unwrap_or(1), number.to_be_bytes());
    let bytes = &all[all.len().saturating_sub(count)..];
    let fill = std::iter::repeat_n(extension(spec, bytes.first()), spec.width.max(count) - bytes.len());
    out.extend(ordered(spec, fill.chain(bytes.iter().copied())));
}

pub(super) fn scan_raw(spec: &Spec, input: &[u8]) -> Option<(i64, usize)> {
    let bytes = ordered(spec, input.get(..spec.width.max(1))?.iter().copied());
    let above = i64::from(extension(spec, bytes.first()) as i8);
    Some((bytes.iter().fold(above, |sum, &byte| sum << 8 | i64::from(byte)), bytes.len()))
}

pub(super) fn print_float(spec: &Spec, number: f64, out: &mut Vec<u8>) {
    let (double, float) = (number.to_be_bytes(), (number as f32).to_be_bytes());
    out.extend(if spec.width == 8 { ordered(spec, double) } else { ordered(spec, float) });
}

pub(super) fn scan_float(spec: &Spec, input: &[u8]) -> Option<(f64, usize)> {
    let bytes = ordered(spec, input.get(..spec.width.max(4))?.iter().copied());
    let float = || Some(f32::from_be_bytes(*bytes.first_chunk()?).into());
    Some((bytes.first_chunk().map(|&bytes| f64::from_be_bytes(bytes)).or_else(float)?, bytes.len()))
}

pub(super) fn print_bcd(spec: &Spec, number: i64, out: &mut Vec<u8>) {
    let (digits, is_signed) = (spec.precision.unwrap_or(16), spec.has(b'+'));
    let size = if is_signed { number.unsigned_abs() } else { number as u64 };
    let digit = |place: usize| match 10_u64.checked_pow(place as u32) {
        Some(unit) if place < digits => (size / unit % 10) as u8,
        _ => 0,
    };
    let count = (digits + usize::from(is_signed)).div_ceil(2).max(spec.width);
    let sign = |nth: usize| if nth + 1 == count && is_signed && number < 0 { 0xF0 } else { 0 };
    out.extend(ordered(spec, (0..count).rev().map(|nth| digit(2 * nth + 1) << 4 | digit(2 * nth) | sign(nth))));
}

/// Reading ends early at a byte that is not two digits.
pub(super) fn scan_bcd(spec: &Spec, input: &[u8]) -> Option<(i64, usize)> {
    let width = spec.width.max(1);
    let signed_byte = spec.has(b'+').then_some(if spec.has(b'#') { width - 1 } else { 0 });
    let pairs = input.iter().take(width).enumerate().map_while(|(nth, byte)| {
        let (tens, ones) = (if Some(nth) == signed_byte { 0 } else { byte >> 4 }, byte & 0xF);
        (tens <= 9 && ones <= 9).then_some(10 * tens + ones)
    });
    let pairs = ordered(spec, pairs);
    let size = pairs.iter().try_fold(0_i64, |sum, &pair| sum.checked_mul(100)?.checked_add(pair.into()))?;
    let is_negative = signed_byte.is_some_and(|nth| nth < pairs.len() && input[nth] >> 4 != 0);
    (!pairs.is_empty()).then_some((if is_negative { -size } else { size }, pairs.len()))
}
