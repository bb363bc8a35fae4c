//! Strings that lie within their record. A scalcout copies several at each processing, which costs less than sharing them.

use db_value::{DEFAULT_PRECISION, MAX_STRING};
use record_engine::support::*;

/// As a `Text<40>`. Its bytes after the string are zeros.
pub(crate) struct ShortText(Cell<[u8; MAX_STRING + 1]>);

impl Default for ShortText {
    fn default() -> Self {
        Self(Cell::new([0; _]))
    }
}

impl ShortText {
    pub(crate) fn get(&self) -> Str {
        Str::new(&self.0.get())
    }

    /// Takes as much as fits.
    pub(crate) fn set(&self, text: &Str) {
        let (mut bytes, length) = ([0; _], text.len().min(MAX_STRING));
        bytes[..length].copy_from_slice(&text[..length]);
        self.0.set(bytes);
    }

    /// Takes the text of another field, and returns whether that is a change.
    pub(crate) fn follow(&self, other: &Self) -> bool {
        self.0.replace(other.0.get()) != other.0.get()
    }
}

impl Field for ShortText {
    fn class(&self) -> Class {
        Class::Text(MAX_STRING as u32 + 1)
    }

    fn load(&self) -> Value {
        self.get().into()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        value.to_str(DEFAULT_PRECISION).map(|text| self.set(&text))
    }
}

/// A string that clients see as the calc module shows it: as 40 strings of one character.
pub(crate) struct Letters(Cell<[u8; MAX_STRING + 1]>);

impl Default for Letters {
    fn default() -> Self {
        Self(Cell::new([0; _]))
    }
}

impl Letters {
    pub(crate) fn set(&self, text: &[u8]) {
        self.0.as_array_of_cells().iter().zip(text.iter().chain(&[0])).for_each(|(letter, &byte)| letter.set(byte));
    }

    pub(crate) fn is(&self, text: &[u8]) -> bool {
        self.0.get().strip_prefix(text).is_some_and(|rest| rest.starts_with(&[0]))
    }
}

impl Field for Letters {
    fn class(&self) -> Class {
        Class::Array(Type::String, MAX_STRING as u32 + 1)
    }

    fn load(&self) -> Value {
        Array::from(self.0.get().map(|letter| Str::new(&[letter])).to_vec()).into()
    }

    /// It is set at each processing, and nothing reads it before that.
    fn store(&self, _: &Value) -> Result<(), ConvertError> {
        Ok(())
    }
}
