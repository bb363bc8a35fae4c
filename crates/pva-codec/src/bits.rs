//! Sets of fields.

use smallvec::SmallVec;

/// Some of a structure's fields. They are numbered depth first, and the structure itself is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bits(pub(crate) SmallVec<[u64; 1]>);

impl Bits {
    /// Adds a field.
    #[inline]
    pub fn set(&mut self, bit: usize) {
        if bit / 64 >= self.0.len() {
            self.0.resize(bit / 64 + 1, 0);
        }
        self.0[bit / 64] |= 1 << (bit % 64);
    }

    /// Whether a field is in the set.
    #[inline]
    pub fn has(&self, bit: usize) -> bool {
        self.0.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1)
    }

    /// One more than the highest that is in the set, or 0.
    #[inline]
    pub fn end(&self) -> usize {
        let last = self.0.iter().rposition(|&word| word != 0);
        last.map_or(0, |last| 64 * (last + 1) - self.0[last].leading_zeros() as usize)
    }
}

impl FromIterator<usize> for Bits {
    fn from_iter<I: IntoIterator<Item = usize>>(all: I) -> Self {
        let mut bits = Self::default();
        all.into_iter().for_each(|bit| bits.set(bit));
        bits
    }
}
