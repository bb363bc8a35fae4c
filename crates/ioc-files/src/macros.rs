//! Macro definitions and their expansion, by the rules of Base's macLib.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::diagnostic::excerpt;
use crate::{Diagnostic, Limits};

/// Every load keeps the macros that it had, so a change must share what it leaves alone with the versions before it.
type Table = rpds::RedBlackTreeMapSync<Box<[u8]>, Arc<[u8]>>;

/// Macro definitions in nested scopes, over an optional environment. Cloning copies no definitions.
///
/// A reference is `$(NAME)` or `${NAME}`, with an optional `=default` and `,OTHER=value` definitions that hold
/// for that reference alone. Values are expanded where they are used, and lose their quotes and backslashes then.
#[derive(Clone, Default)]
pub struct Macros {
    innermost: Table,
    outer: Vec<Table>,
    environment: Table,
}

impl Macros {
    /// The macros of a list such as `A=1,B="x, y"`.
    pub fn parse(definitions: &[u8]) -> Macros {
        let mut macros = Macros::default();
        macros.define(definitions);
        macros
    }

    /// Adds a list of definitions to the innermost scope. A name without `=` is unset.
    pub fn define(&mut self, mut definitions: &[u8]) {
        while !definitions.is_empty() {
            let (definition, rest) = split_unquoted(definitions, b',');
            match split_unquoted(definition, b'=') {
                (name, Some(value)) => self.set(&unquote(name.trim_ascii()), value.trim_ascii()),
                (name, None) => self.unset(&unquote(name.trim_ascii())),
            }
            definitions = rest.unwrap_or_default();
        }
    }

    /// Defines a macro in the innermost scope.
    pub fn set(&mut self, name: &[u8], value: &[u8]) {
        self.innermost.insert_mut(name.into(), value.into());
    }

    /// Removes a macro from every scope. The environment is left alone.
    pub fn unset(&mut self, name: &[u8]) {
        for scope in self.outer.iter_mut().chain([&mut self.innermost]).filter(|scope| scope.contains_key(name)) {
            scope.remove_mut(name);
        }
    }

    /// Starts a scope, whose definitions hide the ones outside it.
    pub fn push_scope(&mut self) {
        self.outer.push(std::mem::take(&mut self.innermost));
    }

    /// Forgets the definitions of the innermost scope.
    pub fn pop_scope(&mut self) {
        self.innermost = self.outer.pop().unwrap_or_default();
    }

    /// Sets, or with `None` removes, a variable of the environment, which is consulted after every scope.
    ///
    /// As with `epicsEnvSet`, a macro of that name is unset so that the new value shows.
    pub fn set_environment(&mut self, name: &[u8], value: Option<&[u8]>) {
        self.unset(name);
        match value {
            Some(value) => self.environment.insert_mut(name.into(), value.into()),
            None => _ = self.environment.remove_mut(name),
        }
    }

    /// The value of a variable of the environment, whatever macro may hide it.
    pub fn variable(&self, name: &[u8]) -> Option<&[u8]> {
        self.environment.get(name).map(|value| &**value)
    }

    /// The variables of the environment, in the order of their names.
    pub fn environment(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.environment.iter().map(|(name, value)| (&**name, &**value))
    }

    /// The value of a macro or variable as it was defined, not expanded.
    pub fn get(&self, name: &[u8]) -> Option<&[u8]> {
        self.lookup(name).map(|value| &**value)
    }

    /// Expands one line. An undefined or recursive macro is an error, which has no location.
    pub fn expand(&self, line: &[u8]) -> Result<Vec<u8>, Diagnostic> {
        let mut expansion = Expansion::new(self);
        expansion.line(line, 0..line.len())?;
        match expansion.references.iter().find_map(|reference| reference.fault.as_ref()) {
            Some(fault) => Err(fault.explain(self)),
            None => Ok(expansion.output),
        }
    }

    /// Expands one line, leaving `$(NAME)` for a macro that has no value.
    pub fn expand_leniently(&self, line: &[u8]) -> Result<Vec<u8>, Diagnostic> {
        let mut expansion = Expansion::new(self);
        expansion.line(line, 0..line.len())?;
        Ok(expansion.output)
    }

    /// The first `most` definitions in force, by name, each cut to `longest` bytes: `A=1,B=2`.
    pub(crate) fn listed(&self, most: usize, longest: usize) -> Vec<u8> {
        let visible: BTreeMap<_, _> = self.scopes().flat_map(|scope| scope.iter().take(most)).collect();
        let definitions = visible.into_iter().take(most).map(|(name, value)| name.iter().chain(b"=").chain(&**value));
        definitions.map(|bytes| bytes.copied().take(longest).collect::<Vec<_>>()).collect::<Vec<_>>().join(&b',')
    }

