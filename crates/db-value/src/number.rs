//! The numeric types, and casts between them.

use std::fmt::Debug;

use crate::{Array, ConvertError, Elements, Type, Value, convert_integer, parse_double, parse_integer};

/// A numeric type that fields and arrays can hold.
pub trait Number: Copy + Default + Debug + PartialOrd + Into<Value> + Send + Sync + 'static {
    /// The field type that this stands for.
    const TYPE: Type;

    /// Converts as C does on x86-64: integers wrap, and a real number that does not fit is not saturated.
    fn cast<T: Number>(self) -> T;

    /// Reads the number that `text` starts with.
    fn parse(text: &[u8]) -> Result<Self, ConvertError>;

    #[doc(hidden)]
    fn from_integer(number: i128) -> Self;
    #[doc(hidden)]
    fn from_real(number: f64) -> Self;
    #[doc(hidden)]
    fn among(_elements: &mut Elements) -> &mut [Self] {
        &mut []
    }
}

/// An integer or a double. Unlike a [`Value`], it is `Copy`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Numeric {
    is_real: bool,
    bits: u64,
}

impl Numeric {
    /// The number in a value, unless that is anything but an `Int` or a `Double`.
    #[inline]
    pub fn of(value: &Value) -> Option<Self> {
        match *value {
            Value::Int(number) => Some(Self { is_real: false, bits: number as u64 }),
            Value::Double(number) => Some(Self { is_real: true, bits: number.to_bits() }),
            _ => None,
        }
    }

    /// As [`Number::cast`].
    #[inline]
    pub fn cast<T: Number>(self) -> T {
        if self.is_real { f64::from_bits(self.bits).cast() } else { (self.bits as i64).cast() }
    }
}

impl From<Numeric> for Value {
    #[inline]
    fn from(number: Numeric) -> Self {
        if number.is_real { Self::Double(number.cast()) } else { Self::Int(number.cast()) }
    }
}

/// Whether the step from `last` to `new` is more than a deadband. A step to or from NaN is.
#[inline]
pub fn has_moved(last: f64, new: f64, band: f64) -> bool {
    let step = (last - new).abs();
    step > band || step.is_nan() && if last.is_nan() == new.is_nan() { 0.0 > band } else { f64::INFINITY > band }
}

/// The processor answers with the lowest integer where the result would not fit.
#[inline]
fn truncate_32(number: f64) -> i32 {
    if number < 2_147_483_648.0 { number as i32 } else { i32::MIN }
}

#[inline]
fn truncate_64(number: f64) -> i64 {
    if number < TWO_TO_63 { number as i64 } else { i64::MIN }
}

const TWO_TO_63: f64 = 9_223_372_036_854_775_808.0;

fn truncate_unsigned_64(number: f64) -> i64 {
    if number >= TWO_TO_63 { truncate_64(number - TWO_TO_63) ^ i64::MIN } else { truncate_64(number) }
}

/// An unsigned type also takes a negative number, which wraps.
fn parse_within(text: &[u8], lowest: i128, highest: i128) -> Result<i128, ConvertError> {
    // Base reads an unsigned 64-bit number in C's notation whatever it has been told.
    let (number, _) = if highest > i64::MAX.into() { parse_integer(text) } else { convert_integer(text) }?;
    let lowest = if lowest == 0 { -highest - 1 } else { lowest };
    if (lowest..=highest).contains(&number) { Ok(number) } else { Err(ConvertError::OutOfRange) }
}

/// `ULong` travels as a double, so it alone also reads forms such as `4e9`.
fn parse_ulong(text: &[u8], lowest: i128, highest: i128) -> Result<i128, ConvertError> {
    match convert_integer(text) {
        Ok((_, [b'.' | b'e' | b'E', ..])) | Err(ConvertError::NotANumber) => match parse_double(text)?.0 {
            real if (0.0..=f64::from(u32::MAX)).contains(&real) => Ok(real as i128),
            _ => parse_within(text, lowest, highest),
        },
        _ => parse_within(text, lowest, highest),
    }
}

/// Keeps a finite number finite, and a nonzero one nonzero.
fn narrow(number: f64) -> f32 {
    if number == 0.0 || !number.is_finite() {
        return number as f32;
    }
    number.abs().clamp(f32::MIN_POSITIVE.into(), f32::MAX.into()).copysign(number) as f32
}

fn parse_float(text: &[u8]) -> Result<f32, ConvertError> {
    match parse_double(text)?.0 {
        real if real.is_finite() && real.abs() >= f32::MAX.into() => Err(ConvertError::OutOfRange),
        real if real > 0.0 && real <= f32::MIN_POSITIVE.into() => Err(ConvertError::OutOfRange),
        real => Ok(real as f32),
    }
}

macro_rules! number {
    ($rust:ty, $kind:ident, $variant:ident, $cast:ident, $from_real:expr, $parse:expr) => {
        impl Number for $rust {
            const TYPE: Type = Type::$kind;

            #[inline]
            fn cast<T: Number>(self) -> T {
                T::$cast(self.into())
            }

            fn parse(text: &[u8]) -> Result<Self, ConvertError> {
                $parse(text)
            }

            #[inline]
            fn from_integer(number: i128) -> Self {
                // Going through 64 bits keeps the conversion to a real number a single instruction.
                i64::try_from(number).map_or(number as u64 as Self, |signed| signed as Self)
            }

            #[inline]
            fn from_real(number: f64) -> Self {
                $from_real(number) as Self
            }

            fn among(elements: &mut Elements) -> &mut [Self] {
                if let Elements::$kind(numbers) = elements { numbers } else { &mut [] }
            }
        }

        impl From<$rust> for Value {
            #[inline]
            fn from(number: $rust) -> Self {
                Self::$variant(number.into())
            }
        }

        impl From<Vec<$rust>> for Array {
            fn from(elements: Vec<$rust>) -> Self {
                Elements::$kind(elements).into()
            }
        }
    };
    ($rust:ty, $kind:ident, $variant:ident, $truncate:ident, $parse:ident) => {
        number!($rust, $kind, $variant, from_integer, $truncate, |text| {
            $parse(text, Self::MIN.into(), Self::MAX.into()).map(Self::from_integer)
        });
    };
}

number!(i8, Char, Int, truncate_32, parse_within);
number!(u8, UChar, Int, truncate_32, parse_within);
number!(i16, Short, Int, truncate_32, parse_within);
number!(u16, UShort, Int, truncate_32, parse_within);
number!(i32, Long, Int, truncate_32, parse_within);
number!(u32, ULong, Int, truncate_64, parse_ulong);
number!(i64, Int64, Int, truncate_64, parse_within);
number!(u64, UInt64, UInt, truncate_unsigned_64, parse_within);
number!(f32, Float, Float, from_real, narrow, parse_float);
number!(f64, Double, Double, from_real, std::convert::identity, |text| Ok(parse_double(text)?.0));
