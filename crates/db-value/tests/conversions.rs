//! Conversions, against the answers of EPICS Base.

use db_value::{Array, ConvertError, Type, Value, format_double};
use proptest::prelude::*;

#[test]
fn numbers_that_do_not_fit_convert_as_on_x86_64() {
    assert_eq!(Value::Double(5e9).to(), Ok(i32::MIN));
    assert_eq!(Value::Double(5e9).to(), Ok(705_032_704_u32));
    assert_eq!(Value::Double(70_000.9).to(), Ok(4464_i16));
    assert_eq!(Value::Double(f64::NAN).to(), Ok(i64::MIN));
    assert_eq!(Value::Double(-3.0).to(), Ok(65533_u16));
    assert_eq!(Value::Double(1e300).to(), Ok(f32::MAX));
    assert_eq!(Value::Int(5_000_000_000).to(), Ok(705_032_704_i32));
    assert_eq!(Value::UInt(u64::MAX).to(), Ok(1.844_674_407_370_955_2e19));
}

#[test]
fn text_is_read_in_c_notation() {
    assert_eq!(Value::from(" 1.5 volts").to(), Ok(1.5));
    assert_eq!(Value::from("0x1.8p1").to(), Ok(3.0));
    assert_eq!(Value::from("-Inf").to(), Ok(f64::NEG_INFINITY));
    assert_eq!(Value::from("010").to(), Ok(8));
    assert_eq!(Value::from("010").to(), Ok(10.0));
    assert_eq!(Value::from("1e1").to(), Ok(1));
    assert_eq!(Value::from("1e1").to(), Ok(10_u32));
    assert_eq!(Value::from("-1").to(), Ok(255_u8));
    assert_eq!(Value::from("").to(), Ok(0));
    assert_eq!(Value::from("9007199254740993").to(), Ok(9_007_199_254_740_993_i64));
    assert_eq!(Value::from("9223372036854775808").to::<i64>(), Err(ConvertError::OutOfRange));
    assert_eq!(Value::from("1e999").to::<f64>(), Err(ConvertError::OutOfRange));
    assert_eq!(Value::from(".").to::<f64>(), Err(ConvertError::NotANumber));
}

#[test]
fn doubles_are_shown_with_their_precision() {
    let table = [
        (2.5, 0, "3"),
        (-0.125, 2, "-0.13"),
        (0.9999, 2, "1.00"),
        (12_345_678.0, 6, "12345678.000"),
        (1e20, 2, " 1.00e+20"),
        (1.5, 9, " 1.500000000e+00"),
        (1.0, -1, " 1.00000000000000000e+00"),
        (f64::NAN, 2, "nan"),
        (f64::INFINITY, 0, "    inf"),
    ];
    for (number, precision, text) in table {
        assert_eq!(format_double(number, precision), text);
    }
}

#[test]
fn arrays_are_cut_and_converted() {
    let array = Value::Array(vec![1.5, -2.5, 3.0].into());
    assert_eq!(array.to_array(Type::Short, 2, 0), Ok(Array::from(vec![1_i16, -2])));
    assert_eq!(
        array.to_array(Type::String, 9, 1).map(|texts| Value::Array(texts).to_string()).unwrap(),
        "[1.5, -2.5, 3.0]"
    );
    assert_eq!(Value::chars(b"hello", 3).chars_to_str().unwrap().to_string(), "he");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_shown_double_reads_back_exactly(number in prop::num::f64::NORMAL) {
        prop_assert_eq!(Value::from(Value::Double(number).to_string().as_str()).to(), Ok(number));
    }

    #[test]
    fn a_copy_into_old_memory_converts_each_element_and_spares_other_holders(
        numbers in prop::collection::vec(-1e5..1e5, 0..40),
        copies in prop::collection::vec((0..Type::ALL.len(), 0..4_usize, 36..40_usize, any::<bool>()), 1..20),
    ) {
        let (mut room, mut held) = (None, Vec::new());
        for (round, (kind, start, limit, is_held)) in copies.into_iter().enumerate() {
            let (kind, numbers) = (Type::ALL[kind], numbers.iter().map(|number| number + round as f64));
            let each = numbers.clone().skip(start).take(limit).map(|n| Value::Double(n).to_scalar(kind, 2).unwrap());
            let expected: Vec<_> = each.map(|element| element.to_string()).collect();
            Value::from(Array::from(numbers.collect::<Vec<_>>())).copy_to(&mut room, kind, start, limit, 2).unwrap();
            let shown = |array: &Array| array.iter().map(|element| element.to_string()).collect::<Vec<_>>();
            prop_assert_eq!(&shown(room.as_ref().unwrap()), &expected);
            held.extend(room.clone().filter(|_| is_held).map(|array| (array, expected)));
            prop_assert!(held.iter().all(|(array, expected)| shown(array) == *expected));
        }
    }

    #[test]
    fn a_converted_string_fits_a_field(text in "[-+0-9a-fxXpPeE. in]{0,12}", precision: i16) {
        for kind in Type::ALL {
            if let Ok(value) = Value::from(text.as_str()).to_scalar(kind, precision) {
                prop_assert!(value.to_str(precision).unwrap().len() <= db_value::MAX_STRING);
            }
        }
    }
}
