//! Takes the body of a message apart.

use std::collections::HashMap;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use bytemuck::Pod;
use db_value::{Array, Str, Type, Value, with_number};

use crate::field::{ANY, ARRAY, NULL, STRUCTURE, UNION};
use crate::{Bits, Compound, Data, Error, Field, Message, Scalar};

/// How deep types and values can be within each other.
pub const MOST_DEPTH: usize = 32;
/// A few bytes can stand for a cached type, or for a value of an empty structure, so these are counted and not only the
/// bytes: the parts of one type, those that one client has cached, and the types and values in one message.
const MOST_PARTS: usize = 4096;
const MOST_CACHED: usize = 65_536;
const MOST_ITEMS: usize = 65_536;
/// The bytes in the name of a field or a type.
const LONGEST_NAME: usize = 1024;

const CACHED: u8 = 0xFE;
const TO_CACHE: u8 = 0xFD;
const LONG_SIZE: u8 = 0xFE;

type Result<T> = std::result::Result<T, Error>;

const SHORT: Error = Error::Malformed("a message ends too soon");
const TOO_DEEP: Error = Error::Malformed("types are nested too deeply");
const TOO_MANY: Error = Error::Malformed("a type or a value has too many parts");

/// The types that a client has given numbers to.
#[derive(Default)]
pub struct TypeCache {
    types: HashMap<u16, Field>,
    parts: usize,
    /// The bytes that all were written in. One that has been replaced may live on within another.
    bytes: usize,
}

impl TypeCache {
    /// About the bytes that it holds.
    pub fn footprint(&self) -> usize {
        const PART: usize = 128;
        self.parts * PART + self.bytes.min(self.parts * 2 * LONGEST_NAME)
    }

    fn add(&mut self, key: u16, field: &Field, bytes: usize) -> Result<()> {
        let replaced = self.types.insert(key, field.clone()).as_ref().map_or(0, Field::parts);
        (self.parts, self.bytes) = (self.parts + field.parts() - replaced, self.bytes.saturating_add(bytes));
        if self.parts > MOST_CACHED { Err(Error::Malformed("too many types are cached")) } else { Ok(()) }
    }
}

/// What is left of a message.
#[derive(Clone, Debug)]
pub struct Reader<'a> {
    rest: &'a [u8],
    is_swapped: bool,
    items: usize,
}

impl<'a> Reader<'a> {
    /// Starts at the front of a body.
    #[inline]
    pub fn new(message: &'a Message) -> Self {
        Self::of(&message.body, message.is_big_endian)
    }

    #[inline]
    pub(crate) fn of(rest: &'a [u8], is_big_endian: bool) -> Self {
        Self { rest, is_swapped: is_big_endian != cfg!(target_endian = "big"), items: 0 }
    }

