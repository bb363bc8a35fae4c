//! Text with its macros expanded, which still knows where each byte was written.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memchr_iter};

use crate::diagnostic::excerpt;
use crate::macros::{Expansion, Fault, Reference, starts_reference};
use crate::source::line_at;
use crate::{Diagnostic, Limits, Location, Macros, Source};

/// The bytes that includes and macros may still add to a file.
pub(crate) struct Budget(usize);

impl Budget {
    pub(crate) fn new() -> Self {
        Self(Limits::current().file_size)
    }

    pub(crate) fn spend(&mut self, bytes: usize) -> Result<(), Diagnostic> {
        self.0 = self.0.checked_sub(bytes).ok_or_else(|| {
            let limit = Limits::current().file_size;
            Diagnostic::error(format!("includes and macros take this file past the limit of {limit} bytes"))
        })?;
        Ok(())
    }
}

/// Some lines of a source, ready to parse. Lines are copied only if there is a macro among them.
pub(crate) struct Text {
    source: Arc<Source>,
    input: Range<usize>,
    output: Vec<u8>,
    references: Vec<Reference>,
    joined: Option<Box<Joined>>,
}

/// Where the lines came from that were joined to make a [`Text`]'s source.
struct Joined {
    source: Arc<Source>,
    /// Where each line starts: in the joined text, and in its file.
    starts: Vec<(usize, usize)>,
}

impl Joined {
    fn location(&self, span: Range<usize>) -> Location {
        let written = |at: usize| {
            let (joined, written) = self.starts[self.starts.partition_point(|&(start, _)| start <= at) - 1];
            written + (at - joined)
        };
        self.source.location(written(span.start)..if span.is_empty() { 0 } else { written(span.end - 1) + 1 })
    }
}

impl Text {
    /// A whole source as it was written.
    pub(crate) fn verbatim(source: &Arc<Source>) -> Text {
        let (output, references, joined) = Default::default();
        Text { source: source.clone(), input: 0..source.bytes().len(), output, references, joined }
    }

    /// Expands the whole lines in `input`. Only passing a limit is an error.
    pub(crate) fn expand(
        source: &Source,
        input: Range<usize>,
        macros: &Macros,
        budget: &mut Budget,
    ) -> Result<Text, Diagnostic> {
        let source = source.with_macros(macros);
        let bytes = &source.bytes()[..input.end];
        let (mut expansion, mut copied) = (Expansion::new(macros), input.start);
        for dollar in memchr_iter(b'$', &bytes[input.clone()]).map(|offset| input.start + offset) {
            if dollar >= copied && starts_reference(&bytes[dollar..]) {
                let line = line_at(bytes, dollar);
                expansion.output.extend_from_slice(&bytes[copied..line.start]);
                let expanded = expansion.line(bytes, line.clone()).and_then(|()| budget.spend(expansion.work));
                expanded.map_err(|error| error.at(source.location(dollar..line.end)))?;
                copied = line.end;
            }
        }
        if !expansion.references.is_empty() {
            expansion.output.extend_from_slice(&bytes[copied..]);
        }
        Ok(Text { source, input, output: expansion.output, references: expansion.references, joined: None })
    }

    /// As [`Text::expand`] for one line of a script, from which each backslash before a line end is first taken out.
    pub(crate) fn expand_joined(line: &Location, macros: &Macros) -> Result<Text, Diagnostic> {
        let (source, span) = (line.source(), line.span());
        if memchr(b'\n', &source.bytes()[span.clone()]).is_none() {
            return Self::expand(source, span, macros, &mut Budget::new());
        }
        let (mut bytes, mut starts, mut start) = (Vec::new(), Vec::new(), span.start);
        for part in source.bytes()[span].split_inclusive(|&byte| byte == b'\n') {
            starts.push((bytes.len(), start));
            bytes.extend(without_join(part));
            start += part.len();
        }
        let (whole, joined) = (0..bytes.len(), Joined { source: source.with_macros(macros), starts });
        let text = Self::expand(&Source::new(String::new(), None, bytes, None), whole, macros, &mut Budget::new());
        Ok(Text { joined: Some(joined.into()), ..text.map_err(|error| error.at(line.clone()))? })
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        if self.references.is_empty() { &self.source.bytes()[self.input.clone()] } else { &self.output }
    }

