//! Asking for a value in a certain form.

use crate::{ConvertError, DEFAULT_PRECISION, MAX_STRING, Type, Value};

/// So many elements are converted without asking whether there is memory for them.
const SMALL_ARRAY: usize = 1 << 14;

/// What a reader wants of a value, such as a record from its link.
#[derive(Clone, Copy, Debug)]
pub enum Want {
    /// One value.
    One(Type),
    /// At most this many elements.
    Array(Type, u32),
    /// A string of this size, which may travel as an array of characters.
    Text(u32),
}

impl Want {
    /// Makes a value into what is wanted.
    pub fn convert(self, value: &Value) -> Result<Value, ConvertError> {
        match self {
            Self::One(kind) => value.to_scalar(kind, DEFAULT_PRECISION),
            Self::Array(kind, count) => Ok(value.to_array(kind, count as usize, DEFAULT_PRECISION)?.into()),
            Self::Text(size) => Ok(value.to_str(DEFAULT_PRECISION)?.truncated(size as usize - 1).into()),
        }
    }

    /// Hands a value to `keep` if it needs no more than a cast, which is left to the field that takes it.
    #[inline]
    pub fn offer(self, value: &Value, keep: Keep) -> Option<Result<(), ConvertError>> {
        let is_met = match (self, value) {
            (Self::One(Type::String) | Self::Text(_), Value::String(text)) => text.len() <= MAX_STRING,
            (Self::Array(kind, _), Value::Array(array)) => (array.kind() == Type::String) == (kind == Type::String),
            (_, Value::String(_) | Value::Array(_)) => false,
            _ => self.kind() != Type::String,
        };
        (is_met && (value.count() <= SMALL_ARRAY || self.copies(value) == 0)).then(|| keep(value))
    }

    /// How many elements a conversion makes. An array that is of the right type and fits is shared.
    pub fn copies(self, value: &Value) -> usize {
        match (value, self) {
            (Value::Array(array), Self::Array(kind, most)) if array.kind() != kind || array.len() > most as usize => {
                array.len().min(most as usize)
            }
            _ => 0,
        }
    }

    /// What to ask for of a field of this type. A long string travels as characters if it can.
    pub fn of(self, kind: Type) -> Self {
        match self {
            Self::Text(size) if kind.is_char() => Self::Array(kind, size),
            Self::Text(_) => Self::One(Type::String),
            want => want,
        }
    }

    /// The type of the value or its elements.
    pub fn kind(self) -> Type {
        match self {
            Self::One(kind) | Self::Array(kind, _) => kind,
            Self::Text(_) => Type::String,
        }
    }
}

/// Takes a value that has been read, and casts it if it is numbers of another type than was wanted.
pub type Keep<'a> = &'a mut dyn FnMut(&Value) -> Result<(), ConvertError>;
