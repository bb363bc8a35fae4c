//! The vocabulary: every operator, function and constant, and what it computes.

use std::f64::consts::PI;

use db_value::Number;

use crate::run::{Binary, Operand, truth};

/// What a word means where an operand is expected.
#[derive(Clone, Copy)]
pub(crate) enum Prefix {
    Operand(Operand),
    Random,
    Unary(fn(f64) -> f64),
    Pair(fn(f64, f64) -> f64),
    /// Takes any number of arguments: maps each, and combines the results.
    Many(fn(f64) -> f64, fn(f64, f64) -> f64),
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

fn modulo(a: f64, b: f64) -> f64 {
    match b.cast::<i32>() {
        0 => f64::NAN,
        divisor => a.cast::<i32>().wrapping_rem(divisor).into(),
    }
}

pub(crate) const PREFIXES: &[(&str, Prefix)] = {
    use Prefix::{Many, Pair, Random, Unary};
    let not = Unary(|a| (!bits(a)).into());
    &[
        ("VAL", Prefix::Operand(Operand::Val)),
        ("PI", Prefix::Operand(Operand::Number(PI))),
        ("D2R", Prefix::Operand(Operand::Number(PI / 180.0))),
        ("R2D", Prefix::Operand(Operand::Number(180.0 / PI))),
        ("RNDM", Random),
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
        ("NINT", Unary(|a| (a + 0.5_f64.copysign(a)).cast::<i32>().into())),
        ("ISINF", Unary(|a| if a.is_infinite() { a.signum() } else { 0.0 })),
        // The arguments of ATAN2 come in the opposite order to C's.
        ("ATAN2", Pair(|x, y| y.atan2(x))),
        ("FMOD", Pair(|a, b| a % b)),
        ("MAX", Many(|a| a, |a, b| if a < b || b.is_nan() { b } else { a })),
        ("MIN", Many(|a| a, |a, b| if a > b || b.is_nan() { b } else { a })),
        ("FINITE", Many(|a| truth(a.is_finite()), and)),
        ("ISNAN", Many(|a| truth(a.is_nan()), or)),
    ]
};

/// Each infix operator with its precedence. All of them group from the left.
pub(crate) const INFIXES: &[(&str, (u8, Binary))] = {
    use Binary::{Add, Call, Divide, Equal, Greater, Less, Multiply, Subtract};
    let (bit_or, bit_and) = (Call(|a, b| (bits(a) | bits(b)).into()), Call(|a, b| (bits(a) & bits(b)).into()));
    let unequal = Call(|a, b| truth(a != b));
    &[
        ("||", (1, Call(or))),
        ("|", (1, bit_or)),
        ("OR", (1, bit_or)),
        ("XOR", (1, Call(|a, b| (bits(a) ^ bits(b)).into()))),
        ("&&", (2, Call(and))),
        ("&", (2, bit_and)),
        ("AND", (2, bit_and)),
        ("<<", (2, Call(|a, b| bits(a).wrapping_shl(bits(b) as u32).into()))),
        (">>", (2, Call(|a, b| bits(a).wrapping_shr(bits(b) as u32).into()))),
        (">>>", (2, Call(|a, b| (bits(a) as u32).wrapping_shr(bits(b) as u32).into()))),
        ("=", (3, Equal)),
        ("==", (3, Equal)),
        ("#", (3, unequal)),
        ("!=", (3, unequal)),
        ("<", (3, Less)),
        (">", (3, Greater)),
        ("<=", (3, Call(|a, b| truth(a <= b)))),
        (">=", (3, Call(|a, b| truth(a >= b)))),
        ("+", (4, Add)),
        ("-", (4, Subtract)),
        ("*", (5, Multiply)),
        ("/", (5, Divide)),
        ("%", (5, Call(modulo))),
        ("^", (6, Call(f64::powf))),
        ("**", (6, Call(f64::powf))),
    ]
};
