//! What C is told of record types, and the lists that it walks through.

use std::collections::BTreeMap;
use std::ffi::{c_char, c_int};

use db_value::Str;
use parking_lot::Mutex;
use record_engine::support::{Choices, Class, FieldDef, flag};
use record_engine::{Record, RecordId};

use super::{EDITION, records};
use crate::host::database;
use crate::layout::Layout;
use crate::memory::{Memory, lasting, text};
use crate::mirror::Mirror;

/// A `dbFldDes`.
#[repr(C)]
pub(super) struct Field {
    name: Memory,
    prompt: Memory,
    pub(super) kind: c_int,
    index: i16,
    pub(super) size: i16,
    offset: u16,
}

/// A `dbRecordType`, and then what it points to.
#[repr(C)]
pub(super) struct Description {
    name: Memory,
    pointers: Memory,
    value: Memory,
    count: i16,
    pub(super) fields: &'static [Field],
}

impl Field {
    fn new(layout: &Layout, index: usize, def: &FieldDef) -> Self {
        let kind = match def.class {
            Class::Menu(Choices::Device) => 13,
            Class::Menu(_) => 12,
            Class::Link if def.has(flag::FWD) => 16,
            Class::Link => 14 + c_int::from(def.has(flag::OUT)),
            Class::Array(..) | Class::LONG_TEXT => 17,
            class => class.kind() as c_int,
        };
        let (size, offset) = layout.member(index).map_or((0, 0), |member| (member.shape.size(), member.offset));
        let [name, prompt] = [&def.name, def.doc].map(|text| Memory::of(lasting(text.as_bytes())));
        Self { name, prompt, kind, index: index as i16, size: size as i16, offset: offset as u16 }
    }
}

pub(super) fn description(record_type: &'static str) -> &'static Description {
    static ALL: Mutex<BTreeMap<&str, &Description>> = Mutex::new(BTreeMap::new());
    ALL.lock().entry(record_type).or_insert_with(|| {
        let layout = EDITION.layout(record_type, database().fields(record_type));
        let fields =
            &*Vec::from_iter(layout.fields.iter().enumerate().map(|(nth, def)| Field::new(layout, nth, def))).leak();
        let value = layout.fields.iter().position(|def| def.name == "VAL").unwrap_or(0);
        Box::leak(Box::new(Description {
            name: Memory::of(lasting(record_type.as_bytes())),
            pointers: Memory::of(Vec::from_iter(fields).leak().as_ptr()),
            value: Memory::of(&fields[value]),
            count: fields.len() as i16,
            fields,
        }))
    })
}

/// Sets the members of a new mirror that follow no field.
pub(super) fn furnish(mirror: &Mirror, record: &Record) {
    // SAFETY: each is a pointer, but for MLIS, whose count follows two. The mutex is made as `epicsMutexCreate` does.
    unsafe {
        let set = |name: &str, pointer: Memory| mirror.member(name).map(|member| member.write(pointer));
        set("RSET", Memory::of(&records::RSET));
        set("RDES", Memory::of(description(record.record_type())));
        if let Ok(mutex) = Memory::new(1, size_of::<libc::pthread_mutex_t>()) {
            let mut recursive = std::mem::zeroed();
            libc::pthread_mutexattr_init(&mut recursive);
            libc::pthread_mutexattr_settype(&mut recursive, libc::PTHREAD_MUTEX_RECURSIVE);
            libc::pthread_mutex_init(mutex.0.cast(), &recursive);
            set("MLOK", mutex);
        }
        // Sources post only if this list of monitors has any.
        mirror.member("MLIS").inspect(|list| list.at(2 * size_of::<usize>()).write::<c_int>(1));
    }
}

pub(super) extern "C" fn oxiocRecordType(nth: c_int) -> Option<&'static Description> {
    database().record_types().nth(nth.try_into().ok()?).map(description)
}

pub(super) unsafe extern "C" fn oxiocTypeOf(record: Memory) -> Memory {
    // SAFETY: it is C's record, and RDES is a pointer.
    unsafe { Mirror::at(record).and_then(|mirror| mirror.member("RDES")).map_or(Memory::NULL, |rdes| rdes.read()) }
}

/// The records of each type, as they were when C last began to walk through them.
static LISTED: Mutex<BTreeMap<Vec<u8>, Vec<RecordId>>> = Mutex::new(BTreeMap::new());

/// Returns how many there are.
pub(super) unsafe extern "C" fn oxiocListRecords(record_type: *const c_char) -> c_int {
    // SAFETY: it is C's string.
    let record_type = unsafe { text(record_type) };
    let records = database().records_of(&String::from_utf8_lossy(record_type));
    (records.len() as c_int, LISTED.lock().insert(record_type.into(), records)).0
}

pub(super) unsafe extern "C" fn oxiocListedRecord(record_type: *const c_char, nth: c_int) -> Memory {
    // SAFETY: it is C's string.
    let id = LISTED.lock().get(unsafe { text(record_type) }).and_then(|listed| listed.get(nth as usize).copied());
    let mirror = id.and_then(|id| database().lock(id).ok()?.with(|record| EDITION.mirror(record)).ok()?.ok());
    mirror.filter(|mirror| mirror.in_step(|_| ()).is_ok()).map_or(Memory::NULL, |mirror| mirror.address)
}

/// Gives the name and the value of an info tag. Returns whether the record has so many.
pub(super) unsafe extern "C" fn oxiocInfo(record: Memory, nth: c_int, to: *mut [*const c_char; 2]) -> c_int {
    let tag = |record: &Record| record.info().into_iter().nth(nth as usize);
    // SAFETY: they are C's record and struct.
    unsafe {
        let found: Option<(Str, Str)> = Mirror::at(record).and_then(|mirror| mirror.locked(tag).ok()?);
        found.map(|(name, value)| to.write([lasting(&name), lasting(&value)])).is_some().into()
    }
}
