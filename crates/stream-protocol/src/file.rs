//! A protocol file as it was written: its variables, handlers and protocols, with no argument filled in.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ioc_files::{Diagnostic, Source, nearest};

use crate::tokens::{self, Class, Fault, Span, Token};

/// Variables and protocols can each double what is before them, so what they add to a file is counted.
const MOST_COPIED: usize = 1 << 20;

const SYSTEM_VARIABLES: [&str; 11] = [
    "ExtraInput",
    "InTerminator",
    "LockTimeout",
    "MaxInput",
    "OutTerminator",
    "PollPeriod",
    "ReadTimeout",
    "ReplyTimeout",
    "Separator",
    "Terminator",
    "WriteTimeout",
];
const HANDLERS: [&str; 5] = ["@init", "@mismatch", "@readtimeout", "@replytimeout", "@writetimeout"];

/// A command, or the assignment of a variable.
#[derive(Clone)]
pub(crate) struct Statement {
    pub(crate) name: Span,
    pub(crate) value: Arc<[Token]>,
}

/// A variable is its one assignment, and a handler its commands.
type Definition = Vec<Statement>;

#[derive(Default)]
pub(crate) struct Written {
    /// Where its name starts. Only the global definitions before that count for it.
    start: usize,
    pub(crate) commands: Vec<Statement>,
    own: HashMap<String, Definition>,
}

/// A protocol file whose syntax is sound.
pub struct File {
    pub(crate) source: Arc<Source>,
    /// Each name's definitions in the order of the file, with where they start.
    globals: HashMap<String, Vec<(usize, Definition)>>,
    pub(crate) protocols: HashMap<String, Written>,
    /// What is legal, but likely wrong.
    pub warnings: Vec<Diagnostic>,
}

impl File {
    /// Reads a file up to its first error.
    pub fn parse(source: &Arc<Source>) -> Result<Self, Diagnostic> {
        let (globals, protocols, warnings) = Default::default();
        let file = Self { source: source.clone(), globals, protocols, warnings };
        let tokens = tokens::split(source.bytes()).map_err(|fault| fault.locate(source))?;
        let references = tokens.iter().filter(|token| matches!(token.class, Class::Reference { .. }));
        let referenced = references.map(|token| file.name(&token.span)).collect();
        let mut parser = Parser { file, tokens: &tokens, copied: 0, referenced };
        parser.globals().map_err(|fault| fault.locate(source))?;
        Ok(parser.file)
    }

    /// What it was read from.
    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    /// The names of its protocols.
    pub fn protocols(&self) -> impl Iterator<Item = &str> {
        self.protocols.keys().map(String::as_str)
    }

    pub(crate) fn text(&self, span: &Span) -> &[u8] {
        &self.source.bytes()[span.clone()]
    }

    pub(crate) fn name(&self, span: &Span) -> String {
        String::from_utf8_lossy(self.text(span).trim_ascii()).to_ascii_lowercase()
    }

    /// A variable or a handler, as a protocol sees it.
    pub(crate) fn find<'a>(&'a self, protocol: &'a Written, name: &str) -> Option<&'a [Statement]> {
        protocol.own.get(name).map(Vec::as_slice).or_else(|| self.global(name, protocol.start))
    }

    fn global(&self, name: &str, before: usize) -> Option<&[Statement]> {
        let all = self.globals.get(name)?;
        Some(&all[..all.partition_point(|(start, _)| *start < before)].last()?.1)
    }
}

struct Parser<'a> {
    file: File,
    tokens: &'a [Token],
    copied: usize,
    referenced: HashSet<String>,
}

