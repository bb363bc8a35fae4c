//! Fields: how they are declared, stored, and reached by index.

mod declare;
pub(crate) mod menus;
mod storage;

use db_value::{ConvertError, Numeric, Range, Type, Value};

use crate::link::{Link, Want};
pub(crate) use declare::{Bank, Declaration, Fields, HEX, LETTERS, Lazy, Table, fields};
pub(crate) use storage::{ArrayField, LongText, Private, Scalar, State, Text};

/// The storage of one field. It changes through `&self`, because processing re-enters records.
pub(crate) trait Field {
    fn class(&self) -> Class;
    fn load(&self) -> Value;
    fn store(&self, value: &Value) -> Result<(), ConvertError>;

    /// A quicker `load`, for a field that holds a plain number.
    #[inline]
    fn number(&self) -> Option<Numeric> {
        None
    }

    /// A quicker `store`, for a field that has a `number`.
    fn set_number(&self, _: Numeric) {}

    fn as_link(&self) -> Option<&Link> {
        None
    }

    /// What to ask of a link that feeds this field.
    #[inline]
    fn want(&self) -> Want {
        match self.class() {
            Class::Array(kind, capacity) => Want::Array(kind, capacity),
            Class::Menu(_) | Class::State => Want::One(Type::UShort),
            class => Want::One(class.kind()),
        }
    }
}

/// What a generic part can declare a field as.
pub(crate) trait Storage: Field + Default {}

impl<F: Field + Default> Storage for F {}

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Class {
    Number(Type),
    /// A string of this many bytes, its NUL included.
    Text(u32),
    Menu(Choices),
    /// An index into labels that the record itself holds.
    State,
    Link,
    Array(Type, u32),
}

/// Where a menu's choices are found. A site can replace the last three.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Choices {
    Fixed(&'static [&'static str]),
    Scan,
    Convert,
    Device,
}

impl Class {
    /// How a string is declared whose size is set at start-up.
    pub(crate) const LONG_TEXT: Self = Self::Text(u16::MAX as u32);

    pub(crate) fn kind(self) -> Type {
        match self {
            Self::Number(kind) | Self::Array(kind, _) => kind,
            Self::Text(_) | Self::Link => Type::String,
            Self::Menu(_) | Self::State => Type::Enum,
        }
    }

    /// The limits of a field that has none of its own.
    pub(crate) fn full_range(self) -> Range {
        let (low, high) = match self {
            Self::Number(Type::UChar) => (0.0, u8::MAX.into()),
            Self::Number(Type::Short) => (i16::MIN.into(), i16::MAX.into()),
            Self::Number(Type::UShort) | Self::State => (0.0, u16::MAX.into()),
            Self::Number(Type::Long) => (i32::MIN.into(), i32::MAX.into()),
            Self::Number(Type::ULong) => (0.0, u32::MAX.into()),
            Self::Number(Type::Int64) => (i64::MIN as f64, i64::MAX as f64),
            Self::Number(Type::UInt64) => (0.0, u64::MAX as f64),
            Self::Number(Type::Double) => (-1e300, 1e300),
            _ => (0.0, 0.0),
        };
        Range { low, high }
    }
}

/// What a declaration can say of a field, as bits.
pub(crate) mod flag {
    pub(crate) type Flags = u32;
    /// A put processes a passive record.
    pub(crate) const PP: Flags = 1;
    /// Only a database file can set it.
    pub(crate) const RO: Flags = 1 << 1;
    /// Access security level 0: a field for operators.
    pub(crate) const ASL0: Flags = 1 << 2;
    /// A change is posted to the subscribers for properties.
    pub(crate) const PROP: Flags = 1 << 3;
    /// The record's `special` runs before and after a put.
    pub(crate) const SPECIAL: Flags = 1 << 4;
    /// A put moves the record to another scan list.
    pub(crate) const RESCAN: Flags = 1 << 5;
    /// It shares the display limits of VAL.
    pub(crate) const GRAPHIC: Flags = 1 << 6;
    /// It shares the control limits of VAL.
    pub(crate) const CONTROL: Flags = 1 << 7;
    pub(crate) const SCALED: Flags = GRAPHIC | CONTROL;
    /// It has the type of VAL, but not its units.
    pub(crate) const UNITLESS: Flags = 1 << 8;
    /// A delay in seconds.
    pub(crate) const DELAY: Flags = 1 << 9;
    /// It gives an array or a long string its type or size.
    pub(crate) const SHAPE: Flags = 1 << 10 | RO;
    /// An expression in the calc language.
    pub(crate) const CALC: Flags = 1 << 11;
    /// An output link.
    pub(crate) const OUT: Flags = 1 << 12;
    /// A forward link.
    pub(crate) const FWD: Flags = 1 << 13;
    /// The link that belongs to device support.
    pub(crate) const DEVICE: Flags = 1 << 14;
    /// The record converts raw values, and can simulate them.
    pub(crate) const RAW: Flags = 1 << 15;
    /// A field of a part that also takes the flags that the part was declared with.
    pub(crate) const INHERIT: Flags = 1 << 16;
    /// The VAL field.
    pub(crate) const VALUE: Flags = 1 << 17;
    /// A put processes the record, whatever its SCAN.
    pub(crate) const PROC: Flags = 1 << 18;
    /// A string that belongs to the record type, such as RTYP.
    pub(crate) const ATTRIBUTE: Flags = 1 << 19;
    /// A state's number may be followed by more text.
    pub(crate) const LAX: Flags = 1 << 20;
    /// A put is posted to every channel but the one that made it.
    pub(crate) const NO_ECHO: Flags = 1 << 21;
}

/// One field of a record type.
#[derive(Debug)]
pub(crate) struct FieldDef {
    pub(crate) name: String,
    pub(crate) doc: &'static str,
    pub(crate) index: u16,
    pub(crate) flags: flag::Flags,
    /// As declared: the size of an array or a long string is known only to the field itself.
    pub(crate) class: Class,
}

impl FieldDef {
    #[inline]
    pub(crate) fn has(&self, flags: flag::Flags) -> bool {
        self.flags & flags == flags
    }
}

/// One field of one record.
#[derive(Clone, Copy)]
pub(crate) struct FieldRef<'a> {
    pub(crate) def: &'static FieldDef,
    pub(crate) cell: &'a dyn Field,
}

impl FieldRef<'_> {
    #[inline]
    pub(crate) fn is(&self, other: &impl Field) -> bool {
        address(self.cell) == address(other)
    }
}

/// A field is known by where it lies, so that record code can say `post(&self.val)`. Records never move in memory.
#[inline]
pub(crate) fn address(field: &(impl Field + ?Sized)) -> usize {
    std::ptr::from_ref(field).addr()
}
