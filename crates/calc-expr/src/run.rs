//! The machine that runs a compiled expression: an accumulator, and a stack for what waits on a sub-expression.

use std::cell::Cell;

/// The number of inputs, A to U.
pub const INPUTS: usize = 21;

/// The most intermediate results that an expression may hold at once.
pub(crate) const MAX_STACK: usize = 80;

/// Where an expression finds its inputs. An index is below [`INPUTS`].
pub trait Inputs {
    /// The value of an input.
    fn get(&self, index: usize) -> f64;
    /// Carries out an assignment such as `A := 1`.
    fn set(&self, index: usize, value: f64);
}

impl Inputs for [Cell<f64>; INPUTS] {
    fn get(&self, index: usize) -> f64 {
        self[index].get()
    }

    fn set(&self, index: usize, value: f64) {
        self[index].set(value);
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Operand {
    Number(f64),
    Input(u8),
    Val,
}

/// The commonest operators are spelt out to spare a call.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Less,
    Greater,
    Equal,
    Call(fn(f64, f64) -> f64),
}

impl Binary {
    #[inline(always)]
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Less => truth(a < b),
            Self::Greater => truth(a > b),
            Self::Equal => truth(a == b),
            Self::Call(function) => function(a, b),
        }
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Step {
    Load(Operand),
    Unary(fn(f64) -> f64),
    /// Combines the accumulator with an operand on its right.
    With(Binary, Operand),
    /// Sets the accumulator aside in a stack slot.
    Save(u8),
    /// Combines a stack slot with the accumulator on its right.
    Join(Binary, u8),
    Store(u8),
    SkipIfZero(usize),
    Skip(usize),
}

/// A compiled expression. Running it cannot fail.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) steps: Box<[Step]>,
    pub(crate) stack: usize,
}

impl Program {
    /// Evaluates the expression, with `val` for `VAL`.
    #[inline]
    pub fn run(&self, inputs: &impl Inputs, val: f64) -> f64 {
        // Clearing the full stack would take longer than most expressions do.
        if self.stack <= 4 { self.run_on(&mut [0.0; 4], inputs, val) } else { self.run_deep(inputs, val) }
    }

    #[inline(never)]
    fn run_deep(&self, inputs: &impl Inputs, val: f64) -> f64 {
        self.run_on(&mut [0.0; MAX_STACK], inputs, val)
    }

    #[inline(always)]
    fn run_on(&self, stack: &mut [f64], inputs: &impl Inputs, val: f64) -> f64 {
        let fetch = |operand: Operand| match operand {
            Operand::Number(number) => number,
            Operand::Input(index) => inputs.get(index.into()),
            Operand::Val => val,
        };
        let (mut result, mut steps) = (0.0, self.steps.iter());
        while let Some(step) = steps.next() {
            match *step {
                Step::Load(operand) => result = fetch(operand),
                Step::Unary(function) => result = function(result),
                Step::With(operator, operand) => result = operator.apply(result, fetch(operand)),
                Step::Save(slot) => stack[usize::from(slot)] = result,
                Step::Join(operator, slot) => result = operator.apply(stack[usize::from(slot)], result),
                Step::Store(index) => inputs.set(index.into(), result),
                Step::SkipIfZero(count) if result == 0.0 => steps = steps.as_slice()[count..].iter(),
                Step::SkipIfZero(_) => {}
                Step::Skip(count) => steps = steps.as_slice()[count..].iter(),
            }
        }
        result
    }

    /// Whether the expression reads this input.
    pub fn reads(&self, input: usize) -> bool {
        self.steps.iter().any(|step| {
            matches!(*step, Step::Load(Operand::Input(index)) | Step::With(_, Operand::Input(index)) if usize::from(index) == input)
        })
    }
}

pub(crate) fn truth(condition: bool) -> f64 {
    u8::from(condition).into()
}
