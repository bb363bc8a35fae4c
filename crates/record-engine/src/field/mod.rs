//! Fields: how they are declared, stored, and reached by index.

mod declare;
mod image;
mod menus;
mod storage;

use std::any::Any;

pub use db_value::{ConvertError, Keep, Value, Want};
use db_value::{Range, Type};
pub use declare::{Bank, Declaration, Fields, HEX, LETTERS, Lazy};
pub use image::Image;
pub use menus::*;
pub use storage::{ArrayField, LongText, Private, Scalar, State, Text, peek};

/// The storage of one field. It changes through `&self`, because processing re-enters records.
pub trait Field: Any {
    /// What it holds.
    fn class(&self) -> Class;
    /// Its value.
    fn load(&self) -> Value;
    /// Converts a value, and keeps it.
    fn store(&self, value: &Value) -> Result<(), ConvertError>;

    /// What to ask of a link that feeds this field.
    fn want(&self) -> Want {
        match self.class() {
            Class::Array(kind, capacity) => Want::Array(kind, capacity),
            Class::Menu(_) | Class::State => Want::One(Type::UShort),
            class => Want::One(class.kind()),
        }
    }

    /// What is wrong with a text that a file is about to store here, if this is an expression.
    fn review(&self, _text: &db_value::Str) -> Option<calc_expr::Error> {
        None
    }

    /// Hands the value to `keep`, if it meets `want` as it is.
    #[doc(hidden)]
    fn lend(&self, want: Want, keep: Keep) -> Option<Result<(), ConvertError>> {
        want.offer(&self.load(), keep)
    }

    /// Brings its place in an image up to date.
    #[doc(hidden)]
    fn show(&self, place: usize, image: &mut Image) {
        match self.class() {
            Class::Number(_) | Class::Menu(_) | Class::State => db_value::with_number!(self.class().kind(),
                T => image.number(place, self.load().to::<T>().unwrap_or_default()), String => ()),
            Class::Link => {}
            _ => image.value(place, &self.load()),
        }
    }

    #[doc(hidden)]
    fn is_set_link(&self) -> bool {
        false
    }
}

/// What a generic part can declare a field as.
pub trait Storage: Field + Default {}

impl<F: Field + Default> Storage for F {}

/// A struct of [`fields!`](crate::fields), as a generic record type can embed it.
pub trait Part: Fields + Default + Send {}

impl<P: Fields + Default + Send> Part for P {}

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    /// One number.
    Number(Type),
    /// A string of this many bytes, its NUL included.
    Text(u32),
    /// The index of a choice.
    Menu(Choices),
    /// An index into labels that the record itself holds.
    State,
    /// The text of a link.
    Link,
    /// At most this many elements.
    Array(Type, u32),
}

/// Where a menu's choices are found. A site can replace the last three.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub enum Choices {
    Fixed(&'static [&'static str]),
    Scan,
    Convert,
    Device,
}

impl Class {
    /// How a string is declared whose size is set at start-up.
    pub const LONG_TEXT: Self = Self::Text(u16::MAX as u32);

    /// The type of the value, or of its elements.
    pub fn kind(self) -> Type {
        match self {
            Self::Number(kind) | Self::Array(kind, _) => kind,
            Self::Text(_) | Self::Link => Type::String,
            Self::Menu(_) | Self::State => Type::Enum,
        }
    }

    /// The limits of a field that has none of its own.
    pub fn full_range(self) -> Range {
        let (low, high) = match self {
            Self::Number(Type::UChar) => (0.0, u8::MAX.into()),
            Self::Number(Type::Short) => (i16::MIN.into(), i16::MAX.into()),
            Self::Number(Type::UShort) | Self::State => (0.0, u16::MAX.into()),
            Self::Number(Type::Long) => (i32::MIN.into(), i32::MAX.into()),
            Self::Number(Type::ULong) => (0.0, u32::MAX.into()),
            Self::Number(Type::Int64) => (i64::MIN as f64, i64::MAX as f64),
            Self::Number(Type::UInt64) => (0.0, u64::MAX as f64),
            Self::Number(Type::Float) => (-1e30_f32 as f64, 1e30_f32.into()),
            Self::Number(Type::Double) => (-1e300, 1e300),
            _ => (0.0, 0.0),
        };
        Range { low, high }
    }
}

