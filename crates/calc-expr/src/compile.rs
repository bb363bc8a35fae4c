//! From text to steps, by recursive descent.

use db_value::{parse_double, parse_integer};

use crate::run::{Binary, INPUTS, MAX_STACK, Operand, Program, Step};
use crate::words::{INFIXES, PREFIXES, Prefix};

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

struct Compiler<'a> {
    text: &'a [u8],
    rest: &'a [u8],
    steps: Vec<Step>,
    saved: u8,
    stack: usize,
    nesting: usize,
    /// Within the first arm of a conditional, the parentheses left open at its `:`. Base accepts `A?(B:C)`.
    unclosed: Option<usize>,
}

impl Program {
    /// Compiles statements separated by `;`: any number of assignments, and exactly one expression for the result.
    pub fn compile(text: &[u8]) -> Result<Self, Error> {
        let mut compiler =
            Compiler { text, rest: text, steps: Vec::new(), saved: 0, stack: 0, nesting: 0, unclosed: None };
        compiler.statements()?;
        Ok(Self { steps: compiler.steps.into(), stack: compiler.stack })
    }
}

impl Compiler<'_> {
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

    /// Words need no space between them, so the longest one wins.
    fn longest<T: Copy>(&mut self, table: &[(&'static str, T)]) -> Option<(&'static str, T)> {
        table.iter().filter(|(word, _)| self.sees(word)).max_by_key(|(word, _)| word.len()).copied()
    }

    fn input(&mut self) -> Option<u8> {
        let (letter, rest) = self.rest.trim_ascii_start().split_first()?;
        let index = letter.to_ascii_uppercase().checked_sub(b'A').filter(|&index| usize::from(index) < INPUTS)?;
        self.rest = rest;
        Some(index)
    }

    fn statements(&mut self) -> Compiled {
        let mut has_result = false;
        loop {
            let start = self.rest;
            match self.input().filter(|_| self.takes(":=")) {
                Some(input) if has_result => {
                    self.then(Binary::Call(|result, _| result), |this| this.assignment(input))?;
                }
                Some(input) => self.assignment(input)?,
                None => {
                    self.rest = start;
                    if std::mem::replace(&mut has_result, true) {
                        return self.fail("only one statement may give a result");
                    }
                    self.conditional()?;
                }
            }
            if !self.takes(";") {
                break;
            }
        }
        match self.rest {
            [] if has_result => Ok(()),
            [] => self.fail("no statement gives a result"),
            [b')', ..] => self.fail("this parenthesis was never opened"),
            [b':', b'=', ..] => self.fail("only A to U can be assigned, at the start of a statement"),
            _ => self.fail("expected an operator"),
        }
    }

    fn assignment(&mut self, input: u8) -> Compiled {
        self.conditional()?;
        self.steps.push(Step::Store(input));
        Ok(())
    }

    fn nested(&mut self, part: impl FnOnce(&mut Self) -> Compiled) -> Compiled {
        if self.nesting == MAX_NESTING || usize::from(self.saved) == MAX_STACK - 1 {
            return self.fail("the expression is nested too deeply");
        }
        self.nesting += 1;
        part(self)?;
        self.nesting -= 1;
        Ok(())
    }

    /// Combines what was compiled last with the operand that `right` compiles.
    fn then(&mut self, operator: Binary, right: impl FnOnce(&mut Self) -> Compiled) -> Compiled {
        let (start, slot) = (self.steps.len(), self.saved);
        self.steps.push(Step::Save(slot));
        self.saved += 1;
        self.stack = self.stack.max(self.saved.into());
        self.nested(right)?;
        self.saved = slot;
        if let [_, Step::Load(operand)] = self.steps[start..] {
            self.steps.splice(start.., [Step::With(operator, operand)]);
        } else {
            self.steps.push(Step::Join(operator, slot));
        }
        Ok(())
    }

    /// Compiles one arm of a conditional, behind a step that skips it.
    fn arm(&mut self, skip: impl FnOnce(usize) -> Step) -> Compiled {
        let start = self.steps.len();
        self.nested(Self::conditional)?;
        self.steps.insert(start, skip(self.steps.len() - start));
        Ok(())
    }

    fn conditional(&mut self) -> Compiled {
        self.infix(1)?;
        if self.takes("?") {
            let outer = self.unclosed.replace(0);
            self.arm(|length| Step::SkipIfZero(length + 1))?;
            let unclosed = std::mem::replace(&mut self.unclosed, outer).unwrap_or(0);
            self.expect(":", "expected the `:` of a conditional")?;
            self.arm(Step::Skip)?;
            (0..unclosed).try_for_each(|_| self.close())?;
        }
        Ok(())
    }

    fn infix(&mut self, lowest: u8) -> Compiled {
        self.operand()?;
        while let Some((word, (precedence, operator))) = self.longest(INFIXES).filter(|found| found.1.0 >= lowest) {
            self.takes(word);
            self.then(operator, |this| this.infix(precedence + 1))?;
        }
        Ok(())
    }

    fn operand(&mut self) -> Compiled {
        if self.takes("(") {
            self.nested(Self::conditional)?;
            if self.sees(":")
                && let Some(unclosed) = &mut self.unclosed
            {
                *unclosed += 1;
                return Ok(());
            }
            return self.close();
        }
        let operand = if let Some((word, meaning)) = self.longest(PREFIXES) {
            self.takes(word);
            return self.prefix(meaning);
        } else if matches!(self.rest, [b'0'..=b'9' | b'.', ..]) || self.sees("INF") || self.sees("NAN") {
            Operand::Number(self.literal()?)
        } else if let Some(index) = self.input() {
            Operand::Input(index)
        } else {
            return self.fail("expected a number, an input from A to U, or a function");
        };
        self.steps.push(Step::Load(operand));
        Ok(())
    }

    fn close(&mut self) -> Compiled {
        self.expect(")", "expected an operator or a closing parenthesis")
    }

    fn literal(&mut self) -> Result<f64, Error> {
        let parsed = if self.sees("0X") {
            // A hexadecimal literal is a pattern of 32 bits, so 0xFFFFFFFF is -1.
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

    fn prefix(&mut self, meaning: Prefix) -> Compiled {
        match meaning {
            Prefix::Operand(operand) => self.steps.push(Step::Load(operand)),
            Prefix::Random => self.steps.push(Step::Unary(|_| fastrand::f64())),
            Prefix::Unary(function) => {
                self.nested(Self::operand)?;
                self.steps.push(Step::Unary(function));
            }
            Prefix::Pair(function) => {
                self.expect("(", "expected two arguments in parentheses")?;
                self.nested(Self::conditional)?;
                self.expect(",", "expected a second argument")?;
                self.then(Binary::Call(function), Self::conditional)?;
                self.close()?;
            }
            Prefix::Many(each, _) if !self.sees("(") => self.prefix(Prefix::Unary(each))?,
            Prefix::Many(each, combine) => {
                let argument = |this: &mut Self| this.conditional().map(|()| this.steps.push(Step::Unary(each)));
                self.takes("(");
                self.nested(argument)?;
                while self.takes(",") {
                    self.then(Binary::Call(combine), argument)?;
                }
                self.close()?;
            }
        }
        Ok(())
    }
}