    /// The bytes that have not been read.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// So many bytes.
    #[inline]
    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..count).ok_or(SHORT)
    }

    /// A number.
    #[inline]
    pub fn number<T: Pod>(&mut self) -> Result<T> {
        let mut number: T = bytemuck::pod_read_unaligned(self.bytes(size_of::<T>())?);
        if self.is_swapped {
            bytemuck::bytes_of_mut(&mut number).reverse();
        }
        Ok(number)
    }

    fn optional_size(&mut self) -> Result<Option<usize>> {
        Ok(match self.number()? {
            NULL => None,
            LONG_SIZE => Some(self.number::<u32>()? as usize),
            size => Some(size.into()),
        })
    }

    /// A count of things that each take a byte at least.
    #[inline]
    pub fn size(&mut self) -> Result<usize> {
        Some(self.optional_size()?.unwrap_or(0)).filter(|&size| size <= self.rest.len()).ok_or(SHORT)
    }

    /// A string.
    #[inline]
    pub fn text(&mut self) -> Result<&'a [u8]> {
        let size = self.size()?;
        self.bytes(size)
    }

    fn name(&mut self) -> Result<Str> {
        let name = Some(self.text()?).filter(|name| name.len() <= LONGEST_NAME);
        name.map(Str::new).ok_or(Error::Malformed("a name is too long"))
    }

    /// An address, unless it stands for the sender's own.
    pub(crate) fn address(&mut self) -> Result<Option<Ipv4Addr>> {
        let address = Ipv6Addr::from(<[u8; 16]>::try_from(self.bytes(16)?).map_err(|_| SHORT)?);
        Ok(address.to_ipv4_mapped().filter(|address| !address.is_unspecified()))
    }

    /// A set of fields.
    pub fn bits(&mut self) -> Result<Bits> {
        let size = self.size()?;
        let mut words: smallvec::SmallVec<_> = (0..size / 8).map(|_| self.number()).collect::<Result<_>>()?;
        let last = self.bytes(size % 8)?;
        words.extend((!last.is_empty()).then(|| last.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))));
        Ok(Bits(words))
    }

    /// The outcome of a request: its message if it has failed.
    pub fn status(&mut self) -> Result<Option<&'a [u8]>> {
        const ERROR: u8 = 2;
        match self.number()? {
            NULL => Ok(None),
            kind => Ok(Some((self.text()?, self.text()?).0).filter(|_| kind >= ERROR)),
        }
    }

    fn enter(&mut self, depth: usize) -> Result<usize> {
        self.items += 1;
        if self.items > MOST_ITEMS {
            return Err(TOO_MANY);
        }
        if depth < MOST_DEPTH { Ok(depth + 1) } else { Err(TOO_DEEP) }
    }

    /// A type, unless it is null.
    pub fn field(&mut self, cache: &mut TypeCache) -> Result<Option<Field>> {
        self.field_within(cache, 0)
    }

    fn field_within(&mut self, cache: &mut TypeCache, depth: usize) -> Result<Option<Field>> {
        let field = match self.number()? {
            NULL => return Ok(None),
            CACHED => cache.types.get(&self.number()?).ok_or(Error::Malformed("a type is not in the cache"))?.clone(),
            TO_CACHE => {
                let (key, code, before) = (self.number()?, self.number()?, self.rest.len());
                let field = self.described(code, cache, depth)?;
                cache.add(key, &field, before - self.rest.len())?;
                field
            }
            code => self.described(code, cache, depth)?,
        };
        Ok(Some(field))
    }

    fn described(&mut self, code: u8, cache: &mut TypeCache, depth: usize) -> Result<Field> {
        const UNKNOWN: Error = Error::Malformed("a type is unknown, or is of a bounded or fixed size");
        let depth = self.enter(depth)?;
        let mut part = |this: &mut Self| this.field_within(cache, depth)?.ok_or(UNKNOWN);
        let field = match (code & !ARRAY, code & ARRAY != 0) {
            (ANY, false) => Field::Any,
            (ANY, true) => Field::List(Arc::new(Field::Any)),
            (STRUCTURE | UNION, true) => match part(self)? {
                element @ (Field::Structure(_) | Field::Union(_)) => Field::List(element.into()),
                _ => return Err(UNKNOWN),
            },
            (STRUCTURE | UNION, false) => {
                let (id, count) =
                    (self.name()?, Some(self.size()?).filter(|&count| count < MOST_PARTS).ok_or(TOO_MANY)?);
                let fields = (0..count).map(|_| Ok((self.name()?, part(self)?))).collect::<Result<_>>()?;
                (if code == UNION { Field::Union } else { Field::Structure })(Compound::new(id, fields))
            }
            (code, true) => Field::Array(Scalar::from_code(code).ok_or(UNKNOWN)?),
            (code, false) => Field::Scalar(Scalar::from_code(code).ok_or(UNKNOWN)?),
        };
        match field {
            _ if field.parts() > MOST_PARTS => Err(TOO_MANY),
            _ if field.depth() > MOST_DEPTH => Err(TOO_DEEP),
            _ => Ok(field),
        }
    }

    /// A type and then a value of it.
    pub fn any(&mut self, cache: &mut TypeCache) -> Result<Data> {
        self.data(&Field::Any, cache, 0)
    }

    /// A set of fields and then their values. Each that is not a structure is given to `take`, with its number.
    pub fn changes(&mut self, field: &Field, cache: &mut TypeCache, take: &mut impl FnMut(usize, Data)) -> Result<()> {
        let bits = self.bits()?;
        self.changed(field, 0, Some((&bits, bits.end())), cache, take)
    }

    /// `marks` is the set with its end, or `None` within a structure that is marked as a whole.
    fn changed(
        &mut self,
        field: &Field,
        bit: usize,
        marks: Option<(&Bits, usize)>,
        cache: &mut TypeCache,
        take: &mut impl FnMut(usize, Data),
    ) -> Result<()> {
        let marks = marks.filter(|(bits, _)| !bits.has(bit));
        if marks.is_none() && !matches!(field, Field::Structure(_)) {
            take(bit, self.data(field, cache, 0)?);
        }
        let mut members = field.members().take_while(|(offset, ..)| marks.is_none_or(|(_, end)| bit + offset < end));
        members.try_for_each(|(offset, _, member)| self.changed(member, bit + offset, marks, cache, take))
    }

    fn data(&mut self, field: &Field, cache: &mut TypeCache, depth: usize) -> Result<Data> {
        let depth = self.enter(depth)?;
        Ok(match field {
            Field::Scalar(scalar) => Data::Value(self.scalar(scalar.kind())?),
            Field::Array(scalar) => Data::Value(self.array(scalar.kind())?.into()),
            Field::Any => match self.field(cache)? {
                Some(own) => self.data(&own, cache, depth)?,
                None => Data::Null,
            },
            Field::Structure(own) => {
                let values = own.fields.iter().map(|(_, field)| self.data(field, cache, depth));
                Data::Structure(own.clone(), values.collect::<Result<_>>()?)
            }
            Field::Union(own) => match self.optional_size()?.map(|choice| own.fields.get(choice)) {
                Some(chosen) => {
                    self.data(&chosen.ok_or(Error::Malformed("a union has no such choice"))?.1, cache, depth)?
                }
                None => Data::Null,
            },
            Field::List(element) => {
                let count = self.size()?;
                let next = |_| match self.number::<u8>()? {
                    0 => self.enter(depth).map(|_| Data::Null),
                    _ => self.data(element, cache, depth),
                };
                Data::List((0..count).map(next).collect::<Result<_>>()?)
            }
        })
    }

    fn scalar(&mut self, kind: Type) -> Result<Value> {
        Ok(with_number!(kind, T => self.number::<T>()?.into(), String => Str::new(self.text()?).into()))
    }

    fn array(&mut self, kind: Type) -> Result<Array> {
        let count = self.size()?;
        if !ioc_memory::admit(kind.footprint(count)) {
            return Err(Error::TooLarge);
        }
        Ok(with_number!(kind,
            T => self.numbers::<T>(count)?.into(),
            String => (0..count).map(|_| self.text().map(Str::new)).collect::<Result<Vec<_>>>()?.into()))
    }

    fn numbers<T: Pod>(&mut self, count: usize) -> Result<Vec<T>> {
        let mut numbers: Vec<T> = bytemuck::pod_collect_to_vec(self.bytes(count * size_of::<T>())?);
        if self.is_swapped {
            numbers.iter_mut().for_each(|number| bytemuck::bytes_of_mut(number).reverse());
        }
        Ok(numbers)
    }
}
