//! The words and strings of a protocol file.

use std::ops::Range;
use std::sync::Arc;

use ioc_files::{Diagnostic, Source};

/// A stretch of a file.
pub(crate) type Span = Range<usize>;

/// What is wrong with a stretch of a file.
pub(crate) struct Fault {
    pub(crate) span: Span,
    pub(crate) diagnostic: Diagnostic,
}

impl Fault {
    pub(crate) fn new(span: &Span, message: impl Into<String>) -> Self {
        Self { span: span.clone(), diagnostic: Diagnostic::error(message) }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { diagnostic: self.diagnostic.help(help), ..self }
    }

    pub(crate) fn suggest<'a>(self, word: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        Self { diagnostic: self.diagnostic.suggest(word, known), ..self }
    }

    pub(crate) fn locate(self, source: &Arc<Source>) -> Diagnostic {
        self.diagnostic.at(source.location(self.span))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Class {
    /// A name or a number.
    Word,
    /// What stands between these quotes, with its escapes as written. A reference ends it, and another follows.
    Quoted(u8),
    /// The name after `$`, or after `\$` within quotes.
    Reference { is_quoted: bool },
    /// One of `,;{}=()`.
    Mark(u8),
    /// White space and comments.
    Space,
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub(crate) class: Class,
    pub(crate) span: Span,
}

const ENDS_WORD: &[u8] = b"#,;{}=()$'\"";

/// C's `isspace`.
pub(crate) fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// The length of the start of `text` whose bytes all pass.
pub(crate) fn run(text: &[u8], passes: impl Fn(&u8) -> bool) -> usize {
    text.iter().take_while(|byte| passes(byte)).count()
}

pub(crate) fn split(text: &[u8]) -> Result<Vec<Token>, Fault> {
    let mut lexer = Lexer { text, at: 0, tokens: Vec::new() };
    while let Some(&byte) = text.get(lexer.at) {
        match byte {
            b'#' => lexer.take(Class::Space, |&byte| byte != b'\n'),
            b'\'' | b'"' => lexer.string(byte)?,
            b'$' => lexer.reference(false)?,
            _ if is_space(&byte) => lexer.take(Class::Space, is_space),
            _ if ENDS_WORD.contains(&byte) => lexer.push(Class::Mark(byte), 1),
            _ => lexer.take(Class::Word, |byte| !is_space(byte) && !ENDS_WORD.contains(byte)),
        }
    }
    Ok(lexer.tokens)
}

struct Lexer<'a> {
    text: &'a [u8],
    at: usize,
    tokens: Vec<Token>,
}

impl Lexer<'_> {
    fn push(&mut self, class: Class, length: usize) {
        if class != Class::Space || self.tokens.last().is_some_and(|last| last.class != Class::Space) {
            self.tokens.push(Token { class, span: self.at..self.at + length });
        }
        self.at += length;
    }

    fn take(&mut self, class: Class, passes: impl Fn(&u8) -> bool) {
        self.push(class, run(&self.text[self.at..], passes));
    }

    fn string(&mut self, quote: u8) -> Result<(), Fault> {
        let (start, mut length) = (self.at, 0);
        self.at += 1;
        loop {
            match self.text[self.at + length..] {
                [b'\\', b'$', ..] => {
                    self.push(Class::Quoted(quote), std::mem::take(&mut length));
                    self.at += 1;
                    self.reference(true)?;
                }
                [] | [b'\n', ..] | [b'\\'] | [b'\\', b'\n', ..] => {
                    return Err(Fault::new(&(start..start + 1), "this string does not end on its line"));
                }
                [b'\\', ..] => length += 2,
                [byte, ..] if byte == quote => break,
                _ => length += 1,
            }
        }
        self.push(Class::Quoted(quote), length);
        self.at += 1;
        Ok(())
    }

    fn reference(&mut self, is_quoted: bool) -> Result<(), Fault> {
        let (dollar, rest) = (self.at..self.at + 1, &self.text[self.at + 1..]);
        let (braces, length) = match rest {
            [b'0'..=b'9', ..] => (0, 1),
            [b'{', name @ ..] => (1, run(name, |byte| !b"{}=;\n".contains(byte))),
            _ => (0, run(rest, |byte| !is_space(byte) && !ENDS_WORD.contains(byte) && !b"+-*/\\".contains(byte))),
        };
        if length == 0 || braces == 1 && rest.get(1 + length) != Some(&b'}') {
            return Err(Fault::new(&dollar, "`$` needs a name, as in `$1`, `$name` or `${name}`"));
        }
        self.at += 1 + braces;
        self.push(Class::Reference { is_quoted }, length);
        self.at += braces;
        Ok(())
    }
}
