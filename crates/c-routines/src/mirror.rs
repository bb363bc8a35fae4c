//! The struct that stands for a record in C, and how the two are kept in step.
//!
//! Each side takes only what the other has changed, so a routine's own thread can write results at any time, as it
//! can in Base. A mirror is never freed: C may keep its address after a reload has removed the record.

use std::ffi::{c_long, c_void};
use std::sync::LazyLock;
use std::{ptr, slice};

use db_value::{Array, Str, Timestamp, Type, Value, with_number};
use foldhash::HashMap;
use parking_lot::{Mutex, RwLock};
use record_engine::{Error, Record, RecordId};

use crate::layout::{A_SUB, COMMON, Flow, Kind, Layout, Member, SUB, decode, encode, encode_text};

/// A `dbCommon *`.
pub(crate) type CRecord = *mut c_void;
/// `struct typed_rset`, of which only `process` is offered.
pub(crate) type Rset = unsafe extern "C" fn(CRecord) -> c_long;
pub(crate) type Routine = unsafe extern "C" fn(CRecord) -> c_long;

/// Where the members lie that every mirror has, and that no field gives.
static PACT: LazyLock<usize> = LazyLock::new(|| common_offset("PACT"));
static MIRROR: LazyLock<usize> = LazyLock::new(|| common_offset("MIRROR"));

fn common_offset(field: &str) -> usize {
    COMMON.offset(field).expect("a member of dbCommon")
}

/// Zeroed memory that is C's for ever. It comes from `calloc`, because a routine may free and replace an array.
#[derive(Clone, Copy)]
struct Memory(*mut u8);

// SAFETY: it is only an address. The record's lock orders our uses of it, and C's are C's to order.
unsafe impl Send for Memory {}
unsafe impl Sync for Memory {}

impl Memory {
    fn new(count: usize, size: usize) -> Result<Self, Error> {
        // SAFETY: `calloc` takes any sizes.
        let start = unsafe { libc::calloc(count, size) };
        if start.is_null() { Err(Error::other("out of memory")) } else { Ok(Self(start.cast())) }
    }

    /// A `T` must lie at `offset`, here and in `write`.
    unsafe fn read<T>(self, offset: usize) -> T {
        unsafe { self.0.add(offset).cast::<T>().read() }
    }

    unsafe fn write<T>(self, offset: usize, value: T) {
        unsafe { self.0.add(offset).cast::<T>().write(value) }
    }
}

pub(crate) struct Mirror {
    pub(crate) id: RecordId,
    memory: Memory,
    layout: &'static Layout,
    state: Mutex<State>,
}

struct State {
    slots: Vec<Slot>,
    /// While a routine runs, PACT is its own to set.
    is_calling: bool,
    /// An aSub's SNAM at the last call.
    snam: Option<Value>,
}

/// A member that follows a field.
struct Slot {
    member: &'static Member,
    /// Its bytes when the two sides last agreed.
    agreed: Vec<u8>,
    buffer: Option<Buffer>,
}

/// What goes with an aSub's argument.
struct Buffer {
    kind: Type,
    capacity: u32,
    /// The offset of NEx or NEVx.
    count: usize,
    /// The record's array when the two sides last agreed, which spares comparing its elements.
    agreed: Option<Array>,
    has_overrun: bool,
}

