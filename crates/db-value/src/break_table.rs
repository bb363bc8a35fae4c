//! Breakpoint tables.

use std::cell::Cell;

const RAW: usize = 0;
const ENGINEERING: usize = 1;

/// Points, each a raw and an engineering value, joined by straight lines.
#[derive(Debug)]
pub struct BreakTable(Vec<[f64; 2]>);

impl BreakTable {
    /// Takes the numbers in pairs. Unless it `may_turn`, the table must rise or fall all the way.
    pub fn new(numbers: &[f64], may_turn: bool) -> Result<Self, &'static str> {
        let table = Self(numbers.as_chunks().0.to_vec());
        let slopes = || (1..table.0.len()).map(|end| table.slope(end - 1));
        match table.0.len() {
            ..2 | 0x8000.. => Err("needs from 2 to 32767 points"),
            _ if may_turn || slopes().all(|slope| slope > 0.0) || slopes().all(|slope| slope < 0.0) => Ok(table),
            _ => Err("must rise all the way, or fall all the way, unless dbBptNotMonotonic is set"),
        }
    }

    /// From a raw value. An error has what the table gives when it is extended beyond its end.
    ///
    /// The search starts at the segment that was used `last`.
    pub fn to_engineering(&self, raw: f64, last: &Cell<i16>) -> Result<f64, f64> {
        self.convert(raw, RAW, last)
    }

    /// The other way.
    pub fn to_raw(&self, value: f64, last: &Cell<i16>) -> Result<f64, f64> {
        self.convert(value, ENGINEERING, last)
    }

    fn slope(&self, segment: usize) -> f64 {
        let (start, end) = (self.0[segment], self.0[segment + 1]);
        (end[ENGINEERING] - start[ENGINEERING]) / (end[RAW] - start[RAW])
    }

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
