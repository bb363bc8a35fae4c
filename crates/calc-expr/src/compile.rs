//! From text to steps, by recursive descent.

use db_value::{MAX_STRING, Str, parse_double, parse_integer};

use crate::run::{Binary, MAX_STACK, Operand, Step, Steps, TWINS};
use crate::words::{INFIXES, MODULE_PREFIXES, PREFIXES, Precedence, Prefix, Shared, Vocabulary};

/// Deeper than anything that fits a CALC field.
const MAX_NESTING: usize = 160;

/// Why an expression does not compile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause} at character {}", .offset + 1)]
pub struct Error {
    /// What is wrong.
    pub cause: &'static str,
    /// Where, in bytes from the start.
    pub offset: usize,
}

type Compiled = Result<(), Error>;

/// Given text that starts with `$`, finds the input that has such a name, and the name's length.
pub type Names<'a> = &'a dyn Fn(&[u8]) -> Option<(usize, usize)>;

struct Compiler<'a, L: Vocabulary> {
    text: &'a [u8],
    rest: &'a [u8],
    names: Names<'a>,
    steps: Vec<Step<L>>,
    literals: Vec<Str>,
    saved: u8,
    stack: usize,
    nesting: usize,
    /// Within the first arm of a conditional, the parentheses left open at its `:`. Base accepts `A?(B:C)`.
    unclosed: Option<usize>,
}

/// Gives the steps, and the quoted strings that they refer to.
pub(crate) fn compile<L: Vocabulary>(text: &[u8], names: Names) -> Result<(Steps<L>, Vec<Str>), Error> {
    let (steps, literals) = (Vec::new(), Vec::new());
    let mut compiler =
        Compiler { text, rest: text, names, steps, literals, saved: 0, stack: 0, nesting: 0, unclosed: None };
    compiler.statements()?;
    match compiler.rest {
        [] => Ok((Steps { all: compiler.steps.into(), stack: compiler.stack }, compiler.literals)),
        [b')', ..] => compiler.fail("this parenthesis was never opened"),
        [b':', b'=', ..] => compiler.fail("only an input can be assigned, at the start of a statement"),
        _ => compiler.fail("expected an operator"),
    }
}

