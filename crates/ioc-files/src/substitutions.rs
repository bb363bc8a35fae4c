//! Substitutions files, in the syntax of both `dbLoadTemplate` and `msi`. Where they differ, `dbLoadTemplate` decides.
//!
//! ```
//! use ioc_files::{Macros, Source, substitutions};
//!
//! let source = Source::from_bytes("tanks.substitutions", "file tank.db { pattern {N} {1} {2} }", None);
//! let mut loads = Vec::new();
//! substitutions::read(&source, &Macros::parse(b"P=hall:"), &mut |load| loads.push(load.unwrap()));
//! assert_eq!(format!("{} {}", loads[1].template, loads[1].macros), "tank.db N=2,P=hall:");
//! ```

use std::sync::Arc;

use crate::macros::starts_reference;
use crate::scanner::Scanner;
use crate::text::Text;
use crate::{Diagnostic, Limits, Location, Macros, Severity, Source, Token, Word, near_miss};

/// One `{...}` of values: a template to load once.
#[derive(Clone, Debug)]
pub struct Load {
    /// The name after `file`. [`SearchPath::open`](crate::SearchPath::open) expands its environment variables.
    pub template: Token,
    /// The caller's macros, then the `global` ones so far, then those of this set.
    pub macros: Macros,
    /// The set. Open the template from here, so that its faults lead back to these values.
    pub location: Location,
}

/// Gives `visit` each load, error and warning in turn. After an error, reading goes on at the next `file`.
pub fn read(source: &Arc<Source>, macros: &Macros, visit: &mut dyn FnMut(Result<Load, Diagnostic>)) {
    read_limited(source, macros, usize::MAX, visit);
}

/// As [`read`], but a `pattern` may have at most `most_names`, as with Base's `dbTemplateMaxVars`.
pub fn read_limited(
    source: &Arc<Source>,
    macros: &Macros,
    most_names: usize,
    visit: &mut dyn FnMut(Result<Load, Diagnostic>),
) {
    let text = Text::verbatim(source);
    let mut parser = Parser { scanner: Scanner::new(&text), globals: macros.clone(), most_names, visit };
    let mut errors = 0;
    while parser.next().is_some() && errors < Limits::current().errors {
        if let Err(error) = parser.item() {
            (parser.visit)(Err(error));
            errors += 1;
            parser.skip_to_next_file();
        }
    }
}

struct Parser<'t, 'v> {
    scanner: Scanner<'t>,
    globals: Macros,
    most_names: usize,
    visit: &'v mut dyn FnMut(Result<Load, Diagnostic>),
}

