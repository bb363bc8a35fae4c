//! What all converters have: flags, a width, a precision and a letter.

use crate::text::Atom;

const FLAGS: &[u8] = b"-+ #0*?!=";
/// Those after these are only for input.
const OUTPUT_FLAGS: usize = 5;

#[derive(Clone, Copy)]
pub(crate) struct Spec {
    flags: u16,
    /// 0 stands for none.
    pub(crate) width: usize,
    pub(crate) precision: Option<usize>,
    pub(crate) letter: u8,
}

fn bit(flag: u8) -> Option<u16> {
    FLAGS.iter().position(|&known| known == flag).map(|place| 1 << place)
}

impl Spec {
    pub(super) fn parse(text: &mut &[Atom], is_input: bool) -> Result<Self, String> {
        let mut flags = 0;
        while let [Atom::Plain(flag), rest @ ..] = *text
            && let Some(bit) = bit(*flag)
        {
            if !is_input && bit >= 1 << OUTPUT_FLAGS {
                return Err(format!("the flag `{}` is only for input", char::from(*flag)));
            }
            (flags, *text) = (flags | bit, rest);
        }
        let width = number(text).unwrap_or(0);
        let precision = accept(text, b'.').then(|| number(text).ok_or("a number must follow the `.`")).transpose()?;
        match text.split_off_first() {
            Some(&Atom::Plain(letter)) if letter != b' ' => Ok(Self { flags, width, precision, letter }),
            _ => Err("this `%` has no converter; `%%` stands for a percent sign".into()),
        }
    }

    pub(crate) fn has(&self, flag: u8) -> bool {
        bit(flag).is_some_and(|bit| self.flags & bit != 0)
    }

    pub(super) fn refuse(&self, flags: &str) -> Result<(), String> {
        let given = flags.chars().find(|&flag| self.has(flag as u8));
        given.map_or(Ok(()), |flag| Err(format!("`%{}` takes no flag `{flag}`", char::from(self.letter))))
    }

    /// As much of the input as the width allows.
    pub(super) fn window<'a>(&self, input: &'a [u8]) -> &'a [u8] {
        if self.width == 0 { input } else { &input[..input.len().min(self.width)] }
    }

    /// Appends `text`, and `fill` up to the width: after it if `is_left`, and else before.
    pub(super) fn pad(&self, text: &[u8], fill: u8, is_left: bool, out: &mut Vec<u8>) {
        let fill = std::iter::repeat_n(fill, self.width.saturating_sub(text.len()));
        if is_left {
            out.extend(text.iter().copied().chain(fill))
        } else {
            out.extend(fill.chain(text.iter().copied()))
        }
    }

    pub(super) fn printf(&self) -> db_value::Format {
        let flags: String =
            FLAGS[..OUTPUT_FLAGS].iter().filter(|&&flag| self.has(flag)).map(|&flag| char::from(flag)).collect();
        let width = Some(self.width).filter(|&width| width > 0).map_or_else(String::new, |width| width.to_string());
        let precision = self.precision.map_or_else(String::new, |precision| format!(".{precision}"));
        db_value::Format::new(format!("%{flags}{width}{precision}{}", char::from(self.letter)).as_str().into())
    }
}

fn number(text: &mut &[Atom]) -> Option<usize> {
    let digits = text.iter().take_while(|atom| matches!(atom, Atom::Plain(b'0'..=b'9'))).count();
    let digits = text.split_off(..digits)?.iter().map(|digit| usize::from(digit.byte() - b'0'));
    digits.reduce(|sum, digit| (sum * 10 + digit).min(i32::MAX as usize))
}

pub(crate) fn accept(text: &mut &[Atom], byte: u8) -> bool {
    text.first() == Some(&Atom::Plain(byte)) && text.split_off_first().is_some()
}

/// Takes what is before `end`, and that too.
pub(crate) fn until<'a>(text: &mut &'a [Atom], end: u8) -> Result<&'a [Atom], String> {
    let length = text.iter().position(|&atom| atom == Atom::Plain(end));
    let taken = length.and_then(|length| text.split_off(..=length)?.split_last());
    taken.map(|(_, inner)| inner).ok_or_else(|| format!("this format has no closing `{}`", char::from(end)))
}