impl Mirror {
    /// A record's mirror, made if it is new.
    pub(crate) fn of(record: &Record, rset: &'static Rset) -> Result<&'static Self, Error> {
        static ALL: LazyLock<RwLock<HashMap<RecordId, &'static Mirror>>> = LazyLock::new(RwLock::default);
        let known = ALL.read().get(&record.id()).copied();
        known.map_or_else(|| Self::new(record, rset).inspect(|mirror| _ = ALL.write().insert(mirror.id, mirror)), Ok)
    }

    fn new(record: &Record, rset: &'static Rset) -> Result<&'static Self, Error> {
        let layout: &Layout = match record.record_type() {
            "sub" => &SUB,
            "aSub" => &A_SUB,
            _ => &COMMON,
        };
        let (memory, mut slots) = (Memory::new(1, layout.size.next_multiple_of(size_of::<u64>()))?, Vec::new());
        for member in layout.members.iter().filter(|member| member.flow != Flow::Apart) {
            let buffer = matches!(member.kind, Kind::Array).then(|| Buffer::new(record, member, memory)).transpose()?;
            let mut slot = Slot { member, agreed: Vec::new(), buffer };
            slot.refresh(memory, record, &mut Vec::new())?;
            slots.extend((member.flow != Flow::Once).then_some(slot));
        }
        let state = Mutex::new(State { slots, is_calling: false, snam: None });
        let mirror = &*Box::leak(Box::new(Self { id: record.id(), memory, layout, state }));
        // SAFETY: both members are pointers.
        unsafe {
            memory.write(*MIRROR, mirror);
            memory.write(common_offset("RSET"), rset);
        }
        Ok(mirror)
    }

    /// The mirror that `record` is the address of, unless that is null.
    pub(crate) unsafe fn at(record: CRecord) -> Option<&'static Self> {
        (!record.is_null()).then(|| unsafe { Memory(record.cast()).read(*MIRROR) })
    }

    pub(crate) fn address(&self) -> CRecord {
        self.memory.0.cast()
    }

    /// Gives the record what C has changed.
    pub(crate) fn merge(&self, record: &Record) -> Result<(), Error> {
        let mut state = self.state.lock();
        let mut writable = state.slots.iter_mut().filter(|slot| slot.member.flow == Flow::Both);
        writable.try_for_each(|slot| slot.merge(self.memory, record))
    }

    /// Gives each side what the other has changed. Where both have, C wins.
    pub(crate) fn sync(&self, record: &Record) -> Result<(), Error> {
        self.merge(record)?;
        let (mut state, mut scratch) = (self.state.lock(), Vec::new());
        if !state.is_calling {
            // SAFETY: PACT is one byte.
            unsafe { self.memory.write::<u8>(*PACT, record.get("PACT")?) };
        }
        state.slots.iter_mut().try_for_each(|slot| slot.refresh(self.memory, record, &mut scratch))
    }

    /// Calls the routine that a record's INAM or SNAM names.
    pub(crate) fn call(&self, record: &Record, routine: Routine) -> Result<i32, Error> {
        self.sync(record)?;
        let is_resuming = record.is_resuming();
        let was_calling = std::mem::replace(&mut self.state.lock().is_calling, true);
        // SAFETY: PACT is one byte, and the routine takes this type of record, or the database is wrong.
        let (status, pact) = unsafe {
            self.memory.write(*PACT, u8::from(is_resuming));
            self.clean_up(record);
            (routine(self.address()), self.memory.read::<u8>(*PACT))
        };
        self.state.lock().is_calling = was_calling;
        if pact != 0 && !is_resuming {
            record.stay_active();
        }
        self.merge(record).map(|()| status as i32)
    }

    /// Calls and clears an aSub's CADR, if SNAM has changed since the last call.
    fn clean_up(&self, record: &Record) {
        static CADR: LazyLock<Option<usize>> = LazyLock::new(|| A_SUB.offset("CADR"));
        let (true, Some(cadr), Ok(snam)) = (ptr::eq(self.layout, &*A_SUB), *CADR, record.value("SNAM")) else { return };
        let earlier = self.state.lock().snam.replace(snam.clone());
        // SAFETY: CADR is null or a function that takes the record.
        unsafe {
            if earlier.is_some_and(|earlier| earlier != snam)
                && let Some(clean_up) = self.memory.read::<Option<unsafe extern "C" fn(CRecord)>>(cadr)
            {
                clean_up(self.address());
                self.memory.write(cadr, 0_usize);
            }
        }
    }

    /// The field that C means by the address of a member, or of an array's elements.
    pub(crate) fn field_at(&self, address: *const c_void) -> Option<&'static str> {
        let is_there = |member: &&Member| {
            // SAFETY: an array's member is a pointer.
            let elements = matches!(member.kind, Kind::Array).then(|| unsafe { self.memory.read(member.offset) });
            elements == Some(address) || self.memory.0.addr() + member.offset == address.addr()
        };
        self.layout.members.iter().find(is_there).map(|member| member.field.as_str())
    }
}

