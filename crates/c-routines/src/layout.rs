//! The structs that C sees. One list of members gives both their declaration and their offsets, so the two agree.

use std::sync::LazyLock;

use db_value::Type::{self, Double, Enum, Long, Short, UChar, UInt64, ULong};
use db_value::{Array, Str, with_elements, with_number};

const LETTERS: &str = "ABCDEFGHIJKLMNOPQRSTU";

/// What a member holds.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Number(Type),
    /// A string of this many bytes, its NUL included.
    Text(usize),
    Time,
    /// A pointer, declared by this text with `@` for the name.
    Pointer(&'static str),
    /// A pointer to the elements of an aSub argument.
    Array,
}

/// Which way a member's changes go.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    Both,
    /// The record would have to act on a change, so C can only read it.
    ToC,
    /// It is fixed once the record is loaded.
    Once,
    /// The mirror looks after it, or C does.
    Apart,
}

pub(crate) struct Member {
    /// The name of the field, which is that of the member in capitals.
    pub(crate) field: String,
    pub(crate) kind: Kind,
    pub(crate) flow: Flow,
    pub(crate) offset: usize,
}

#[derive(Default)]
pub(crate) struct Layout {
    pub(crate) members: Vec<Member>,
    pub(crate) size: usize,
}

pub(crate) static COMMON: LazyLock<Layout> = LazyLock::new(common);

pub(crate) static SUB: LazyLock<Layout> = LazyLock::new(|| {
    common()
        .add(Flow::Both, Kind::Number(Double), "VAL * HOPR LOPR HIHI LOLO HIGH LOW HYST ADEL MDEL")
        .add(Flow::Both, Kind::Number(Enum), "BRSV HHSV LLSV HSV LSV")
        .add(Flow::Both, Kind::Number(Short), "PREC")
        .add(Flow::Both, Kind::Text(16), "EGU")
        .add(Flow::ToC, Kind::Number(Double), "L* LALM ALST MLST")
        .add(Flow::ToC, Kind::Text(40), "SNAM")
        .add(Flow::Once, Kind::Text(40), "INAM")
});

pub(crate) static A_SUB: LazyLock<Layout> = LazyLock::new(|| {
    common()
        .add(Flow::Both, Kind::Number(Long), "VAL")
        .add(Flow::Both, Kind::Number(Enum), "BRSV EFLG")
        .add(Flow::Both, Kind::Number(Short), "PREC")
        .add(Flow::ToC, Kind::Number(Long), "OVAL")
        .add(Flow::ToC, Kind::Number(Enum), "LFLG")
        .add(Flow::ToC, Kind::Text(41), "SNAM ONAM")
        .add(Flow::Once, Kind::Text(41), "INAM")
        .add(Flow::Once, Kind::Number(Enum), "FT* FTV*")
        .add(Flow::Once, Kind::Number(ULong), "NO* NOV*")
        .add(Flow::Apart, Kind::Number(ULong), "NE* NEV*")
        .add(Flow::Apart, Kind::Pointer("void (*@)(struct aSubRecord *)"), "CADR")
        .add(Flow::Both, Kind::Array, "* VAL*")
});

fn common() -> Layout {
    Layout::default()
        .add(Flow::Once, Kind::Text(61), "NAME")
        .add(Flow::Apart, Kind::Number(UChar), "PACT")
        .add(Flow::Apart, Kind::Pointer("const void *@"), "MIRROR")
        .add(Flow::Apart, Kind::Pointer("struct typed_rset *@"), "RSET")
        .add(Flow::Apart, Kind::Pointer("void *@"), "DPVT")
        .add(Flow::Both, Kind::Time, "TIME")
        .add(Flow::Both, Kind::Number(UInt64), "UTAG")
        .add(Flow::Both, Kind::Text(41), "DESC")
        .add(Flow::Both, Kind::Number(UChar), "DISP PROC RPRO TPRO UDF")
        .add(Flow::Both, Kind::Number(Enum), "NSTA NSEV UDFS DISS")
        .add(Flow::Both, Kind::Number(Short), "TSE DISV DISA")
        .add(Flow::ToC, Kind::Number(Enum), "SCAN PINI PRIO STAT SEVR ACKS ACKT")
        .add(Flow::ToC, Kind::Number(Short), "PHAS")
        .add(Flow::ToC, Kind::Number(UChar), "PUTF")
        .add(Flow::ToC, Kind::Text(40), "EVNT AMSG")
}

