//! Strings.

use std::cell::Cell;
use std::fmt;
use std::ops::Deref;

use triomphe::ThinArc;

/// The most bytes in a string value, which is 40 bytes with its NUL.
pub const MAX_STRING: usize = 39;

/// A shared, immutable string that costs one word. EPICS strings are bytes in no stated encoding, without NULs.
#[derive(Clone, Default)]
pub struct Str(Option<ThinArc<(), u8>>);

impl Str {
    /// The bytes before the first NUL.
    pub fn new(bytes: &[u8]) -> Self {
        let bytes = &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())];
        Self((!bytes.is_empty()).then(|| ThinArc::from_header_and_slice((), bytes)))
    }

    /// The text that `write` appends to an empty buffer, before its first NUL.
    pub fn build(write: impl FnOnce(&mut Vec<u8>)) -> Self {
        const MOST_KEPT: usize = 4096;
        thread_local!(static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });
        let mut buffer = BUFFER.try_with(Cell::take).unwrap_or_default();
        buffer.clear();
        write(&mut buffer);
        let text = Self::new(&buffer);
        if buffer.capacity() <= MOST_KEPT {
            _ = BUFFER.try_with(|kept| kept.set(buffer));
        }
        text
    }

    /// Has the processor start loading the text.
    #[inline]
    pub fn prefetch(&self) {
        /// The count, the length and the longest name of a record.
        const NAME_BYTES: usize = 128;
        self.0.iter().for_each(|shared| crate::prefetch(shared.ptr(), NAME_BYTES));
    }

    /// The first `length` bytes at most.
    #[must_use]
    pub fn truncated(self, length: usize) -> Self {
        if self.len() > length { Self::new(&self[..length]) } else { self }
    }
}

impl Deref for Str {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.as_ref().map_or(&[], |shared| &shared.slice)
    }
}

impl From<&str> for Str {
    fn from(text: &str) -> Self {
        Self::new(text.as_bytes())
    }
}

impl PartialEq for Str {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_ref().map(ThinArc::ptr) == other.0.as_ref().map(ThinArc::ptr) || **self == **other
    }
}

impl Eq for Str {}

impl std::hash::Hash for Str {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl std::borrow::Borrow<[u8]> for Str {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl fmt::Display for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&String::from_utf8_lossy(self))
    }
}

impl fmt::Debug for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        String::from_utf8_lossy(self).fmt(f)
    }
}
