//! Between the raw counts of a converter and engineering units.

use super::*;
use crate::record::device;

fields! {
    /// ASLO starts at 1 in an ai and 0 in an ao, which mean the same.
    struct Conversion<T: Direction> {
        /// Kind of conversion, or the name of a breakpoint table
        linr: Cell<Linr> [PP | SPECIAL],
        /// Engineering value at the top of the raw range
        eguf: Cell<f64> [PP | SPECIAL],
        /// Engineering value at the bottom of the raw range
        egul: Cell<f64> [PP | SPECIAL],
        /// Slope of a linear conversion
        eslo: Cell<f64> [PP] = 1.0,
        /// Offset of a linear conversion
        eoff: Cell<f64> [PP],
        /// Slope that adjusts the raw value, unless 0
        aslo: Cell<f64> [PP | UNITLESS] = T::ASLO,
        /// Offset that adjusts the raw value
        aoff: Cell<f64> [PP | UNITLESS],
        /// Offset in counts
        roff: Cell<u32> [PP],
        /// Segment of the breakpoint table last used
        lbrk: Cell<i16> [RO],
        direction: Private<std::marker::PhantomData<T>>,
    }
}

/// The record type that a conversion belongs to.
pub trait Direction: 'static {
    /// The default of ASLO.
    const ASLO: f64;
}

impl<T: Direction> Conversion<T> {
    /// With no slope or offset given, the bottom of the range is the offset.
    pub fn init(&self, keeps_slope: bool) {
        if self.eslo.get() == 1.0 && self.eoff.get() == 0.0 && !(keeps_slope && self.linr.get() == Linr::SLOPE) {
            self.eoff.set(self.egul.get());
        }
    }

    /// Has device support follow a put to a field of a linear conversion, and posts what that changes.
    pub fn special(&self, rec: &Rec, field: FieldRef, after: bool) -> Status {
        if self.linr.get() != Linr::LINEAR || !(field.is(&self.linr) || field.is(&self.eguf) || field.is(&self.egul)) {
            return Ok(());
        }
        let (offset, slope) = (self.eoff.clone(), self.eslo.clone());
        let status = device::special_linconv(rec, after);
        rec.post_change(&self.eoff, &offset, Events::CHANGE);
        rec.post_change(&self.eslo, &slope, Events::CHANGE);
        status
    }

    /// An error still carries a value: the table is missing, or has been extended beyond its end.
    pub fn to_engineering(&self, rec: &Rec, raw: i32) -> Result<f64, f64> {
        let value = (f64::from(raw) + f64::from(self.roff.get())) * self.slope() + self.aoff.get();
        match self.linr.get() {
            Linr::NO_CONVERSION => Ok(value),
            Linr::SLOPE | Linr::LINEAR => Ok(value * self.eslo.get() + self.eoff.get()),
            _ => self.table(rec).ok_or(value)?.to_engineering(value, &self.lbrk),
        }
    }

    /// It is `None` if the table is missing or does not reach the value.
    pub fn to_raw(&self, rec: &Rec, value: f64) -> Option<f64> {
        let adjusted = match self.linr.get() {
            Linr::NO_CONVERSION => value,
            Linr::SLOPE | Linr::LINEAR if self.eslo.get() == 0.0 => 0.0,
            Linr::SLOPE | Linr::LINEAR => (value - self.eoff.get()) / self.eslo.get(),
            _ => self.table(rec)?.to_raw(value, &self.lbrk).ok()?,
        };
        Some((adjusted - self.aoff.get()) / self.slope() - f64::from(self.roff.get()))
    }

    fn slope(&self) -> f64 {
        if self.aslo.get() == 0.0 { 1.0 } else { self.aslo.get() }
    }

    fn table(&self, rec: &Rec) -> Option<std::sync::Arc<db_value::BreakTable>> {
        rec.db().break_table(self.linr.get().0)
    }
}
