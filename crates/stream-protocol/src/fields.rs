//! How an exchange reaches values.

use std::fmt;

use db_value::Value;

/// The type of what a converter reads or writes. It decides which of a record's fields is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the manual's ULONG, LONG, ENUM, DOUBLE and STRING")]
pub enum Kind {
    Unsigned,
    Signed,
    Enum,
    Double,
    Text,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unsigned | Self::Signed => "a whole number",
            Self::Enum => "one of several choices",
            Self::Double => "a real number",
            Self::Text => "text",
        })
    }
}

/// How much a field takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    /// The most elements.
    pub count: usize,
    /// The most bytes in a string.
    pub text: usize,
}

/// The record that runs an exchange, and those that its formats redirect to. A `target` is what stood in `%(…)`.
///
/// An error says in words why a field does not suit, or does not take a value.
pub trait Fields {
    /// A value or an array to write.
    fn get(&mut self, target: Option<&[u8]>, kind: Kind) -> Result<Value, String>;

    /// How much may be read.
    fn room(&mut self, target: Option<&[u8]>, kind: Kind) -> Result<Room, String>;

    /// Takes what was read: an array if there is room for several elements.
    fn put(&mut self, target: Option<&[u8]>, kind: Kind, value: Value) -> Result<(), String>;

    /// Hears that the input had nothing for a field.
    fn miss(&mut self, _target: Option<&[u8]>) {}
}

/// A value can stand in for all fields. An array takes as many elements as it has.
impl Fields for Value {
    fn get(&mut self, _: Option<&[u8]>, _: Kind) -> Result<Value, String> {
        Ok(self.clone())
    }

    fn room(&mut self, _: Option<&[u8]>, _: Kind) -> Result<Room, String> {
        Ok(Room { count: self.count(), text: db_value::MAX_STRING })
    }

    fn put(&mut self, _: Option<&[u8]>, _: Kind, value: Value) -> Result<(), String> {
        *self = value;
        Ok(())
    }
}