    /// Where a span of [`Text::bytes`] was written. Any part of a macro's value maps to the whole reference.
    pub(crate) fn location(&self, span: Range<usize>) -> Location {
        let origin = |at: usize| {
            let before = &self.references[..self.references.partition_point(|next| next.output.start <= at)];
            let start = match before.last() {
                Some(reference) if at < reference.output.end => return reference.input.clone(),
                Some(reference) => reference.input.end + (at - reference.output.end),
                None => self.input.start + at,
            };
            start..start + 1
        };
        let start = origin(span.start).start;
        let span = start..if span.is_empty() { start } else { origin(span.end - 1).end };
        self.joined.as_ref().map_or_else(|| self.source.location(span.clone()), |joined| joined.location(span.clone()))
    }

    /// The references that have no value, in order, with their spans in [`Text::bytes`].
    pub(crate) fn faults(&self) -> impl Iterator<Item = (Range<usize>, &Fault)> {
        self.references.iter().filter_map(|reference| Some((reference.output.clone(), reference.fault.as_deref()?)))
    }

    pub(crate) fn explain(&self, span: Range<usize>, fault: &Fault) -> Diagnostic {
        fault.explain(&self.source.macros.clone().unwrap_or_default()).at(self.location(span))
    }

    /// The word that was scanned at `span`.
    pub(crate) fn word(&self, span: Range<usize>) -> Word<'_> {
        let ([b'"', text @ .., b'"'] | text) = &self.bytes()[span.clone()];
        Word::new(text, self, span)
    }
}

/// A line without the backslash and line end that join it to the next.
pub(crate) fn without_join(line: &[u8]) -> &[u8] {
    line.strip_suffix(b"\\\n").or(line.strip_suffix(b"\\\r\n")).unwrap_or(line)
}

/// A name or a value in a file. It displays as its text, shortened if that is very long.
#[derive(Clone, Copy)]
pub struct Word<'a> {
    /// The text, with macros expanded and quotes removed. In the value of a field or an info tag, escapes are
    /// translated too; a name keeps its backslashes, as it does in Base.
    pub text: &'a [u8],
    origin: &'a Text,
    start: usize,
    end: usize,
}

impl<'a> Word<'a> {
    pub(crate) fn new(text: &'a [u8], origin: &'a Text, span: Range<usize>) -> Self {
        Word { text, origin, start: span.start, end: span.end }
    }

    /// Where the word was written, quotes included.
    pub fn location(&self) -> Location {
        self.origin.location(self.span())
    }

    /// Where the byte at `offset` in the text of a quoted value was written.
    pub fn location_of(&self, offset: usize) -> Location {
        let written = &self.origin.bytes()[..self.end];
        let next = |at: usize| match written.get(at..) {
            Some([b'\\', b'x', ..]) => at + 4,
            Some([b'\\', ..]) => at + 2,
            _ => at + 1,
        };
        let first = self.start + usize::from(matches!(written.get(self.start), Some(b'"' | b'\'')));
        let at = (0..offset).fold(first, |at, _| next(at)).min(self.end);
        self.origin.location(at..next(at).min(self.end))
    }

    pub(crate) fn span(&self) -> Range<usize> {
        self.start..self.end
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.location())
    }
}

impl fmt::Display for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&excerpt(self.text))
    }
}

impl fmt::Debug for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.text.escape_ascii())
    }
}

/// A [`Word`] that owns its text, and so outlives the reading of its file. It displays as a word does.
#[derive(Clone, Debug)]
pub struct Token {
    /// The text, with macros expanded and quotes removed.
    pub text: Vec<u8>,
    /// Where it was written, quotes included.
    pub location: Location,
}

impl Token {
    /// An error that points here.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.location.clone())
    }

    /// A warning that points here.
    pub fn warning(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(message).at(self.location.clone())
    }
}

impl From<Word<'_>> for Token {
    fn from(word: Word<'_>) -> Token {
        Token { text: word.text.to_vec(), location: word.location() }
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&excerpt(&self.text))
    }
}