/// What a declaration can say of a field, as bits.
pub mod flag {
    /// Any of the others.
    pub type Flags = u32;
    /// A put processes a passive record.
    pub const PP: Flags = 1;
    /// Only a database file can set it.
    pub const RO: Flags = 1 << 1;
    /// Access security level 0: a field for operators.
    pub const ASL0: Flags = 1 << 2;
    /// A change is posted to the subscribers for properties.
    pub const PROP: Flags = 1 << 3;
    /// The record's `special` runs before and after a put.
    pub const SPECIAL: Flags = 1 << 4;
    /// A put moves the record to another scan list.
    pub const RESCAN: Flags = 1 << 5;
    /// It shares the display limits of VAL.
    pub const GRAPHIC: Flags = 1 << 6;
    /// It shares the control limits of VAL.
    pub const CONTROL: Flags = 1 << 7;
    /// Both of those.
    pub const SCALED: Flags = GRAPHIC | CONTROL;
    /// It has the type of VAL, but not its units.
    pub const UNITLESS: Flags = 1 << 8;
    /// A delay in seconds.
    pub const DELAY: Flags = 1 << 9;
    /// It gives an array or a long string its type or size.
    pub const SHAPE: Flags = 1 << 10 | RO;
    /// An expression that a file must get right. Any other is loaded with its fault, for the record to show.
    pub const CALC: Flags = 1 << 11;
    /// An output link.
    pub const OUT: Flags = 1 << 12;
    /// A forward link.
    pub const FWD: Flags = 1 << 13;
    /// The link that belongs to device support.
    pub const DEVICE: Flags = 1 << 14;
    /// The record converts raw values, and can simulate them.
    pub const RAW: Flags = 1 << 15;
    /// A field of a part that also takes the flags that the part was declared with.
    pub const INHERIT: Flags = 1 << 16;
    /// The VAL field.
    pub(crate) const VALUE: Flags = 1 << 17;
    /// A put processes the record, whatever its SCAN.
    pub(crate) const PROC: Flags = 1 << 18;
    /// A string that belongs to the record type, such as RTYP.
    pub const ATTRIBUTE: Flags = 1 << 19;
    /// A state's number may be followed by more text.
    pub const LAX: Flags = 1 << 20;
    /// A put is posted to every channel but the one that made it.
    pub const NO_ECHO: Flags = 1 << 21;
    /// A link whose record's `relinked` also runs when its channel connects or is lost.
    pub const WATCHED: Flags = 1 << 22;
    /// A link that is the bare name of a channel. The record's `wants_update` says whether a change processes it.
    pub const NAMED: Flags = 1 << 23 | WATCHED;
    /// An output link that the record also reads.
    pub const READ_BACK: Flags = 1 << 24 | OUT;

    pub(super) const WITHOUT_SHIFT: u32 = 28;

    /// For a part: takes `PP` or `PROP` from all of its fields.
    pub const fn without(flags: Flags) -> Flags {
        (flags & (PP | PROP)) << WITHOUT_SHIFT
    }
}

/// One field of a record type.
#[derive(Debug)]
pub struct FieldDef {
    /// The name, in capitals.
    pub name: String,
    /// The description, which a series such as INPA to INPU shares.
    pub doc: &'static str,
    pub(crate) index: u16,
    pub(crate) flags: flag::Flags,
    /// As declared: the size of an array or a long string is known only to the field itself.
    pub class: Class,
    /// The value in a new record.
    pub initial: Value,
}

impl FieldDef {
    /// Whether it was declared with all of these.
    pub fn has(&self, flags: flag::Flags) -> bool {
        self.flags & flags == flags
    }
}

/// One field of one record.
#[derive(Clone, Copy)]
pub struct FieldRef<'a> {
    /// Its declaration.
    pub def: &'static FieldDef,
    pub(crate) cell: &'a dyn Field,
}

impl FieldRef<'_> {
    /// Whether it is this member of the record's struct.
    pub fn is(&self, other: &(impl Field + ?Sized)) -> bool {
        address(self.cell) == address(other)
    }
}

/// A field is known by where it lies, so that record code can say `post(&self.val)`. Records never move in memory.
pub(crate) fn address(field: &(impl Field + ?Sized)) -> usize {
    std::ptr::from_ref(field).addr()
}