impl<L: Vocabulary> Compiler<'_, L> {
    fn fail<T>(&self, cause: &'static str) -> Result<T, Error> {
        Err(Error { cause, offset: self.text.len() - self.rest.trim_ascii_start().len() })
    }

    fn sees(&mut self, word: &str) -> bool {
        self.rest = self.rest.trim_ascii_start();
        self.rest.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
    }

    fn takes(&mut self, word: &str) -> bool {
        let found = self.sees(word);
        self.rest = &self.rest[if found { word.len() } else { 0 }..];
        found
    }

    fn expect(&mut self, word: &str, cause: &'static str) -> Compiled {
        if self.takes(word) { Ok(()) } else { self.fail(cause) }
    }

    /// Words need no space between them, so the longest one wins, and of two that are the same the later.
    fn longest<T>(&mut self, words: impl Iterator<Item = (&'static str, T)>) -> Option<(&'static str, T)> {
        words.filter(|(word, _)| self.sees(word)).max_by_key(|(word, _)| word.len())
    }

    fn nested(&mut self, part: impl FnOnce(&mut Self) -> Compiled) -> Compiled {
        if self.nesting == MAX_NESTING {
            return self.fail("the expression is nested too deeply");
        }
        self.nesting += 1;
        part(self)?;
        self.nesting -= 1;
        Ok(())
    }

    /// Sets what was compiled last aside, in the slot that this returns.
    fn save(&mut self) -> Result<u8, Error> {
        if usize::from(self.saved) == MAX_STACK - 2 {
            return self.fail("the expression is nested too deeply");
        }
        self.steps.push(Step::Save(self.saved));
        self.saved += 1;
        self.stack = self.stack.max(self.saved.into());
        Ok(self.saved - 1)
    }

    /// Any number of assignments, and one expression for the result.
    fn statements(&mut self) -> Compiled {
        let mut result = None;
        loop {
            let start = self.rest;
            if !self.assignment_or_expression()? {
                if result.is_some() {
                    self.rest = start;
                    return self.fail("only one statement may give a result");
                }
                if !self.sees(";") {
                    return Ok(());
                }
                result = Some(self.save()?);
            }
            if !self.takes(";") {
                let Some(slot) = result else { return self.fail("no statement gives a result") };
                self.saved = slot;
                self.steps.push(Step::Restore(slot));
                return Ok(());
            }
        }
    }

    /// Returns whether it was an assignment.
    fn assignment_or_expression(&mut self) -> Result<bool, Error> {
        let (start, is_bare, is_picked) = (self.steps.len(), !self.sees("("), self.sees("@"));
        self.operand()?;
        let is_assigned = is_bare && self.sees(":=");
        let store = match self.steps[start..] {
            [Step::Load(variable @ (Operand::Input(_) | Operand::Twin(_)))] if is_assigned => {
                self.steps.pop();
                Step::Store(variable)
            }
            [.., Step::LoadPicked { is_twin }] if is_assigned && is_picked => {
                self.steps.pop();
                Step::StorePicked { is_twin, slot: self.save()? }
            }
            _ => return self.rest_of_expression().map(|()| false),
        };
        self.takes(":=");
        self.nested(Self::expression)?;
        self.saved -= u8::from(is_picked);
        self.steps.push(store);
        Ok(true)
    }

    /// What stands in parentheses, as an argument, or between `?` and `:`.
    fn group(&mut self) -> Compiled {
        self.nested(if L::IS_MODULE { Self::statements } else { Self::expression })
    }

    fn expression(&mut self) -> Compiled {
        self.operand()?;
        self.rest_of_expression()
    }

    fn rest_of_expression(&mut self) -> Compiled {
        self.operators(None)?;
        if self.takes("?") {
            let outer = self.unclosed.replace(0);
            self.arm(Self::group, |length| Step::SkipIfZero(length + 1))?;
            let unclosed = std::mem::replace(&mut self.unclosed, outer).unwrap_or(0);
            self.expect(":", "expected the `:` of a conditional")?;
            self.arm(|this| this.nested(Self::expression), Step::Skip)?;
            (0..unclosed).try_for_each(|_| self.close())?;
        }
        Ok(())
    }

    /// Compiles one arm of a conditional, behind a step that skips it.
    fn arm(&mut self, arm: impl FnOnce(&mut Self) -> Compiled, skip: impl FnOnce(usize) -> Step<L>) -> Compiled {
        let start = self.steps.len();
        arm(self)?;
        self.steps.insert(start, skip(self.steps.len() - start));
        Ok(())
    }

    /// The operators that bind tighter than `above`, with their right-hand sides.
    fn operators(&mut self, above: Option<Precedence>) -> Compiled {
        let shared = INFIXES.iter().map(|&(word, (precedence, operator))| (word, (precedence, operator.into())));
        let all = shared.chain(L::INFIXES.iter().copied());
        while let Some((word, (precedence, operator))) = self.longest(all.clone())
            && Some(precedence) > above
        {
            self.takes(word);
            self.then(operator, |this| this.operand().and_then(|()| this.operators(Some(precedence))))?;
        }
        Ok(())
    }

    /// Combines what was compiled last with the operand that `right` compiles.
    fn then(&mut self, operator: L::Operator, right: impl FnOnce(&mut Self) -> Compiled) -> Compiled {
        let (start, slot) = (self.steps.len(), self.save()?);
        self.nested(right)?;
        self.saved = slot;
        if let [_, Step::Load(operand)] = self.steps[start..] {
            self.steps.splice(start.., [Step::With(operator, operand)]);
        } else {
            self.steps.push(Step::Join(operator, slot));
        }
        Ok(())
    }

    fn operand(&mut self) -> Compiled {
        self.primary()?;
        while let Some((open, (close, function))) = self.longest(L::BRACKETS.iter().copied()) {
            self.takes(open);
            let first = self.save()?;
            self.arguments(function, first, 3, 3)?;
            self.expect(close, "expected an operator or a closing bracket")?;
        }
        Ok(())
    }

    fn primary(&mut self) -> Compiled {
        if self.takes("(") {
            self.group()?;
            if self.sees(":")
                && let Some(unclosed) = &mut self.unclosed
            {
                *unclosed += 1;
                return Ok(());
            }
            return self.close();
        }
        let shared = PREFIXES.iter().chain(if L::IS_MODULE { MODULE_PREFIXES } else { &[] });
        let words = shared.map(|&(word, meaning)| (word, Prefix::Shared(meaning))).chain(L::PREFIXES.iter().copied());
        let operand = if let Some(input) = self.named_input() {
            input
        } else if let Some((word, meaning)) = self.longest(words) {
            self.takes(word);
            return match meaning {
                Prefix::Shared(meaning) => self.shared(meaning),
                Prefix::Function(function, fewest, most) => self.function(function, fewest, most),
            };
        } else if matches!(self.rest, [b'0'..=b'9' | b'.', ..]) || self.sees("INF") || self.sees("NAN") {
            Operand::Number(self.number()?)
        } else if let Some(operand) = self.input().or_else(|| self.quoted()) {
            operand
        } else if L::IS_MODULE {
            return self.fail("expected a value, an input or a function");
        } else {
            return self.fail("expected a number, an input from A to U, or a function");
        };
        self.steps.push(Step::Load(operand));
        Ok(())
    }

    fn close(&mut self) -> Compiled {
        self.expect(")", "expected an operator or a closing parenthesis")
    }

    fn input(&mut self) -> Option<Operand> {
        let (letter, rest) = self.rest.split_first()?;
        let index = letter.to_ascii_uppercase().checked_sub(b'A').filter(|&index| usize::from(index) < L::INPUTS)?;
        let is_twice = rest.first().is_some_and(|next| next.eq_ignore_ascii_case(letter));
        let is_twin = L::IS_MODULE && is_twice && usize::from(index) < TWINS;
        self.rest = &rest[is_twin.into()..];
        Some(if is_twin { Operand::Twin(index) } else { Operand::Input(index) })
    }

    /// `$P(` is a function even where an input is named `$p`.
    fn named_input(&mut self) -> Option<Operand> {
        let (index, length) = self.sees("$").then(|| (self.names)(self.rest))??;
        self.rest = self.rest.get(length..).filter(|rest| !rest.starts_with(b"(") && index < L::INPUTS)?;
        Some(Operand::Input(index as u8))
    }

    /// As in the calc module, the closing quote may be left out at the end.
    fn quoted(&mut self) -> Option<Operand> {
        let (quote, rest) = self.rest.split_first().filter(|(quote, _)| L::HAS_QUOTES && b"'\"".contains(quote))?;
        let length = rest.iter().position(|byte| byte == quote).unwrap_or(rest.len());
        self.literals.push(Str::new(&rest[..length.min(MAX_STRING)]));
        self.rest = rest.get(length + 1..).unwrap_or_default();
        Some(Operand::Literal(self.literals.len() - 1))
    }

    fn number(&mut self) -> Result<f64, Error> {
        let parsed = if self.sees("0X") && !L::IS_MODULE {
            // To Base, a hexadecimal literal is a pattern of 32 bits, so 0xFFFFFFFF is -1.
            parse_integer(self.rest)
                .ok()
                .and_then(|(bits, rest)| Some(((u32::try_from(bits).ok()? as i32).into(), rest)))
        } else {
            parse_double(self.rest).ok()
        };
        let Some((number, rest)) = parsed else { return self.fail("a badly formed number") };
        self.rest = rest;
        Ok(number)
    }

    fn shared(&mut self, meaning: Shared) -> Compiled {
        let start = self.steps.len();
        match meaning {
            Shared::Operand(operand) => self.steps.push(Step::Load(operand)),
            Shared::Random(function) => self.steps.extend([Step::Load(Operand::Number(0.0)), Step::Unary(function)]),
            Shared::Unary(function) => {
                self.nested(Self::operand)?;
                self.steps.push(Step::Unary(function));
            }
            Shared::Pick { is_twin } => {
                self.nested(Self::operand)?;
                self.steps.push(Step::LoadPicked { is_twin });
            }
            // As in the calc module, operators after the parentheses are within the loop.
            Shared::Until => {
                self.nested(|this| this.operand().and_then(|()| this.operators(None)))?;
                self.steps.push(Step::RepeatIfZero(self.steps.len() + 1 - start));
            }
            Shared::Pair(function) => {
                self.expect("(", "expected two arguments in parentheses")?;
                self.group()?;
                self.expect(",", "expected a second argument")?;
                self.then(Binary::Call(function).into(), Self::group)?;
                self.close()?;
            }
            Shared::Many(each, _) if !self.sees("(") => self.shared(Shared::Unary(each))?,
            Shared::Many(each, combine) => {
                let argument = |this: &mut Self| this.group().map(|()| this.steps.push(Step::Unary(each)));
                self.takes("(");
                argument(self)?;
                while self.takes(",") {
                    self.then(Binary::Call(combine).into(), argument)?;
                }
                self.close()?;
            }
        }
        Ok(())
    }

    fn function(&mut self, function: L::Function, fewest: u8, most: u8) -> Compiled {
        let first = self.saved;
        if most > 1 && self.takes("(") {
            self.arguments(function, first, fewest, most)?;
            return self.close();
        }
        match fewest {
            0 => self.steps.push(Step::Load(Operand::Number(0.0))),
            1 => self.nested(Self::operand)?,
            _ => return self.fail("expected arguments in parentheses"),
        }
        self.call(function, first);
        Ok(())
    }

    /// Compiles the arguments that follow those in the slots from `first` on, and the call.
    fn arguments(&mut self, function: L::Function, first: u8, fewest: u8, most: u8) -> Compiled {
        self.group()?;
        while self.saved - first + 1 < most && self.takes(",") {
            self.save()?;
            self.group()?;
        }
        if self.saved - first + 1 < fewest {
            return self.fail("expected a comma and another argument");
        }
        self.call(function, first);
        Ok(())
    }

    fn call(&mut self, function: L::Function, first: u8) {
        self.steps.push(Step::Call { function, first, last: self.saved });
        self.stack = self.stack.max(usize::from(self.saved) + 1);
        self.saved = first;
    }
}
