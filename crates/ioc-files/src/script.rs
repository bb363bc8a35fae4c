//! The lines of a start-up script or the shell, by the rules of Base's iocsh. Nothing is run here.
//!
//! ```
//! use ioc_files::{Macros, Source, script};
//!
//! let source = Source::from_bytes("st.cmd", "dbLoadRecords(\"tank.db\", \"P=$(P)\") > log\n", None);
//! for line in script::joined_lines(&source) {
//!     let command = line.parse(&Macros::parse(b"P=tank:"))?;
//!     assert_eq!(command.words[2].text, b"P=tank:");
//!     assert_eq!(command.redirects[0].file.text, b"log");
//! }
//! # Ok::<(), ioc_files::Diagnostic>(())
//! ```

use std::ops::Range;
use std::sync::Arc;

use crate::macros::Quote;
use crate::text::{Text, without_join};
use crate::{Diagnostic, Location, Macros, Source, Token, near_miss};

/// The lines of a script, where one that ends in a backslash goes on in the next, even within quotes or a comment.
///
/// Each is parsed when its turn comes, since the ones before it may set its macros.
pub fn joined_lines(source: &Arc<Source>) -> impl Iterator<Item = Line> {
    let (bytes, mut spans) = (source.bytes(), crate::source::lines(source.bytes()));
    std::iter::from_fn(move || {
        let first = spans.next()?;
        let mut last = first.clone();
        while bytes[last.clone()].ends_with(b"\\") && last.end < bytes.len() {
            last = spans.next().unwrap_or(bytes.len()..bytes.len());
        }
        Some(Line(source.location(first.start..last.end)))
    })
}

/// The lines of a file in which a backslash joins nothing.
pub fn lines(source: &Arc<Source>) -> impl Iterator<Item = Line> {
    crate::source::lines(source.bytes()).map(|span| Line(source.location(span)))
}

/// A line as it was written.
#[derive(Clone, Debug)]
pub struct Line(Location);

/// What a line asks for. A blank line or a comment has no words, nor has `< file`, which runs another script.
#[derive(Clone, Debug, Default)]
pub struct Command {
    /// What Base prints as it runs a script: the expanded line, unless it is empty or a `#-` comment.
    pub echo: Option<Vec<u8>>,
    /// The command's name, then its arguments. As in Base, a `#` after the name is a word like any other, and a
    /// backslash escapes only outside quotes.
    pub words: Vec<Token>,
    /// Its redirections, in order.
    pub redirects: Vec<Redirect>,
    /// Says that a lookalike, such as a curly quote, was taken as part of a word.
    pub warning: Option<Diagnostic>,
}

/// `< file`, `> file`, `>> file`, `2> file` and the like.
#[derive(Clone, Debug)]
pub struct Redirect {
    /// 0 for input, 1 for output, 2 for errors. Base accepts up to 9.
    pub descriptor: u8,
    /// Whether it is `>>`.
    pub append: bool,
    /// The file's name.
    pub file: Token,
}

impl Line {
    /// The whole line.
    pub fn location(&self) -> &Location {
        &self.0
    }

    /// The text, not expanded and without its line end.
    pub fn text(&self) -> &[u8] {
        &self.0.source().bytes()[self.0.span()]
    }

    /// Expands the line and splits it into words, at blanks, commas and parentheses.
    pub fn parse(&self, macros: &Macros) -> Result<Command, Diagnostic> {
        let is_comment = |line: &[u8]| line.trim_ascii_start().starts_with(b"#");
        let echoing = |line: &[u8]| {
            let silent = line.is_empty() || line.trim_ascii_start().starts_with(b"#-");
            Command { echo: (!silent).then(|| line.to_vec()), ..Command::default() }
        };
        if is_comment(self.text()) {
            return Ok(Command { warning: self.swallowed_line(), ..echoing(&without_joins(self.text())) });
        }
        let text = Text::expand_joined(&self.0, macros)?;
        let mut command = echoing(text.bytes());
        if !is_comment(text.bytes()) {
            if let Some((span, fault)) = text.faults().next() {
                return Err(text.explain(span, fault));
            }
            split(&text, &mut command)?;
        }
        Ok(command)
    }

