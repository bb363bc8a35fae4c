//! The words, punctuation and comments that databases, substitutions files and access rules have in common.

use std::ops::Range;

use memchr::memchr;

use crate::diagnostic::excerpt;
use crate::macros::Fault;
use crate::text::Text;
use crate::{Diagnostic, Word, near_miss};

/// A set of bytes.
pub(crate) struct Class([bool; 256]);

impl Class {
    /// The ASCII letters and digits, and `others`.
    pub(crate) const fn alphanumeric_and(others: &[u8]) -> Class {
        let (mut members, mut index) = ([false; 256], 0);
        while index < 128 {
            members[index] = (index as u8).is_ascii_alphanumeric();
            index += 1;
        }
        index = 0;
        while index < others.len() {
            members[others[index] as usize] = true;
            index += 1;
        }
        Class(members)
    }

    /// The length of the run of members that `bytes` starts with.
    #[inline]
    pub(crate) fn run(&self, bytes: &[u8]) -> usize {
        bytes.iter().position(|&byte| !self.0[usize::from(byte)]).unwrap_or(bytes.len())
    }
}

/// What a name may hold without quotes.
pub(crate) static NAME: Class = Class::alphanumeric_and(b"_-+:.[]<>;");

/// A position in a [`Text`].
pub(crate) struct Scanner<'t> {
    pub(crate) text: &'t Text,
    pub(crate) bytes: &'t [u8],
    pub(crate) at: usize,
    /// The references without a value that lie ahead, the nearest last.
    ahead: Vec<(Range<usize>, &'t Fault)>,
    /// The references without a value that were part of a word. Those in comments never get here.
    pub(crate) faults: Vec<(Range<usize>, &'t Fault)>,
}

impl<'t> Scanner<'t> {
    pub(crate) fn new(text: &'t Text) -> Self {
        let mut ahead: Vec<_> = text.faults().collect();
        ahead.reverse();
        Self { text, bytes: text.bytes(), at: 0, ahead, faults: Vec::new() }
    }

    /// Moves past blanks and comments, and returns the byte that follows.
    #[inline]
    pub(crate) fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.bytes.get(self.at)? {
                b' ' | b'\t' | b'\r' | b'\n' => self.at += 1,
                b'#' => self.skip_line(),
                byte => return Some(byte),
            }
        }
    }

    pub(crate) fn skip_line(&mut self) {
        self.at = memchr(b'\n', &self.bytes[self.at..]).map_or(self.bytes.len(), |length| self.at + length);
    }

    #[inline]
    pub(crate) fn eat(&mut self, byte: u8) -> bool {
        let found = self.bytes.get(self.at) == Some(&byte) || self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline]
    pub(crate) fn expect(&mut self, byte: u8) -> Result<(), Diagnostic> {
        if self.eat(byte) { Ok(()) } else { Err(self.missing(byte)) }
    }

    /// A name, in double quotes or bare.
    #[inline(always)]
    pub(crate) fn name(&mut self) -> Result<Word<'t>, Diagnostic> {
        if self.peek() == Some(b'"') { Ok(self.quoted()?.0) } else { self.bare(&NAME, "a name") }
    }

    /// `N` names in parentheses.
    #[inline]
    pub(crate) fn arguments<const N: usize>(&mut self) -> Result<[Word<'t>; N], Diagnostic> {
        self.expect(b'(')?;
        let mut names = [self.name()?; N];
        for name in &mut names[1..] {
            self.expect(b',')?;
            *name = self.name()?;
        }
        self.expect(b')')?;
        Ok(names)
    }

    /// The run of bytes of this class that starts here.
    #[inline(always)]
    pub(crate) fn bare(&mut self, class: &Class, expected: &str) -> Result<Word<'t>, Diagnostic> {
        let start = self.at;
        self.at += class.run(&self.bytes[start..]);
        if !self.ahead.is_empty() {
            self.extend_over_faults(start, class);
        }
        if self.at == start {
            return Err(self.unexpected(expected));
        }
        Ok(Word::new(&self.bytes[start..self.at], self.text, start..self.at))
    }

    /// The string whose opening quote is here, and whether it is free of backslashes and control characters.
    #[inline(always)]
    pub(crate) fn quoted(&mut self) -> Result<(Word<'t>, bool), Diagnostic> {
        let (start, quote, mut plain) = (self.at, self.bytes[self.at], true);
        let mut end = start + 1;
        let closed = loop {
            match self.bytes.get(end) {
                Some(&byte) if byte == quote => break true,
                None | Some(b'\n') => break false,
                Some(b'\\') => {
                    plain = false;
                    end += usize::from(!matches!(self.bytes.get(end + 1), None | Some(b'\n')));
                }
                Some(..b' ') => plain = false,
                Some(_) => {}
            }
            end += 1;
        };
        self.at = end + usize::from(closed);
        if !self.ahead.is_empty() {
            self.note_faults(start, end);
        }
        if !closed {
            return Err(self.error(start..end, "this string has no closing quote on its line"));
        }
        Ok((Word::new(&self.bytes[start + 1..end], self.text, start..self.at), plain))
    }

    /// Takes note of the references without a value that start in `start..=end`.
    fn note_faults(&mut self, start: usize, end: usize) {
        while let Some(fault) = self.ahead.pop_if(|(span, _)| span.start <= end) {
            if fault.0.start >= start {
                self.faults.push(fault);
            }
        }
    }

    /// Makes an unexpanded `$(NAME)` part of a bare word, so that the macro is blamed and not its `$`.
    fn extend_over_faults(&mut self, start: usize, class: &Class) {
        loop {
            self.note_faults(start, self.at);
            match self.faults.last() {
                Some((span, _)) if span.start >= start && span.end > self.at => {
                    self.at = span.end + class.run(&self.bytes[span.end..]);
                }
                _ => return,
            }
        }
    }

    /// An error at `span`, which names any lookalike character there.
    #[cold]
    pub(crate) fn error(&self, span: Range<usize>, message: impl Into<String>) -> Diagnostic {
        let help = near_miss(&self.bytes[span.clone()]).map(str::to_owned);
        Diagnostic { help, ..Diagnostic::error(message).at(self.text.location(span)) }
    }

    #[cold]
    fn missing(&mut self, byte: u8) -> Diagnostic {
        self.unexpected(&format!("`{}`", char::from(byte)))
    }

    /// The error for finding what is here in place of `expected`.
    #[cold]
    pub(crate) fn unexpected(&mut self, expected: &str) -> Diagnostic {
        self.note_faults(self.at, self.at);
        let rest = &self.bytes[self.at..];
        let end_of_last = self.bytes[..self.at].trim_ascii_end().len();
        let Some(chunk) = rest[..rest.len().min(4)].utf8_chunks().next() else {
            return self.error(end_of_last..end_of_last, format!("expected {expected}, but the text ends"));
        };
        let found = &rest[..NAME.run(rest).max(chunk.valid().chars().next().map_or(1, char::len_utf8))];
        let shown = if found[0].is_ascii_control() { found.escape_ascii().to_string() } else { excerpt(found) };
        self.error(self.at..self.at + found.len(), format!("expected {expected}, found `{shown}`"))
    }

    /// After an error, moves on from the first word of the statement at `start` to the next `}` of the enclosing
    /// block, or to the next word that `resumes` accepts with the byte after it.
    pub(crate) fn recover(&mut self, start: usize, resumes: impl Fn(&[u8], u8) -> bool) {
        let (failed_at, mut depth) = (self.at, 0_usize);
        self.at = start;
        while let Some(byte) = self.peek() {
            let (here, length) = (self.at, NAME.run(&self.bytes[self.at..]));
            let new = here > start && here >= failed_at;
            match byte {
                b'"' => {
                    self.skip_string();
                    continue;
                }
                b'{' => depth += 1,
                b'}' if depth == 0 && new => return,
                b'}' => depth = depth.saturating_sub(1),
                _ if length > 0 && here > start => {
                    // A word that was taken for an argument may be the next statement, after a line left unfinished.
                    let next = self.bytes[here + length..].trim_ascii_start().first();
                    if here + length >= failed_at
                        && next.is_some_and(|&next| resumes(&self.bytes[here..][..length], next))
                    {
                        return;
                    }
                }
                _ => {}
            }
            self.at += length.max(1);
        }
    }

    fn skip_string(&mut self) {
        let noted = self.faults.len();
        _ = self.quoted();
        self.faults.truncate(noted);
    }
}
