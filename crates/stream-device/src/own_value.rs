//! What a format with no redirection stands for. That depends on the record's type and on the format's.

use db_value::{Events, Number, Str, Type, Value};
use record_engine::{Error, Holds, Record};
use stream_protocol::{Kind, Room};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    Analog,
    Binary,
    Multibit,
    Direct,
    Integer,
    Text,
    Array,
    Calc,
    StringCalc,
}

use Family::*;

pub(crate) const RECORD_TYPES: [(&str, Family); 21] = [
    ("aai", Array),
    ("aao", Array),
    ("ai", Analog),
    ("ao", Analog),
    ("bi", Binary),
    ("bo", Binary),
    ("calcout", Calc),
    ("int64in", Integer),
    ("int64out", Integer),
    ("longin", Integer),
    ("longout", Integer),
    ("lsi", Text),
    ("lso", Text),
    ("mbbi", Multibit),
    ("mbbiDirect", Direct),
    ("mbbo", Multibit),
    ("mbboDirect", Direct),
    ("scalcout", StringCalc),
    ("stringin", Text),
    ("stringout", Text),
    ("waveform", Array),
];

const STATES: [&str; 16] =
    ["ZR", "ON", "TW", "TH", "FR", "FV", "SX", "SV", "EI", "NI", "TE", "EL", "TV", "TT", "FT", "FF"];
/// The most bytes in the name of a state.
const STATE_NAME: usize = 25;

/// What a record's value is like. It stays the same for as long as the record lives.
#[derive(Clone, Copy)]
pub(crate) struct OwnValue {
    family: Family,
    pub(crate) is_output: bool,
    /// The type of an array's elements.
    elements: Type,
    /// The most elements, or bytes of text.
    size: usize,
}

impl OwnValue {
    pub(crate) fn of(record: &Record) -> Self {
        let name = record.record_type();
        let family = RECORD_TYPES.iter().find(|(known, _)| *known == name).map_or(Integer, |&(_, family)| family);
        let elements = record.get::<u16>("FTVL").ok().and_then(|index| Type::ALL.get(usize::from(index)).copied());
        let size = match (family, record.holds("VAL")) {
            (Array, _) => record.get::<u32>("NELM").unwrap_or(1).max(1) as usize,
            (Binary | Multibit, _) => STATE_NAME,
            (_, Ok(Holds::Text(most))) => most,
            _ => db_value::MAX_STRING,
        };
        Self { family, is_output: record.value("OUT").is_ok(), elements: elements.unwrap_or_default(), size }
    }

    /// Says why not, if a format of this kind does not suit the record.
    pub(crate) fn check(&self, kind: Kind, is_input: bool) -> Result<(), String> {
        let (is_whole, elements) = (matches!(kind, Kind::Signed | Kind::Unsigned), self.elements);
        let suits = match (self.family, kind) {
            (StringCalc, _) => true,
            (Analog, _) => is_whole || kind == Kind::Double,
            (Binary | Multibit, _) => kind != Kind::Double,
            (Direct, Kind::Enum) => self.is_output && !is_input,
            (Direct, _) => is_whole,
            (Integer, _) => is_whole || kind == Kind::Enum,
            (Text, _) => kind == Kind::Text,
            (Calc, _) => kind != Kind::Text,
            (Array, Kind::Text) => elements == Type::String || elements.is_char(),
            (Array, Kind::Double) => elements.is_real() || !is_input && elements != Type::String,
            (Array, _) => elements != Type::String && (is_input || !elements.is_real()),
        };
        match (suits, self.family) {
            (true, _) => Ok(()),
            (false, Array) => {
                Err(format!("an array of {} cannot {} {kind}", elements.name(), if is_input { "take" } else { "give" }))
            }
            (false, _) => Err(format!("this type of record cannot {} {kind}", if is_input { "take" } else { "give" })),
        }
    }

