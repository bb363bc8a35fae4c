//! The operators and functions of the string language.

use std::cmp::Ordering;

use db_value::{MAX_STRING, Number, escape, unescape};

use super::item::Item;
use super::{checksums, formats};
use crate::run::{Binary, Fault, Language, MODULE_INPUTS, Operand, nearest, truth};
use crate::words::{Precedence, Prefix, Shared, Vocabulary, larger, smaller, whole};

/// Numbers that are closer than this compare as equal.
const TOLERANCE: f64 = 1e-11;

type Outcome = Result<Item, Fault>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Strings;

impl Language for Strings {
    type Value = Item;
    type Operator = Operator;
    type Function = Function;
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    Plain(fn(&[Item]) -> Outcome),
    /// One that the calc module counts as dealing in strings.
    OfText(fn(&[Item]) -> Outcome),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operator {
    Numbers(Binary),
    /// Has a meaning of its own for two strings.
    Either(Binary, fn(&[u8], &[u8]) -> Item),
    /// Is true for these orderings: less, equal and greater.
    Compare([bool; 3]),
    Divide,
    Modulo,
    Shift {
        is_left: bool,
    },
}

impl From<Binary> for Operator {
    fn from(operator: Binary) -> Self {
        Self::Numbers(operator)
    }
}

impl Operator {
    #[inline(always)]
    pub(super) fn apply(self, left: Item, right: Item, has_strings: bool) -> Outcome {
        match (left, right) {
            (Item::Number(a), Item::Number(b)) => self.of_numbers(a, b, has_strings).map(Item::Number),
            (left, right) => self.of_strings(&left, &right),
        }
    }

    #[inline(always)]
    fn of_numbers(self, a: f64, b: f64, has_strings: bool) -> Result<f64, Fault> {
        const BY_ZERO: Fault = Fault("division by zero");
        Ok(match self {
            Self::Numbers(operator) | Self::Either(operator, _) => operator.apply(a, b),
            Self::Compare([less, equal, greater]) => {
                truth(less & (b - a > TOLERANCE) | equal & ((a - b).abs() < TOLERANCE) | greater & (a - b > TOLERANCE))
            }
            Self::Divide if b == 0.0 => return Err(BY_ZERO),
            Self::Divide => a / b,
            Self::Modulo if wide(b) == 0 => return Err(BY_ZERO),
            Self::Modulo => wide(a).wrapping_rem(wide(b)) as f64,
            Self::Shift { is_left: true } if has_strings => a.cast::<i32>().wrapping_shl(wide(b) as u32).into(),
            Self::Shift { is_left: false } if has_strings => a.cast::<i32>().wrapping_shr(wide(b) as u32).into(),
            Self::Shift { is_left: true } => wide(a).wrapping_shl(wide(b) as u32) as f64,
            Self::Shift { is_left: false } => wide(a).wrapping_shr(wide(b) as u32) as f64,
        })
    }

