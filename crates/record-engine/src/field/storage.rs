//! The kinds of storage that fields are declared with.

use std::cell::Cell;
use std::ops::Deref;

use db_value::{Array, ConvertError, DEFAULT_PRECISION, Number, Str, Type, Value};

use super::{Class, Declaration, Field, FieldDef, Fields, Image, Keep, Want};

/// A number or a menu choice: what a field can keep in a plain [`Cell`].
#[doc(hidden)]
pub trait Scalar: Copy + Default + PartialEq + Send + 'static {
    const CLASS: Class;
    fn to_value(self) -> Value;
    fn from_value(value: &Value) -> Result<Self, ConvertError>;
}

impl<T: Number> Scalar for T {
    const CLASS: Class = Class::Number(T::TYPE);

    fn to_value(self) -> Value {
        self.into()
    }

    fn from_value(value: &Value) -> Result<Self, ConvertError> {
        value.to()
    }
}

impl<T: Scalar> Field for Cell<T> {
    fn class(&self) -> Class {
        T::CLASS
    }

    fn load(&self) -> Value {
        self.get().to_value()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        T::from_value(value).map(|value| self.set(value))
    }

    #[inline(always)]
    fn show(&self, place: usize, image: &mut Image) {
        image.number(place, self.get());
    }
}

/// The index of one of a record's own states, as in the VAL of a bi.
#[derive(Default)]
pub struct State(Cell<u16>);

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

    fn show(&self, place: usize, image: &mut Image) {
        self.0.show(place, image);
    }
}

/// Looks into a cell without the cost of a copy.
pub fn peek<T: Default, R>(cell: &Cell<T>, look: impl FnOnce(&T) -> R) -> R {
    let held = cell.take();
    let seen = look(&held);
    // What `take` left there owns nothing.
    std::mem::forget(cell.replace(held));
    seen
}

/// Sets a string to as much of `text` as fits in `size` bytes with a NUL, and returns whether that changed it.
fn follow(cell: &Cell<Str>, text: &Str, size: u32) -> bool {
    peek(cell, |old| old != text).then(|| cell.set(text.clone().truncated(size as usize - 1))).is_some()
}

fn store_text(cell: &Cell<Str>, value: &Value, size: u32) -> Result<(), ConvertError> {
    match value {
        Value::String(text) => Ok(_ = follow(cell, text, size)),
        _ => store_text(cell, &value.to_str(DEFAULT_PRECISION)?.into(), size),
    }
}

/// The text is moved out and back, since counting another reference to it costs more than the rest of a link.
fn lend_text(cell: &Cell<Str>, want: Want, keep: Keep) -> Option<Result<(), ConvertError>> {
    let value = Value::String(cell.take());
    let kept = want.offer(&value, keep);
    if let Value::String(text) = value {
        cell.set(text);
    }
    kept
}

/// A string of at most `SIZE` bytes, its NUL included.
#[derive(Default)]
pub struct Text<const SIZE: u32>(Cell<Str>);

impl<const SIZE: u32> Text<SIZE> {
    /// The text.
    pub fn get(&self) -> Str {
        peek(&self.0, Clone::clone)
    }

    /// Lends the text, which costs less than [`Text::get`].
    #[inline]
    pub fn with<R>(&self, look: impl FnOnce(&[u8]) -> R) -> R {
        peek(&self.0, |text| look(text))
    }

    /// Takes as much as fits.
    pub fn set(&self, text: Str) {
        self.0.set(text.truncated(SIZE as usize - 1));
    }

    /// Takes the text of another field, and returns whether that is a change.
    pub fn follow(&self, other: &Self) -> bool {
        peek(&other.0, |text| follow(&self.0, text, SIZE))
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
        store_text(&self.0, value, SIZE)
    }

    fn lend(&self, want: Want, keep: Keep) -> Option<Result<(), ConvertError>> {
        lend_text(&self.0, want, keep)
    }

    #[inline(always)]
    fn show(&self, place: usize, image: &mut Image) {
        image.other(
            place,
            |seen| matches!(seen, Value::String(seen) if peek(&self.0, |text| text == seen)),
            || self.load(),
        );
    }
}

/// A string whose size its record sets at start-up.
pub struct LongText {
    text: Cell<Str>,
    /// The most bytes, with the NUL.
    pub size: Cell<u32>,
    /// Until its record has measured it, it has no elements, which is not the same as one empty string.
    is_measured: Cell<bool>,
}

