//! PRINTF, SSCANF, WRITE and READ: one value to or from text or bytes, by a format in C's notation.

use db_value::{Format, MAX_STRING, Operand, Str, Type, Value, escape, parse_double, parse_integer, unescape};

use super::item::Item;
use crate::run::{Fault, nearest};

const BAD_FORMAT: Fault = Fault("the format does not suit its function");
const MISMATCH: Fault = Fault("the string does not match its format");

/// What follows a `%`.
#[derive(Clone, Copy)]
struct Conversion<'a> {
    is_skipped: bool,
    width: Option<usize>,
    /// `h`, `l` or 0.
    size: u8,
    letter: u8,
    /// What stands between the brackets of `%[...]`.
    set: &'a [u8],
}

enum Piece<'a> {
    Byte(u8),
    Conversion(Conversion<'a>),
}

fn pieces(mut format: &[u8]) -> Result<Vec<Piece<'_>>, Fault> {
    let mut all = Vec::new();
    while let [first, rest @ ..] = format {
        let piece;
        (piece, format) = match (first, rest) {
            (b'%', [b'%', rest @ ..]) => (Piece::Byte(b'%'), rest),
            (b'%', _) => Conversion::parse(rest).map(|(one, rest)| (Piece::Conversion(one), rest)).ok_or(BAD_FORMAT)?,
            _ => (Piece::Byte(*first), rest),
        };
        all.push(piece);
    }
    Ok(all)
}

fn conversions<'a>(pieces: &[Piece<'a>]) -> impl Iterator<Item = Conversion<'a>> {
    pieces.iter().filter_map(|piece| if let Piece::Conversion(conversion) = piece { Some(*conversion) } else { None })
}

fn leading(text: &[u8], belongs: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| belongs(byte)).count())
}

impl<'a> Conversion<'a> {
    fn parse(text: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (flags, rest) = leading(text, |byte| b"*+-# .0123456789hl".contains(&byte));
        let (&letter, mut rest) = rest.split_first()?;
        let mut set = &rest[..0];
        if letter == b'[' {
            // A `]` that comes first is a member.
            let least = 1 + usize::from(rest.starts_with(b"^"));
            let end = least + rest.get(least..)?.iter().position(|&byte| byte == b']')?;
            (set, rest) = (&rest[..end], &rest[end + 1..]);
        }
        let is_skipped = flags.starts_with(b"*");
        let digits = leading(&flags[is_skipped.into()..], |byte| byte.is_ascii_digit()).0;
        let width = str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok()).filter(|&width| width > 0);
        let size = flags.last().copied().filter(u8::is_ascii_lowercase).unwrap_or(0);
        Some((Self { is_skipped, width, size, letter, set }, rest))
    }

    /// The type that C would have for its value, if that is a number in binary.
    fn kind(self) -> Option<Type> {
        Some(match (self.letter.to_ascii_lowercase(), self.size) {
            (b'c', _) => Type::Char,
            (b'd' | b'i', b'h') => Type::Short,
            (b'd' | b'i', _) => Type::Long,
            (b'o' | b'u' | b'x', b'h') => Type::UShort,
            (b'o' | b'u' | b'x', _) => Type::ULong,
            (b'e' | b'f' | b'g', b'l') => Type::Double,
            (b'e' | b'f' | b'g', _) => Type::Float,
            _ => return None,
        })
    }

    fn admits(self, byte: u8) -> bool {
        let (is_negated, set) = self.set.strip_prefix(b"^").map_or((false, self.set), |set| (true, set));
        let in_range = set.windows(3).any(|range| range[1] == b'-' && (range[0]..=range[2]).contains(&byte));
        let is_named = if byte == b'-' { set.starts_with(b"-") || set.ends_with(b"-") } else { set.contains(&byte) };
        (in_range || is_named) != is_negated
    }

    /// Reads a value from the start of a text, and gives its length too.
    fn scan(self, text: &[u8]) -> Option<(Item, usize)> {
        let text = &text[..self.width.unwrap_or(if self.letter == b'c' { 1 } else { usize::MAX }).min(text.len())];
        let word = match self.letter {
            b'c' => text,
            b's' => leading(text, |byte| !byte.is_ascii_whitespace()).0,
            b'[' => leading(text, |byte| self.admits(byte)).0,
            _ => return self.scan_number(text).map(|(number, rest)| (number.into(), text.len() - rest.len())),
        };
        (!word.is_empty()).then(|| (Item::of(word), word.len()))
    }

    fn scan_number(self, text: &[u8]) -> Option<(f64, &[u8])> {
        let kind = self.kind()?;
        let (value, rest) = match self.letter.to_ascii_lowercase() {
            _ if kind.is_real() => parse_double(text).ok().map(|(number, rest)| (Value::Double(number), rest))?,
            b'i' => parse_integer(text).ok().map(|(number, rest)| (Value::Int(number as i64), rest))?,
            b'o' => integer(text, 8)?,
            b'x' => integer(text, 16)?,
            _ => integer(text, 10)?,
        };
        let kind = if self.size == b'l' && !kind.is_real() { Type::Int64 } else { kind };
        Some((value.to_scalar(kind, 0).ok()?.to().ok()?, rest))
    }
}

