//! Numbers as text, against the standard library, which rounds exactly as C does.

use db_value::{Format, Value, format_exponent};
use proptest::prelude::*;

fn printf(format: &str, value: impl Into<Value>) -> String {
    let (mut out, value) = (Vec::new(), value.into());
    Format::new(format.into()).write(&mut out, usize::MAX, |_| Some(value.clone()), || "?".into());
    String::from_utf8(out).unwrap()
}

/// Any number, with many that lie on or beside a half or a power of ten.
fn numbers() -> impl Strategy<Value = f64> {
    let beside = |number: f64, step: i64| f64::from_bits(number.to_bits().saturating_add_signed(step));
    prop_oneof![
        prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL | prop::num::f64::ZERO,
        -1e9..1e9,
        (0..1 << 20, 0..12, -1..=1_i64)
            .prop_map(move |(n, shift, step)| beside(f64::from(n) / f64::from(1 << shift), step)),
        (-20..20, -3..=3_i64).prop_map(move |(power, step)| beside(10_f64.powi(power), step)),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), cases: 20_000, ..Default::default() })]

    #[test]
    fn fixed_point_is_rounded_exactly(number in numbers(), decimals in 0..24_usize) {
        prop_assert_eq!(printf(&format!("%.{decimals}f"), number), format!("{number:.decimals$}"));
    }

    #[test]
    fn an_exponent_is_rounded_exactly(number in numbers(), decimals in 0..20_usize) {
        let plain = format!("{number:.decimals$e}");
        let (mantissa, power) = plain.split_once('e').unwrap();
        prop_assert_eq!(format_exponent(number, decimals), format!("{mantissa}e{:+03}", power.parse::<i32>().unwrap()));
    }

    #[test]
    fn integers_are_padded(number: i64, width in 1..30_usize) {
        prop_assert_eq!(printf(&format!("%+0{width}lld"), number), format!("{number:+0width$}"));
        prop_assert_eq!(printf(&format!("%-{width}llX"), number), format!("{number:<width$X}"));
    }
}