    #[inline(never)]
    fn of_strings(self, left: &Item, right: &Item) -> Outcome {
        Ok(match (self, left.as_text(), right.as_text()) {
            (Self::Either(_, operator), Some(a), Some(b)) => operator(a, b),
            (Self::Compare(holds), Some(a), Some(b)) => truth(holds[(a.cmp(b) as isize + 1) as usize]).into(),
            (Self::Shift { is_left }, Some(text), _) => {
                let places = (nearest(right.number()).max(0) as usize).min(MAX_STRING);
                let shifted = || [&b" ".repeat(places), text].concat();
                if is_left { Item::of(&text[places.min(text.len())..]) } else { Item::of(&shifted()) }
            }
            _ => self.of_numbers(left.number(), right.number(), true)?.into(),
        })
    }
}

fn wide(number: f64) -> i64 {
    number.cast()
}

/// Where `part` starts in `text`, each time that it does.
fn places(text: &[u8], part: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
    (0..=text.len()).filter(move |&start| text[start..].starts_with(part))
}

fn replaced(text: &[u8], at: Option<usize>, old: &[u8], new: &[u8]) -> Item {
    at.map_or_else(|| Item::of(text), |at| Item::of(&[&text[..at], new, &text[at + old.len()..]].concat()))
}

/// `AA[I, J]`. An end is an index, from the back if it is negative, or a string that is searched for and left out.
fn subrange(arguments: &[Item]) -> Outcome {
    let text = arguments[0].text();
    let index = |number: f64| match i64::from(number.cast::<i32>()) {
        back @ ..0 => back + text.len() as i64,
        index => index,
    };
    let start = match &arguments[1] {
        Item::Number(number) => index(*number).max(0) as usize,
        Item::Text(mark) => places(&text, mark).next().map_or(0, |at| at + mark.len()),
    };
    let end = match &arguments[2] {
        Item::Number(number) => (index(*number) + 1).max(0) as usize,
        Item::Text(mark) => places(&text, mark).find(|_| !mark.is_empty()).unwrap_or(text.len()),
    };
    Ok(Item::of(text.get(start..end.min(text.len())).unwrap_or_default()))
}

/// `AA{OLD, NEW}`.
fn replace(arguments: &[Item]) -> Outcome {
    let [text, old, new] = [0, 1, 2].map(|nth| arguments[nth].text());
    Ok(replaced(&text, places(&text, &old).next(), &old, &new))
}

fn extreme(arguments: &[Item], wanted: Ordering) -> Outcome {
    let of_numbers = if wanted.is_gt() { larger } else { smaller };
    Ok(if arguments.iter().all(|item| item.as_text().is_some()) {
        let texts = arguments.iter().filter_map(Item::as_text);
        Item::of(if wanted.is_gt() { texts.max() } else { texts.min() }.unwrap_or_default())
    } else {
        arguments.iter().map(Item::number).reduce(of_numbers).unwrap_or_default().into()
    })
}

fn not_negative(arguments: &[Item], function: fn(f64) -> f64) -> Outcome {
    let number = arguments[0].number();
    if number < 0.0 { Err(Fault("root or logarithm of a negative number")) } else { Ok(function(number).into()) }
}

/// Applies a function to a string. A number, or a string that the function declines, stays as it is.
fn on_text(arguments: &[Item], function: impl FnOnce(&[u8]) -> Option<Vec<u8>>) -> Outcome {
    Ok(arguments[0].as_text().and_then(function).map_or_else(|| arguments[0].clone(), |bytes| Item::of(&bytes)))
}

fn appended(arguments: &[Item], start: &str, sum: fn(&[u8]) -> Option<Vec<u8>>) -> Outcome {
    on_text(arguments, |text| Some([start.as_bytes(), text, &sum(text)?].concat()))
}

const fn plain(function: fn(&[Item]) -> Outcome) -> Prefix<Function> {
    Prefix::Function(Function::Plain(function), 1, 1)
}

const fn of_text(count: u8, function: fn(&[Item]) -> Outcome) -> Prefix<Function> {
    Prefix::Function(Function::OfText(function), count, count)
}

impl Vocabulary for Strings {
    const INPUTS: usize = MODULE_INPUTS;
    const IS_MODULE: bool = true;
    const HAS_QUOTES: bool = true;
    const BRACKETS: &[(&str, (&str, Function))] =
        &[("[", ("]", Function::OfText(subrange))), ("{", ("}", Function::OfText(replace)))];

