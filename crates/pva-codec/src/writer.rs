//! Makes messages, in this machine's byte order. Each says which that is, so arrays are sent as they lie in memory.

use std::net::Ipv4Addr;

use bytemuck::NoUninit;
use db_value::{Array, Type, Value, with_elements, with_number};

use crate::field::{ANY, ARRAY, NULL, STRUCTURE, UNION};
use crate::frame::{BIG_ENDIAN, CONTROL, FROM_SERVER, HEADER, MAGIC, VERSION};
use crate::{Bits, Command, Control, Field};

const ORDER: u8 = if cfg!(target_endian = "big") { BIG_ENDIAN } else { 0 };
const LONG_SIZE: u8 = 0xFE;

/// Appends to a buffer. If that is a message, its size is filled in when this is dropped.
pub struct Writer<'a> {
    out: &'a mut Vec<u8>,
    /// Where its header is.
    start: Option<usize>,
    /// The bytes of it that somebody else will send.
    elsewhere: usize,
}

impl Drop for Writer<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(start) = self.start {
            let size = (self.out.len() - start - HEADER + self.elsewhere) as u32;
            self.out[start + 4..start + HEADER].copy_from_slice(&size.to_ne_bytes());
        }
    }
}

impl<'a> Writer<'a> {
    /// Writes a part of a message, with no header.
    pub fn bare(out: &'a mut Vec<u8>) -> Self {
        Self { out, start: None, elsewhere: 0 }
    }

    /// Starts a server's message.
    #[inline]
    pub fn reply(out: &'a mut Vec<u8>, command: Command) -> Self {
        Self::message(out, FROM_SERVER, command)
    }

    /// Starts a client's message.
    pub fn request(out: &'a mut Vec<u8>, command: Command) -> Self {
        Self::message(out, 0, command)
    }

    #[inline]
    fn message(out: &'a mut Vec<u8>, flags: u8, command: Command) -> Self {
        let start = Some(out.len());
        out.extend_from_slice(&[MAGIC, VERSION, flags | ORDER, command.0, 0, 0, 0, 0]);
        Self { out, start, elsewhere: 0 }
    }

    /// Writes a server's control message.
    pub fn control(out: &'a mut Vec<u8>, control: Control, number: u32) {
        Self::bare(out).bytes(&[MAGIC, VERSION, CONTROL | FROM_SERVER | ORDER, control.0]).number(number);
    }

