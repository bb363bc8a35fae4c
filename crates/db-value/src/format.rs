//! Real numbers as text, the way that a client sees them when it asks for a string.

use std::io::Write;

/// The powers of ten that fit 64 bits.
const POWERS: [u64; 20] = {
    let (mut powers, mut nth) = ([1; 20], 1);
    while nth < powers.len() {
        powers[nth] = powers[nth - 1] * 10;
        nth += 1;
    }
    powers
};

/// C's `%.*e`.
pub fn format_exponent(number: f64, precision: usize) -> String {
    collect(|out| _ = write_exponent(out, number, precision))
}

/// Fixed point up to ten million, then at most three decimals, and an exponent for the largest or most precise.
pub fn format_double(number: f64, precision: i16) -> String {
    collect(|out| write_double(out, number, precision))
}

fn collect(write: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut out = Vec::new();
    write(&mut out);
    String::from_utf8(out).unwrap_or_default()
}

pub(crate) fn write_integer(out: &mut Vec<u8>, number: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

pub(crate) fn write_double(out: &mut Vec<u8>, number: f64, precision: i16) {
    let tenths = |whole: u32, scale: u32| ((number.abs() - f64::from(whole)) * f64::from(scale) * 10.0) as u32;
    write_real(out, number, precision, number.abs() > 1e16, (17, 7), tenths);
}

pub(crate) fn write_float(out: &mut Vec<u8>, number: f32, precision: i16) {
    let tenths = |whole: u32, scale: u32| ((number.abs() - whole as f32) * scale as f32 * 10.0) as u32;
    write_real(out, number.into(), precision, number.abs() >= 1e8, (12, 6), tenths);
}

/// `tenths` gives the fraction in tenths of the last digit, in the number's own arithmetic, so halves round up.
fn write_real(
    out: &mut Vec<u8>,
    number: f64,
    precision: i16,
    is_huge: bool,
    (most_digits, margin): (usize, usize),
    tenths: impl Fn(u32, u32) -> u32,
) {
    let (digits, start) = (usize::from(precision as u16).min(most_digits), out.len());
    if digits > 8 || is_huge {
        write_exponent(out, number, digits);
        insert(out, start, b' ', (start + digits + margin).saturating_sub(out.len()));
    } else if number.is_nan() || number.abs() > 1e7 {
        write_fixed(out, number, digits.min(3));
    } else {
        let (scale, whole) = (POWERS[digits] as u32, number.abs() as u32);
        let fraction = (tenths(whole, scale) + 5) / 10;
        out.extend((number < 0.0).then_some(b'-'));
        write_point(out, (whole + u32::from(fraction >= scale)).into(), fraction.into(), digits);
    }
}

/// Puts `count` copies of a byte before what has been written since `start`.
pub(crate) fn insert(out: &mut Vec<u8>, start: usize, byte: u8, count: usize) {
    if count > 0 {
        out.splice(start..start, std::iter::repeat_n(byte, count));
    }
}

/// Writes the sign, and gives the size. A number that is not finite is written whole.
fn write_sign(out: &mut Vec<u8>, number: f64) -> Option<f64> {
    out.extend(number.is_sign_negative().then_some(b'-'));
    if !number.is_finite() {
        out.extend_from_slice(if number.is_nan() { b"nan" } else { b"inf" });
    }
    Some(number.abs()).filter(|size| size.is_finite())
}

/// C's `%.*f`.
pub(crate) fn write_fixed(out: &mut Vec<u8>, number: f64, decimals: usize) {
    let Some(size) = write_sign(out, number) else { return };
    match scaled(size, decimals) {
        Some(digits) => write_point(out, digits / POWERS[decimals], digits, decimals),
        None => _ = write!(out, "{size:.decimals$}"),
    }
}

/// C's `%.*e`. Returns the power of ten.
pub(crate) fn write_exponent(out: &mut Vec<u8>, number: f64, decimals: usize) -> i32 {
    let Some(size) = write_sign(out, number) else { return 0 };
    // The logarithm is one too high just below a power of ten, which it takes more than a dozen digits to see.
    let mut power = if size == 0.0 { 0 } else { size.log10().floor() as i32 };
    let places = usize::try_from((decimals as i32).saturating_sub(power)).ok().filter(|_| decimals <= 12);
    match places
        .and_then(|places| scaled(size, places))
        .filter(|&digits| digits == 0 || digits.ilog10() == decimals as u32)
    {
        Some(digits) => write_point(out, digits / POWERS[decimals], digits, decimals),
        None => {
            let text = format!("{size:.decimals$e}");
            let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
            out.extend_from_slice(mantissa.as_bytes());
            power = exponent.parse().unwrap_or_default();
        }
    }
    out.extend_from_slice(if power < 0 { b"e-" } else { b"e+" });
    out.extend((power.abs() < 10).then_some(b'0'));
    write_integer(out, power.abs());
    power
}

/// A size times a power of ten, rounded exactly, half to even. It is `None` where 64 bits will not do.
fn scaled(size: f64, decimals: usize) -> Option<u64> {
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
    const BIAS: u32 = 1023 + FRACTION_BITS;
    let (bits, one) = (size.to_bits(), 1 << FRACTION_BITS);
    let product = u128::from(bits & (one - 1) | one) * u128::from(*POWERS.get(decimals)?);
    let shift = BIAS.checked_sub((bits >> FRACTION_BITS) as u32).filter(|&shift| shift > 0)?.min(127);
    let is_odd = product >> shift & 1;
    u64::try_from((product + (1 << (shift - 1)) - 1 + is_odd) >> shift).ok()
}

/// Writes a whole number, and after a point the last digits of `fraction`. There are at most 20 digits in all.
#[inline(always)]
fn write_point(out: &mut Vec<u8>, whole: u64, fraction: u64, decimals: usize) {
    const LONGEST: usize = 24;
    let (start, wholes) = (out.len(), 1 + POWERS[1..].iter().take_while(|&&power| power <= whole).count());
    // Copying a fixed length and cutting it back is quicker than copying the right length.
    out.extend_from_slice(&[b'.'; LONGEST]);
    out.truncate(start + wholes + decimals + usize::from(decimals > 0));
    let write_last = |number: u64, place: &mut u8| {
        *place = b'0' + (number % 10) as u8;
        number / 10
    };
    let (before, after) = out[start..].split_at_mut(wholes);
    before.iter_mut().rfold(whole, write_last);
    after.iter_mut().rev().take(decimals).fold(fraction, write_last);
}