    /// The environment without the macros.
    pub(crate) fn only_environment(&self) -> Macros {
        Macros { environment: self.environment.clone(), ..Macros::default() }
    }

    fn scopes(&self) -> impl DoubleEndedIterator<Item = &Table> {
        self.outer.iter().chain([&self.innermost])
    }

    fn lookup(&self, name: &[u8]) -> Option<&Arc<[u8]>> {
        self.scopes().rev().chain([&self.environment]).find_map(|scope| scope.get(name))
    }
}

/// The definitions in force, without the environment: `A=1,B=2`.
impl fmt::Display for Macros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.listed(usize::MAX, usize::MAX)))
    }
}

impl fmt::Debug for Macros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Macros({self})")
    }
}

/// The quote that is open at a point in a text.
#[derive(Default, PartialEq)]
pub(crate) struct Quote(pub(crate) Option<u8>);

impl Quote {
    /// Follows one byte, and says whether it opened or closed a quote.
    pub(crate) fn toggles(&mut self, byte: u8) -> bool {
        match self.0 {
            None if matches!(byte, b'"' | b'\'') => self.0 = Some(byte),
            Some(open) if open == byte => self.0 = None,
            _ => return false,
        }
        true
    }
}

/// The position and value of each byte that is no quote mark or escaping backslash, and whether these protect it.
fn literals(text: &[u8]) -> impl Iterator<Item = (usize, u8, bool)> {
    let (mut quote, mut escape) = (Quote::default(), false);
    text.iter().enumerate().filter_map(move |(at, &byte)| {
        if std::mem::take(&mut escape) {
            return Some((at, byte, true));
        }
        escape = byte == b'\\';
        (!escape && !quote.toggles(byte)).then_some((at, byte, quote.0.is_some()))
    })
}

fn split_unquoted(text: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    match literals(text).find(|&(_, byte, protected)| byte == separator && !protected) {
        Some((at, ..)) => (&text[..at], Some(&text[at + 1..])),
        None => (text, None),
    }
}

fn unquote(text: &[u8]) -> Vec<u8> {
    literals(text).map(|(_, byte, _)| byte).collect()
}

/// Why a reference has no value. It is an error only if the reference turns out not to be in a comment.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Fault {
    Undefined(String),
    Recursive(String),
    Unclosed,
}

impl Fault {
    pub(crate) fn explain(&self, macros: &Macros) -> Diagnostic {
        match self {
            Fault::Undefined(name) => {
                let tables = macros.scopes().chain([&macros.environment]);
                let names = tables.flat_map(|table| table.keys()).filter_map(|name| str::from_utf8(name).ok());
                Diagnostic::error(format!("macro `{name}` is not defined"))
                    .help(format!("define it, or give it a default as in `$({name}=value)`"))
                    .suggest_among(name, names)
            }
            Fault::Recursive(name) => Diagnostic::error(format!("macro `{name}` is defined in terms of itself")),
            Fault::Unclosed => Diagnostic::error("a macro reference is not closed"),
        }
    }
}

/// An outermost reference: where it was written, and where its value went.
pub(crate) struct Reference {
    pub(crate) input: Range<usize>,
    pub(crate) output: Range<usize>,
    pub(crate) fault: Option<Box<Fault>>,
}

/// Whether references are replaced, or only passed over to find the end of a default that may not be needed.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Replace,
    Skip,
}

/// The expansion of some lines into one buffer.
pub(crate) struct Expansion<'m> {
    pub(crate) output: Vec<u8>,
    pub(crate) references: Vec<Reference>,
    /// The bytes of macro text that the last line went through. Output alone would not bound the time taken.
    pub(crate) work: usize,
    macros: &'m Macros,
    /// The definitions of the `$(A,B=1)` references being expanded.
    locals: Vec<(Vec<u8>, Arc<[u8]>)>,
    /// The values being expanded.
    active: Vec<Arc<[u8]>>,
    depth: usize,
    fault: Option<Fault>,
}

impl<'m> Expansion<'m> {
    pub(crate) fn new(macros: &'m Macros) -> Self {
        let (output, references, locals, active) = Default::default();
        Self { output, references, work: 0, macros, locals, active, depth: 0, fault: None }
    }

