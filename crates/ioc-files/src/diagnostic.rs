//! Reports of faults, for people and for programs.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::{Value, json};

use crate::Location;
use crate::hints::{nearest, nearest_within_allowance};

/// The most characters of a line shown before, within and after the marked text.
const CONTEXT: usize = 80;
/// A longer line is not expanded again for each of its faults.
const LONGEST_EXPANDED: usize = 4096;

/// Whether a fault stops a load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The input cannot be used as it is.
    Error,
    /// The input is legal, but likely wrong.
    Warning,
}

/// A fault in a file. It displays over several lines, as a compiler's message does, with no last newline.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether it stops the load.
    pub severity: Severity,
    /// The cause.
    pub message: String,
    /// The text at fault.
    pub location: Option<Location>,
    /// What to do about it.
    pub help: Option<String>,
}

impl Diagnostic {
    /// An error with this cause.
    pub fn error(message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, message: message.into(), location: None, help: None }
    }

    /// A warning with this cause.
    pub fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(message) }
    }

    /// Points at the text at fault.
    #[must_use]
    pub fn at(self, location: Location) -> Self {
        self.at_some(Some(location))
    }

    pub(crate) fn at_some(self, location: Option<Location>) -> Self {
        Self { location, ..self }
    }

    /// Adds advice.
    #[must_use]
    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Advises the nearest of `candidates`, if one is close to `word`.
    #[must_use]
    pub fn suggest<'a>(self, word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        self.advise(word, nearest(word, candidates))
    }

    /// As [`Diagnostic::suggest`], for candidates that files define and so may be many. They are gone through only
    /// while this thread's [allowance](crate::renew_hints) lasts, or many mistakes among many names would take for ever.
    #[must_use]
    pub fn suggest_among<Name: AsRef<str>>(self, word: &str, candidates: impl IntoIterator<Item = Name>) -> Self {
        self.advise(word, nearest_within_allowance(word, candidates).as_ref().map(Name::as_ref))
    }

    fn advise(self, word: &str, nearest: Option<&str>) -> Self {
        match nearest {
            Some(name) if name.eq_ignore_ascii_case(word) => self.help(format!("case matters: write `{name}`")),
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    /// Whether this is an error and not a warning.
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// An object with `severity`, `message` and `help`. With a location it also has `file`, `path`, `line`, `column`,
    /// `text`, `macros`, `expanded` (the line, if macros changed it) and `chain` (the places that led here).
    pub fn to_json(&self) -> Value {
        let place = |location: &Location| {
            let source = location.source();
            json!({
                "file": source.name(),
                "path": source.path().map(|path| path.to_string_lossy()),
                "line": location.line(),
                "column": location.column(),
                "text": excerpt(&source.bytes()[location.span()]),
                "macros": macros(location),
            })
        };
        let mut report = self.location.as_ref().map_or_else(|| json!({}), place);
        report["severity"] = json!(if self.is_error() { "error" } else { "warning" });
        report["message"] = json!(self.message);
        report["help"] = json!(self.help);
        if let Some(location) = &self.location {
            report["expanded"] = json!(expanded_line(location));
            report["chain"] = location.chain().skip(1).map(place).collect();
        }
        report
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(printable(&self.message)));
        let mut notes = Vec::new();
        if let Some(location) = &self.location {
            let (line, name) = (location.line(), printable(location.source().name()));
            let [before, marked, after] = split_line(location).map(|part| visible(&part));
            let caret = AnnotationKind::Primary.span(before.len()..before.len() + marked.len());
            // The renderer counts the column itself, which it cannot once the start of the line is cut off.
            let is_whole = before.chars().count() + 1 == location.column();
            let snippet = Snippet::source(before + &marked + &after).line_start(line).annotation(caret);
            group = match is_whole {
                true => group.element(snippet.path(name)),
                false => group.element(Origin::path(name).line(line).char_column(location.column())).element(snippet),
            };

            notes.extend(expanded_line(location).map(|line| format!("expands to: {line}")));
            notes.extend(macros(location).map(|macros| format!("with macros {macros}")));
            notes.extend(location.chain().skip(1).map(|from| {
                format!("loaded from {from}: {}", excerpt(from.source().bytes()[from.line_span()].trim_ascii()))
            }));
        }
        let group = group
            .elements(self.help.iter().map(|help| Level::HELP.message(printable(help))))
            .elements(notes.iter().map(|note| Level::NOTE.message(printable(note))));
        f.write_str(&Renderer::plain().term_width(8 * CONTEXT).render(&[group]))
    }
}

impl std::error::Error for Diagnostic {}

/// The first line of a location: the text before it, its own, and the text after it.
fn split_line(location: &Location) -> [String; 3] {
    let (bytes, span) = (location.source().bytes(), location.span());
    let line = location.line_span();
    let (start, end) = (span.start.min(line.end), span.end.min(line.end));
    let mut before =
        String::from_utf8_lossy(&bytes[line.start.max(start.saturating_sub(4 * CONTEXT + 8))..start]).into_owned();
    if let Some((cut, _)) = before.char_indices().nth_back(CONTEXT) {
        before.replace_range(..cut, "...");
    }
    [before, shorten(&bytes[start..end], CONTEXT), shorten(&bytes[end..line.end], CONTEXT)]
}

fn expanded_line(location: &Location) -> Option<String> {
    let source = location.source();
    let line = Some(&source.bytes()[location.line_span()]).filter(|line| line.len() <= LONGEST_EXPANDED)?.trim_ascii();
    let expanded = source.macros.as_ref()?.expand_leniently(line).ok()?;
    (expanded != line).then(|| excerpt(&expanded))
}

fn macros(location: &Location) -> Option<String> {
    let definitions = location.source().macros.as_ref()?.listed(CONTEXT, 8 * CONTEXT + 8);
    (!definitions.is_empty()).then(|| excerpt(&definitions))
}

/// A file's text, made short enough to quote in a message.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    shorten(bytes, 2 * CONTEXT)
}

fn shorten(bytes: &[u8], characters: usize) -> String {
    let mut text = String::from_utf8_lossy(&bytes[..bytes.len().min(4 * characters + 4)]).into_owned();
    if let Some((cut, _)) = text.char_indices().nth(characters) {
        text.replace_range(cut.., "...");
    }
    text
}

/// Keeps a file's control characters from reaching the terminal.
fn printable(text: &str) -> String {
    String::from_utf8_lossy(&errlog::printable(text.replace('\t', " ").as_bytes())).into_owned()
}

/// As [`printable`] for a line of a file, in which each character must keep its column.
fn visible(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\t', "\u{FFFD}")
}