    const PREFIXES: &[(&str, Prefix<Function>)] = {
        let (root, log) = (plain(|all| not_negative(all, f64::sqrt)), plain(|all| not_negative(all, f64::ln)));
        let (int, not) =
            (plain(|all| Ok(whole(all[0].first_number()).into())), Prefix::Shared(Shared::Unary(|a| !wide(a) as f64)));
        let escaped = of_text(1, |all| on_text(all, |text| Some(escape(text))));
        let unescaped = of_text(1, |all| on_text(all, |text| Some(unescape(text))));
        let (printf, sscanf) = (of_text(2, formats::printf), of_text(2, formats::sscanf));
        let (write, read) = (of_text(2, formats::write), of_text(2, formats::read));
        let byte = |all: &[Item]| match &all[0] {
            Item::Text(text) => Ok(f64::from(text.first().map_or(0, |&byte| byte as i8)).into()),
            number => Ok(number.clone()),
        };
        &[
            ("SVAL", Prefix::Shared(Shared::Operand(Operand::TwinVal))),
            ("SQR", root),
            ("SQRT", root),
            ("LN", log),
            ("LOGE", log),
            ("LOG", plain(|all| not_negative(all, f64::log10))),
            ("INT", int),
            ("NINT", int),
            ("~", not),
            ("NOT", not),
            ("MAX", Prefix::Function(Function::Plain(|all| extreme(all, Ordering::Greater)), 1, u8::MAX)),
            ("MIN", Prefix::Function(Function::Plain(|all| extreme(all, Ordering::Less)), 1, u8::MAX)),
            ("DBL", plain(|all| Ok(all[0].first_number().into()))),
            ("BYTE", plain(byte)),
            ("STR", of_text(1, |all| Ok(Item::Text(all[0].text())))),
            ("LEN", of_text(1, |all| Ok((all[0].text().len() as f64).into()))),
            ("ESC", escaped),
            ("$E", escaped),
            ("TR_ESC", unescaped),
            ("$T", unescaped),
            ("PRINTF", printf),
            ("$P", printf),
            ("SSCANF", sscanf),
            ("$S", sscanf),
            ("WRITE", write),
            ("$W", write),
            ("READ", read),
            ("$R", read),
            ("CRC16", of_text(1, |all| on_text(all, checksums::crc16))),
            ("MODBUS", of_text(1, |all| appended(all, "", checksums::crc16))),
            ("XOR8", of_text(1, |all| on_text(all, checksums::xor8))),
            ("ADD_XOR8", of_text(1, |all| appended(all, "", checksums::xor8))),
            ("LRC", of_text(1, |all| on_text(all, checksums::lrc))),
            ("AMODBUS", of_text(1, |all| appended(all, ":", checksums::lrc))),
        ]
    };

    const INFIXES: &[(&str, (Precedence, Operator))] = {
        use Binary::{Add, Call, Subtract};
        use Operator::*;
        use Precedence::*;
        let or = Numbers(Call(|a, b| (wide(a) | wide(b)) as f64));
        let and = Numbers(Call(|a, b| (wide(a) & wide(b)) as f64));
        let without_first = Either(Subtract, |text, part| replaced(text, places(text, part).next(), part, b""));
        let (equal, unequal) = (Compare([false, true, false]), Compare([true, false, true]));
        &[
            ("|", (Or, or)),
            ("OR", (Or, or)),
            ("XOR", (Or, Numbers(Call(|a, b| (wide(a) ^ wide(b)) as f64)))),
            ("&", (And, and)),
            ("AND", (And, and)),
            ("<<", (And, Shift { is_left: true })),
            (">>", (And, Shift { is_left: false })),
            (">?", (Extreme, Either(Call(|a, b| if a < b { b } else { a }), |a, b| Item::of(a.max(b))))),
            ("<?", (Extreme, Either(Call(|a, b| if a > b { b } else { a }), |a, b| Item::of(a.min(b))))),
            ("=", (Comparison, equal)),
            ("==", (Comparison, equal)),
            ("#", (Comparison, unequal)),
            ("!=", (Comparison, unequal)),
            ("<", (Comparison, Compare([true, false, false]))),
            ("<=", (Comparison, Compare([true, true, false]))),
            (">", (Comparison, Compare([false, false, true]))),
            (">=", (Comparison, Compare([false, true, true]))),
            ("+", (Sum, Either(Add, |a, b| Item::of(&[a, b].concat())))),
            ("-", (Sum, without_first)),
            ("-|", (Sum, without_first)),
            ("|-", (Sum, Either(Subtract, |text, part| replaced(text, places(text, part).next_back(), part, b"")))),
            ("/", (Product, Divide)),
            ("%", (Product, Modulo)),
        ]
    };
}
