//! The language of scalcout and transform records, whose values are numbers or strings.

mod checksums;
mod formats;
mod item;
mod words;

use db_value::Str;

use crate::compile::{Error, Names, compile};
use crate::run::{Fault, Machine, Operand, Step, Steps, Twins};
use item::Item;
use words::{Function, Operator, Strings};

/// A compiled expression over numbers and strings of up to 39 bytes.
#[derive(Clone, Debug)]
pub struct StringProgram {
    steps: Steps<Strings>,
    literals: Vec<Str>,
    /// The calc module gives an expression that names no string its record's precision, and shifts of 64 bits.
    has_strings: bool,
}

/// The result of a [`StringProgram`], which can be had in both forms.
#[derive(Clone, Debug)]
pub struct StringOutcome {
    item: Item,
    has_strings: bool,
}

impl StringOutcome {
    /// The number, or the one that the string starts with.
    pub fn number(&self) -> f64 {
        self.item.number()
    }

    /// The string, or the number with so many digits after the point.
    pub fn text(&self, precision: i16) -> Str {
        if self.has_strings { self.item.text() } else { self.item.text_with(precision) }
    }
}

impl StringProgram {
    /// As [`Program::compile`](crate::Program::compile).
    pub fn compile(text: &[u8]) -> Result<Self, Error> {
        Self::compile_with_names(text, &|_| None)
    }

    /// Lets inputs have names.
    pub fn compile_with_names(text: &[u8], names: Names) -> Result<Self, Error> {
        let (steps, literals) = compile::<Strings>(text, names)?;
        let is_string = |operand| matches!(operand, Operand::Twin(_) | Operand::TwinVal | Operand::Literal(_));
        let has_strings = steps.operands().any(is_string)
            || steps.all.iter().any(|step| match *step {
                Step::Call { function, .. } => matches!(function, Function::OfText(_)),
                Step::Store(variable) => is_string(variable),
                Step::LoadPicked { is_twin } | Step::StorePicked { is_twin, .. } => is_twin,
                _ => false,
            });
        Ok(Self { steps, literals, has_strings })
    }

    /// Evaluates the expression, with `val` for `VAL` and `sval` for `SVAL`. No assignment is made after a fault.
    #[inline]
    pub fn run(&self, inputs: &impl Twins<Str>, val: f64, sval: &dyn Fn() -> Str) -> Result<StringOutcome, Fault> {
        let mut run = Run { program: self, inputs, val, sval, fault: None };
        let item = self.steps.run(&mut run);
        run.fault.map_or(Ok(StringOutcome { item, has_strings: self.has_strings }), Err)
    }
}

struct Run<'a, I> {
    program: &'a StringProgram,
    inputs: &'a I,
    val: f64,
    sval: &'a dyn Fn() -> Str,
    fault: Option<Fault>,
}

impl<I> Run<'_, I> {
    #[inline(always)]
    fn or_note(&mut self, result: Result<Item, Fault>) -> Item {
        result.map_err(|fault| _ = self.fault.get_or_insert(fault)).unwrap_or_default()
    }
}

impl<I: Twins<Str>> Machine<Strings> for Run<'_, I> {
    #[inline(always)]
    fn load(&mut self, operand: Operand) -> Item {
        match operand {
            Operand::Number(number) => number.into(),
            Operand::Input(index) => self.inputs.get(index.into()).into(),
            Operand::Val => self.val.into(),
            Operand::Twin(index) => Item::Text(self.inputs.get_twin(index.into())),
            Operand::TwinVal => Item::Text((self.sval)()),
            Operand::Literal(nth) => Item::Text(self.program.literals.get(nth).cloned().unwrap_or_default()),
        }
    }

    fn store(&mut self, variable: Operand, value: &Item) {
        match variable {
            _ if self.fault.is_some() => {}
            Operand::Input(index) => self.inputs.set(index.into(), value.number()),
            Operand::Twin(index) => self.inputs.set_twin(index.into(), value.text()),
            _ => {}
        }
    }

    fn number(value: &Item) -> f64 {
        value.number()
    }

    #[inline(always)]
    fn map(&mut self, function: fn(f64) -> f64, value: Item) -> Item {
        function(value.number()).into()
    }

    #[inline(always)]
    fn combine(&mut self, operator: Operator, left: Item, right: Item) -> Item {
        self.or_note(operator.apply(left, right, self.program.has_strings))
    }

    fn call(&mut self, function: Function, arguments: &mut [Item]) -> Item {
        let (Function::Plain(function) | Function::OfText(function)) = function;
        self.or_note(function(arguments))
    }

    fn most_loops(&self) -> u32 {
        if self.fault.is_some() { 0 } else { self.inputs.most_loops() }
    }
}
