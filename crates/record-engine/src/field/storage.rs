//! The kinds of storage that fields are declared with.

use std::cell::Cell;
use std::ops::Deref;

use db_value::{Array, ConvertError, DEFAULT_PRECISION, Number, Numeric, Str, Type, Value};

use super::{Class, Declaration, Field, FieldDef, Fields};
use crate::link::{Link, Want};

/// A number or a menu choice: what a field can keep in a plain [`Cell`].
pub(crate) trait Scalar: Copy + Default + PartialEq + Send + 'static {
    const CLASS: Class;
    fn to_value(self) -> Value;
    fn from_value(value: &Value) -> Result<Self, ConvertError>;
    fn from_number(number: Numeric) -> Self;
}

impl<T: Number> Scalar for T {
    const CLASS: Class = Class::Number(T::TYPE);

    #[inline]
    fn to_value(self) -> Value {
        self.into()
    }

    #[inline]
    fn from_value(value: &Value) -> Result<Self, ConvertError> {
        value.to()
    }

    #[inline]
    fn from_number(number: Numeric) -> Self {
        number.cast()
    }
}

impl<T: Scalar> Field for Cell<T> {
    fn class(&self) -> Class {
        T::CLASS
    }

    #[inline]
    fn load(&self) -> Value {
        self.get().to_value()
    }

    #[inline]
    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        T::from_value(value).map(|value| self.set(value))
    }

    #[inline]
    fn number(&self) -> Option<Numeric> {
        Numeric::of(&self.load())
    }

    #[inline]
    fn set_number(&self, number: Numeric) {
        self.set(T::from_number(number));
    }
}

/// The index of one of a record's own states, as in the VAL of a bi.
#[derive(Default)]
pub(crate) struct State(Cell<u16>);

impl Deref for State {
    type Target = Cell<u16>;

    fn deref(&self) -> &Cell<u16> {
        &self.0
    }
}

impl Field for State {
    fn class(&self) -> Class {
        Class::State
    }

    fn load(&self) -> Value {
        self.0.load()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        self.0.store(value)
    }

    fn number(&self) -> Option<Numeric> {
        self.0.number()
    }

    fn set_number(&self, number: Numeric) {
        self.0.set_number(number);
    }
}

#[inline]
fn copy_of<T: Clone + Default>(cell: &Cell<T>) -> T {
    let held = cell.take();
    cell.set(held.clone());
    held
}

/// A string of at most `SIZE` bytes, its NUL included.
#[derive(Default)]
pub(crate) struct Text<const SIZE: u32>(Cell<Str>);

impl<const SIZE: u32> Text<SIZE> {
    #[inline]
    pub(crate) fn get(&self) -> Str {
        copy_of(&self.0)
    }

    pub(crate) fn set(&self, text: Str) {
        self.0.set(text.truncated(SIZE as usize - 1));
    }
}

impl<const SIZE: u32> From<&str> for Text<SIZE> {
    fn from(text: &str) -> Self {
        Self(Cell::new(text.into()))
    }
}

impl<const SIZE: u32> Field for Text<SIZE> {
    fn class(&self) -> Class {
        Class::Text(SIZE)
    }

    fn load(&self) -> Value {
        self.get().into()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        value.to_str(DEFAULT_PRECISION).map(|text| self.set(text))
    }
}

/// A string whose size its record sets at start-up.
pub(crate) struct LongText {
    text: Cell<Str>,
    pub(crate) size: Cell<u32>,
    /// Until its record has measured it, it has no elements, which is not the same as one empty string.
    pub(crate) is_measured: Cell<bool>,
}

impl Default for LongText {
    fn default() -> Self {
        Self { text: Cell::default(), size: Cell::new(u16::MAX.into()), is_measured: Cell::default() }
    }
}

impl LongText {
    pub(crate) fn get(&self) -> Str {
        copy_of(&self.text)
    }

    pub(crate) fn set(&self, text: Str) {
        self.text.set(text.truncated(self.size.get() as usize - 1));
    }
}

impl Field for LongText {
    fn class(&self) -> Class {
        Class::Text(self.size.get())
    }

    fn want(&self) -> Want {
        Want::Text(self.size.get())
    }

    fn load(&self) -> Value {
        if self.is_measured.get() { self.get().into() } else { Array::zeros(Type::String, 0).into() }
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        value.to_str(DEFAULT_PRECISION).map(|text| self.set(text))
    }
}

/// An array whose type and capacity its record sets at start-up. Only the elements in use take memory.
pub(crate) struct ArrayField {
    /// `None` stands for `length` zeros.
    elements: Cell<Option<Array>>,
    length: Cell<u32>,
    capacity: Cell<u32>,
    kind: Cell<Type>,
}

impl Default for ArrayField {
    fn default() -> Self {
        Self { elements: Cell::default(), length: 1.into(), capacity: 1.into(), kind: Type::Double.into() }
    }
}

impl ArrayField {
    pub(crate) fn shape(&self, kind: Type, capacity: u32, length: u32) {
        self.kind.set(kind);
        self.capacity.set(capacity);
        self.zero(length);
    }

    pub(crate) fn zero(&self, length: u32) {
        self.elements.set(None);
        self.length.set(length);
    }

    /// Takes the elements of an array of the same shape.
    pub(crate) fn copy(&self, other: &Self) {
        self.elements.set(copy_of(&other.elements));
        self.length.set(other.len());
    }

    pub(crate) fn kind(&self) -> Type {
        self.kind.get()
    }

    pub(crate) fn capacity(&self) -> u32 {
        self.capacity.get()
    }

    pub(crate) fn len(&self) -> u32 {
        self.length.get()
    }

    pub(crate) fn get(&self) -> Array {
        copy_of(&self.elements).unwrap_or_else(|| Array::zeros(self.kind(), self.len() as usize))
    }

    /// Takes an array of the right type that fits.
    pub(crate) fn set(&self, array: Array) {
        self.length.set(array.len() as u32);
        self.elements.set(Some(array));
    }
}

impl Field for ArrayField {
    fn class(&self) -> Class {
        Class::Array(self.kind(), self.capacity())
    }

    fn load(&self) -> Value {
        self.get().into()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        value.to_array(self.kind(), self.capacity() as usize, DEFAULT_PRECISION).map(|array| self.set(array))
    }
}

/// A record's own state, which is no field.
#[derive(Default)]
pub(crate) struct Private<T>(pub(crate) T);

impl<T> Deref for Private<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Fields for Private<T> {
    const COUNT: usize = 0;

    fn describe(&self, _: Declaration<'_>, _: &mut Vec<FieldDef>) {}

    fn field(&self, _: usize) -> Option<&dyn Field> {
        None
    }

    fn each_link(&self, _: &mut dyn FnMut(&Link)) {}
}
