//! The DBR types, and what their payloads hold.

use db_value::{ConvertError, DEFAULT_PRECISION, Properties, Sample, Str, Timestamp, Type, Value};

pub(crate) const STRING_SIZE: usize = 40;
pub(crate) const UNITS_SIZE: usize = 8;
pub(crate) const LABEL_SIZE: usize = 26;
pub(crate) const MAX_LABELS: usize = 16;

const BASIC: [Type; 7] = [Type::String, Type::Short, Type::Float, Type::Enum, Type::UChar, Type::Long, Type::Double];

/// The bytes before the first element: a row for each family, a column for each of `BASIC`.
const VALUE_OFFSETS: [[u16; 7]; 6] = [
    [0, 0, 0, 0, 0, 0, 0],
    [4, 4, 4, 4, 5, 4, 8],
    [12, 14, 12, 14, 15, 12, 16],
    [4, 24, 40, 422, 19, 36, 64],
    [4, 28, 48, 422, 21, 44, 80],
    [0, 0, 8, 0, 0, 0, 0],
];

/// What a payload holds besides the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Nothing.
    Plain,
    /// The alarm.
    Sts,
    /// The alarm and the time stamp.
    Time,
    /// The alarm, and either the labels or the units, precision, display range and alarm limits.
    Gr,
    /// As `Gr`, and the control range.
    Ctrl,
    /// Nothing; the value says whether transient alarms need acknowledging.
    PutAckt,
    /// Nothing; the value is the severity to acknowledge.
    PutAcks,
    /// The alarm and its acknowledgement.
    Stsack,
    /// Nothing; the value is the record's type.
    ClassName,
}

/// One of the 39 forms in which a value travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dbr {
    code: u8,
    family: Family,
    kind: Type,
    pub(crate) element_size: u8,
    pub(crate) value_offset: u16,
}

pub(crate) static ALL: [Dbr; 39] = {
    use Family::*;
    let mut all = [Dbr { code: 0, family: Plain, kind: Type::String, element_size: 0, value_offset: 0 }; 39];
    let mut code = 0;
    while code < all.len() {
        let (family, basic) = match code {
            0..35 => ([Plain, Sts, Time, Gr, Ctrl][code / 7], code % 7),
            _ => [(PutAckt, 3), (PutAcks, 3), (Stsack, 0), (ClassName, 0)][code - 35],
        };
        let (element_size, value_offset) = ([40, 2, 4, 2, 1, 4, 8][basic], VALUE_OFFSETS[code / 7][code % 7]);
        all[code] = Dbr { code: code as u8, family, kind: BASIC[basic], element_size, value_offset };
        code += 1;
    }
    all
};

impl Dbr {
    /// The type with this number on the wire.
    #[inline]
    pub fn from_code(code: u16) -> Option<Self> {
        ALL.get(usize::from(code)).copied()
    }

    /// The type of a family that best carries a field's type. The last four families have one type each.
    #[inline]
    pub fn new(family: Family, field: Type) -> Self {
        let basic = match field {
            Type::String => 0,
            Type::Short => 1,
            Type::Float => 2,
            Type::Enum => 3,
            Type::Char | Type::UChar => 4,
            Type::UShort | Type::Long => 5,
            Type::ULong | Type::Int64 | Type::UInt64 | Type::Double => 6,
        };
        let row = family as usize;
        ALL[if row < 5 { row * 7 + basic } else { 30 + row }]
    }

    /// The number on the wire.
    #[inline]
    pub fn code(self) -> u16 {
        self.code.into()
    }

    /// What travels with the value.
    #[inline]
    pub fn family(self) -> Family {
        self.family
    }

    /// The type of the elements. DBR_CHAR is `UChar`.
    #[inline]
    pub fn kind(self) -> Type {
        self.kind
    }

    /// The size of a payload of `count` elements, with its padding.
    #[inline]
    pub fn size(self, count: u32) -> usize {
        let size = u64::from(self.value_offset) + u64::from(count) * u64::from(self.element_size);
        usize::try_from((size + 7) & !7).unwrap_or(usize::MAX)
    }

    /// Turns text into numbers or numbers into text, if this type needs it: the part of encoding that can fail.
    /// Only the first `count` elements matter.
    #[inline]
    pub fn convert(self, value: &mut Value, count: u32) -> Result<(), ConvertError> {
        // Base parses text as a signed byte in these two families alone.
        let is_signed = self.kind == Type::UChar && matches!(self.family, Family::Plain | Family::Time);
        let kind = if is_signed { Type::Char } else { self.kind };
        match &*value {
            Value::Array(array) if (array.kind() == Type::String) != (kind == Type::String) => {
                *value = value.to_array(kind, count as usize, DEFAULT_PRECISION)?.into();
            }
            Value::Array(_) => {}
            scalar if matches!(scalar, Value::String(_)) != (kind == Type::String) => {
                *value = scalar.to_scalar(kind, DEFAULT_PRECISION)?;
            }
            _ => {}
        }
        Ok(())
    }
}

/// What the larger families add to a [`Sample`].
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Metadata {
    /// Nothing, which is sent as zeros.
    #[default]
    None,
    /// For the GR and CTRL types of numbers.
    Properties(Properties),
    /// For GR_ENUM and CTRL_ENUM.
    Labels(Vec<Str>),
    /// For STSACK_STRING: ACKT, then ACKS.
    Acknowledgement(u16, u16),
}

/// All that a payload can hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// The value, alarm and time stamp.
    pub sample: Sample,
    /// The rest.
    pub metadata: Metadata,
}

impl From<Value> for Reading {
    #[inline]
    fn from(value: Value) -> Self {
        Self { sample: Sample { value, status: 0, severity: 0, time: Timestamp::default() }, metadata: Metadata::None }
    }
}
