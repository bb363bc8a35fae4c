//! What crosses between C and a field or a link: values, facts about them, and a status.

use std::ffi::{c_int, c_long};

use db_value::{Properties, Str, Timestamp, Type, Value, Want};
use record_engine::Error;

use crate::memory::{Memory, text};

/// In place of a DBR type: a string of as many bytes as the count says.
const LONG_STRING: c_int = -1;

/// One of Base's `S_db` codes, or 0.
pub(super) fn status(result: Result<(), Error>) -> c_long {
    const DATABASE_ACCESS: c_long = 511 << 16;
    match result {
        Ok(()) => 0,
        Err(Error::Status(code)) => code as c_long,
        Err(Error::NoRecord | Error::NoField) => DATABASE_ACCESS | 1,
        Err(Error::Convert(_)) => DATABASE_ACCESS | 3,
        Err(Error::ReadOnly) => DATABASE_ACCESS | 5,
        Err(Error::Disabled) => DATABASE_ACCESS | 41,
        Err(_) => -1,
    }
}

fn dbr_type(code: c_int) -> Result<Type, Error> {
    let kind = usize::try_from(code).ok().and_then(|code| Type::ALL.get(code));
    kind.copied().ok_or(db_value::ConvertError::WrongType.into())
}

/// A buffer of C's that is to be filled.
pub(super) struct Room<'a> {
    pub(super) want: Want,
    start: Memory,
    count: Option<&'a mut c_long>,
}

impl Room<'_> {
    /// # Safety
    /// There is room at `start` for as many elements as `count` says, or for one if that is null.
    pub(super) unsafe fn new(code: c_int, start: Memory, count: *mut c_long) -> Result<Self, Error> {
        // SAFETY: the caller says so.
        let count = unsafe { count.as_mut() };
        let want = match count.as_deref().map(|&count| count.clamp(0, u32::MAX as c_long) as u32) {
            Some(size) if code == LONG_STRING => Want::Text(size.max(1)),
            Some(most) => Want::Array(dbr_type(code)?, most),
            None => Want::One(dbr_type(code)?),
        };
        Ok(Self { want, start, count })
    }

    /// Writes the value, if there is one, and says how many elements it had.
    pub(super) fn fill(self, value: Option<Value>) -> Result<(), Error> {
        // SAFETY: `new` was told that there is so much room.
        let written = unsafe {
            match (value, self.want) {
                (None, _) => 0,
                (Some(value), Want::Text(size)) => self.start.write_text(&value.to_str(0)?, size as usize) + 1,
                (Some(value), Want::Array(kind, most)) => self.start.write_value(&value, kind, most as usize)?,
                (Some(value), Want::One(kind)) => self.start.write_value(&value, kind, 1)?,
            }
        };
        self.count.into_iter().for_each(|count| *count = written as c_long);
        Ok(())
    }
}

/// The value that C puts, and what form it has.
///
/// # Safety
/// So many elements of that type lie at `start`.
pub(super) unsafe fn given(code: c_int, start: Memory, count: c_long) -> Result<(Value, Want), Error> {
    // SAFETY: the caller says so.
    unsafe {
        if code == LONG_STRING {
            return Ok((Str::new(text(start.0.cast())).into(), Want::Text(count as u32)));
        }
        let kind = dbr_type(code)?;
        Ok((
            if count == 1 { start.read_one(kind) } else { start.read_array(kind, count.max(0) as usize).into() },
            Want::One(kind),
        ))
    }
}

/// A `struct oxiocFacts`.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Facts {
    /// STAT, SEVR, ACKS and ACKT.
    pub(super) alarm: [u16; 4],
    time: [u32; 2],
    tag: u64,
    limits: [f64; 8],
    count: c_long,
    kind: i16,
    precision: i16,
    has_properties: i16,
    label_count: i16,
    pub(super) message: [u8; 40],
    units: [u8; 16],
    labels: [[u8; 40]; 30],
}

/// A string as an array of characters.
pub(super) fn padded<const SIZE: usize>(text: &[u8]) -> [u8; SIZE] {
    std::array::from_fn(|nth| text.get(nth).copied().filter(|_| nth + 1 < SIZE).unwrap_or(0))
}

impl Facts {
    pub(super) fn new((kind, count): (Type, usize), time: Timestamp, tag: u64, properties: Option<Properties>) -> Self {
        let has_properties = properties.is_some().into();
        let Properties { units, precision, display, control, alarms } = properties.unwrap_or_default();
        Self {
            alarm: [0; 4],
            time: [time.seconds, time.nanos],
            tag,
            limits: [
                display.low,
                display.high,
                control.low,
                control.high,
                alarms.lolo,
                alarms.low,
                alarms.high,
                alarms.hihi,
            ],
            count: count as c_long,
            kind: kind as i16,
            precision: precision.unwrap_or(0),
            has_properties,
            label_count: 0,
            message: [0; _],
            units: padded(&units),
            labels: [[0; _]; _],
        }
    }

    pub(super) fn set_labels(&mut self, labels: &[Str]) {
        self.label_count = self.labels.iter_mut().zip(labels).map(|(to, label)| *to = padded(label)).count() as i16;
    }
}
