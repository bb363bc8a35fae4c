//! Arrays.

use std::any::Any;
use std::ops::Range;

use bytemuck::cast_slice;
use triomphe::Arc;

use crate::{ConvertError, Number, Str, Type, Value};

/// An array's storage. `Enum` elements are stored as `UShort`.
#[derive(Clone, Debug, PartialEq)]
#[expect(missing_docs, reason = "one variant for each `Type`")]
pub enum Elements {
    String(Vec<Str>),
    Char(Vec<i8>),
    UChar(Vec<u8>),
    Short(Vec<i16>),
    UShort(Vec<u16>),
    Long(Vec<i32>),
    ULong(Vec<u32>),
    Int64(Vec<i64>),
    UInt64(Vec<u64>),
    Float(Vec<f32>),
    Double(Vec<f64>),
}

/// Evaluates an expression on an [`Array`]'s vector of numbers, whatever their type, or another one on its strings.
#[macro_export]
macro_rules! with_elements {
    ($array:expr, $numbers:pat => $number:expr, String($strings:pat) => $string:expr) => {
        $crate::with_elements!(@ $array, $numbers, $number, $strings, $string,
            Char UChar Short UShort Long ULong Int64 UInt64 Float Double)
    };
    ($array:expr, $all:pat => $either:expr) => {
        $crate::with_elements!($array, $all => $either, String($all) => $either)
    };
    (@ $array:expr, $numbers:pat, $number:expr, $strings:pat, $string:expr, $($variant:ident)*) => {
        match $array.elements() {
            $crate::Elements::String($strings) => $string,
            $($crate::Elements::$variant($numbers) => $number,)*
        }
    };
}

/// A shared, immutable array: posting it copies nothing, and a slow reader pins one version.
#[derive(Clone, Debug, PartialEq)]
pub struct Array(Arc<Elements>);

impl Array {
    /// `length` zeros or empty strings.
    pub fn zeros(kind: Type, length: usize) -> Self {
        crate::with_number!(kind, T => vec![T::default(); length].into(), String => vec![Str::default(); length].into())
    }

    /// The storage, for use through [`with_elements!`](crate::with_elements).
    pub fn elements(&self) -> &Elements {
        &self.0
    }

    /// The type of the elements.
    pub fn kind(&self) -> Type {
        fn of<T: Number>(_: &[T]) -> Type {
            T::TYPE
        }
        with_elements!(self, numbers => of(numbers), String(_) => Type::String)
    }

    /// The number of elements.
    pub fn len(&self) -> usize {
        with_elements!(self, all => all.len())
    }

    /// Whether there are no elements.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// One element.
    pub fn get(&self, index: usize) -> Option<Value> {
        with_elements!(self, all => all.get(index).cloned().map(Value::from))
    }

    /// Every element.
    pub fn iter(&self) -> impl Iterator<Item = Value> {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    /// At most `count` elements, taking every `step`th from `start` on.
    #[must_use]
    pub fn slice(&self, start: usize, step: usize, count: usize) -> Self {
        if start == 0 && step <= 1 && count >= self.len() {
            return self.clone();
        }
        with_elements!(self, all => match all.get(start..).unwrap_or_default() {
            rest if step <= 1 => rest[..count.min(rest.len())].to_vec().into(),
            rest => rest.iter().step_by(step).take(count).cloned().collect::<Vec<_>>().into(),
        })
    }

    /// Whether both share their elements.
    #[inline]
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Whether both have the same elements to the bit, so that NaN is no change from NaN.
    pub fn is_identical(&self, other: &Self) -> bool {
        match (self.elements(), other.elements()) {
            _ if self.is(other) => true,
            (Elements::Float(a), Elements::Float(b)) => cast_slice::<_, u8>(a) == cast_slice::<_, u8>(b),
            (Elements::Double(a), Elements::Double(b)) => cast_slice::<_, u8>(a) == cast_slice::<_, u8>(b),
            (these, those) => these == those,
        }
    }

    /// The hash that Base shows in HASH fields, over the bytes that C would hold.
    pub fn epics_hash(&self) -> u32 {
        fn padded(text: &Str) -> impl Iterator<Item = u8> {
            text.iter().copied().chain(std::iter::repeat(0)).take(Type::String.size())
        }
        with_elements!(self,
            numbers => Self::epics_hash_of(numbers.iter().flat_map(|number| number.to_ne_bytes()), 0),
            String(strings) => Self::epics_hash_of(strings.iter().flat_map(padded), 0))
    }

    /// That hash of any bytes.
    pub fn epics_hash_of(bytes: impl Iterator<Item = u8>, seed: u32) -> u32 {
        bytes.map(|byte| byte as i8 as u32).enumerate().fold(seed, |hash, (index, byte)| match index % 2 {
            0 => hash ^ !(hash << 11 ^ byte ^ hash >> 5),
            _ => hash ^ (hash << 7 ^ byte ^ hash >> 3),
        })
    }

    /// Exactly `length` elements, cut or padded with zeros.
    #[must_use]
    pub fn resized(&self, length: usize) -> Self {
        with_elements!(self, all => {
            let mut resized = all[..length.min(all.len())].to_vec();
            resized.resize(length, Default::default());
            resized.into()
        })
    }

    /// Every element as a number. An empty string is 0.
    pub fn to_vec<T: Number>(&self) -> Result<Vec<T>, ConvertError> {
        with_elements!(self, numbers => Ok(numbers.iter().map(|number| number.cast()).collect()), String(texts) => parse(texts))
    }

    pub(crate) fn cast_to<T: Number>(&self, to: &mut Option<Self>, range: Range<usize>) -> Result<(), ConvertError> {
        with_elements!(self,
            numbers => cast_all(&numbers[range.clone()], Self::renew::<T>(to, range.len())),
            String(texts) => parse::<T>(&texts[range]).map(|all| Self::renew(to, all.len()).copy_from_slice(&all))?);
        Ok(())
    }

    /// Room for so many numbers: in the array that is there, if it is alike and nobody else holds it.
    pub(crate) fn renew<T: Number>(array: &mut Option<Self>, length: usize) -> &mut [T] {
        array.take_if(|old| !old.0.is_unique() || old.kind() != T::TYPE || old.len() != length);
        let Self(elements) = array.get_or_insert_with(|| Self::zeros(T::TYPE, length));
        T::among(Arc::make_mut(elements))
    }
}

fn parse<T: Number>(texts: &[Str]) -> Result<Vec<T>, ConvertError> {
    texts.iter().map(|text| Value::String(text.clone()).to()).collect()
}

/// Casts with the widest instructions that the processor has.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn cast_all<S: Number, T: Number>(numbers: &[S], to: &mut [T]) {
    for (to, number) in to.iter_mut().zip(numbers) {
        // A cast would round the smallest floats up.
        *to = (number as &dyn Any).downcast_ref().copied().unwrap_or_else(|| number.cast());
    }
}

impl From<Elements> for Array {
    fn from(elements: Elements) -> Self {
        Self(Arc::new(elements))
    }
}

impl From<Vec<Str>> for Array {
    fn from(strings: Vec<Str>) -> Self {
        Elements::String(strings).into()
    }
}