    pub(crate) fn room(&self, kind: Kind) -> Room {
        match self.family {
            Array if kind == Kind::Text && self.elements.is_char() => Room { count: 1, text: self.size - 1 },
            Array => Room { count: self.size, text: db_value::MAX_STRING },
            _ => Room { count: 1, text: self.size },
        }
    }

    /// As at the start of a read, an array has no elements once there was nothing to read.
    pub(crate) fn miss(&self, record: &Record) {
        if self.family == Array && !self.is_output {
            _ = set_array(record, db_value::Array::zeros(self.elements, 0).into());
        }
    }

    /// Moves a new record's MASK to where SHFT says that its bits are.
    pub(crate) fn shift_mask(&self, record: &Record, is_new: bool) -> Result<(), Error> {
        if !matches!(self.family, Multibit | Direct) {
            return Ok(());
        }
        let (mask, bits) = (record.get::<u32>("MASK")?, record.get::<u32>("NOBT")?);
        let is_unshifted = is_new || u64::from(mask) + 1 == 1_u64.unbounded_shl(bits);
        record.set("MASK", if is_unshifted { mask.unbounded_shl(record.get("SHFT")?) } else { mask })
    }

    /// The value for an `out`.
    pub(crate) fn get(&self, record: &Record, kind: Kind) -> Result<Value, Error> {
        let number = |field: &str| record.get::<i64>(field);
        let raw =
            || number("RVAL").map(|raw| if kind == Kind::Signed && self.is_output { (raw as i32).into() } else { raw });
        Ok(match (self.family, kind) {
            (Analog, _) if kind != Kind::Double && number("LINR")? != 0 => record.value("RVAL")?,
            (Analog, _) => {
                let value: f64 = record.get(if self.is_output { "OVAL" } else { "VAL" })?;
                fit((value - record.get::<f64>("AOFF")?) / slope(record)?, kind)
            }
            (Calc | StringCalc, Kind::Text) => record.value("OSV")?,
            (Calc | StringCalc, _) => fit(record.get("OVAL")?, kind),
            (Binary, Kind::Text) => record.value(if number("VAL")? == 0 { "ZNAM" } else { "ONAM" })?,
            (Binary, Kind::Signed) if self.is_output && number("MASK")? == 0 => (number("VAL")? as i16).into(),
            (Binary, Kind::Signed | Kind::Unsigned) => raw()?.into(),
            (Multibit, Kind::Text) => {
                let state = STATES.get(number("VAL")? as usize).ok_or_else(|| Error::other("the value is no state"))?;
                record.value(&format!("{state}ST"))?
            }
            (Multibit, _) if (self.is_output || kind != Kind::Enum) && has_raw_values(record) => {
                masked(record, raw()?)?.into()
            }
            (Multibit, Kind::Signed) if self.is_output => {
                masked(record, i64::from(number("VAL")? as i16).unbounded_shl(record.get("SHFT")?))?.into()
            }
            (Multibit, _) if self.is_output => {
                masked(record, number("VAL")?.unbounded_shl(record.get("SHFT")?))?.into()
            }
            (Direct, _) if self.is_output || number("MASK")? != 0 => masked(record, raw()?)?.into(),
            // A longout, unlike a longin, stands for 32 bits.
            (Integer, Kind::Unsigned) if record.record_type() == "longout" => (number("VAL")? as u32).into(),
            (Array, Kind::Text) if self.elements.is_char() => {
                record.value("VAL")?.chars_to_str()?.truncated(self.size - 1).into()
            }
            (Text, _) => record.value("VAL")?.to_str(0).unwrap_or_default().into(),
            _ => record.value("VAL")?,
        })
    }

