//! Which of a record's fields an interface's value is, and how it is scaled on its way.

use db_value::{Type, Value};
use record_engine::{Error, Record};

use crate::driver::Interface;

/// How one record deals in values.
#[derive(Clone, Copy)]
pub(super) struct Mapping {
    pub(super) interface: Interface,
    /// The mask of the address, or 0.
    pub(super) mask: u32,
    /// The most bytes of text, with the NUL.
    pub(super) size: usize,
}

impl Mapping {
    /// Whether the value is RVAL.
    fn is_raw(&self, record: &Record) -> bool {
        matches!(self.interface, Interface::Int32 | Interface::UInt32Digital)
            && !matches!(record.record_type(), "longin" | "longout" | "waveform")
    }

    /// The bits of a converter, and whether its values are signed. `asynInt32` has those in place of a mask.
    fn converter(&self) -> Option<(u32, bool)> {
        let bits = Some(self.mask as i32).filter(|&bits| self.interface == Interface::Int32 && bits != 0)?;
        Some((bits.unsigned_abs().min(32), bits < 0))
    }

    /// Gives the record the MASK and SHFT that follow from its address.
    pub(super) fn set_mask(&self, record: &Record) -> Result<(), Error> {
        match (self.interface, record.get::<u32>("SHFT")) {
            (Interface::UInt32Digital, shift) if self.is_raw(record) => {
                shift.iter().try_for_each(|_| record.set("SHFT", self.mask.trailing_zeros()))?;
                record.set("MASK", self.mask)
            }
            (Interface::Int32, Ok(shift)) => {
                let bits = record.get::<u32>("NOBT")?;
                record
                    .set("MASK", if (1..32).contains(&bits) { (1 << bits) - 1 } else { u32::MAX }.unbounded_shl(shift))
            }
            _ => Ok(()),
        }
    }

    /// Makes the converter's range stand for EGUL to EGUF.
    pub(super) fn set_slope(&self, record: &Record) -> Result<(), Error> {
        let (Some((bits, is_signed)), Ok(top), Ok(bottom)) =
            (self.converter(), record.get::<f64>("EGUF"), record.get::<f64>("EGUL"))
        else {
            return Ok(());
        };
        let high = f64::from(u32::MAX >> (32 - bits) >> u32::from(is_signed));
        let low = if is_signed { -high } else { 0.0 };
        if high > low {
            record.set("ESLO", (top - bottom) / (high - low))?;
            record.set("EOFF", (high * bottom - low * top) / (high - low))?;
        }
        Ok(())
    }

    /// Cuts a reading to the converter's bits.
    pub(super) fn narrow(&self, value: Value) -> Value {
        match (self.converter(), value.to::<i32>()) {
            (Some((bits, true)), Ok(number)) => (number << (32 - bits) >> (32 - bits)).into(),
            (Some((bits, false)), Ok(number)) => ((number as u32 & u32::MAX >> (32 - bits)) as i32).into(),
            _ => value,
        }
    }

    /// Takes a value from the driver. It is stored in RVAL, or else given back for VAL.
    pub(super) fn take(&self, record: &Record, value: Value) -> Result<Option<Value>, Error> {
        if self.is_raw(record) {
            let mask = if record.record_type().starts_with("mbb") { record.get("MASK")? } else { u32::MAX };
            record.set("RVAL", value.to::<i64>()? as u32 & mask)?;
            record.convert(true);
            return Ok(None);
        }
        Ok(Some(match (self.interface, record.record_type()) {
            (Interface::Float64, "ai" | "ao") => {
                (value.to::<f64>()? * slope(record)? + record.get::<f64>("AOFF")?).into()
            }
            // As in asyn, there is always room left for a NUL.
            (Interface::Octet, "waveform") => value.to_array(Type::UChar, self.size.saturating_sub(1), 0)?.into(),
            (Interface::Octet, _) => value.chars_to_str()?.into(),
            _ => value,
        }))
    }

    /// What an output gives the driver.
    pub(super) fn give(&self, record: &Record, is_binary: bool) -> Result<Value, Error> {
        Ok(match self.interface {
            _ if self.is_raw(record) => record.value("RVAL")?,
            Interface::UInt32Digital => (record.get::<i64>("VAL")? as u32 & self.mask).into(),
            Interface::Float64 => ((record.get::<f64>("OVAL")? - record.get::<f64>("AOFF")?) / slope(record)?).into(),
            Interface::Octet => match record.value(if record.record_type() == "scalcout" { "OSV" } else { "VAL" })? {
                bytes if is_binary => bytes.to_array(Type::UChar, usize::MAX, 0)?.into(),
                text if text.is_text() => Value::Array(text.to_str(0).unwrap_or_default().to_vec().into()),
                codes => Value::Array(codes.chars_to_str()?.to_vec().into()),
            },
            _ => record.value("VAL")?,
        })
    }
}

fn slope(record: &Record) -> Result<f64, Error> {
    record.get::<f64>("ASLO").map(|slope| if slope == 0.0 { 1.0 } else { slope })
}
