//! Formats in the notation of C's `printf`.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use crate::format::{insert, write_exponent, write_fixed, write_integer};
use crate::{ConvertError, Str, Type, Value};

/// A format that has been read, and is ready to be filled in.
#[derive(Clone, Debug, Default)]
pub struct Format {
    text: Str,
    /// Stretches of the text: directives, and what is copied as it stands.
    pieces: Arc<[(Range<usize>, Option<Directive>)]>,
}

/// What a directive asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operand {
    /// One value of this type.
    One(Type),
    /// A string of any length, which may come as an array of characters: `%ls`.
    LongText,
}

impl Format {
    /// Reads a format. A directive that makes no sense stands for itself, and one that has no end for nothing.
    pub fn new(text: Str) -> Self {
        let (mut pieces, mut start) = (Vec::new(), 0);
        while let rest @ [first, ..] = &text[start..] {
            let plain = rest.iter().take_while(|&&byte| byte != b'%').count();
            let parsed = if *first == b'%' { Directive::parse(rest, || Some(0)) } else { None };
            let Some(length) = parsed.map(|(_, length)| length).or((plain > 0).then_some(plain)) else { break };
            pieces.push((start..start + length, parsed.map(|(directive, _)| directive)));
            start += length;
        }
        Self { text, pieces: pieces.into() }
    }

    /// The format as it was given.
    pub fn text(&self) -> &Str {
        &self.text
    }

    /// Fills the format in, until `out` has at least `enough` bytes. `missing` stands for what `read` does not give.
    pub fn write(
        &self,
        out: &mut Vec<u8>,
        enough: usize,
        mut read: impl FnMut(Operand) -> Option<Value>,
        missing: impl Fn() -> Str,
    ) {
        for (range, directive) in &*self.pieces {
            if out.len() >= enough {
                break;
            }
            let source = &self.text[range.clone()];
            let Some(mut directive) = *directive else {
                out.extend_from_slice(source);
                continue;
            };
            if directive.has_star {
                let star = || read(Operand::One(Type::Short))?.to().ok();
                directive = Directive::parse(source, star).map_or(directive, |(given, _)| given);
            }
            match directive.operand().filter(|_| !directive.is_malformed) {
                _ if directive.lacks_input => out.extend_from_slice(&missing()),
                Some(operand) => {
                    if read(operand).is_none_or(|value| directive.write(out, &value).is_err()) {
                        out.extend_from_slice(&missing());
                    }
                }
                None if directive.conversion == b'%' && !directive.is_malformed => out.push(b'%'),
                None => out.extend_from_slice(source),
            }
        }
    }
}

/// One `%` and what follows it.
#[derive(Clone, Copy, Debug, Default)]
struct Directive {
    conversion: u8,
    /// What stands before a number that is not negative: `+` or a space.
    sign: Option<u8>,
    is_left: bool,
    is_alternate: bool,
    has_zeros: bool,
    width: usize,
    precision: Option<usize>,
    /// The number of `l`s, less the number of `h`s.
    size: i8,
    has_star: bool,
    is_malformed: bool,
    lacks_input: bool,
}

impl Directive {
    /// Also gives its length. A `*` takes a number from `next`.
    fn parse(text: &[u8], mut next: impl FnMut() -> Option<i16>) -> Option<(Self, usize)> {
        let mut this = Self::default();
        for (length, &byte) in (2..).zip(&text[1..]) {
            let is_width = this.precision.is_none();
            let number = this.precision.as_mut().unwrap_or(&mut this.width);
            this.has_star |= byte == b'*';
            match byte {
                b'0' if *number == 0 && is_width => this.has_zeros = true,
                b'+' | b' ' => this.sign = this.sign.max(Some(byte)),
                b'#' => this.is_alternate = true,
                b'-' => this.is_left = true,
                b'.' => this.precision = Some(0),
                b'0'..=b'9' => *number = (*number * 10 + usize::from(byte - b'0')).min(i16::MAX as usize),
                b'*' if *number == 0 => match next() {
                    Some(given @ ..0) if is_width => (*number, this.is_left) = (given.unsigned_abs().into(), true),
                    Some(given) => *number = given.max(0) as usize,
                    None => this.lacks_input = true,
                },
                b'h' if (-1..=0).contains(&this.size) => this.size -= 1,
                b'l' if (0..=1).contains(&this.size) => this.size += 1,
                b'*' | b'h' | b'l' => this.is_malformed = true,
                conversion => return Some((Self { conversion, ..this }, length)),
            }
        }
        None
    }