impl<'a> Parser<'a> {
    fn peek(&mut self) -> Option<&'a Token> {
        self.tokens = &self.tokens[self.tokens.iter().take_while(|token| token.class == Class::Space).count()..];
        self.tokens.first()
    }

    fn accept(&mut self, mark: u8) -> bool {
        self.peek().is_some_and(|token| token.class == Class::Mark(mark)) && self.tokens.split_off_first().is_some()
    }

    /// The name that starts the next statement of a block, which `opened` is the name of, or of the file.
    fn next_name(&mut self, opened: Option<&Span>) -> Result<Option<&'a Span>, Fault> {
        while self.accept(b';') {}
        let Some(Token { class, span }) = self.tokens.split_off_first() else {
            return opened.map_or(Ok(None), |name| Err(Fault::new(name, "this block has no closing `}`")));
        };
        match (class, self.file.text(span)) {
            (Class::Word, [b'@' | b'a'..=b'z' | b'A'..=b'Z', ..]) => Ok(Some(span)),
            (Class::Mark(b'}'), _) if opened.is_some() => Ok(None),
            (Class::Mark(b'}'), _) => Err(Fault::new(span, "this `}` closes nothing")),
            _ => Err(Fault::new(span, "expected a name, which starts with a letter")),
        }
    }

    fn globals(&mut self) -> Result<(), Fault> {
        while let Some(span) = self.next_name(None)? {
            let name = self.file.name(span);
            if let Some(definition) = self.definition(span, &Written::default())? {
                self.file.globals.entry(name).or_default().push((span.start, definition));
            } else if self.accept(b'{') {
                let protocol = self.block(span, false)?;
                if self.file.protocols.insert(name.clone(), protocol).is_some() {
                    return Err(Fault::new(span, format!("protocol `{name}` is defined twice")));
                }
            } else {
                return Err(Fault::new(span, format!("expected `=` or `{{` after `{name}`")));
            }
        }
        Ok(())
    }

    /// The rest of a protocol or a handler.
    fn block(&mut self, opened: &Span, is_handler: bool) -> Result<Written, Fault> {
        let mut block = Written { start: opened.start, ..Written::default() };
        while let Some(span) = self.next_name(Some(opened))? {
            let (name, next) = (self.file.name(span), self.peek().map(|token| token.class));
            if is_handler && (name.starts_with('@') || next == Some(Class::Mark(b'='))) {
                return Err(Fault::new(span, "a handler can hold only commands"));
            } else if let Some(definition) = self.definition(span, &block)? {
                block.own.insert(name, definition);
            } else if next == Some(Class::Mark(b'{')) {
                let fault = Fault::new(span, format!("`{name}` is defined within `{}`", self.file.name(opened)));
                return Err(fault.help("is a `}` missing?"));
            } else if let (Some(called), Some(Class::Mark(b';' | b'}'))) = (self.file.protocols.get(&name), next) {
                block.commands.extend_from_slice(&called.commands);
                self.count(called.commands.len(), span)?;
            } else {
                block.commands.push(Statement { name: span.clone(), value: self.value()?.into() });
            }
        }
        Ok(block)
    }

    /// The rest of a variable or a handler, if `span` starts one.
    fn definition(&mut self, span: &Span, within: &Written) -> Result<Option<Definition>, Fault> {
        let name = self.file.name(span);
        if name.starts_with('@') {
            return match self.accept(b'{') {
                false => Err(Fault::new(span, format!("expected `{{` after `{name}`"))),
                true if HANDLERS.contains(&&*name) => Ok(Some(self.block(span, true)?.commands)),
                true => Err(Fault::new(span, format!("there is no handler `{name}`")).suggest(&name, HANDLERS)),
            };
        }
        if !self.accept(b'=') {
            return Ok(None);
        }
        self.warn_if_misspelt(&name, span);
        let mut value = Vec::new();
        for token in self.value()? {
            let inner = self.file.name(&token.span);
            if !matches!(token.class, Class::Reference { .. })
                || inner.starts_with(|first: char| first.is_ascii_digit())
            {
                value.push(token.clone());
                continue;
            }
            let known = self.file.global(&inner, span.start).or(within.own.get(&inner).map(Vec::as_slice));
            let known = known.and_then(<[_]>::first).ok_or_else(|| undefined(&inner, &token.span))?.value.clone();
            self.count(known.len(), &token.span)?;
            value.extend(known.iter().map(|part| match (token.class, part.class) {
                (Class::Reference { is_quoted: true }, Class::Word | Class::Mark(_) | Class::Space) => {
                    Token { class: Class::Quoted(b'"'), span: part.span.clone() }
                }
                _ => part.clone(),
            }));
        }
        Ok(Some(vec![Statement { name: span.clone(), value: value.into() }]))
    }

    fn warn_if_misspelt(&mut self, name: &str, span: &Span) {
        let meant = nearest(name, SYSTEM_VARIABLES).filter(|meant| !meant.eq_ignore_ascii_case(name));
        if let Some(meant) = meant.filter(|_| !self.referenced.contains(name)) {
            let warning = Diagnostic::warning(format!("nothing uses the variable `{name}`"));
            let warning = warning.at(self.file.source.location(span.clone()));
            self.file.warnings.push(warning.help(format!("did you mean `{meant}`?")));
        }
    }

    /// The tokens up to the end of the statement.
    fn value(&mut self) -> Result<&'a [Token], Fault> {
        self.peek();
        let length = self.tokens.iter().take_while(|token| !matches!(token.class, Class::Mark(b';' | b'}'))).count();
        let value = self.tokens.split_off(..length).unwrap_or_default();
        match value.iter().find(|token| matches!(token.class, Class::Mark(b'{' | b'='))) {
            Some(stray) => {
                Err(Fault::new(&stray.span, "this cannot be in a value").help("is a `;` or a quote missing?"))
            }
            None => Ok(value),
        }
    }

    fn count(&mut self, copied: usize, span: &Span) -> Result<(), Fault> {
        self.copied += copied;
        match self.copied {
            ..=MOST_COPIED => Ok(()),
            _ => Err(Fault::new(span, format!("variables and calls add more than {MOST_COPIED} parts to this file"))),
        }
    }
}

pub(crate) fn undefined(name: &str, span: &Span) -> Fault {
    Fault::new(span, format!("there is no variable `{name}`")).help("a variable must be set before its use")
}