impl<'t> Parser<'t, '_> {
    fn item(&mut self) -> Result<(), Diagnostic> {
        const EXPECTED: &str = "`file` or `global`";
        const NO_TEMPLATE: &str = "name the template by putting `file NAME { ... }` around the values";
        if self.next() == Some(b'{') {
            return Err(self.scanner.unexpected(EXPECTED).help(NO_TEMPLATE));
        }
        let keyword = self.word(b"", EXPECTED)?;
        let error = || keyword.error(format!("expected {EXPECTED}, found `{keyword}`"));
        match keyword.text {
            b"file" => self.file(),
            b"global" => self.global(),
            b"pattern" => Err(error().help(NO_TEMPLATE)),
            _ => Err(error().suggest(&keyword.to_string(), ["file", "global"])),
        }
    }

    fn file(&mut self) -> Result<(), Diagnostic> {
        let template = Token::from(self.word(b"", "the name of a template")?);
        self.open()?;
        let mut pattern = None;
        while !self.closes() {
            let unclosed = || template.error(format!("the values for `{template}` have no closing `}}`"));
            if self.next().ok_or_else(unclosed)? == b'{' {
                self.set(&template, pattern.as_deref())?;
                continue;
            }
            let keyword = self.word(b"", "`{`, `pattern`, `global` or `}`")?;
            match keyword.text {
                b"pattern" => pattern = Some(self.pattern()?),
                b"global" => self.global()?,
                b"file" => {
                    // msi lets the next `file` close a block, and Base's own tests rely on that.
                    (self.visit)(Err(Diagnostic { severity: Severity::Warning, ..unclosed() }));
                    self.scanner.at = keyword.span().start;
                    break;
                }
                _ if self.next() == Some(b'{') => {
                    let warning = Token::from(keyword).warning(format!("`{keyword}` before a `{{` has no effect"));
                    (self.visit)(Err(warning.suggest(&keyword.to_string(), ["pattern", "global"])));
                }
                _ => return Err(keyword.error(format!("expected `{{`, `pattern` or `global`, found `{keyword}`"))),
            }
        }
        Ok(())
    }

    fn pattern(&mut self) -> Result<Vec<Word<'t>>, Diagnostic> {
        let (names, most) = (self.list()?, self.most_names);
        match names.get(most) {
            Some(extra) => {
                Err(extra.error(format!("the pattern has more names than dbTemplateMaxVars, which is {most}")))
            }
            None => Ok(names),
        }
    }

    fn global(&mut self) -> Result<(), Diagnostic> {
        self.definitions()?.iter().for_each(|(name, value)| self.globals.set(name.text, value));
        Ok(())
    }

    fn set(&mut self, template: &Token, pattern: Option<&[Word<'t>]>) -> Result<(), Diagnostic> {
        let (start, mut macros) = (self.scanner.at, self.globals.clone());
        macros.push_scope();
        if let Some(names) = pattern {
            let values = self.list()?;
            names.iter().zip(&values).for_each(|(name, &value)| macros.set(name.text, &self.definition(value)));
            if let Some(&extra) = values.get(names.len()) {
                let message = format!("{} values for a pattern of {}: the rest are ignored", values.len(), names.len());
                let help = "a value with a blank or a comma in it needs quotes, and a number takes no decimal comma";
                (self.visit)(Err(Token::from(extra).warning(message).help(help)));
            }
        } else {
            self.definitions()?.iter().for_each(|(name, value)| macros.set(name.text, value));
        }
        let location = self.scanner.text.location(start..self.scanner.at);
        (self.visit)(Ok(Load { template: template.clone(), macros, location }));
        Ok(())
    }

    /// `{a, b c}`.
    fn list(&mut self) -> Result<Vec<Word<'t>>, Diagnostic> {
        self.open()?;
        let mut words = Vec::new();
        while !self.closes() {
            words.push(self.word(b"", "a value or `}`")?);
        }
        Ok(words)
    }

    /// `{A=a, B=b C=}`.
    fn definitions(&mut self) -> Result<Vec<(Word<'t>, Vec<u8>)>, Diagnostic> {
        self.open()?;
        let mut definitions = Vec::new();
        while !self.closes() {
            let name = self.word(b"=", "a macro's name or `}`")?;
            if !self.scanner.eat(b'=') {
                let help = match name.text {
                    [b'0'..=b'9', ..] => "a number takes a decimal point, not a decimal comma",
                    _ => "a value with a blank or a comma in it needs quotes, and bare values need a `pattern` first",
                };
                return Err(name.error(format!("expected `=` after `{name}`")).help(help));
            }
            let mut value = Vec::new();
            let mut more = self.value_follows();
            while more {
                let part = self.word_here(b"", "a value")?;
                value.extend(self.definition(part));
                more = self.scanner.bytes.get(self.scanner.at).is_some_and(|byte| !b" \t\r\n,{}#".contains(byte));
                // `A="1"B="2"` is two definitions.
                more &= !self.definition_follows();
            }
            definitions.push((name, value));
        }
        Ok(definitions)
    }

    /// Moves from an `=` to its value, unless that is empty.
    fn value_follows(&mut self) -> bool {
        let start = self.scanner.at;
        if self.scanner.bytes.get(start) == Some(&b'#') {
            return true;
        }
        !matches!(self.scanner.peek(), None | Some(b',' | b'}'))
            && (self.scanner.at == start || !self.definition_follows())
    }

    fn definition_follows(&self) -> bool {
        let rest = &self.scanner.bytes[self.scanner.at..];
        let length = bare_length(rest, b"=");
        length > 0 && rest[length..].trim_ascii_start().starts_with(b"=")
    }

    /// A value as a macro's definition, in which quotes of either kind are double so that references still expand.
    fn definition(&self, value: Word<'_>) -> Vec<u8> {
        if value.span().len() == value.text.len() { value.text.to_vec() } else { [b"\"", value.text, b"\""].concat() }
    }

    fn word(&mut self, stops: &[u8], expected: &str) -> Result<Word<'t>, Diagnostic> {
        self.scanner.peek();
        self.word_here(stops, expected)
    }

    fn word_here(&mut self, stops: &[u8], expected: &str) -> Result<Word<'t>, Diagnostic> {
        let (start, rest) = (self.scanner.at, &self.scanner.bytes[self.scanner.at..]);
        if let [b'"' | b'\'', ..] = rest {
            return Ok(self.scanner.quoted()?.0);
        }
        let text = &rest[..bare_length(rest, stops)];
        if text.is_empty() {
            return Err(self.scanner.unexpected(expected));
        }
        self.scanner.at += text.len();
        let word = Word::new(text, self.scanner.text, start..self.scanner.at);
        match near_miss(text) {
            Some(cause) => Err(word.error(format!("expected {expected}, found `{word}`")).help(cause)),
            None => Ok(word),
        }
    }

    /// Moves past blanks, comments and commas, and returns the byte that follows.
    fn next(&mut self) -> Option<u8> {
        while self.scanner.eat(b',') {}
        self.scanner.peek()
    }

    fn open(&mut self) -> Result<(), Diagnostic> {
        self.next();
        self.scanner.expect(b'{')
    }

    fn closes(&mut self) -> bool {
        self.next();
        self.scanner.eat(b'}')
    }

    fn skip_to_next_file(&mut self) {
        loop {
            self.scanner.skip_line();
            self.scanner.peek();
            if let [] | [b'f', b'i', b'l', b'e', b' ' | b'\t' | b'"', ..] = self.scanner.bytes[self.scanner.at..] {
                return;
            }
        }
    }
}

/// The length of the unquoted word that `bytes` starts with. Commas and braces within a macro reference belong to it.
fn bare_length(bytes: &[u8], stops: &[u8]) -> usize {
    let (mut at, mut depth) = (0, 0);
    while let Some(&byte) = bytes.get(at).filter(|byte| !byte.is_ascii_whitespace() && **byte != b'"') {
        match byte {
            _ if starts_reference(&bytes[at..]) => (at, depth) = (at + 1, depth + 1),
            b')' | b'}' if depth > 0 => depth -= 1,
            _ if depth == 0 && (b",{}".contains(&byte) || stops.contains(&byte)) => break,
            _ => {}
        }
        at += 1;
    }
    at
}
