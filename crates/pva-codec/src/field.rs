//! Types, which the protocol calls fields.

use std::sync::Arc;

use db_value::{Str, Type};

pub(crate) const ARRAY: u8 = 0x08;
pub(crate) const STRUCTURE: u8 = 0x80;
pub(crate) const UNION: u8 = 0x81;
pub(crate) const ANY: u8 = 0x82;
/// No type, no size, or no fault.
pub(crate) const NULL: u8 = 0xFF;

/// A type that has no parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    /// Its value is 0 or 1.
    Bool,
    /// A number or a string. An `Enum` is sent as a `UShort`.
    Of(Type),
}

impl Scalar {
    pub(crate) fn code(self) -> u8 {
        let Self::Of(kind) = self else { return 0x00 };
        match kind {
            Type::Char => 0x20,
            Type::Short => 0x21,
            Type::Long => 0x22,
            Type::Int64 => 0x23,
            Type::UChar => 0x24,
            Type::UShort | Type::Enum => 0x25,
            Type::ULong => 0x26,
            Type::UInt64 => 0x27,
            Type::Float => 0x42,
            Type::Double => 0x43,
            Type::String => 0x60,
        }
    }

    pub(crate) fn from_code(code: u8) -> Option<Self> {
        Type::ALL.map(Self::Of).into_iter().chain([Self::Bool]).find(|scalar| scalar.code() == code)
    }

    /// How it is stored.
    pub(crate) fn kind(self) -> Type {
        if let Self::Of(kind) = self { kind } else { Type::UChar }
    }
}

/// Any type.
#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    /// One number or string.
    Scalar(Scalar),
    /// Any number of them.
    Array(Scalar),
    /// A value that brings its own type.
    Any,
    /// All of some fields.
    Structure(Arc<Compound>),
    /// One of them.
    Union(Arc<Compound>),
    /// Any number of one of the last three.
    List(Arc<Field>),
}

/// Named fields.
#[derive(Debug, PartialEq)]
pub struct Compound {
    /// The name of the type, such as `alarm_t`.
    pub id: Str,
    /// In their order.
    pub fields: Vec<(Str, Field)>,
    bits: usize,
    parts: usize,
    depth: usize,
}

impl Compound {
    /// Puts fields together.
    pub fn new(id: Str, fields: Vec<(Str, Field)>) -> Arc<Self> {
        let each = || fields.iter().map(|(_, field)| field);
        let (bits, parts) = (1 + each().map(Field::bits).sum::<usize>(), 1 + each().map(Field::parts).sum::<usize>());
        let depth = 1 + each().map(Field::depth).max().unwrap_or(0);
        Arc::new(Self { id, fields, bits, parts, depth })
    }
}

impl From<Type> for Field {
    fn from(kind: Type) -> Self {
        Self::Scalar(Scalar::Of(kind))
    }
}

impl Field {
    /// How many numbers it takes up in a set of [`Bits`](crate::Bits).
    pub fn bits(&self) -> usize {
        if let Self::Structure(own) = self { own.bits } else { 1 }
    }

    /// How many types it is made of, with each repeat counted.
    pub(crate) fn parts(&self) -> usize {
        match self {
            Self::Structure(own) | Self::Union(own) => own.parts,
            Self::List(element) => 1 + element.parts(),
            _ => 1,
        }
    }

    pub(crate) fn depth(&self) -> usize {
        match self {
            Self::Structure(own) | Self::Union(own) => own.depth,
            Self::List(element) => 1 + element.depth(),
            _ => 1,
        }
    }

    /// The fields of a structure, each with its number less that of the structure.
    pub fn members(&self) -> impl Iterator<Item = (usize, &Str, &Field)> {
        let fields = if let Self::Structure(own) = self { &own.fields[..] } else { &[] };
        fields.iter().scan(1, |next, (name, field)| Some((std::mem::replace(next, *next + field.bits()), name, field)))
    }

    /// The field that a name such as `alarm.severity` leads to. An empty name leads here.
    pub fn find(&self, path: &[u8]) -> Option<&Field> {
        let mut names = path.split(|&byte| byte == b'.').filter(|_| !path.is_empty());
        names.try_fold(self, |field, name| Some(field.members().find(|(_, own, _)| ***own == *name)?.2))
    }
}
