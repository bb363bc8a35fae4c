//! Between the raw counts of a converter and engineering units.

use std::cell::Cell;

use crate::field::menus::Linr;
use crate::field::{Choices, fields};
use crate::record::Rec;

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
        direction: crate::field::Private<std::marker::PhantomData<T>>,
    }
}

/// The record type that a conversion belongs to.
pub(crate) trait Direction {
    const ASLO: f64;
}

impl<T: Direction> Conversion<T> {
    /// With no slope or offset given, the bottom of the range is the offset.
    pub(crate) fn init(&self, keeps_slope: bool) {
        if self.eslo.get() == 1.0 && self.eoff.get() == 0.0 && !(keeps_slope && self.linr.get() == Linr::SLOPE) {
            self.eoff.set(self.egul.get());
        }
    }

    /// An error still carries a value: the table is missing, or has been extended beyond its end.
    pub(crate) fn to_engineering(&self, rec: &Rec, raw: i32) -> Result<f64, f64> {
        let value = (f64::from(raw) + f64::from(self.roff.get())) * self.slope() + self.aoff.get();
        match self.linr.get() {
            Linr::NO_CONVERSION => Ok(value),
            Linr::SLOPE | Linr::LINEAR => Ok(value * self.eslo.get() + self.eoff.get()),
            _ => self.look_up(rec, value, RAW),
        }
    }

    pub(crate) fn to_raw(&self, rec: &Rec, value: f64) -> Option<f64> {
        let adjusted = match self.linr.get() {
            Linr::NO_CONVERSION => value,
            Linr::SLOPE | Linr::LINEAR if self.eslo.get() == 0.0 => 0.0,
            Linr::SLOPE | Linr::LINEAR => (value - self.eoff.get()) / self.eslo.get(),
            _ => self.look_up(rec, value, ENGINEERING).ok()?,
        };
        Some((adjusted - self.aoff.get()) / self.slope() - f64::from(self.roff.get()))
    }

    fn slope(&self) -> f64 {
        if self.aslo.get() == 0.0 { 1.0 } else { self.aslo.get() }
    }

    fn look_up(&self, rec: &Rec, value: f64, column: usize) -> Result<f64, f64> {
        let name = rec.choices(Choices::Convert).nth(self.linr.get().0.into()).ok_or(value)?;
        let table = rec.db.break_tables.read().get(name).cloned().ok_or(value)?;
        table.convert(value, column, &self.lbrk)
    }
}

const RAW: usize = 0;
const ENGINEERING: usize = 1;

/// Points, each a raw and an engineering value, joined by straight lines.
pub(crate) struct BreakTable(Vec<[f64; 2]>);

impl BreakTable {
    pub(crate) fn new(numbers: &[f64], may_turn: bool) -> Result<Self, &'static str> {
        let table = Self(numbers.as_chunks().0.to_vec());
        let slopes = || (1..table.0.len()).map(|end| table.slope(end - 1));
        match table.0.len() {
            ..2 | 0x8000.. => Err("needs from 2 to 32767 points"),
            _ if may_turn || slopes().all(|slope| slope > 0.0) || slopes().all(|slope| slope < 0.0) => Ok(table),
            _ => Err("must rise all the way, or fall all the way, unless dbBptNotMonotonic is set"),
        }
    }

    fn slope(&self, segment: usize) -> f64 {
        let (start, end) = (self.0[segment], self.0[segment + 1]);
        (end[ENGINEERING] - start[ENGINEERING]) / (end[RAW] - start[RAW])
    }

    /// Converts from `column` to the other, searching from the segment that was used `last`.
    fn convert(&self, value: f64, column: usize, last: &Cell<i16>) -> Result<f64, f64> {
        let end = self.0.len() - 1;
        let mut segment = (last.get().max(0) as usize).min(end - 1);
        let rises = self.0[segment + 1][column] > self.0[segment][column];
        let is_past = |point: usize| if rises { value > self.0[point][column] } else { value <= self.0[point][column] };
        let is_before =
            |point: usize| if rises { value < self.0[point][column] } else { value > self.0[point][column] };
        while segment < end && is_past(segment + 1) {
            segment += 1;
        }
        while segment > 0 && is_before(segment) {
            segment -= 1;
        }
        last.set(segment as i16);
        let (point, slope) = (self.0[segment], self.slope(segment.min(end - 1)));
        let converted = point[1 - column]
            + if column == RAW { (value - point[RAW]) * slope } else { (value - point[ENGINEERING]) / slope };
        if segment == end || is_before(segment) { Err(converted) } else { Ok(converted) }
    }
}
