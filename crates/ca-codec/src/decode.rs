//! Payloads from bytes.

use db_value::{AlarmLimits, MAX_STRING, Number, Properties, Range, Str, Timestamp, Type, Value};

use crate::dbr::{LABEL_SIZE, MAX_LABELS, STRING_SIZE, UNITS_SIZE};
use crate::encode::with_element;
use crate::{Dbr, Family, Metadata, Reading};

/// A payload holds less than its type and count promise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the payload is too short for its type and count")]
pub struct ShortPayload;

impl Dbr {
    /// The value in a payload: a scalar if `count` is 1, and otherwise an array.
    #[inline(always)]
    pub fn value(self, count: u32, payload: &[u8]) -> Result<Value, ShortPayload> {
        let bytes = payload.get(self.value_offset.into()..).ok_or(ShortPayload)?;
        if count != 1 {
            return self.array(count as usize, bytes);
        }
        with_element!(self,
            T => Ok(T::from_be_bytes(*bytes.first_chunk().ok_or(ShortPayload)?).into()),
            // A lone string may stop at its NUL.
            String => if bytes.len() >= STRING_SIZE || bytes.contains(&0) { Ok(text(bytes).into()) } else { Err(ShortPayload) })
    }

    fn array(self, count: usize, bytes: &[u8]) -> Result<Value, ShortPayload> {
        let bytes = bytes.get(..count.saturating_mul(self.element_size.into())).ok_or(ShortPayload)?;
        Ok(Value::Array(with_element!(self,
            T => bytes.as_chunks().0.iter().map(|&bytes| T::from_be_bytes(bytes)).collect::<Vec<_>>().into(),
            String => bytes.chunks(STRING_SIZE).map(text).collect::<Vec<_>>().into())))
    }

    /// All that a payload holds. What its type does not carry is zero.
    pub fn read(self, count: u32, payload: &[u8]) -> Result<Reading, ShortPayload> {
        let mut reading = Reading::from(self.value(count, payload)?);
        let short = |at: usize| u16::from_be_bytes([payload[at], payload[at + 1]]);
        let long = |at: usize| u32::from(short(at)) << 16 | u32::from(short(at + 2));
        if self.value_offset > 0 {
            (reading.sample.status, reading.sample.severity) = (short(0), short(2));
        }
        match (self.family(), self.kind()) {
            (Family::Time, _) => reading.sample.time = Timestamp { seconds: long(4), nanos: long(8) },
            (Family::Stsack, _) => reading.metadata = Metadata::Acknowledgement(short(4), short(6)),
            (_, Type::String) => {}
            (Family::Gr | Family::Ctrl, Type::Enum) => {
                let labels = payload[6..].chunks(LABEL_SIZE).take(MAX_LABELS.min(short(4).into()));
                reading.metadata = Metadata::Labels(labels.map(Str::new).collect());
            }
            (Family::Gr | Family::Ctrl, kind) => {
                let precision = kind.is_real().then(|| short(4) as i16);
                let bytes = &payload[if kind.is_real() { 8 } else { 4 }..self.value_offset.into()];
                reading.metadata = Metadata::Properties(self.properties(precision, bytes));
            }
            _ => {}
        }
        Ok(reading)
    }

    fn properties(self, precision: Option<i16>, bytes: &[u8]) -> Properties {
        let (units, bytes) = bytes.split_at(UNITS_SIZE);
        let mut limits = [0.0; 8];
        let sent = limits.iter_mut().take(if self.family() == Family::Ctrl { 8 } else { 6 });
        with_element!(self,
            T => sent.zip(bytes.as_chunks().0).for_each(|(limit, &bytes)| *limit = T::from_be_bytes(bytes).cast()),
            String => {});
        let [display_high, display_low, hihi, high, low, lolo, control_high, control_low] = limits;
        Properties {
            units: Str::new(units),
            precision,
            display: Range { low: display_low, high: display_high },
            control: Range { low: control_low, high: control_high },
            alarms: AlarmLimits { hihi, high, low, lolo },
        }
    }
}

fn text(bytes: &[u8]) -> Str {
    Str::new(&bytes[..bytes.len().min(MAX_STRING)])
}
