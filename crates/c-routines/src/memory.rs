//! C's memory, and how values lie in it.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_char, c_void};
use std::slice;

use db_value::{Array, ConvertError, DEFAULT_PRECISION, MAX_STRING, Str, Type, Value, with_elements, with_number};
use parking_lot::Mutex;
use record_engine::Error;

/// An address in C's memory. Its methods trust that what they are told to find is there.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub(crate) struct Memory(pub(crate) *mut c_void);

// SAFETY: it is only an address. A record's lock orders our uses of what is there, and C's are C's to order.
unsafe impl Send for Memory {}
// SAFETY: as above.
unsafe impl Sync for Memory {}

impl Memory {
    pub(crate) const NULL: Self = Self(std::ptr::null_mut());

    /// Zeros from `calloc`, because C may free an array and put its own in its place.
    pub(crate) fn new(count: usize, size: usize) -> Result<Self, Error> {
        // SAFETY: `calloc` takes any sizes.
        Self(unsafe { libc::calloc(count.max(1), size) }).known().ok_or_else(|| Error::other("out of memory"))
    }

    pub(crate) fn of<T>(pointer: *const T) -> Self {
        Self(pointer.cast_mut().cast())
    }

    /// It is `None` if it is null.
    pub(crate) fn known(self) -> Option<Self> {
        (!self.0.is_null()).then_some(self)
    }

    pub(crate) fn at(self, offset: usize) -> Self {
        Self(self.0.wrapping_byte_add(offset))
    }

    /// # Safety
    /// A `T` lies here.
    pub(crate) unsafe fn read<T>(self) -> T {
        // SAFETY: the caller says so.
        unsafe { self.0.cast::<T>().read_unaligned() }
    }

    /// # Safety
    /// There is room for a `T` here.
    pub(crate) unsafe fn write<T>(self, value: T) {
        // SAFETY: the caller says so.
        unsafe { self.0.cast::<T>().write_unaligned(value) }
    }

    /// # Safety
    /// So many bytes lie here, and stay for as long as the slice is used.
    pub(crate) unsafe fn bytes<'a>(self, length: usize) -> &'a [u8] {
        // SAFETY: the caller says so, and nothing is asked of the address of no bytes.
        if length == 0 { &[] } else { unsafe { slice::from_raw_parts(self.0.cast(), length) } }
    }

    /// Puts values here, for good.
    ///
    /// # Safety
    /// There is aligned room for them, which nothing else will ever use.
    pub(crate) unsafe fn adopt<T: 'static>(self, values: Vec<T>) -> &'static mut [T] {
        let count = values.len();
        // SAFETY: the caller says so.
        unsafe {
            values.into_iter().enumerate().for_each(|(nth, value)| self.at(nth * size_of::<T>()).write(value));
            slice::from_raw_parts_mut(self.0.cast(), count)
        }
    }

    /// # Safety
    /// There is room for the bytes here.
    #[inline]
    pub(crate) unsafe fn write_bytes(self, bytes: &[u8]) {
        // SAFETY: the caller says so. A number is written whole, for a thread that reads it without the lock.
        unsafe {
            match *bytes {
                [] => {}
                [a] => self.write(a),
                [a, b] => self.write([a, b]),
                [a, b, c, d] => self.write([a, b, c, d]),
                [a, b, c, d, e, f, g, h] => self.write([a, b, c, d, e, f, g, h]),
                _ => self.0.cast::<u8>().copy_from(bytes.as_ptr(), bytes.len()),
            }
        }
    }

    /// Writes as much of a string as fits, and a NUL. Returns the length without that.
    ///
    /// # Safety
    /// There is room for `size` bytes here.
    pub(crate) unsafe fn write_text(self, text: &[u8], size: usize) -> usize {
        let Some(most) = size.checked_sub(1) else { return 0 };
        let text = &text[..text.len().min(most)];
        // SAFETY: that is no more than `size` bytes.
        unsafe {
            self.write_bytes(text);
            self.at(text.len()).write(0_u8);
        }
        text.len()
    }

