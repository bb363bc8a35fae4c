//! `%T(layout)`: a date and a time of day, as seconds since 1970.

use db_value::{Civil, local_time_of};

use super::numbers::scan_decimal;
use super::spec::{accept, until};
use crate::text::Atom;
use crate::tokens::{is_space, run};

const MONTHS: &str = "january february march april may june july august september october november december";

#[derive(Clone, Copy)]
enum Part {
    Byte(u8),
    /// The letter after a `%`, as `strftime` knows it.
    Field(u8),
    /// So many digits of the second's fraction.
    Fraction(usize),
    /// The zone that input is in, as `hhmm`.
    Zone(i64),
}

pub(super) struct Layout(Vec<Part>);

impl Layout {
    pub(super) fn parse(text: &mut &[Atom], reads: bool) -> Result<Self, String> {
        let escaped = |&atom: &Atom| if atom == Atom::Literal(b'%') { b"%%".to_vec() } else { vec![atom.byte()] };
        let written =
            if accept(text, b'(') { until(text, b')')?.iter().flat_map(escaped).collect() } else { b"%F %T".to_vec() };
        let mut layout = Self(Vec::new());
        layout.add(&written);
        let is_unknown = |letter: u8| reads && !b"aAZuwUWVjbhBmdeYyCHkIlpPMSsz".contains(&letter);
        match layout.0.iter().find(|part| matches!(part, Part::Field(letter) if is_unknown(*letter))) {
            Some(Part::Field(letter)) => Err(format!("a time cannot be read with `%{}`", letter.escape_ascii())),
            _ => Ok(layout),
        }
    }

    fn add(&mut self, mut text: &[u8]) {
        while let Some(&byte) = text.split_off_first() {
            if byte != b'%' {
                self.0.push(Part::Byte(byte));
                continue;
            }
            let prefix = text.split_off(..usize::from(matches!(text, [b'.' | b'+' | b'-' | b'E' | b'O', ..])));
            let digits =
                text.split_off(..run(text, u8::is_ascii_digit)).and_then(scan_decimal).map(|(number, _)| number);
            if let (Some(sign @ (b"+" | b"-")), Some(zone)) = (prefix, digits) {
                self.0.push(Part::Zone(zone.min(2400) * if sign == b"+" { 1 } else { -1 }));
                continue;
            }
            let fraction = Part::Fraction(digits.map_or(9, |digits| digits.min(9) as usize));
            match *text.split_off_first().unwrap_or(&b'%') {
                letter @ (b'S' | b's') if prefix == Some(b".") => {
                    self.0.extend([Part::Field(letter), Part::Byte(b'.'), fraction])
                }
                b'f' | b'N' => self.0.push(fraction),
                b'c' => self.add(b"%a %b %e %T %Y"),
                b'D' | b'x' => self.add(b"%m/%d/%y"),
                b'F' => self.add(b"%Y-%m-%d"),
                b'R' => self.add(b"%H:%M"),
                b'T' | b'X' => self.add(b"%H:%M:%S"),
                b'r' => self.add(b"%I:%M:%S %p"),
                letter @ (b'%' | b'n' | b't') => self.0.push(Part::Byte(db_value::escaped(letter))),
                letter => self.0.push(Part::Field(letter)),
            }
        }
    }

    pub(super) fn print(&self, time: f64, out: &mut Vec<u8>) {
        for &part in &self.0 {
            match part {
                Part::Byte(byte) => out.push(byte),
                Part::Field(letter) => out.extend_from_slice(&local_time_of(time.floor() as i64, &[b'%', letter])),
                Part::Fraction(digits) => {
                    let most = 1.0 - 0.1_f64.powi(digits as i32);
                    out.extend(format!("{:.digits$}", (time - time.floor()).min(most)).bytes().skip(2));
                }
                Part::Zone(_) => {}
            }
        }
    }

    pub(super) fn scan(&self, input: &[u8]) -> Option<(f64, usize)> {
        let (mut reading, mut rest) = (Reading { civil: Civil::today(), ..Reading::default() }, input);
        for &part in &self.0 {
            let length = match part {
                Part::Byte(b' ') => run(rest, is_space),
                Part::Byte(byte) => (rest.first() == Some(&byte)).then_some(1)?,
                Part::Field(letter) => reading.field(letter, rest)?,
                Part::Fraction(most) => {
                    let digits = &rest[..run(&rest[..most.min(rest.len())], u8::is_ascii_digit)];
                    reading.fraction = digits.iter().rfold(0.0, |sum, digit| (sum + f64::from(digit - b'0')) / 10.0);
                    digits.len()
                }
                Part::Zone(zone) => {
                    reading.zone = Some(zone);
                    0
                }
            };
            rest = &rest[length..];
        }
        Some((reading.seconds()? as f64 + reading.fraction, input.len() - rest.len()))
    }
}

/// What has been read of a time. The date is today's unless it is given.
#[derive(Default)]
struct Reading {
    civil: Civil,
    century: Option<i64>,
    is_afternoon: Option<bool>,
    zone: Option<i64>,
    since_1970: Option<i64>,
    fraction: f64,
}

impl Reading {
    /// Returns the bytes that the field took.
    fn field(&mut self, letter: u8, input: &[u8]) -> Option<usize> {
        let word = input[..run(input, u8::is_ascii_alphabetic)].to_ascii_lowercase();
        if matches!(letter, b'a' | b'A' | b'Z') {
            return Some(word.len());
        }
        if matches!(letter, b'p' | b'P') {
            self.is_afternoon = Some(b"ap".iter().position(|first| word.first() == Some(first))? == 1);
            return Some(1 + usize::from(word.get(1) == Some(&b'm')));
        }
        if matches!(letter, b'b' | b'h' | b'B' | b'm') && !word.is_empty() {
            let common = |month: &str| month.bytes().zip(&word).take_while(|(a, b)| a == *b).count();
            let (month, length) = (1..).zip(MONTHS.split(' ').map(common)).find(|&(_, length)| length >= 3)?;
            self.civil.month = month;
            return Some(length);
        }
        let ((number, length), civil) = (scan_decimal(input)?, &mut self.civil);
        match (letter, number) {
            (b'b' | b'h' | b'B' | b'm', 1..=12) => civil.month = number,
            (b'd' | b'e', 1..=31) => civil.day = number,
            (b'Y' | b'y', 0..100) => {
                civil.year = number + 100 * self.century.unwrap_or(if number < 69 { 20 } else { 19 })
            }
            (b'Y' | b'y', _) => civil.year = number,
            (b'C', 0..100) => (self.century, civil.year) = (Some(number), 100 * number + civil.year % 100),
            (b'H' | b'k' | b'I' | b'l', 0..24) => civil.hour = number,
            (b'M', 0..60) => civil.minute = number,
            (b'S', 0..=60) => civil.second = number,
            (b's', _) => self.since_1970 = Some(number),
            (b'z', -2400..=2400) => self.zone = Some(number),
            (b'u' | b'w', 0..=7) | (b'U' | b'W' | b'V', 0..=53) | (b'j', 0..=366) => {}
            _ => return None,
        }
        Some(length)
    }

    fn seconds(&self) -> Option<i64> {
        let hour = match (self.is_afternoon, self.civil.hour) {
            (Some(true), hour @ ..12) => hour + 12,
            (Some(false), 12) => 0,
            (_, hour) => hour,
        };
        let offset = self.zone.map(|zone| 3600 * (zone / 100) + 60 * (zone % 100));
        self.since_1970.or_else(|| Civil { hour, ..self.civil }.since_1970(offset))
    }
}