    /// Appends one line of `text`, which keeps its own quotes and backslashes. Only passing a limit is an error.
    pub(crate) fn line(&mut self, text: &[u8], line: Range<usize>) -> Result<(), Diagnostic> {
        let (text, mut at, mut copied) = (&text[..line.end], line.start, line.start);
        let mut quote = Quote::default();
        self.work = 0;
        while let Some(&byte) = text.get(at) {
            if starts_reference(&text[at..]) && quote.0 != Some(b'\'') {
                self.output.extend_from_slice(&text[copied..at]);
                let start = self.output.len();
                copied = self.reference(text, at, Mode::Replace)?;
                let fault = self.fault.take().map(Box::new);
                self.references.push(Reference { input: at..copied, output: start..self.output.len(), fault });
                at = copied;
            } else {
                quote.toggles(byte);
                at += 1 + usize::from(byte == b'\\');
            }
        }
        self.output.extend_from_slice(&text[copied..]);
        Ok(())
    }

    /// Appends a name or a value, from `at` up to one of `stops`, and returns where it ended.
    fn part(&mut self, text: &[u8], mut at: usize, stops: &[u8], mode: Mode) -> Result<usize, Diagnostic> {
        let (start, mut quote) = (at, Quote::default());
        while let Some(&byte) = text.get(at).filter(|byte| !stops.contains(byte)) {
            if starts_reference(&text[at..]) && quote.0 != Some(b'\'') {
                at = self.reference(text, at, mode)?;
                continue;
            }
            at += usize::from(byte == b'\\' && at + 1 < text.len());
            if !quote.toggles(byte) && mode == Mode::Replace {
                self.output.push(text[at]);
            }
            at += 1;
        }
        self.spend(1 + at - start)?;
        Ok(at)
    }

    fn spend(&mut self, work: usize) -> Result<(), Diagnostic> {
        let limit = Limits::current().expansion_size;
        self.work += work;
        if self.work > limit {
            return Err(Diagnostic::error(format!("the macros of one line expand past the limit of {limit} bytes")));
        }
        Ok(())
    }

    /// Appends the value of the reference at `start`, and returns where the reference ends.
    fn reference(&mut self, text: &[u8], start: usize, mode: Mode) -> Result<usize, Diagnostic> {
        let limit = Limits::current().macro_depth;
        if self.depth >= limit {
            return Err(Diagnostic::error(format!("macros are nested deeper than the limit of {limit}")));
        }
        self.depth += 1;
        let name_stops = if text[start + 1] == b'(' { b"=,)" } else { b"=,}" };
        let value_stops = &name_stops[1..];
        let (name_start, outer_locals) = (self.output.len(), self.locals.len());

        let mut at = self.part(text, start + 2, name_stops, mode)?;
        let default = (text.get(at) == Some(&b'=')).then_some(at + 1);
        if let Some(default) = default {
            at = self.part(text, default, value_stops, Mode::Skip)?;
        }
        while text.get(at) == Some(&b',') {
            // A fault in a local definition counts only if that macro is used.
            let (mark, fault) = (self.output.len(), self.fault.take());
            at = self.part(text, at + 1, name_stops, mode)?;
            let name = self.output.split_off(mark);
            if text.get(at) == Some(&b'=') {
                at = self.part(text, at + 1, value_stops, mode)?;
                self.locals.push((name, self.output.split_off(mark).into()));
            }
            self.fault = fault;
        }

        if at == text.len() {
            self.fault = Some(Fault::Unclosed);
            if mode == Mode::Replace {
                self.output.truncate(name_start);
                self.output.extend_from_slice(&text[start..]);
            }
        } else if mode == Mode::Replace {
            self.spend(self.locals.len())?;
            let name = &self.output[name_start..];
            let local = self.locals.iter().rev().find(|(local, _)| local == name).map(|(_, value)| value);
            match (local.or_else(|| self.macros.lookup(name)).cloned(), default) {
                (Some(value), _) if self.active.iter().any(|active| Arc::ptr_eq(active, &value)) => {
                    self.leave_unexpanded(name_start, Fault::Recursive);
                }
                (Some(value), _) => {
                    self.output.truncate(name_start);
                    self.active.push(value.clone());
                    self.part(&value, 0, b"", mode)?;
                    self.active.pop();
                }
                (None, Some(default)) => {
                    self.output.truncate(name_start);
                    self.part(text, default, value_stops, mode)?;
                }
                (None, None) => self.leave_unexpanded(name_start, Fault::Undefined),
            }
        }
        self.locals.truncate(outer_locals);
        self.depth -= 1;
        Ok(text.len().min(at + 1))
    }

    /// Turns the name at the end of the output back into a reference.
    fn leave_unexpanded(&mut self, name_start: usize, fault: fn(String) -> Fault) {
        self.fault.get_or_insert_with(|| fault(excerpt(&self.output[name_start..])));
        self.output.splice(name_start..name_start, *b"$(");
        self.output.push(b')');
    }
}

pub(crate) fn starts_reference(text: &[u8]) -> bool {
    matches!(text, [b'$', b'(' | b'{', ..])
}