    /// Takes what an `in` has read. Returns whether it is in RVAL, and VAL has yet to follow.
    pub(crate) fn put(&self, record: &Record, kind: Kind, value: Value) -> Result<bool, Error> {
        let set = |value: Value| record.set("VAL", value).map(|()| false);
        let whole = || value.to::<i64>();
        let real = || if kind == Kind::Unsigned { whole().map(|bits| bits as u64 as f64) } else { value.to::<f64>() };
        let set_raw = |raw: i64| {
            let fields = if self.is_output { &["RVAL", "RBV"][..] } else { &["RVAL"] };
            fields.iter().try_for_each(|field| record.set(field, raw)).map(|()| true)
        };
        match (self.family, kind) {
            (Analog, _) if kind != Kind::Double && set_raw(whole()?)? && record.get::<u16>("LINR")? != 0 => Ok(true),
            (Analog, _) => set(self.smoothed(record, real()? * slope(record)? + record.get::<f64>("AOFF")?)?.into()),
            (StringCalc, Kind::Text) => record.set("SVAL", value).map(|()| false),
            (Calc, _) => set(real()?.into()),
            (Binary | Multibit, Kind::Text) => {
                let (text, names) = (value.to_str(0)?, state_names(record, self.family));
                let unknown = (self.family == Multibit && self.is_output).then_some(usize::from(u16::MAX));
                let state = names.iter().position(|name| *name == text).or(unknown);
                set((state.ok_or_else(|| Error::other("expected the name of a state"))? as u16).into())
            }
            (Binary, Kind::Enum) => set(u16::from(whole()? != 0).into()),
            (Multibit, _) if !self.is_output && (kind == Kind::Enum || !has_raw_values(record)) => set(value),
            (Direct, _) if !self.is_output && record.get::<u32>("MASK")? == 0 => set(value),
            (Binary | Multibit | Direct, _) => set_raw(masked(record, whole()?)?),
            (Array, Kind::Text) if self.elements.is_char() => {
                set_array(record, Value::chars(&value.to_str(0)?, self.size))
            }
            (Array, _) => set_array(record, value),
            (Text, _) => {
                // Only a long string has this field.
                _ = record.set("LEN", value.to_str(0)?.len() as u32 + 1);
                set(value)
            }
            _ => set(value),
        }
    }

    fn smoothed(&self, record: &Record, new: f64) -> Result<f64, Error> {
        let weight = if self.is_output { 0.0 } else { record.get::<f64>("SMOO")? };
        if weight == 0.0 || record.get::<i16>("INIT")? != 0 || record.rec().udf.get() != 0 {
            return Ok(new);
        }
        record.get::<f64>("VAL").map(|old| if old.is_finite() { old * weight + new * (1.0 - weight) } else { new })
    }
}

/// The rest of the protocol may ask for NORD.
fn set_array(record: &Record, value: Value) -> Result<bool, Error> {
    let count = value.count() as u32;
    record.set("VAL", value)?;
    if record.get::<u32>("NORD")? != count {
        record.set("NORD", count)?;
        record.post("NORD", Events::CHANGE)?;
    }
    Ok(false)
}

/// A real number for a format of this kind.
fn fit(number: f64, kind: Kind) -> Value {
    match kind {
        Kind::Double => number.into(),
        Kind::Unsigned if number > 0.0 => (number as u64).into(),
        _ => number.cast::<i64>().into(),
    }
}

fn slope(record: &Record) -> Result<f64, Error> {
    record.get::<f64>("ASLO").map(|slope| if slope == 0.0 { 1.0 } else { slope })
}

fn masked(record: &Record, bits: i64) -> Result<i64, Error> {
    record.get::<i64>("MASK").map(|mask| if mask == 0 { bits } else { bits & mask })
}

fn has_raw_values(record: &Record) -> bool {
    record.get::<i16>("SDEF") != Ok(0) && STATES.iter().any(|state| record.get::<u32>(&format!("{state}VL")) != Ok(0))
}

fn state_names(record: &Record, family: Family) -> Vec<Str> {
    let fields = if family == Binary {
        vec!["ZNAM".into(), "ONAM".into()]
    } else {
        STATES.map(|state| format!("{state}ST")).to_vec()
    };
    fields.iter().filter_map(|field: &String| record.value(field).ok()?.to_str(0).ok()).collect()
}
