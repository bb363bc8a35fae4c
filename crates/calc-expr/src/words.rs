//! The vocabulary that the languages share: operators, functions and constants, and what they compute.

use std::f64::consts::PI;

use db_value::Number;

use crate::run::{Binary, Language, Operand, nearest, truth};

/// The words of a language. Where it has one of its own, that takes the place of the shared one.
pub(crate) trait Vocabulary: Language {
    /// How many of the letters from A on name a number.
    const INPUTS: usize;
    /// Whether it is one of the calc module's, which have twin letters, and statements within parentheses.
    const IS_MODULE: bool;
    const HAS_QUOTES: bool = false;
    const PREFIXES: &[(&str, Prefix<Self::Function>)] = &[];
    const INFIXES: &[(&str, (Precedence, Self::Operator))] = &[];
    /// What `X[I, J]` and `X{I, J}` call.
    const BRACKETS: &[(&str, (&str, Self::Function))] = &[];
}

/// What a word means where an operand is expected.
#[derive(Clone, Copy)]
pub(crate) enum Prefix<Function> {
    Shared(Shared),
    /// One of the language's own, with the fewest and the most arguments that it takes.
    Function(Function, u8, u8),
}

#[derive(Clone, Copy)]
pub(crate) enum Shared {
    Operand(Operand),
    /// Has no argument, and ignores what it is given.
    Random(fn(f64) -> f64),
    Unary(fn(f64) -> f64),
    Pair(fn(f64, f64) -> f64),
    /// Takes any number of arguments: maps each, and combines the results.
    Many(fn(f64) -> f64, fn(f64, f64) -> f64),
    Pick {
        is_twin: bool,
    },
    Until,
}

/// From the loosest to the tightest. All operators group from the left.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Precedence {
    Or,
    And,
    Extreme,
    Comparison,
    Sum,
    Product,
    Power,
}

/// Bitwise operators see 32 bits, whether the number is signed or unsigned.
fn bits(number: f64) -> i32 {
    if number < 0.0 { number.cast() } else { number.cast::<u32>() as i32 }
}

fn and(a: f64, b: f64) -> f64 {
    truth(a != 0.0 && b != 0.0)
}

fn or(a: f64, b: f64) -> f64 {
    truth(a != 0.0 || b != 0.0)
}

pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a < b || b.is_nan() { b } else { a }
}

pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a > b || b.is_nan() { b } else { a }
}

/// NINT in the calc module, which has 64 bits for it.
pub(crate) fn whole(number: f64) -> f64 {
    (number + 0.5_f64.copysign(number)).cast::<i64>() as f64
}

pub(crate) fn modulo(a: f64, b: f64) -> f64 {
    match b.cast::<i32>() {
        0 => f64::NAN,
        divisor => a.cast::<i32>().wrapping_rem(divisor).into(),
    }
}

pub(crate) const PREFIXES: &[(&str, Shared)] = {
    use Shared::{Many, Pair, Random, Unary};
    let not = Unary(|a| (!bits(a)).into());
    &[
        ("VAL", Shared::Operand(Operand::Val)),
        ("PI", Shared::Operand(Operand::Number(PI))),
        ("D2R", Shared::Operand(Operand::Number(PI / 180.0))),
        ("R2D", Shared::Operand(Operand::Number(180.0 / PI))),
        ("RNDM", Random(|_| fastrand::f64())),
        ("-", Unary(|a| -a)),
        ("!", Unary(|a| truth(a == 0.0))),
        ("~", not),
        ("NOT", not),
        ("ABS", Unary(f64::abs)),
        ("SQR", Unary(f64::sqrt)),
        ("SQRT", Unary(f64::sqrt)),
        ("EXP", Unary(f64::exp)),
        ("LN", Unary(f64::ln)),
        ("LOGE", Unary(f64::ln)),
        ("LOG", Unary(f64::log10)),
        ("SIN", Unary(f64::sin)),
        ("COS", Unary(f64::cos)),
        ("TAN", Unary(f64::tan)),
        ("ASIN", Unary(f64::asin)),
        ("ACOS", Unary(f64::acos)),
        ("ATAN", Unary(f64::atan)),
        ("SINH", Unary(f64::sinh)),
        ("COSH", Unary(f64::cosh)),
        ("TANH", Unary(f64::tanh)),
        ("CEIL", Unary(f64::ceil)),
        ("FLOOR", Unary(f64::floor)),
        ("NINT", Unary(|a| nearest(a).into())),
        ("ISINF", Unary(|a| if a.is_infinite() { a.signum() } else { 0.0 })),
        // The arguments of ATAN2 come in the opposite order to C's.
        ("ATAN2", Pair(|x, y| y.atan2(x))),
        ("FMOD", Pair(|a, b| a % b)),
        ("MAX", Many(|a| a, larger)),
        ("MIN", Many(|a| a, smaller)),
        ("FINITE", Many(|a| truth(a.is_finite()), and)),
        ("ISNAN", Many(|a| truth(a.is_nan()), or)),
    ]
};

/// What both of the calc module's languages add.
pub(crate) const MODULE_PREFIXES: &[(&str, Shared)] = &[
    ("S2R", Shared::Operand(Operand::Number(PI / (180.0 * 3600.0)))),
    ("R2S", Shared::Operand(Operand::Number(180.0 * 3600.0 / PI))),
    ("NRNDM", Shared::Random(|_| (-2.0 * (1.0 - fastrand::f64()).ln()).sqrt() * (2.0 * PI * fastrand::f64()).cos())),
    ("INT", Shared::Unary(whole)),
    ("NINT", Shared::Unary(whole)),
    ("@", Shared::Pick { is_twin: false }),
    ("@@", Shared::Pick { is_twin: true }),
    ("UNTIL", Shared::Until),
];

pub(crate) const INFIXES: &[(&str, (Precedence, Binary))] = {
    use Binary::{Add, Call, Divide, Equal, Greater, Less, Multiply, Subtract};
    use Precedence::*;
    let (bit_or, bit_and) = (Call(|a, b| (bits(a) | bits(b)).into()), Call(|a, b| (bits(a) & bits(b)).into()));
    let unequal = Call(|a, b| truth(a != b));
    &[
        ("||", (Or, Call(or))),
        ("|", (Or, bit_or)),
        ("OR", (Or, bit_or)),
        ("XOR", (Or, Call(|a, b| (bits(a) ^ bits(b)).into()))),
        ("&&", (And, Call(and))),
        ("&", (And, bit_and)),
        ("AND", (And, bit_and)),
        ("<<", (And, Call(|a, b| bits(a).wrapping_shl(bits(b) as u32).into()))),
        (">>", (And, Call(|a, b| bits(a).wrapping_shr(bits(b) as u32).into()))),
        (">>>", (And, Call(|a, b| (bits(a) as u32).wrapping_shr(bits(b) as u32).into()))),
        ("=", (Comparison, Equal)),
        ("==", (Comparison, Equal)),
        ("#", (Comparison, unequal)),
        ("!=", (Comparison, unequal)),
        ("<", (Comparison, Less)),
        (">", (Comparison, Greater)),
        ("<=", (Comparison, Call(|a, b| truth(a <= b)))),
        (">=", (Comparison, Call(|a, b| truth(a >= b)))),
        ("+", (Sum, Add)),
        ("-", (Sum, Subtract)),
        ("*", (Product, Multiply)),
        ("/", (Product, Divide)),
        ("%", (Product, Call(modulo))),
        ("^", (Power, Call(f64::powf))),
        ("**", (Power, Call(f64::powf))),
    ]
};
