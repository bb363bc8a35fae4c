//! Real numbers as text, the way that a client sees them when it asks for a string.

/// C's `%.*e`.
pub fn format_exponent(number: f64, precision: usize) -> String {
    let text = format!("{number:.precision$e}");
    match text.split_once('e').and_then(|(mantissa, power)| Some((mantissa, power.parse::<i32>().ok()?))) {
        Some((mantissa, power)) => format!("{mantissa}e{power:+03}"),
        None => not_finite(number),
    }
}

fn not_finite(number: f64) -> String {
    format!("{}{}", if number.is_sign_negative() { "-" } else { "" }, if number.is_nan() { "nan" } else { "inf" })
}

/// Fixed point up to ten million, then at most three decimals, and an exponent for the largest or most precise.
pub fn format_double(number: f64, precision: i16) -> String {
    let tenths = |scale: u32| (number.abs().fract() * f64::from(scale) * 10.0) as u32;
    format_real(number, precision, number.abs() > 1e16, (17, 7), tenths)
}

pub(crate) fn format_float(number: f32, precision: i16) -> String {
    let tenths = |scale: u32| (number.abs().fract() * scale as f32 * 10.0) as u32;
    format_real(number.into(), precision, number.abs() >= 1e8, (12, 6), tenths)
}

/// `tenths` gives the fraction in tenths of the last digit, in the number's own arithmetic, so halves round up.
fn format_real(
    number: f64,
    precision: i16,
    is_huge: bool,
    (most_digits, margin): (usize, usize),
    tenths: impl Fn(u32) -> u32,
) -> String {
    let digits = usize::from(precision as u16).min(most_digits);
    if digits > 8 || is_huge {
        return format!("{:>1$}", format_exponent(number, digits), digits + margin);
    }
    if number.is_nan() {
        return not_finite(number);
    }
    if number.abs() > 1e7 {
        return format!("{number:.*}", digits.min(3));
    }
    let scale = 10_u32.pow(digits as u32);
    let rounded = (tenths(scale) + 5) / 10;
    let (sign, whole) = (if number < 0.0 { "-" } else { "" }, number.abs() as u32 + rounded / scale);
    if digits == 0 { format!("{sign}{whole}") } else { format!("{sign}{whole}.{:0digits$}", rounded % scale) }
}