    /// # Safety
    /// One element of this type lies here. A string need not fill its 40 bytes.
    #[inline]
    pub(crate) unsafe fn read_one(self, kind: Type) -> Value {
        // SAFETY: the caller says so.
        unsafe { with_number!(kind, T => self.read::<T>().into(), String => Str::new(text(self.0.cast())).into()) }
    }

    /// # Safety
    /// So many elements of this type lie here.
    pub(crate) unsafe fn read_array(self, kind: Type, count: usize) -> Array {
        // SAFETY: the caller says so.
        let bytes = unsafe { self.bytes(count * kind.size()) };
        with_number!(kind,
            T => match bytemuck::try_cast_slice::<_, T>(bytes) {
                Ok(numbers) => numbers.to_vec().into(),
                Err(_) => bytes.as_chunks().0.iter().copied().map(T::from_ne_bytes).collect::<Vec<_>>().into(),
            },
            String => bytes.chunks_exact(kind.size()).map(|text| Str::new(&text[..MAX_STRING])).collect::<Vec<_>>().into())
    }

    /// Whether this array lies here.
    ///
    /// # Safety
    /// As many elements as it has lie here, of its type.
    pub(crate) unsafe fn holds(self, array: &Array) -> bool {
        // SAFETY: the caller says so.
        let bytes = unsafe { self.bytes(array.len() * array.kind().size()) };
        with_elements!(array,
            numbers => bytes == bytemuck::cast_slice::<_, u8>(numbers),
            String(strings) => bytes.chunks_exact(MAX_STRING + 1).zip(strings).all(|(a, b)| before_nul(a) == &**b))
    }

    /// Writes at most `most` elements of a value as this type, and returns how many.
    ///
    /// # Safety
    /// There is room for `most` of them here.
    pub(crate) unsafe fn write_value(self, value: &Value, kind: Type, most: usize) -> Result<usize, ConvertError> {
        // SAFETY: each arm writes one element, or no more than `most`.
        unsafe {
            if value.as_array().is_none() && most > 0 {
                with_number!(kind,
                    T => self.write(value.to::<T>()?),
                    String => _ = self.write_text(&value.to_str(DEFAULT_PRECISION)?, kind.size()));
                return Ok(1);
            }
            let array = match value.as_array() {
                Some(array) if array.kind() == kind && array.len() <= most => array,
                _ => &value.to_array(kind, most, DEFAULT_PRECISION)?,
            };
            with_elements!(array,
            numbers => self.write_bytes(bytemuck::cast_slice(numbers)),
            String(strings) => for (nth, text) in strings.iter().enumerate() {
                self.at(nth * kind.size()).write_text(text, kind.size());
            });
            Ok(array.len())
        }
    }
}

/// A string that C passes. Null is taken for an empty one.
///
/// # Safety
/// It is null or ends in a NUL, and stays for as long as the slice is used.
pub(crate) unsafe fn text<'a>(text: *const c_char) -> &'a [u8] {
    // SAFETY: the caller says so.
    if text.is_null() { &[] } else { unsafe { CStr::from_ptr(text) }.to_bytes() }
}

/// The string in an array of characters, whose last is kept for the NUL.
pub(crate) fn before_nul(characters: &[u8]) -> &[u8] {
    &characters[..memchr::memchr(0, characters).unwrap_or(characters.len().saturating_sub(1))]
}

pub(crate) fn c_string(text: &[u8]) -> CString {
    CString::new(&*Str::new(text)).unwrap_or_default()
}

/// A copy of a string that lasts for ever. Equal strings share one.
pub(crate) fn lasting(text: &[u8]) -> *const c_char {
    static ALL: Mutex<BTreeSet<&'static CStr>> = Mutex::new(BTreeSet::new());
    let (mut all, text) = (ALL.lock(), c_string(text));
    let kept = all.get(&*text).copied().unwrap_or_else(|| Box::leak(text.into_boxed_c_str()));
    all.insert(kept);
    kept.as_ptr()
}