impl Buffer {
    fn new(record: &Record, member: &Member, memory: Memory) -> Result<Self, Error> {
        let letters = member.field.replace("VAL", "V");
        let kind = Type::ALL.get(usize::from(record.get::<u16>(&format!("FT{letters}"))?)).map_or(Type::UChar, |k| *k);
        let capacity = record.get::<u32>(&format!("NO{letters}"))?;
        // SAFETY: an array's member is a pointer.
        unsafe { memory.write(member.offset, Memory::new(capacity as usize, kind.size())?.0) };
        let count = A_SUB.offset(&format!("NE{letters}")).ok_or(Error::NoField)?;
        Ok(Self { kind, capacity, count, agreed: None, has_overrun: false })
    }
}

impl Slot {
    /// Where the member's value starts. C may have pointed an array elsewhere, or nowhere.
    fn start(&self, memory: Memory) -> Option<*mut u8> {
        let offset = self.member.offset;
        // SAFETY: the member lies within the mirror, and an array's is a pointer.
        let start = unsafe { if self.buffer.is_some() { memory.read(offset) } else { memory.0.add(offset) } };
        (!start.is_null()).then_some(start)
    }

    fn merge(&mut self, memory: Memory, record: &Record) -> Result<(), Error> {
        let (Some(start), Member { field, kind, .. }) = (self.start(memory), self.member) else { return Ok(()) };
        let size = self.buffer.as_mut().map_or(kind.size(), |buffer| {
            // SAFETY: the counts are 32 bits wide.
            let count = unsafe { memory.read::<u32>(buffer.count) };
            if count > buffer.capacity {
                unsafe { memory.write(buffer.count, buffer.capacity) };
                if !std::mem::replace(&mut buffer.has_overrun, true) {
                    let (name, most) = (record.name(), buffer.capacity);
                    tracing::warn!(record = %name, "the routine claims {count} elements in {field}, which holds {most}");
                }
            }
            count.min(buffer.capacity) as usize * buffer.kind.size()
        });
        // SAFETY: that is the size of the member, or no more than that of the array.
        let bytes = unsafe { slice::from_raw_parts(start, size) };
        if bytes == self.agreed {
            return Ok(());
        }
        bytes.clone_into(&mut self.agreed);
        match (kind, &mut self.buffer, self.agreed.as_chunks().0) {
            (_, Some(buffer), _) => {
                let array = decode(buffer.kind, &self.agreed);
                buffer.agreed = Some(array.clone());
                record.set(field, array)
            }
            (Kind::Number(kind), ..) => record.set(field, decode(*kind, &self.agreed)),
            (Kind::Time, _, &[seconds, nanos]) => {
                record.set_time(Timestamp { seconds: u32::from_ne_bytes(seconds), nanos: u32::from_ne_bytes(nanos) });
                Ok(())
            }
            _ => record.set(field, Str::new(&self.agreed)),
        }
    }

    fn refresh(&mut self, memory: Memory, record: &Record, bytes: &mut Vec<u8>) -> Result<(), Error> {
        let (Some(start), Member { field, kind, .. }) = (self.start(memory), self.member) else { return Ok(()) };
        bytes.clear();
        match (*kind, &mut self.buffer) {
            (_, Some(buffer)) => {
                let array = record.value(field)?.to_array(buffer.kind, buffer.capacity as usize, 0)?;
                if buffer.agreed.as_ref().is_some_and(|agreed| ptr::eq(agreed.elements(), array.elements())) {
                    return Ok(());
                }
                encode(buffer.agreed.insert(array), bytes);
            }
            (Kind::Number(kind), _) => {
                with_number!(kind, T => bytes.extend(record.get::<T>(field)?.to_ne_bytes()), String => ());
            }
            (Kind::Time, _) => {
                bytes.extend([record.time().seconds, record.time().nanos].map(u32::to_ne_bytes).as_flattened())
            }
            _ => encode_text(&record.value(field)?.to_str(0)?, kind.size(), bytes),
        }
        if *bytes != self.agreed {
            // SAFETY: there are as many bytes as the member has, or no more than the array has.
            unsafe {
                start.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
                self.buffer
                    .iter()
                    .for_each(|buffer| memory.write(buffer.count, (bytes.len() / buffer.kind.size()) as u32));
            }
            self.agreed.clone_from(bytes);
        }
        Ok(())
    }
}
