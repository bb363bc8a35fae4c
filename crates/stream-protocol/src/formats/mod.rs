//! The converters: what a `%` and its flags write, and what they read.

mod spec;

mod binary;
mod checksum;
mod choices;
mod numbers;
mod regex;
mod strings;
mod time;

use checksum::Checksum;
use db_value::{Str, Value};
use regex::Substitution;
use spec::Spec;
pub(crate) use spec::{accept, until};

use crate::fields::Kind;
use crate::text::Atom;

/// The most that a width or a precision can add to a message.
const WIDEST_OUTPUT: usize = i16::MAX as usize;

/// What a `%` can stand for.
pub(crate) enum Directive {
    Value(Format),
    Checksum(Checksum),
    Substitution(Substitution),
}

/// A converter of values, with its flags.
pub(crate) struct Format {
    pub(crate) spec: Spec,
    pub(crate) kind: Kind,
    converter: Converter,
}

enum Converter {
    /// `d i u o x X`, `f e E g G`, `s` and `c`, which write as C's `printf` does.
    Standard(db_value::Format),
    Set(strings::Set),
    Choices(choices::Choices),
    /// The characters for 0 and 1.
    Bits([u8; 2]),
    Raw,
    RawFloat,
    Bcd,
    MantissaExponent,
    Regex(regex::Regex),
    Time(time::Layout),
}

impl Directive {
    /// Reads what follows the `%` and any `(target)`.
    pub(crate) fn parse(text: &mut &[Atom], is_input: bool) -> Result<Self, String> {
        let spec = Spec::parse(text, is_input)?;
        let reads = is_input && !spec.has(b'=');
        if !reads
            && spec.letter != b'<'
            && spec.letter != b'/'
            && spec.width.max(spec.precision.unwrap_or(0)) > WIDEST_OUTPUT
        {
            return Err(format!("the width and the precision of output can be at most {WIDEST_OUTPUT}"));
        }
        if reads && spec.precision.is_some() && b"diuoxXfeEgGsc[".contains(&spec.letter) {
            return Err("input has no precision".into());
        }
        let standard = || Converter::Standard(spec.printf());
        let signed_if = |is_signed: bool| if is_signed { Kind::Signed } else { Kind::Unsigned };
        let (kind, converter) = match spec.letter {
            b'd' | b'i' => (Kind::Signed, standard()),
            b'o' | b'x' => (signed_if(spec.has(b'-') || spec.has(b'+')), standard()),
            b'u' | b'X' => (Kind::Unsigned, standard()),
            b'f' | b'e' | b'E' | b'g' | b'G' => (Kind::Double, standard()),
            b's' => spec.refuse("+").map(|()| (Kind::Text, standard()))?,
            b'c' => spec.refuse("+ 0#").map(|()| (if reads { Kind::Text } else { Kind::Unsigned }, standard()))?,
            b'{' => (Kind::Enum, Converter::Choices(choices::Choices::parse(&spec, text, reads)?)),
            b'b' => (Kind::Unsigned, Converter::Bits(*b"01")),
            b'B' => match text.split_off(..2) {
                Some(&[zero, one]) => (Kind::Unsigned, Converter::Bits([zero.byte(), one.byte()])),
                _ => return Err("`%B` needs its characters for 0 and 1".into()),
            },
            b'r' => (signed_if(!spec.has(b'0')), Converter::Raw),
            b'R' if matches!(spec.width, 0 | 4 | 8) => (Kind::Double, Converter::RawFloat),
            b'R' => return Err("the width of `%R` is 4 or 8".into()),
            b'D' => (signed_if(spec.has(b'+')), Converter::Bcd),
            b'm' => (Kind::Double, Converter::MantissaExponent),
            b'T' => (Kind::Double, Converter::Time(time::Layout::parse(text, reads)?)),
            b'<' => return Checksum::parse(spec, text).map(Self::Checksum),
            b'/' if spec.has(b'#') => return Substitution::parse(spec, text).map(Self::Substitution),
            b'[' | b'/' if !reads => return Err("this converter is only for input".into()),
            b'[' => spec.refuse("-+ 0#").and_then(|()| Ok((Kind::Text, Converter::Set(strings::Set::parse(text)?))))?,
            b'/' => (Kind::Text, Converter::Regex(regex::Regex::parse(&spec, text)?)),
            b'l' | b'h' => return Err("a converter takes no `l` or `h`: the record decides the size".into()),
            other => return Err(format!("there is no converter `%{}`", other.escape_ascii())),
        };
        Ok(Self::Value(Format { spec, kind, converter }))
    }
}

impl Format {
    /// Appends one value.
    pub(crate) fn print(&self, value: &Value, out: &mut Vec<u8>) -> Result<(), String> {
        let spec = &self.spec;
        let integer = || value.to::<i64>().map_err(|error| error.to_string());
        let real = || value.to::<f64>().map_err(|error| error.to_string());
        match &self.converter {
            Converter::Standard(printf) => match self.kind {
                Kind::Text => strings::print(spec, &value.to_str(0).map_err(|error| error.to_string())?, out),
                Kind::Double => numbers::print(printf, real()?.into(), out),
                _ => numbers::print(printf, numbers::fit(spec, integer()?).into(), out),
            },
            Converter::Choices(choices) => choices.print(integer()?, out)?,
            Converter::Bits(digits) => binary::print_bits(spec, *digits, integer()?, out),
            Converter::Raw => binary::print_raw(spec, integer()?, out),
            Converter::RawFloat => binary::print_float(spec, real()?, out),
            Converter::Bcd => binary::print_bcd(spec, integer()?, out),
            Converter::MantissaExponent => numbers::print_mantissa_exponent(spec, real()?, out),
            Converter::Time(layout) => layout.print(real()?, out),
            Converter::Set(_) | Converter::Regex(_) => {}
        }
        Ok(())
    }

    /// Reads one value from the start of `input`, and says how many bytes that took. Text is cut to `room`.
    pub(crate) fn scan(&self, input: &[u8], room: usize) -> Option<(Value, usize)> {
        fn of<T: Into<Value>>(found: Option<(T, usize)>) -> Option<(Value, usize)> {
            found.map(|(value, length)| (value.into(), length))
        }
        let spec = &self.spec;
        let text = |(text, length): (&[u8], usize)| (Str::new(&text[..text.len().min(room)]).into(), length);
        let found = match &self.converter {
            Converter::Standard(_) => match self.kind {
                Kind::Text => Some(text(strings::scan(spec, input))),
                Kind::Double => of(numbers::scan_real(spec, input)),
                _ => of(numbers::scan_integer(spec, input)),
            },
            Converter::Set(set) => Some(text(set.scan(spec, input))),
            Converter::Choices(choices) => of(choices.scan(input)),
            Converter::Bits(digits) => of(binary::scan_bits(spec, *digits, input)),
            Converter::Raw => of(binary::scan_raw(spec, input)),
            Converter::RawFloat => of(binary::scan_float(spec, input)),
            Converter::Bcd => of(binary::scan_bcd(spec, input)),
            Converter::MantissaExponent => of(numbers::scan_mantissa_exponent(input)),
            Converter::Regex(regex) => regex.scan(spec, input, room).map(text),
            Converter::Time(layout) => of(layout.scan(input)),
        };
        let zero = || match self.kind {
            Kind::Text => Str::default().into(),
            Kind::Double => Value::Double(0.0),
            _ => Value::Int(0),
        };
        let found = found.or_else(|| spec.has(b'?').then(|| (zero(), 0)));
        found.filter(|&(_, length)| !spec.has(b'!') || length == spec.width)
    }
}
