//! The operators and functions of the array language.

use std::mem::take;

use db_value::Number;

use super::item::{Item, Run};
use super::numerics::{self, Parabola, SMALL, best};
use crate::run::{Binary, Language, MODULE_INPUTS, Operand, truth};
use crate::words::{Precedence, Prefix, Shared, Vocabulary, modulo};

/// What a division by zero gives.
const HUGE: f64 = 1e35_f32 as f64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Arrays;

impl Language for Arrays {
    type Value = Item;
    type Operator = Operator;
    type Function = Function;
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operator {
    Each(Binary),
    Power,
    Shift { is_left: bool },
}

impl From<Binary> for Operator {
    fn from(operator: Binary) -> Self {
        Self::Each(operator)
    }
}

impl Operator {
    pub(super) fn apply(self, run: &Run, left: Item, right: Item) -> Item {
        // Each arm becomes a loop of its own, which takes several elements at a time.
        match self {
            Self::Each(Binary::Add) => left.zip(right, |a, b| a + b),
            Self::Each(Binary::Subtract) => left.zip(right, |a, b| a - b),
            Self::Each(Binary::Multiply) => left.zip(right, |a, b| a * b),
            Self::Each(Binary::Divide) => left.zip(right, |a, b| if b == 0.0 { HUGE } else { a / b }),
            Self::Each(operator) => left.zip(right, |a, b| operator.apply(a, b)),
            Self::Power => left.zip(right.number().into(), f64::powf),
            Self::Shift { is_left } if left.is_array() => {
                let (mut all, span) = run.open(left);
                numerics::shift(&mut all, if is_left { -right.number() } else { right.number() });
                run.padded(all, span)
            }
            Self::Shift { is_left } => {
                let shift = if is_left { i32::wrapping_shl } else { i32::wrapping_shr };
                f64::from(shift(int(left.number()), int(right.number()) as u32)).into()
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    /// Makes one number of the elements that count.
    Reduce(fn(&[f64]) -> f64),
    /// Works on each element, and on no negative one.
    NotNegative(fn(f64) -> f64),
    Other(fn(&mut Run, &mut [Item]) -> Item),
}

impl Function {
    pub(super) fn call(self, run: &mut Run, arguments: &mut [Item]) -> Item {
        match self {
            Self::Reduce(function) => function(arguments[0].spanned()).into(),
            Self::NotNegative(function) => {
                // As in the calc module, that is no fault in a single number.
                if arguments[0].is_array() && arguments[0].all().iter().any(|&value| value < 0.0) {
                    run.fail("root or logarithm of a negative number");
                }
                take(&mut arguments[0]).map(|value| if value < 0.0 { 0.0 } else { function(value) })
            }
            Self::Other(function) => function(run, arguments),
        }
    }
}

fn int(number: f64) -> i32 {
    number.cast()
}

/// The elements from I to J of `AA[I, J]` or `AA{I, J}`. A negative index counts from the back.
fn range(run: &Run, arguments: &[Item]) -> (usize, usize) {
    let index = |nth: usize, past: i64| {
        let (index, length) = (i64::from(int(arguments[nth].number())), run.length as i64);
        (if index < 0 { index + length } else { index } + past).clamp(0, length) as usize
    };
    (index(1, 0), index(2, 1))
}

fn subrange(run: &mut Run, arguments: &mut [Item]) -> Item {
    let ((start, end), (mut all, _)) = (range(run, arguments), run.open(take(&mut arguments[0])));
    all.truncate(end);
    all.drain(..start.min(end));
    run.padded(all, end.saturating_sub(start))
}

fn subrange_in_place(run: &mut Run, arguments: &mut [Item]) -> Item {
    let ((start, end), (mut all, _)) = (range(run, arguments), run.open(take(&mut arguments[0])));
    all[..start].fill(0.0);
    all.truncate(end);
    run.padded(all, end)
}

fn concatenate(run: &mut Run, arguments: &mut [Item]) -> Item {
    let left = take(&mut arguments[0]);
    change(run, left, |all, span| {
        let more = arguments[1].spanned();
        all[*span..].iter_mut().zip(more).for_each(|(to, value)| *to = *value);
        *span += more.len();
    })
}

/// Changes an array and its span. A number stays as it is.
fn change(run: &Run, item: Item, change: impl FnOnce(&mut [f64], &mut usize)) -> Item {
    if !item.is_array() {
        return item;
    }
    let (mut all, mut span) = run.open(item);
    change(&mut all, &mut span);
    run.padded(all, span)
}

fn accumulate(run: &mut Run, arguments: &mut [Item]) -> Item {
    change(run, take(&mut arguments[0]), |all, _| (1..all.len()).for_each(|at| all[at] += all[at - 1]))
}

/// SMOO, and NSMOO with its count.
fn smooth(run: &mut Run, arguments: &mut [Item]) -> Item {
    let passes = arguments.get(1).map(|count| int(count.number()).max(0) as usize);
    let passes = passes.map_or(1, |passes| if run.affords(passes) { passes } else { 0 });
    change(run, take(&mut arguments[0]), |all, span| (0..passes).for_each(|_| numerics::smooth(&mut all[..*span])))
}

/// DERIV, and NDERIV with its reach.
fn derivative(run: &mut Run, arguments: &mut [Item]) -> Item {
    if !arguments[0].is_array() {
        return Item::default();
    }
    let all = arguments[0].spanned();
    let wanted = arguments.get(1).map(|reach| int(reach.number()).max(0) as usize);
    let reach = wanted.unwrap_or(2).min(all.len().saturating_sub(1) / 2);
    let slopes = (wanted.is_none() || run.affords(reach)).then(|| numerics::derivative(all, reach)).flatten();
    slopes.is_none().then(|| run.fail("too few elements for a derivative"));
    run.padded(slopes.unwrap_or_default(), all.len())
}

/// Fits the first argument, where the second is positive if `is_masked`. Inputs that follow take the coefficients.
fn fit(run: &mut Run, arguments: &mut [Item], is_masked: bool) -> Item {
    let (mut all, span) = run.open(take(&mut arguments[0]));
    let mask = is_masked.then(|| run.open(take(&mut arguments[1])));
    let span = mask.as_ref().map_or(span, |(_, span)| *span);
    let is_taken = |(at, _): &(usize, f64)| mask.as_ref().is_none_or(|(mask, _)| mask[*at] > SMALL);
    let Some(parabola) = Parabola::fit(all[..span].iter().copied().enumerate().filter(is_taken)) else {
        run.fail("too few elements for a fit");
        return Item::default();
    };
    for (argument, coefficient) in arguments[1 + usize::from(is_masked)..].iter().zip(parabola.0) {
        if let Item::Number { input: Some(input), .. } = *argument {
            run.inputs.set(input, coefficient);
        }
    }
    all.splice(.., (0..span).map(|at| parabola.at(at)));
    run.padded(all, span)
}

fn to_array(run: &mut Run, arguments: &mut [Item]) -> Item {
    let (all, span) = run.open(take(&mut arguments[0]));
    run.padded(all, span)
}

fn first_zero(_: &mut Run, arguments: &mut [Item]) -> Item {
    match arguments[0] {
        Item::Number { value, .. } if value.abs() < SMALL => 0.0,
        _ => numerics::first_zero(arguments[0].spanned()),
    }
    .into()
}

fn any(arguments: &[Item], test: impl Fn(f64) -> bool) -> bool {
    arguments.iter().flat_map(Item::all).any(|&value| test(value))
}

const fn each(function: fn(f64) -> f64) -> Prefix<Function> {
    Prefix::Shared(Shared::Unary(function))
}

const fn reduce(function: fn(&[f64]) -> f64) -> Prefix<Function> {
    Prefix::Function(Function::Reduce(function), 1, 1)
}

const fn not_negative(function: fn(f64) -> f64) -> Prefix<Function> {
    Prefix::Function(Function::NotNegative(function), 1, 1)
}

const fn other(fewest: u8, most: u8, function: fn(&mut Run, &mut [Item]) -> Item) -> Prefix<Function> {
    Prefix::Function(Function::Other(function), fewest, most)
}

impl Vocabulary for Arrays {
    const INPUTS: usize = MODULE_INPUTS;
    const IS_MODULE: bool = true;
    const BRACKETS: &[(&str, (&str, Function))] =
        &[("[", ("]", Function::Other(subrange))), ("{", ("}", Function::Other(subrange_in_place)))];

    const PREFIXES: &[(&str, Prefix<Function>)] = &[
        ("AVAL", Prefix::Shared(Shared::Operand(Operand::TwinVal))),
        ("IX", other(0, 0, |run, _| run.whole((0..run.length).map(|at| at as f64).collect()))),
        ("ARNDM", other(0, 0, |run, _| run.whole((0..run.length).map(|_| fastrand::f64()).collect()))),
        ("SQR", not_negative(f64::sqrt)),
        ("SQRT", not_negative(f64::sqrt)),
        ("LN", not_negative(f64::ln)),
        ("LOGE", not_negative(f64::ln)),
        ("LOG", not_negative(f64::log10)),
        ("~", each(|a| (!int(a)).into())),
        ("NOT", each(|a| (!int(a)).into())),
        // The calc module's manual has these two the other way round, but this is what it computes.
        ("ANEG", each(|a| if a < 0.0 { 0.0 } else { a })),
        ("APOS", each(|a| if a > 0.0 { 0.0 } else { a })),
        ("FINITE", other(1, u8::MAX, |_, all| truth(!any(all, |value| !value.is_finite())).into())),
        ("ISNAN", other(1, u8::MAX, |_, all| truth(any(all, f64::is_nan)).into())),
        ("SUM", reduce(numerics::sum)),
        ("AVG", reduce(numerics::mean)),
        ("STD", reduce(numerics::deviation)),
        ("FWHM", reduce(numerics::full_width)),
        ("LEN", reduce(|all| all.len() as f64)),
        ("AMAX", reduce(|all| best(all, f64::gt).1)),
        ("AMIN", reduce(|all| best(all, f64::lt).1)),
        ("IXMAX", reduce(|all| best(all, f64::gt).0 as f64)),
        ("IXMIN", reduce(|all| best(all, f64::lt).0 as f64)),
        ("IXNZ", reduce(|all| all.iter().position(|value| value.abs() > SMALL).map_or(-1.0, |at| at as f64))),
        ("IXZ", other(1, 1, first_zero)),
        ("DBL", other(1, 1, |_, all| all[0].number().into())),
        ("ARR", other(1, 1, to_array)),
        ("CUM", other(1, 1, accumulate)),
        ("CAT", other(2, 2, concatenate)),
        ("SMOO", other(1, 1, smooth)),
        ("NSMOO", other(2, 2, smooth)),
        ("DERIV", other(1, 1, derivative)),
        ("NDERIV", other(2, 2, derivative)),
        ("FITPOLY", other(1, 1, |run, all| fit(run, all, false))),
        ("FITMPOLY", other(2, 2, |run, all| fit(run, all, true))),
        ("FITQ", other(1, 4, |run, all| fit(run, all, false))),
        ("FITMQ", other(2, 5, |run, all| fit(run, all, true))),
    ];

    const INFIXES: &[(&str, (Precedence, Operator))] = {
        use Binary::Call;
        use Operator::{Each, Shift};
        use Precedence::*;
        let (or, and) = (Each(Call(|a, b| (int(a) | int(b)).into())), Each(Call(|a, b| (int(a) & int(b)).into())));
        &[
            ("|", (Or, or)),
            ("OR", (Or, or)),
            ("XOR", (Or, Each(Call(|a, b| (int(a) ^ int(b)).into())))),
            ("&", (And, and)),
            ("AND", (And, and)),
            ("<<", (And, Shift { is_left: true })),
            (">>", (And, Shift { is_left: false })),
            (">?", (Extreme, Each(Call(|a, b| if a < b { b } else { a })))),
            ("<?", (Extreme, Each(Call(|a, b| if a > b { b } else { a })))),
            ("%", (Product, Each(Call(|a, b| if int(b) == 0 { HUGE } else { modulo(a, b) })))),
            ("^", (Power, Operator::Power)),
            ("**", (Power, Operator::Power)),
        ]
    };
}
