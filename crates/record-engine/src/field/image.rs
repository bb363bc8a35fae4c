//! Keeping a copy of a record's fields up to date, at a cost that follows the fields in use and not those declared.

use std::cell::Cell;
use std::hint::cold_path;

use db_value::Value;

use super::Scalar;

/// A copy of a record's fields, laid out as its owner likes. It starts with each field's
/// [initial value](super::FieldDef::initial). Links are not part of it.
///
/// A field's place is an offset in `numbers` for a number, a menu or a state, and an index in `others` for the rest. A
/// field whose place lies beyond the end is left out.
pub struct Image<'a> {
    /// Numbers as C holds them, as they were last seen.
    pub numbers: &'a mut [u8],
    /// A second copy of those, which is written only where a number has changed. So its owner can change the others.
    pub twin: &'a [Cell<u8>],
    /// Strings and arrays.
    pub others: &'a mut [Value],
    /// Hears the place of each of those that has changed, and its value.
    pub changed: &'a mut dyn FnMut(usize, &Value),
}

impl Image<'_> {
    #[inline(always)]
    pub(super) fn number<T: Scalar>(&mut self, place: usize, number: T) {
        let bits = match number.to_value() {
            Value::Int(number) => number as u64,
            Value::UInt(number) => number,
            Value::Float(number) => number.to_bits().into(),
            Value::Double(number) => number.to_bits(),
            _ => return,
        };
        match size_of::<T>() {
            1 => self.bytes(place, (bits as u8).to_ne_bytes()),
            2 => self.bytes(place, (bits as u16).to_ne_bytes()),
            4 => self.bytes(place, (bits as u32).to_ne_bytes()),
            _ => self.bytes(place, bits.to_ne_bytes()),
        }
    }

    #[inline(always)]
    fn bytes<const N: usize>(&mut self, place: usize, now: [u8; N]) {
        // Few fields change from one look to the next, and a branch that is not taken costs least.
        let Some(seen) = self.numbers.get_mut(place..place + N) else { return cold_path() };
        if *seen != now {
            cold_path();
            seen.copy_from_slice(&now);
            self.twin.get(place..place + N).inspect(|twin| twin.iter().zip(now).for_each(|(to, byte)| to.set(byte)));
        }
    }

    /// Takes the value that `load` gives, unless the one that is there `is_current`.
    #[inline(always)]
    pub(super) fn other(
        &mut self,
        place: usize,
        is_current: impl FnOnce(&Value) -> bool,
        load: impl FnOnce() -> Value,
    ) {
        if self.others.get(place).is_some_and(|seen| !is_current(seen)) {
            cold_path();
            self.replace(place, load());
        }
    }

    #[inline(never)]
    fn replace(&mut self, place: usize, value: Value) {
        self.others[place] = value;
        (self.changed)(place, &self.others[place]);
    }

    /// For storage that has no quicker way to tell.
    pub(super) fn value(&mut self, place: usize, now: &Value) {
        self.other(place, |seen| seen.is_identical(now), || now.clone());
    }
}