    fn operand(&self) -> Option<Operand> {
        use Type::*;
        let by_size = |kinds: [Type; 5]| kinds[(self.size + 2) as usize];
        Some(Operand::One(match self.conversion {
            b'c' => Char,
            b'd' | b'i' => by_size([Char, Short, Long, Long, Int64]),
            b'o' | b'u' | b'x' | b'X' => by_size([UChar, UShort, ULong, ULong, UInt64]),
            b'e' | b'E' | b'f' | b'F' | b'g' | b'G' => by_size([Double, Float, Double, Double, Double]),
            b's' if self.size == 1 => return Some(Operand::LongText),
            b's' => String,
            _ => return None,
        }))
    }

    /// Writes nothing if it fails.
    fn write(&self, out: &mut Vec<u8>, value: &Value) -> Result<(), ConvertError> {
        let start = out.len();
        let zeros_at = match self.conversion.to_ascii_lowercase() {
            b'c' => {
                out.push(value.to()?);
                None
            }
            b's' => {
                let text = if matches!(value, Value::Array(_)) { value.chars_to_str() } else { value.to_str(0) }?;
                out.extend_from_slice(&text[..text.len().min(self.precision.unwrap_or(usize::MAX))]);
                None
            }
            letter @ (b'e' | b'f' | b'g') => self.write_real(out, letter, value.to()?),
            letter => self.write_integer(out, letter, value.to()?),
        };
        if self.conversion.is_ascii_uppercase() {
            out[start..].make_ascii_uppercase();
        }
        let (at, fill) = match zeros_at.filter(|_| self.has_zeros) {
            _ if self.is_left => (out.len(), b' '),
            Some(digits) => (digits, b'0'),
            None => (start, b' '),
        };
        insert(out, at, fill, (start + self.width).saturating_sub(out.len()));
        Ok(())
    }

    /// Returns where zeros would go, if the number can take any.
    fn write_integer(&self, out: &mut Vec<u8>, letter: u8, number: i64) -> Option<usize> {
        match letter {
            b'o' | b'x' if self.is_alternate && number != 0 => {
                out.extend(if letter == b'o' { "0" } else { "0x" }.bytes())
            }
            b'd' | b'i' => out.extend(if number < 0 { Some(b'-') } else { self.sign }),
            _ => {}
        }
        let digits = out.len();
        match letter {
            _ if number == 0 => {}
            b'o' => _ = write!(out, "{number:o}"),
            b'x' => _ = write!(out, "{number:x}"),
            b'u' => write_integer(out, number as u64),
            _ => write_integer(out, number.unsigned_abs()),
        }
        insert(out, digits, b'0', (digits + self.precision.unwrap_or(1)).saturating_sub(out.len()));
        self.precision.is_none().then_some(digits)
    }

    /// Returns where zeros would go, if the number can take any.
    fn write_real(&self, out: &mut Vec<u8>, letter: u8, number: f64) -> Option<usize> {
        out.extend(if number.is_sign_negative() { Some(b'-') } else { self.sign });
        let (start, size, precision) = (out.len(), number.abs(), self.precision.unwrap_or(6));
        match letter {
            b'e' => _ = write_exponent(out, size, precision),
            b'f' => write_fixed(out, size, precision),
            _ => {
                let power = write_exponent(out, size, precision.max(1) - 1);
                if let (Ok(decimals), -4..) = (usize::try_from(precision.max(1) as i32 - 1 - power), power) {
                    out.truncate(start);
                    write_fixed(out, size, decimals);
                }
            }
        }
        if size.is_finite() && (letter == b'g' || self.is_alternate) {
            let end = start + out[start..].iter().take_while(|&&byte| byte != b'e').count();
            match (out[start..end].contains(&b'.'), self.is_alternate) {
                (false, true) => out.insert(end, b'.'),
                (true, false) => {
                    let last = out[..end].iter().rposition(|&byte| byte != b'0').unwrap_or(end);
                    out.drain(last + usize::from(out[last] != b'.')..end);
                }
                _ => {}
            }
        }
        size.is_finite().then_some(start)
    }
}
