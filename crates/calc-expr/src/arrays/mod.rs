//! The language of acalcout records, whose values are numbers or arrays of one length.

mod item;
mod numerics;
mod words;

use db_value::Array;

use crate::compile::{Error, compile};
use crate::run::{Binary, Fault, Machine, Operand, Step, Steps, Twins};
use item::{Item, Run};
use words::{Arrays, Function, Operator};

/// A compiled expression over numbers and arrays of doubles.
#[derive(Clone, Debug)]
pub struct ArrayProgram(Steps<Arrays>);

/// The result of an [`ArrayProgram`], in both forms.
#[derive(Clone, Debug)]
pub struct ArrayOutcome {
    /// The number, or the first element.
    pub number: f64,
    /// The array, or the number in each element.
    pub array: Array,
}

impl ArrayProgram {
    /// As [`Program::compile`](crate::Program::compile).
    pub fn compile(text: &[u8]) -> Result<Self, Error> {
        compile(text, &|_| None).map(|(steps, _)| Self(steps))
    }

    /// The most arrays that a run makes at one time.
    pub fn most_arrays(&self) -> usize {
        self.0.stack + 2
    }

    /// The most operations that a run does on each element, if it has only arithmetic and comparisons, and no loop.
    pub fn operations(&self) -> Option<usize> {
        let cost = |step: &Step<Arrays>| match *step {
            Step::With(Operator::Each(Binary::Call(_)), _) | Step::Join(Operator::Each(Binary::Call(_)), _) => None,
            Step::With(Operator::Each(_), _) | Step::Join(Operator::Each(_), _) | Step::Store(_) => Some(1),
            Step::Load(_) | Step::Save(_) | Step::Restore(_) | Step::Skip(_) | Step::SkipIfZero(_) => Some(0),
            _ => None,
        };
        self.0.all.iter().map(cost).sum()
    }

    /// Evaluates the expression, with `val` for `VAL` and `aval` for `AVAL`, whose length every array has or is given.
    pub fn run(&self, inputs: &dyn Twins<Array>, val: f64, aval: Array) -> Result<ArrayOutcome, Fault> {
        let mut run = Run::new(inputs, val, aval);
        let item = self.0.run(&mut run);
        run.fault.map_or_else(|| Ok(ArrayOutcome { number: item.number(), array: run.share(item) }), Err)
    }
}

impl Machine<Arrays> for Run<'_> {
    fn load(&mut self, operand: Operand) -> Item {
        match operand {
            Operand::Number(number) => number.into(),
            Operand::Input(index) => Item::Number { value: self.inputs.get(index.into()), input: Some(index.into()) },
            Operand::Val => self.val.into(),
            Operand::Twin(index) => self.borrow(self.inputs.get_twin(index.into())),
            Operand::TwinVal => self.borrow(self.aval.clone()),
            Operand::Literal(_) => self.whole(vec![0.0; self.length]),
        }
    }

    fn store(&mut self, variable: Operand, value: &Item) {
        match variable {
            Operand::Input(index) => self.inputs.set(index.into(), value.number()),
            Operand::Twin(index) => self.inputs.set_twin(index.into(), self.share(value.clone())),
            _ => {}
        }
    }

    fn number(value: &Item) -> f64 {
        value.number()
    }

    fn map(&mut self, function: fn(f64) -> f64, value: Item) -> Item {
        value.map(function)
    }

    fn combine(&mut self, operator: Operator, left: Item, right: Item) -> Item {
        operator.apply(self, left, right)
    }

    fn call(&mut self, function: Function, arguments: &mut [Item]) -> Item {
        function.call(self, arguments)
    }

    fn most_loops(&self) -> u32 {
        self.inputs.most_loops()
    }
}