    /// A warning if a comment's last backslash turns a command after it into more of the comment.
    fn swallowed_line(&self) -> Option<Diagnostic> {
        let lines: Vec<_> = self.text().split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).collect();
        // The rest of a long command that one `#` has switched off seldom starts with a letter.
        let is_command = |line: &&[u8]| line.first().is_some_and(u8::is_ascii_alphabetic);
        let warning = Diagnostic::warning("this comment ends in a backslash, so the next line is part of it");
        lines[1..].iter().any(is_command).then(|| warning.at(self.0.clone()))
    }
}

fn without_joins(text: &[u8]) -> Vec<u8> {
    text.split_inclusive(|&byte| byte == b'\n').flat_map(without_join).copied().collect()
}

/// Translates the C escapes in a word, as `echo` does. There are no octal ones, and `\0` ends the text.
pub fn unescape(text: &[u8]) -> Vec<u8> {
    db_value::unescape(text).into_iter().take_while(|&byte| byte != 0).collect()
}

fn split(text: &Text, command: &mut Command) -> Result<(), Diagnostic> {
    let (bytes, mut at, mut in_comment) = (text.bytes(), 0, false);
    let mut pending: Option<(Range<usize>, u8, bool)> = None;
    let no_file = |span| Diagnostic::error("this redirection has no file name").at(text.location(span));
    while at < bytes.len() {
        if is_separator(bytes[at]) {
            at += 1;
        } else if let Some((length, descriptor, append)) = redirection(&bytes[at..]) {
            if let Some((span, ..)) = pending.replace((at..at + length, descriptor, append)) {
                return Err(no_file(span));
            }
            at += length;
        } else {
            let (word, end) = word(text, at)?;
            let unquoted = bytes[at..end].split(|byte| b"\"'".contains(byte)).next().unwrap_or_default();
            if let Some(cause) = near_miss(unquoted).filter(|_| command.warning.is_none() && !in_comment) {
                command.warning = Some(Diagnostic::warning(cause).at(word.location.clone()));
            }
            in_comment |= bytes[at] == b'#';
            match pending.take() {
                Some((_, descriptor, append)) => command.redirects.push(Redirect { descriptor, append, file: word }),
                None => command.words.push(word),
            }
            at = end;
        }
    }
    pending.map_or(Ok(()), |(span, ..)| Err(no_file(span)))
}

/// The word that starts at `start`, and where it ends.
fn word(text: &Text, start: usize) -> Result<(Token, usize), Diagnostic> {
    let (bytes, mut at) = (text.bytes(), start);
    let (mut word, mut quote) = (Vec::new(), Quote::default());
    let refuse = |cause: &str| {
        let help = near_miss(&bytes[start..]).map(str::to_owned);
        Diagnostic { help, ..Diagnostic::error(cause).at(text.location(start..bytes.len())) }
    };
    while let Some(&byte) = bytes.get(at) {
        if quote.0.is_none() && (is_separator(byte) || redirection(&bytes[at..]).is_some()) {
            break;
        } else if quote.0.is_none() && byte == b'\\' {
            at += 1;
            word.push(*bytes.get(at).ok_or_else(|| refuse("a line cannot end in a backslash"))?);
        } else if !quote.toggles(byte) {
            word.push(byte);
        }
        at += 1;
    }
    if quote.0.is_some() {
        return Err(refuse("this string has no closing quote"));
    }
    Ok((Token { text: word, location: text.location(start..at) }, at))
}

fn is_separator(byte: u8) -> bool {
    byte.is_ascii_whitespace() || b"(),".contains(&byte)
}

/// The length, descriptor and appending of the operator that `bytes` starts with.
fn redirection(bytes: &[u8]) -> Option<(usize, u8, bool)> {
    let (length, descriptor) = match bytes {
        [b'<', ..] => return Some((1, 0, false)),
        [b'>', ..] => (1, 1),
        [digit @ b'1'..=b'9', b'>', ..] => (2, digit - b'0'),
        _ => return None,
    };
    let append = bytes.get(length) == Some(&b'>');
    Some((length + usize::from(append), descriptor, append))
}
