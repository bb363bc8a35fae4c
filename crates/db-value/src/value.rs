//! Values and their types.

use std::fmt;

use crate::format::{write_double, write_float, write_integer};
use crate::{Array, Elements, MAX_STRING, Number, Str};

/// The digits after the point in a number that becomes a string, where its record does not say.
pub const DEFAULT_PRECISION: i16 = 6;

/// The type of a field or of an array's elements, in the order of the FTVL menu.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[expect(missing_docs, reason = "these are the DBF types, by their names")]
pub enum Type {
    #[default]
    String,
    Char,
    UChar,
    Short,
    UShort,
    Long,
    ULong,
    Int64,
    UInt64,
    Float,
    Double,
    Enum,
}

impl Type {
    /// Every type, in menu order.
    pub const ALL: [Self; 12] = {
        use Type::*;
        [String, Char, UChar, Short, UShort, Long, ULong, Int64, UInt64, Float, Double, Enum]
    };

    /// The name, as in `DBF_DOUBLE` without the prefix.
    pub fn name(self) -> String {
        format!("{self:?}").to_uppercase()
    }

    /// The bytes that one element takes in C.
    pub fn size(self) -> usize {
        crate::with_number!(self, T => size_of::<T>(), String => MAX_STRING + 1)
    }

    /// About the bytes of memory that an array of this many elements takes.
    pub fn footprint(self, count: usize) -> usize {
        // A string is a pointer, a counted allocation and its text.
        count.saturating_mul(if self == Self::String { 72 } else { self.size() })
    }

    /// Whether this is `Float` or `Double`.
    pub fn is_real(self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    /// Whether this is `Char` or `UChar`, whose arrays can stand for long strings.
    pub fn is_char(self) -> bool {
        matches!(self, Self::Char | Self::UChar)
    }
}

/// Evaluates an expression with `T` as the Rust type that a [`Type`] stands for, or another one for strings.
#[macro_export]
macro_rules! with_number {
    ($kind:expr, $T:ident => $number:expr, String => $string:expr) => {
        $crate::with_number!(@ $kind, $T, $number, $string, Char i8, UChar u8, Short i16, UShort u16, Enum u16,
            Long i32, ULong u32, Int64 i64, UInt64 u64, Float f32, Double f64)
    };
    (@ $kind:expr, $T:ident, $number:expr, $string:expr, $($variant:ident $rust:ty),*) => {
        match $kind {
            $crate::Type::String => $string,
            $($crate::Type::$variant => {
                type $T = $rust;
                $number
            })*
        }
    };
}

/// Why a value does not convert.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
// As wide as a pointer, so that the errors that hold one are returned in registers.
#[repr(usize)]
pub enum ConvertError {
    /// The text does not start with a number.
    #[error("not a number")]
    NotANumber,
    /// More text follows the number.
    #[error("there is text after the number")]
    Trailing,
    /// The number is too large or too small for its type.
    #[error("out of range")]
    OutOfRange,
    /// The text is none of a field's choices.
    #[error("not one of the choices")]
    BadChoice,
    /// An empty array has no first element.
    #[error("the array is empty")]
    Empty,
    /// The field cannot be read or written as that type.
    #[error("the wrong type for this field")]
    WrongType,
}

/// One value. Integers of every width convert alike, so they share a variant.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Any integer but a `UInt64`.
    Int(i64),
    /// A `UInt64`.
    UInt(u64),
    /// A `Float`.
    Float(f32),
    /// A `Double`.
    Double(f64),
    /// A string, which may be longer than [`MAX_STRING`].
    String(Str),
    /// An array.
    Array(Array),
}

impl Value {
    /// The number of elements: 1 unless this is an array.
    #[inline]
    pub fn count(&self) -> usize {
        if let Self::Array(array) = self { array.len() } else { 1 }
    }

    /// The array, if this is one.
    pub fn as_array(&self) -> Option<&Array> {
        if let Self::Array(array) = self { Some(array) } else { None }
    }

