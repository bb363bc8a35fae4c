//! Links as C sees them.

use std::ffi::{CString, c_char};

use db_value::Str;
use record_engine::support::{Bus, HardwareAddress, Rec};

use super::Mirror;
use crate::layout::Shape;
use crate::memory::{Memory, c_string};

/// The kinds of link, in the order of their numbers in C.
const KINDS: &str = "CONSTANT PV_LINK VME_IO CAMAC_IO AB_IO GPIB_IO BITBUS_IO MACRO_LINK JSON_LINK PN_LINK DB_LINK \
    CA_LINK INST_IO BBGPIB_IO RF_IO VXI_IO";

/// The bits of `pvlMask`.
const MODIFIERS: [(&[u8], i16); 7] =
    [(b"MS", 1), (b"MSI", 2), (b"MSS", 3), (b"PP", 4), (b"CA", 8), (b"CP", 16), (b"CPP", 32)];

/// A `struct link`. Every member of its union is a string and then some numbers.
#[repr(C)]
pub(crate) struct CLink {
    pub(crate) record: Memory,
    kind: i16,
    pub(crate) field: u16,
    unparsed: Memory,
    text: *const c_char,
    numbers: [i16; 5],
}

/// For each link that is set: its field, its kind and text, and the string that C has been given.
pub(super) type Texts = Vec<(usize, (&'static str, Str), CString)>;

impl CLink {
    pub(super) fn unset(record: Memory, field: usize) -> Self {
        Self { record, kind: 0, field: field as u16, unparsed: Memory::NULL, text: std::ptr::null(), numbers: [0; 5] }
    }
}

/// Gives C the links that have changed. It may have kept pointers into the strings of the others.
pub(super) fn refresh(texts: &mut Texts, mirror: &Mirror, rec: &Rec) {
    for report in rec.record().links() {
        let is_it = |member: &&_| matches!(member, crate::layout::Member { name, shape: Shape::Link, .. } if name == report.field);
        let Some((member, field)) = mirror.layout.members.iter().find(is_it).and_then(|m| Some((m, m.field?))) else {
            continue;
        };
        let now = (report.kind, report.text.clone());
        if texts.iter().any(|(known, before, _)| *known == field && *before == now) {
            continue;
        }
        let (text, numbers) = match HardwareAddress::parse(&report.text) {
            Some(address) => (c_string(&address.parameter), numbers_of(&address)),
            None if report.target.is_empty() => (c_string(&report.text), [0; 5]),
            None => (c_string(&report.target), [mask_of(&report.text), 0, 0, 0, 0]),
        };
        let kind = KINDS.split(' ').position(|kind| kind == report.kind).unwrap_or(0) as i16;
        let pointer = if report.text.is_empty() { std::ptr::null() } else { text.as_ptr() };
        let link = CLink { kind, text: pointer, numbers, ..CLink::unset(mirror.address, field) };
        // SAFETY: the member is a link.
        unsafe { mirror.address.at(member.offset).write(link) };
        texts.retain(|(known, ..)| *known != field);
        texts.push((field, now, text));
    }
}

fn numbers_of(address: &HardwareAddress) -> [i16; 5] {
    let number = |letter| address.number(letter).unwrap_or(0);
    match (address.bus, address.number('C')) {
        (Bus::Vxi, Some(slot)) => [0, number('V'), slot, 0, number('S')],
        (Bus::Vxi, None) => [1, 0, 0, number('V'), number('S')],
        (bus, _) => std::array::from_fn(|nth| bus.letters().chars().nth(nth).map_or(0, number)),
    }
}

fn mask_of(text: &[u8]) -> i16 {
    let bits = |word| MODIFIERS.iter().find(|(known, _)| *known == word).map_or(0, |&(_, bits)| bits);
    text.split(|&byte| byte == b' ').skip(1).map(bits).sum()
}
