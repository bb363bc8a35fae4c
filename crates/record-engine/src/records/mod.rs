//! The record types. Each `process` reads as the list of steps in that type's description.

mod a_sub;
mod ai;
mod ao;
mod arrays;
mod binary;
mod calc;
mod compress;
mod direct;
mod event;
mod fanouts;
mod histogram;
mod integers;
mod multibit;
mod printf;
mod sel;
mod seq;
mod simple;
mod strings;
mod sub;
mod sub_array;

use std::sync::LazyLock;

use foldhash::HashMap;

use crate::field::menus::YesNo;
use crate::field::{FieldDef, Fields, Scalar, Table, flag};
use crate::record::{Common, Instance, RecordSupport};

pub(crate) struct RecordType {
    pub(crate) name: &'static str,
    pub(crate) doc: &'static str,
    /// The common fields, then VAL, then the rest.
    pub(crate) fields: Vec<FieldDef>,
    by_name: HashMap<u64, u16>,
    pub(crate) create: fn(u8) -> Box<Instance>,
}

/// In Base's order, which decides the order of start-up and of scans within one phase.
pub(crate) static TYPES: LazyLock<[RecordType; 34]> = LazyLock::new(|| {
    [
        RecordType::new::<arrays::Aai>("aai", "An array input"),
        RecordType::new::<arrays::Aao>("aao", "An array output"),
        RecordType::new::<ai::Ai>("ai", "An analog input, which can convert and smooth a raw value"),
        RecordType::new::<ao::Ao>("ao", "An analog output, with limits on its value and its rate of change"),
        RecordType::new::<a_sub::ASub>("aSub", "Calls a routine with arrays, and writes the arrays that it gives"),
        RecordType::new::<binary::Bi>("bi", "An input with two states"),
        RecordType::new::<binary::Bo>("bo", "An output with two states, which can be momentary"),
        RecordType::new::<calc::Calc>("calc", "Evaluates an expression"),
        RecordType::new::<calc::Calcout>("calcout", "Evaluates an expression, and writes when a condition holds"),
        RecordType::new::<compress::Compress>("compress", "Collects, averages or reduces samples into an array"),
        RecordType::new::<fanouts::Dfanout>("dfanout", "Writes one value to up to sixteen links"),
        RecordType::new::<event::Event>("event", "Posts a named event"),
        RecordType::new::<fanouts::Fanout>("fanout", "Processes up to sixteen records"),
        RecordType::new::<histogram::Histogram>("histogram", "Counts how often a signal falls in each bin"),
        RecordType::new::<integers::IntegerIn<i64>>("int64in", "A 64-bit integer input"),
        RecordType::new::<integers::IntegerOut<i64>>("int64out", "A 64-bit integer output"),
        RecordType::new::<integers::IntegerIn<i32>>("longin", "A 32-bit integer input"),
        RecordType::new::<integers::Longout>("longout", "A 32-bit integer output, which can write on a condition"),
        RecordType::new::<strings::Lsi>("lsi", "A long string input"),
        RecordType::new::<strings::Lso>("lso", "A long string output"),
        RecordType::new::<multibit::Mbbi>("mbbi", "An input with up to sixteen states"),
        RecordType::new::<direct::MbbiDirect>("mbbiDirect", "An input whose 32 bits each have a field"),
        RecordType::new::<multibit::Mbbo>("mbbo", "An output with up to sixteen states"),
        RecordType::new::<direct::MbboDirect>("mbboDirect", "An output whose 32 bits each have a field"),
        RecordType::new::<simple::Permissive>("permissive", "A flag and a watchdog for a handshake with a client"),
        RecordType::new::<printf::Printf>("printf", "Formats up to ten inputs as a string"),
        RecordType::new::<sel::Sel>("sel", "Selects one of twelve inputs"),
        RecordType::new::<seq::Seq>("seq", "Copies up to sixteen values in turn, each after a delay"),
        RecordType::new::<simple::StateRecord>("state", "Holds the name of a state for a client"),
        RecordType::new::<strings::Stringin>("stringin", "A string input"),
        RecordType::new::<strings::Stringout>("stringout", "A string output"),
        RecordType::new::<sub::Sub>("sub", "Calls a routine with numbers"),
        RecordType::new::<sub_array::SubArray>("subArray", "Takes part of another array"),
        RecordType::new::<arrays::Waveform>("waveform", "An array input"),
    ]
});

pub(crate) fn find_type(name: &[u8]) -> Option<u8> {
    TYPES.iter().position(|kind| kind.name.as_bytes() == name).map(|index| index as u8)
}

/// No field's name is longer than a word.
#[inline]
fn key(name: &[u8]) -> Option<u64> {
    (name.len() < 8).then(|| name.iter().fold(1, |key, &byte| key << 8 | u64::from(byte)))
}

impl RecordType {
    fn new<Body: RecordSupport + Default>(name: &'static str, doc: &'static str) -> Self {
        let create = |type_index: u8| -> Box<Instance> {
            Box::new(Instance { id: Default::default(), type_index, common: Common::default(), body: Body::default() })
        };
        let mut fields = Vec::new();
        Common::default().list(&mut fields);
        Body::default().list(&mut fields);
        for simm in fields.iter_mut().filter(|def| def.name == "SIMM" && !def.has(flag::RAW)) {
            simm.class = YesNo::CLASS;
        }
        let by_name = fields.iter().filter_map(|def| Some((key(def.name.as_bytes())?, def.index))).collect();
        Self { name, doc, fields, by_name, create }
    }

    #[inline]
    pub(crate) fn field(&self, name: &[u8]) -> Option<&FieldDef> {
        self.fields.get(usize::from(*self.by_name.get(&key(name)?)?))
    }

    #[inline]
    pub(crate) fn value_field(&self) -> &FieldDef {
        &self.fields[Common::COUNT]
    }
}

/// What each record's module needs.
mod prelude {
    pub(super) use std::cell::Cell;

    pub(super) use db_value::{Events, Range, Str, Type, Value};

    pub(super) use crate::error::Status;
    pub(super) use crate::field::menus::{Ftype, YesNo, menu};
    pub(super) use crate::field::{
        ArrayField, Bank, Class, Field, FieldRef, HEX, LETTERS, Lazy, Private, State, Text, fields,
    };
    pub(super) use crate::link::{Link, Want};
    pub(super) use crate::parts::*;
    pub(super) use crate::record::{Labels, Pause, Processed, Rec, RecordSupport, Scale, usual};
    pub(super) use crate::{Alarm, Error, Severity};
}
