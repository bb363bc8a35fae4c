//! A mirror's arrays and long strings.
//!
//! The record's arrays are shared with clients and links, and C may write to any array or keep its address. So C has a
//! buffer of its own, which is copied only when the record has another array, or when it no longer holds the same.

use db_value::{Str, Type, Value};
use record_engine::Error;
use record_engine::support::{Class, Ftype, Rec};

use crate::layout::Buffer;
use crate::memory::{Memory, before_nul};

/// What one of C's buffers holds.
pub(super) struct Held {
    /// The type and capacity that it was made for. Nothing has a capacity of 0 but a buffer that could not be made.
    made: (Type, u32),
    /// Those that C has given it since, as far as they fit.
    kind: Type,
    capacity: u32,
}

impl Held {
    /// One double, which is what an array holds until the record has sized it.
    pub(super) fn new(buffer: &Buffer, record: Memory) -> Result<Self, Error> {
        let kind = Type::Double;
        // SAFETY: the members are a pointer and 32 bits.
        unsafe {
            record.at(buffer.pointer).write(Memory::new(1, kind.size())?);
            buffer.count.inspect(|&count| record.at(count).write(1_u32));
        }
        Ok(Self { made: (kind, 1), kind, capacity: 1 })
    }

    pub(super) fn is_allocated(&self) -> bool {
        self.made.1 > 0
    }

    /// Takes the type and capacity from the members that give them.
    pub(super) fn reshape(&mut self, buffer: &Buffer, record: Memory) {
        let Some((kind, capacity)) = buffer.shape else { return };
        // SAFETY: the members are a menu and 32 bits.
        let (kind, capacity) = unsafe { (record.at(kind).read(), record.at(capacity).read::<u32>()) };
        (self.kind, self.capacity) = (Ftype(kind).kind(), capacity.min(self.made.1));
    }

    /// Gives C the record's new value.
    pub(super) fn refresh(&mut self, buffer: &Buffer, record: Memory, rec: &Rec, value: &Value) {
        let pointer = record.at(buffer.pointer);
        let wanted = match rec.field(buffer.field).map(|field| field.class()) {
            Some(Class::Array(kind, capacity)) => (kind, capacity.max(1)),
            Some(Class::Text(size)) => (Type::Char, size),
            _ => return,
        };
        // SAFETY: the members are a pointer and 32 bits. Arrays are sized before C has been called for their record, so
        // a buffer that is replaced is still ours. Whichever is there has room for `capacity` elements.
        unsafe {
            if wanted != self.made {
                let made = Memory::new(wanted.1 as usize, wanted.0.size()).unwrap_or(Memory::NULL);
                libc::free(pointer.read());
                pointer.write(made);
                (self.kind, self.capacity) = (wanted.0, made.known().map_or(0, |_| wanted.1));
                self.made = (self.kind, self.capacity);
            }
            let (Some(start), most) = (pointer.read::<Memory>().known(), self.capacity as usize) else { return };
            match buffer.count {
                Some(count) => record.at(count).write(start.write_value(value, self.kind, most).unwrap_or(0) as u32),
                None => _ = start.write_text(&value.to_str(0).unwrap_or_default(), most),
            }
        }
    }

    /// Whether it is an array that neither side has ever used, as most of an aSub's are. Such a one has no agreed value.
    #[inline(always)]
    pub(super) fn is_idle(buffer: &Buffer, record: Memory, agreed: &Value) -> bool {
        // SAFETY: the members are a pointer and 32 bits, and an array that is not in use was made as one double.
        matches!(agreed, Value::Int(_))
            && unsafe {
                let start = record.at(buffer.pointer).read::<Memory>().known();
                buffer.count.is_some_and(|count| record.at(count).read::<u32>() == 1)
                    && start.is_some_and(|start| start.read::<u64>() == 0)
            }
    }

    /// Gives the record what is in C's buffer, unless that is still `agreed`.
    #[inline(never)]
    pub(super) fn merge(&self, buffer: &Buffer, record: Memory, rec: &Rec, agreed: &mut Value, has_warned: &mut bool) {
        // SAFETY: the members are a pointer and 32 bits. C may have pointed the buffer elsewhere or nowhere, and
        // whichever is there has `capacity` elements.
        let new = unsafe {
            let Some(start) = record.at(buffer.pointer).read::<Memory>().known() else { return };
            let Some(count_at) = buffer.count.map(|count| record.at(count)) else {
                let text = before_nul(start.bytes(self.capacity as usize));
                if !matches!(agreed, Value::String(agreed) if **agreed == *text) {
                    store(buffer, rec, Str::new(text).into(), agreed);
                }
                return;
            };
            let mut count = count_at.read::<u32>();
            if count > self.capacity {
                self.warn_of_overrun(buffer, rec, count, has_warned);
                count = self.capacity;
                count_at.write(count);
            }
            let is_same = agreed.as_array().is_some_and(|array| {
                array.len() == count as usize && array.kind().size() == self.kind.size() && start.holds(array)
            });
            if is_same || rec.afford(self.kind, count as usize).is_err() {
                return;
            }
            start.read_array(self.kind, count as usize)
        };
        store(buffer, rec, new.into(), agreed);
    }

    #[cold]
    fn warn_of_overrun(&self, buffer: &Buffer, rec: &Rec, count: u32, has_warned: &mut bool) {
        if !std::mem::replace(has_warned, true) {
            let name = &rec.fields()[buffer.field].name;
            rec.complain(format!("C claims {count} elements in {name}, which holds {}", self.capacity));
        }
    }
}

fn store(buffer: &Buffer, rec: &Rec, value: Value, agreed: &mut Value) {
    if let Some(field) = rec.field(buffer.field) {
        field.store(&value).unwrap_or_else(|error| rec.complain(format!("cannot take C's array: {error}")));
        *agreed = field.load();
    }
}
