//! Base's language, whose only values are numbers.

use std::cell::Cell;
use std::convert::Infallible;

use crate::compile::{Error, compile};
use crate::run::{Binary, Inputs, Language, Machine, Operand, Steps};
use crate::words::Vocabulary;

/// The number of inputs, A to U.
pub const INPUTS: usize = 21;

impl Inputs for [Cell<f64>; INPUTS] {
    fn get(&self, index: usize) -> f64 {
        self[index].get()
    }

    fn set(&self, index: usize, value: f64) {
        self[index].set(value);
    }
}

/// A compiled expression. Running it cannot fail.
#[derive(Clone, Debug)]
pub struct Program(Steps<Numbers>);

impl Program {
    /// Compiles statements separated by `;`: any number of assignments, and exactly one expression for the result.
    pub fn compile(text: &[u8]) -> Result<Self, Error> {
        compile(text, &|_| None).map(|(steps, _)| Self(steps))
    }

    /// Evaluates the expression, with `val` for `VAL`.
    #[inline]
    pub fn run(&self, inputs: &impl Inputs, val: f64) -> f64 {
        self.0.run(&mut Run { inputs, val })
    }

    /// Whether the expression reads this input.
    pub fn reads(&self, input: usize) -> bool {
        self.0.operands().any(|operand| matches!(operand, Operand::Input(index) if usize::from(index) == input))
    }
}

#[derive(Clone, Copy, Debug)]
struct Numbers;

impl Language for Numbers {
    type Value = f64;
    type Operator = Binary;
    type Function = Infallible;
}

impl Vocabulary for Numbers {
    const INPUTS: usize = INPUTS;
    const IS_MODULE: bool = false;
}

struct Run<'a, I> {
    inputs: &'a I,
    val: f64,
}

impl<I: Inputs> Machine<Numbers> for Run<'_, I> {
    #[inline(always)]
    fn load(&mut self, operand: Operand) -> f64 {
        match operand {
            Operand::Number(number) => number,
            Operand::Input(index) => self.inputs.get(index.into()),
            _ => self.val,
        }
    }

    fn store(&mut self, variable: Operand, value: &f64) {
        if let Operand::Input(index) = variable {
            self.inputs.set(index.into(), *value);
        }
    }

    fn number(value: &f64) -> f64 {
        *value
    }

    fn map(&mut self, function: fn(f64) -> f64, value: f64) -> f64 {
        function(value)
    }

    #[inline(always)]
    fn combine(&mut self, operator: Binary, left: f64, right: f64) -> f64 {
        operator.apply(left, right)
    }

    fn call(&mut self, function: Infallible, _: &mut [f64]) -> f64 {
        match function {}
    }

    fn most_loops(&self) -> u32 {
        0
    }
}
