//! The machine that runs a compiled expression: an accumulator, and a stack for what waits on a sub-expression.

use std::fmt::Debug;
use std::mem::take;

use db_value::Number;

/// The most intermediate results that an expression may hold at once.
pub(crate) const MAX_STACK: usize = 80;
/// The inputs A to P, and AA to LL, of the calc module's languages.
pub(crate) const MODULE_INPUTS: usize = 16;
pub(crate) const TWINS: usize = 12;

/// Where an expression finds its inputs. An index is below [`INPUTS`](crate::INPUTS).
pub trait Inputs {
    /// The value of an input.
    fn get(&self, index: usize) -> f64;
    /// Carries out an assignment such as `A := 1`.
    fn set(&self, index: usize, value: f64);
}

/// The inputs of an expression that also has strings or arrays. Their names are twin letters, from AA to LL.
pub trait Twins<T>: Inputs {
    /// The value of one of those.
    fn get_twin(&self, index: usize) -> T;
    /// Carries out an assignment such as `AA := BB`.
    fn set_twin(&self, index: usize, value: T);
    /// How often `UNTIL` may repeat, over all the loops of one run.
    fn most_loops(&self) -> u32;
}

/// Why an expression has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Fault(pub &'static str);

/// What the steps of a language hold.
pub(crate) trait Language: Copy + Debug + 'static {
    type Value: Default;
    type Operator: Copy + Debug + From<Binary>;
    type Function: Copy + Debug;
}

/// What those steps mean, during one run.
pub(crate) trait Machine<L: Language> {
    fn load(&mut self, operand: Operand) -> L::Value;
    fn store(&mut self, variable: Operand, value: &L::Value);
    fn number(value: &L::Value) -> f64;
    fn map(&mut self, function: fn(f64) -> f64, value: L::Value) -> L::Value;
    fn combine(&mut self, operator: L::Operator, left: L::Value, right: L::Value) -> L::Value;
    fn call(&mut self, function: L::Function, arguments: &mut [L::Value]) -> L::Value;
    fn most_loops(&self) -> u32;
}

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Operand {
    Number(f64),
    Input(u8),
    Val,
    Twin(u8),
    /// SVAL or AVAL.
    TwinVal,
    /// A quoted string, by its number.
    Literal(usize),
}

impl Operand {
    /// The input that `@` or `@@` picks. One that does not exist reads as nothing, and takes no assignment.
    fn picked(is_twin: bool, index: f64) -> Self {
        match usize::try_from(nearest(index)) {
            Ok(index @ 0..TWINS) if is_twin => Self::Twin(index as u8),
            Ok(index @ 0..MODULE_INPUTS) if !is_twin => Self::Input(index as u8),
            _ if is_twin => Self::Literal(usize::MAX),
            _ => Self::Number(0.0),
        }
    }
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
    pub(crate) fn apply(self, a: f64, b: f64) -> f64 {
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
pub(crate) enum Step<L: Language> {
    Load(Operand),
    Unary(fn(f64) -> f64),
    /// Combines the accumulator with an operand on its right.
    With(L::Operator, Operand),
    /// Sets the accumulator aside in a stack slot.
    Save(u8),
    Restore(u8),
    /// Combines a stack slot with the accumulator on its right.
    Join(L::Operator, u8),
    /// Calls a function whose last argument is the accumulator, and whose others wait in the slots from `first` on.
    Call {
        function: L::Function,
        first: u8,
        last: u8,
    },
    Store(Operand),
    /// Loads the input whose number is in the accumulator.
    LoadPicked {
        is_twin: bool,
    },
    /// Assigns to the input whose number is in a slot.
    StorePicked {
        is_twin: bool,
        slot: u8,
    },
    SkipIfZero(usize),
    Skip(usize),
    /// Goes back so many steps, this one included.
    RepeatIfZero(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Steps<L: Language> {
    pub(crate) all: Box<[Step<L>]>,
    pub(crate) stack: usize,
}

impl<L: Language> Steps<L> {
    #[inline(always)]
    pub(crate) fn run(&self, machine: &mut impl Machine<L>) -> L::Value {
        // Clearing the full stack would take longer than most expressions do.
        if self.stack <= 4 { self.run_on(&mut <[L::Value; 4]>::default(), machine) } else { self.run_deep(machine) }
    }

    #[inline(never)]
    fn run_deep(&self, machine: &mut impl Machine<L>) -> L::Value {
        self.run_on(&mut std::array::from_fn::<_, { MAX_STACK + 1 }, _>(|_| L::Value::default()), machine)
    }

    #[inline(always)]
    fn run_on<M: Machine<L>>(&self, stack: &mut [L::Value], machine: &mut M) -> L::Value {
        let (mut result, mut steps, mut loops) = (L::Value::default(), self.all.iter(), 0);
        while let Some(step) = steps.next() {
            match *step {
                Step::Load(operand) => result = machine.load(operand),
                Step::Unary(function) => result = machine.map(function, result),
                Step::With(operator, operand) => {
                    let right = machine.load(operand);
                    result = machine.combine(operator, result, right);
                }
                Step::Save(slot) => stack[usize::from(slot)] = take(&mut result),
                Step::Restore(slot) => result = take(&mut stack[usize::from(slot)]),
                Step::Join(operator, slot) => {
                    result = machine.combine(operator, take(&mut stack[usize::from(slot)]), result);
                }
                Step::Call { function, first, last } => {
                    stack[usize::from(last)] = result;
                    result = machine.call(function, &mut stack[first.into()..=last.into()]);
                }
                Step::Store(variable) => machine.store(variable, &result),
                Step::LoadPicked { is_twin } => result = machine.load(Operand::picked(is_twin, M::number(&result))),
                Step::StorePicked { is_twin, slot } => {
                    machine.store(Operand::picked(is_twin, M::number(&stack[usize::from(slot)])), &result);
                }
                Step::SkipIfZero(count) if M::number(&result) == 0.0 => steps = steps.as_slice()[count..].iter(),
                Step::SkipIfZero(_) => {}
                Step::Skip(count) => steps = steps.as_slice()[count..].iter(),
                Step::RepeatIfZero(count) if loops < machine.most_loops() => {
                    loops += 1;
                    if M::number(&result) == 0.0 {
                        steps = self.all[self.all.len() - steps.len() - count..].iter();
                    }
                }
                Step::RepeatIfZero(_) => {}
            }
        }
        result
    }

    /// Every operand that is named.
    pub(crate) fn operands(&self) -> impl Iterator<Item = Operand> {
        self.all.iter().filter_map(|step| match *step {
            Step::Load(operand) | Step::With(_, operand) => Some(operand),
            _ => None,
        })
    }
}

pub(crate) fn truth(condition: bool) -> f64 {
    u8::from(condition).into()
}

/// The nearest integer, as C works it out.
pub(crate) fn nearest(number: f64) -> i32 {
    (number + 0.5_f64.copysign(number)).cast()
}