impl Layout {
    /// Appends members where a C compiler would. A `*` in a name stands for each of the letters.
    fn add(mut self, flow: Flow, kind: Kind, fields: &str) -> Self {
        let alignment = match kind {
            Kind::Number(number) => with_number!(number, T => align_of::<T>(), String => 1),
            Kind::Text(_) => 1,
            Kind::Time => align_of::<u32>(),
            Kind::Pointer(_) | Kind::Array => align_of::<usize>(),
        };
        for name in fields.split(' ') {
            for letter in LETTERS.chars().take(if name.contains('*') { LETTERS.len() } else { 1 }) {
                let (field, offset) = (name.replace('*', &letter.to_string()), self.size.next_multiple_of(alignment));
                self.members.push(Member { field, kind, flow, offset });
                self.size = offset + kind.size();
            }
        }
        self
    }

    pub(crate) fn offset(&self, field: &str) -> Option<usize> {
        self.members.iter().find(|member| member.field == field).map(|member| member.offset)
    }

    /// The struct in C.
    pub(crate) fn declaration(&self, name: &str) -> String {
        let declare = |member: &Member| {
            let pattern = match member.kind {
                Kind::Number(number) => format!("{} @", c_type(number)),
                Kind::Text(size) => format!("char @[{size}]"),
                Kind::Time => "epicsTimeStamp @".into(),
                Kind::Pointer(pattern) => pattern.into(),
                Kind::Array => "void *@".into(),
            };
            // `not` is a word of C++, so Base leaves that member in capitals.
            let name = if member.field == "NOT" { "NOT".into() } else { member.field.to_lowercase() };
            format!("    {};\n", pattern.replace('@', &name))
        };
        format!("typedef struct {name} {{\n{}}} {name};\n", self.members.iter().map(declare).collect::<String>())
    }
}

impl Kind {
    pub(crate) fn size(self) -> usize {
        match self {
            Self::Number(number) => number.size(),
            Self::Text(size) => size,
            Self::Time => size_of::<[u32; 2]>(),
            Self::Pointer(_) | Self::Array => size_of::<usize>(),
        }
    }
}

fn c_type(kind: Type) -> String {
    let family = match kind {
        Type::Float | Double => "Float",
        Type::Char | Short | Long | Type::Int64 => "Int",
        Enum => "Enum",
        _ => "UInt",
    };
    format!("epics{family}{}", kind.size() * 8)
}

/// Appends a string as a C array of `size` characters.
pub(crate) fn encode_text(text: &[u8], size: usize, bytes: &mut Vec<u8>) {
    let end = bytes.len() + size;
    bytes.extend(text.iter().take(size - 1));
    bytes.resize(end, 0);
}

/// Appends an array's elements as C holds them.
pub(crate) fn encode(array: &Array, bytes: &mut Vec<u8>) {
    with_elements!(array,
        numbers => bytes.extend(numbers.iter().flat_map(|number| number.to_ne_bytes())),
        String(strings) => strings.iter().for_each(|text| encode_text(text, Type::String.size(), bytes)));
}

/// The elements that C holds in `bytes`.
pub(crate) fn decode(kind: Type, bytes: &[u8]) -> Array {
    let text = |chars: &[u8]| Str::new(&chars[..chars.len() - 1]);
    with_number!(kind,
        T => bytes.as_chunks().0.iter().copied().map(T::from_ne_bytes).collect::<Vec<_>>().into(),
        String => bytes.chunks_exact(kind.size()).map(text).collect::<Vec<_>>().into())
}
