//! A value of the string language, and how each kind becomes the other.

use db_value::{MAX_STRING, Str, Value, parse_double};

/// The digits after the point of a number that an expression turns into a string.
const PRECISION: i16 = 8;

#[derive(Clone, Debug)]
pub(super) enum Item {
    Number(f64),
    Text(Str),
}

impl Default for Item {
    fn default() -> Self {
        Self::Number(0.0)
    }
}

impl From<f64> for Item {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl Item {
    /// As much as fits, up to a NUL.
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self::Text(Str::new(&bytes[..bytes.len().min(MAX_STRING)]))
    }

    #[inline(always)]
    pub(super) fn number(&self) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Text(text) => leading_number(text),
        }
    }

    /// The first number anywhere in a string.
    pub(super) fn first_number(&self) -> f64 {
        let Self::Text(text) = self else { return self.number() };
        let Some(digit) = text.iter().position(u8::is_ascii_digit) else { return 0.0 };
        let include = |start: usize, mark: &str| start - usize::from(text[..start].ends_with(mark.as_bytes()));
        leading_number(&text[include(include(digit, "."), "-")..])
    }

    pub(super) fn text(&self) -> Str {
        self.text_with(PRECISION)
    }

    pub(super) fn text_with(&self, precision: i16) -> Str {
        match *self {
            Self::Text(ref text) => text.clone(),
            Self::Number(number) if number.is_nan() => "NaN".into(),
            Self::Number(number) => Value::Double(number).to_str(precision).unwrap_or_default(),
        }
    }

    pub(super) fn as_text(&self) -> Option<&[u8]> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

#[inline(never)]
fn leading_number(text: &[u8]) -> f64 {
    parse_double(text).map_or(0.0, |(number, _)| number)
}