fn integer(text: &[u8], radix: u32) -> Option<(Value, &[u8])> {
    let unsigned = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
    let has_prefix = radix == 16 && matches!(unsigned, [b'0', b'x' | b'X', digit, ..] if digit.is_ascii_hexdigit());
    let (digits, rest) = leading(&unsigned[if has_prefix { 2 } else { 0 }..], |byte| char::from(byte).is_digit(radix));
    let size = i64::from_str_radix(str::from_utf8(digits).ok()?, radix).ok()?;
    Some((Value::Int(if text.starts_with(b"-") { -size } else { size }), rest))
}

pub(super) fn printf(arguments: &[Item]) -> Result<Item, Fault> {
    let Item::Text(format) = &arguments[0] else { return Err(BAD_FORMAT) };
    let pieces = pieces(format).unwrap_or_default();
    match conversions(&pieces).collect::<Vec<_>>()[..] {
        [] => return Ok(arguments[0].clone()),
        [Conversion { is_skipped: false, .. }] => {}
        _ => return Err(BAD_FORMAT),
    }
    let value = |operand| match operand {
        Operand::One(kind) if kind.is_real() => Some(Value::Double(arguments[1].number())),
        Operand::One(kind) if kind != Type::String => {
            Value::from(nearest(arguments[1].number())).to_scalar(kind, 0).ok()
        }
        _ => Some(arguments[1].text().into()),
    };
    let mut text = Vec::new();
    Format::new(format.clone()).write(&mut text, MAX_STRING, value, Str::default);
    Ok(Item::of(&text))
}

pub(super) fn sscanf(arguments: &[Item]) -> Result<Item, Fault> {
    let (mut text, format) = arguments[0].as_text().zip(arguments[1].as_text()).ok_or(BAD_FORMAT)?;
    let pieces = pieces(format)?;
    if conversions(&pieces).filter(|conversion| !conversion.is_skipped).count() != 1 {
        return Err(BAD_FORMAT);
    }
    for piece in pieces {
        match piece {
            Piece::Byte(byte) if byte.is_ascii_whitespace() => text = text.trim_ascii_start(),
            Piece::Byte(byte) => text = text.strip_prefix(&[byte]).ok_or(MISMATCH)?,
            Piece::Conversion(conversion) => {
                text = if b"c[".contains(&conversion.letter) { text } else { text.trim_ascii_start() };
                let (item, length) = conversion.scan(text).ok_or(MISMATCH)?;
                if !conversion.is_skipped {
                    return Ok(item);
                }
                text = &text[length..];
            }
        }
    }
    Err(BAD_FORMAT)
}

/// The bytes of a number, in this machine's order, as escapes.
pub(super) fn write(arguments: &[Item]) -> Result<Item, Fault> {
    let conversion = conversions(&pieces(arguments[0].as_text().ok_or(BAD_FORMAT)?)?).next();
    let kind = conversion.filter(|one| !one.is_skipped).and_then(Conversion::kind).ok_or(BAD_FORMAT)?;
    let number = arguments[1].number();
    let value = if kind.is_real() { Value::Double(number) } else { nearest(number).into() };
    let bytes = db_value::with_number!(kind,
        T => value.to::<T>().unwrap_or_default().to_ne_bytes().to_vec(), String => Vec::new());
    Ok(Item::of(&escape(&bytes)))
}

/// The reverse of [`write`]. A conversion such as `%*2hd` passes over so many values first.
pub(super) fn read(arguments: &[Item]) -> Result<Item, Fault> {
    let (text, format) = arguments[0].as_text().zip(arguments[1].as_text()).ok_or(BAD_FORMAT)?;
    let (bytes, mut start) = (unescape(text), 0_usize);
    for conversion in conversions(&pieces(format)?) {
        let kind = conversion.kind().ok_or(BAD_FORMAT)?;
        if !conversion.is_skipped {
            let rest = bytes.get(start..).unwrap_or_default();
            let number = db_value::with_number!(kind,
                T => rest.first_chunk().map(|bytes| db_value::Number::cast(T::from_ne_bytes(*bytes))), String => None);
            return number.map(Item::Number).ok_or(MISMATCH);
        }
        start = start.saturating_add(conversion.width.unwrap_or(1).saturating_mul(kind.size()));
    }
    Err(BAD_FORMAT)
}