impl Default for LongText {
    fn default() -> Self {
        Self { text: Cell::default(), size: Cell::new(u16::MAX.into()), is_measured: Cell::default() }
    }
}

impl LongText {
    /// The text.
    pub fn get(&self) -> Str {
        peek(&self.text, Clone::clone)
    }

    /// Takes as much as fits.
    pub fn set(&self, text: Str) {
        self.text.set(text.truncated(self.size.get() as usize - 1));
    }

    /// Takes the text of a field of the same size, and returns whether that is a change.
    pub fn follow(&self, other: &Self) -> bool {
        self.is_measured.set(other.is_measured.get());
        peek(&other.text, |text| follow(&self.text, text, self.size.get()))
    }

    /// Gives the length with the NUL, which the field has from now on.
    pub fn measure(&self) -> u32 {
        self.is_measured.set(true);
        peek(&self.text, |text| text.len() as u32 + 1)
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
        store_text(&self.text, value, self.size.get())
    }
}

/// An array whose type and capacity its record sets at start-up. Only the elements in use take memory.
pub struct ArrayField {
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
    /// Sets the type and capacity, and starts off with `length` zeros.
    pub fn shape(&self, kind: Type, capacity: u32, length: u32) {
        self.kind.set(kind);
        self.capacity.set(capacity);
        self.zero(length);
    }

    /// Becomes `length` zeros.
    pub fn zero(&self, length: u32) {
        self.elements.set(None);
        self.length.set(length);
    }

    /// Takes the elements of an array of the same shape, and returns whether that is a change.
    pub fn follow(&self, other: &Self) -> bool {
        let is_zeros = |field: &Self| peek(&field.elements, Option::is_none) && field.count() == self.count();
        if is_zeros(self) && is_zeros(other) || peek(&other.elements, |theirs| self.shares(theirs.as_ref())) {
            return false;
        }
        // Equal elements are taken too, so that they are kept once and need not be compared again.
        let (new, old) = (other.get(), self.elements.take().unwrap_or_else(|| self.get()));
        let has_changed = !old.is_identical(&new);
        self.set(new);
        has_changed
    }

    /// Whether it holds that very array.
    #[inline]
    fn shares(&self, array: Option<&Array>) -> bool {
        peek(&self.elements, |own| own.as_ref().zip(array).is_some_and(|(own, array)| own.is(array)))
    }

    /// The type of the elements.
    pub fn kind(&self) -> Type {
        self.kind.get()
    }

    /// The most elements.
    pub fn capacity(&self) -> u32 {
        self.capacity.get()
    }

    /// The elements in use.
    pub fn count(&self) -> u32 {
        self.length.get()
    }

    /// The elements, shared.
    pub fn get(&self) -> Array {
        peek(&self.elements, Clone::clone).unwrap_or_else(|| Array::zeros(self.kind(), self.count() as usize))
    }

    /// Takes at most `count` of a value's elements, from `start` on.
    pub fn fill(&self, value: &Value, start: usize, count: usize) -> Result<(), ConvertError> {
        let mut elements = self.elements.take();
        let filled = value.copy_to(&mut elements, self.kind(), start, count, DEFAULT_PRECISION);
        self.length.update(|length| elements.as_ref().map_or(length, |array| array.len() as u32));
        self.elements.set(elements);
        filled
    }

    /// Takes an array of the right type that fits.
    pub fn set(&self, array: Array) {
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
        self.fill(value, 0, self.capacity() as usize)
    }

    /// As with text. A link to its own field may have stored new elements meanwhile.
    fn lend(&self, want: Want, keep: Keep) -> Option<Result<(), ConvertError>> {
        let value = Value::Array(self.elements.take().unwrap_or_else(|| self.get()));
        let kept = want.offer(&value, keep);
        if let Value::Array(array) = value {
            self.elements.set(self.elements.take().or(Some(array)));
        }
        kept
    }

    /// The image shares the elements, so any change makes new ones.
    fn show(&self, place: usize, image: &mut Image) {
        let is_current = |seen: &Value| self.shares(seen.as_array());
        image.other(place, is_current, || {
            self.set(self.get());
            self.load()
        });
    }
}

/// A record's own state, which is no field.
#[derive(Default)]
pub struct Private<T>(pub T);

impl<T> Deref for Private<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: 'static> Fields for Private<T> {
    fn width() -> usize {
        0
    }

    fn describe(&self, _: Declaration<'_>, _: &mut Vec<FieldDef>) {}
}