    /// Bytes as they are.
    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.out.extend_from_slice(bytes);
        self
    }

    /// A number.
    #[inline]
    pub fn number<T: NoUninit>(&mut self, number: T) -> &mut Self {
        self.bytes(bytemuck::bytes_of(&number))
    }

    /// A count.
    #[inline]
    pub fn size(&mut self, size: usize) -> &mut Self {
        if size < LONG_SIZE.into() { self.number(size as u8) } else { self.number(LONG_SIZE).number(size as u32) }
    }

    /// A string.
    #[inline]
    pub fn text(&mut self, text: &[u8]) -> &mut Self {
        self.size(text.len()).bytes(text)
    }

    /// An array of strings.
    pub fn texts<'t>(&mut self, texts: impl ExactSizeIterator<Item = &'t [u8]>) -> &mut Self {
        self.size(texts.len());
        texts.fold(self, Self::text)
    }

    /// An address. 0.0.0.0 stands for the sender's own.
    pub(crate) fn address(&mut self, address: Ipv4Addr) -> &mut Self {
        self.bytes(&address.to_ipv6_mapped().octets())
    }

    /// That a request has succeeded.
    #[inline]
    pub fn success(&mut self) -> &mut Self {
        self.number(NULL)
    }

    /// That it has failed, and why.
    pub fn failure(&mut self, why: &str) -> &mut Self {
        const ERROR: u8 = 2;
        self.number(ERROR).text(why.as_bytes()).text(b"")
    }

    /// A set of fields.
    #[inline]
    pub fn bits(&mut self, bits: &Bits) -> &mut Self {
        let size = bits.end().div_ceil(8);
        self.size(size).bytes(bytemuck::cast_slice(&bits.0[..size / 8]));
        (0..size % 8).fold(self, |this, nth| this.number(bits.0[size / 8].to_le_bytes()[nth]))
    }

    /// A type, or the lack of one.
    pub fn field(&mut self, field: Option<&Field>) -> &mut Self {
        match field {
            None => self.number(NULL),
            Some(Field::Scalar(scalar)) => self.number(scalar.code()),
            Some(Field::Array(scalar)) => self.number(scalar.code() | ARRAY),
            Some(Field::Any) => self.number(ANY),
            Some(Field::List(element)) => match **element {
                Field::Structure(_) => self.number(STRUCTURE | ARRAY).field(Some(element)),
                Field::Union(_) => self.number(UNION | ARRAY).field(Some(element)),
                _ => self.number(ANY | ARRAY),
            },
            Some(whole @ (Field::Structure(own) | Field::Union(own))) => {
                self.number(if let Field::Union(_) = whole { UNION } else { STRUCTURE });
                self.text(&own.id).size(own.fields.len());
                own.fields.iter().fold(self, |this, (name, field)| this.text(name).field(Some(field)))
            }
        }
    }

    /// The value that a type has before anything is put in it.
    pub fn empty(&mut self, field: &Field) -> &mut Self {
        match field {
            Field::Scalar(scalar) => self.scalar(scalar.kind(), &Value::Array(Array::zeros(Type::UChar, 0))),
            Field::Array(_) | Field::List(_) => self.size(0),
            Field::Any | Field::Union(_) => self.number(NULL),
            Field::Structure(own) => own.fields.iter().fold(self, |this, (_, field)| this.empty(field)),
        }
    }

    /// A value, or an array's first element, as one of this type. If it has none, that is 0 or no text.
    #[inline]
    pub fn scalar(&mut self, kind: Type, value: &Value) -> &mut Self {
        with_number!(kind,
            T => self.number(value.to::<T>().unwrap_or_default()),
            String => self.text(&value.to_str(0).unwrap_or_default()))
    }

    /// The elements of an array, after their count.
    pub fn elements(&mut self, mut elements: Elements) -> &mut Self {
        elements.write(usize::MAX, self.out);
        self
    }

    /// Counts bytes that the caller will send at this place in the buffer, which is returned.
    pub fn leave_gap(&mut self, size: usize) -> usize {
        self.elsewhere += size;
        self.out.len()
    }
}

/// Elements of an array that are still to be written.
pub struct Elements {
    array: Array,
    next: usize,
    end: usize,
}

impl Elements {
    /// The first `count` of an array's.
    pub fn new(array: Array, count: usize) -> Self {
        Self { end: count.min(array.len()), array, next: 0 }
    }

    /// The array.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// Their bytes, unless they are strings.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        with_elements!(self.array, numbers => Some(bytemuck::cast_slice(&numbers[self.next..self.end])), String(_) => None)
    }

    /// How many bytes they come to.
    pub fn size(&self) -> usize {
        let of_text = |length: usize| length + if length < LONG_SIZE.into() { 1 } else { 5 };
        with_elements!(self.array,
            numbers => size_of_val(&numbers[self.next..self.end]),
            String(texts) => texts[self.next..self.end].iter().map(|text| of_text(text.len())).sum())
    }

    /// Appends about `budget` bytes, and says whether that was the last of them.
    pub fn write(&mut self, budget: usize, out: &mut Vec<u8>) -> bool {
        let range = self.next..self.end.min(self.next.saturating_add(budget.div_ceil(self.array.kind().size())));
        self.next = range.end;
        with_elements!(self.array,
            numbers => out.extend_from_slice(bytemuck::cast_slice(&numbers[range])),
            String(texts) => texts[range].iter().for_each(|text| _ = Writer::bare(out).text(text)));
        self.next == self.end
    }
}