    /// Whether both are the same to the bit, so that NaN is no change from NaN.
    pub fn is_identical(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Double(a), Self::Double(b)) => a.to_bits() == b.to_bits(),
            (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
            (Self::Array(a), Self::Array(b)) => a.is_identical(b),
            _ => self == other,
        }
    }

    /// Whether this is a string or an array of strings.
    #[inline]
    pub fn is_text(&self) -> bool {
        matches!(self, Self::String(_)) || matches!(self, Self::Array(array) if array.kind() == Type::String)
    }

    /// This value, or an array's first element, as a number. Text may go on after its number; empty text is 0.
    #[inline]
    pub fn to<T: Number>(&self) -> Result<T, ConvertError> {
        match *self {
            Self::Double(number) => Ok(number.cast()),
            Self::Int(number) => Ok(number.cast()),
            _ => self.unusual_to(),
        }
    }

    #[inline(never)]
    fn unusual_to<T: Number>(&self) -> Result<T, ConvertError> {
        match self {
            Self::UInt(number) => Ok(number.cast()),
            Self::Float(number) => Ok(number.cast()),
            Self::String(text) if text.is_empty() => Ok(T::default()),
            Self::String(text) => T::parse(text),
            Self::Array(array) => array.get(0).ok_or(ConvertError::Empty)?.to(),
            Self::Double(_) | Self::Int(_) => self.to(),
        }
    }

    /// This value, or an array's first element, as text with `precision` digits after the point.
    pub fn to_str(&self, precision: i16) -> Result<Str, ConvertError> {
        match self {
            Self::String(text) => Ok(text.clone()),
            Self::Array(array) => array.get(0).ok_or(ConvertError::Empty)?.to_str(precision),
            number => Ok(Str::build(|out| number.write_text(precision, out))),
        }
    }

    /// Appends what [`Value::to_str`] gives, if anything.
    pub fn write_text(&self, precision: i16, out: &mut Vec<u8>) {
        match self {
            Self::Int(number) => write_integer(out, *number),
            Self::UInt(number) => write_integer(out, *number),
            Self::Float(number) => write_float(out, *number, precision),
            Self::Double(number) => write_double(out, *number, precision),
            Self::String(text) => out.extend_from_slice(text),
            Self::Array(array) => array.get(0).into_iter().for_each(|first| first.write_text(precision, out)),
        }
    }

    /// This value, or an array's first element, as one value of a type.
    pub fn to_scalar(&self, kind: Type, precision: i16) -> Result<Self, ConvertError> {
        Ok(crate::with_number!(kind,
            T => self.to::<T>()?.into(),
            String => Self::String(self.to_str(precision)?.truncated(MAX_STRING))))
    }

    /// At most `limit` elements, as an array of a type. An array that already fits is shared, not copied.
    pub fn to_array(&self, kind: Type, limit: usize, precision: i16) -> Result<Array, ConvertError> {
        let mut array = None;
        self.copy_to(&mut array, kind, 0, limit, precision)?;
        array.ok_or(ConvertError::Empty)
    }

    /// As [`Value::to_array`], of the elements from `start` on. It reuses the memory of what was in `to` if it can, and
    /// leaves that as it was after an error.
    pub fn copy_to(
        &self,
        to: &mut Option<Array>,
        kind: Type,
        start: usize,
        limit: usize,
        precision: i16,
    ) -> Result<(), ConvertError> {
        let kind = if kind == Type::Enum { Type::UShort } else { kind };
        let range = start.min(self.count())..start.saturating_add(limit).min(self.count());
        match self {
            Self::Array(array) if array.kind() == kind && range.len() == array.len() => *to = Some(array.clone()),
            Self::Array(array) if kind == Type::String => {
                let text = |element: Self| Ok(element.to_str(precision)?.truncated(MAX_STRING));
                *to = Some(range.filter_map(|at| array.get(at)).map(text).collect::<Result<Vec<_>, _>>()?.into());
            }
            Self::Array(array) => crate::with_number!(kind, T => array.cast_to::<T>(to, range)?, String => {}),
            _ => crate::with_number!(kind,
                T => self.to::<T>().map(|number| Array::renew(to, range.len()).fill(number))?,
                String => *to = Some(vec![self.to_str(precision)?.truncated(MAX_STRING); range.len()].into())),
        }
        Ok(())
    }

    /// The text in an array of character codes, up to its first NUL.
    pub fn chars_to_str(&self) -> Result<Str, ConvertError> {
        match self.as_array().map(Array::elements) {
            Some(Elements::UChar(codes)) => Ok(Str::new(codes)),
            Some(Elements::Char(codes)) => Ok(Str::build(|out| out.extend(codes.iter().map(|&code| code as u8)))),
            _ => Self::Array(self.to_array(Type::UChar, usize::MAX, 0)?).chars_to_str(),
        }
    }

    /// Text as an array of at most `limit` character codes, the last of them NUL.
    pub fn chars(text: &[u8], limit: usize) -> Self {
        Self::Array([&text[..text.len().min(limit.saturating_sub(1))], &[0]].concat().into())
    }
}

impl From<Str> for Value {
    fn from(text: Str) -> Self {
        Self::String(text)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl From<Array> for Value {
    fn from(array: Array) -> Self {
        Self::Array(array)
    }
}

/// Shows every digit, so the text reads back as the same value.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_plain = |number: f64| number == 0.0 || !number.is_finite() || (1e-5..1e16).contains(&number.abs());
        match self {
            Self::Int(number) => number.fmt(f),
            Self::UInt(number) => number.fmt(f),
            Self::Float(number) if is_plain(f64::from(*number)) => number.fmt(f),
            Self::Float(number) => write!(f, "{number:e}"),
            Self::Double(number) if is_plain(*number) => number.fmt(f),
            Self::Double(number) => write!(f, "{number:e}"),
            Self::String(text) => text.fmt(f),
            Self::Array(array) => {
                f.write_str("[")?;
                for (index, element) in array.iter().enumerate() {
                    write!(f, "{}{element}", if index == 0 { "" } else { ", " })?;
                }
                f.write_str("]")
            }
        }
    }
}
