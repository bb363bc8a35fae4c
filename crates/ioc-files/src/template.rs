//! The `include` and `substitute` lines of templates, which change the macros of the lines after them.

use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memmem};

use crate::diagnostic::excerpt;
use crate::text::Budget;
use crate::{Diagnostic, Location, SearchPath, Source};

/// What opening a file costs in a [`Budget`] beyond its size, so that small files cannot multiply without end.
const COST_OF_OPENING: usize = 4096;

/// A run of whole lines.
pub(crate) enum Piece<'s> {
    Lines,
    Include,
    Substitute(&'s [u8]),
}

/// Cuts a file at each line that holds only `include "..."` or `substitute "..."`.
pub(crate) fn pieces(bytes: &[u8]) -> Vec<(Range<usize>, Piece<'_>)> {
    let find = |keyword: &'static str| {
        memmem::find_iter(bytes, keyword).filter_map(move |at| directive(bytes, at..at + keyword.len()))
    };
    let mut directives: Vec<_> = find("include").map(|(line, _)| (line, Piece::Include)).collect();
    directives.extend(find("substitute").map(|(line, definitions)| (line, Piece::Substitute(definitions))));
    directives.sort_by_key(|(line, _)| line.start);

    let (mut pieces, mut start) = (Vec::new(), 0);
    for (line, directive) in directives {
        pieces.push((start..line.start, Piece::Lines));
        start = line.end;
        pieces.push((line, directive));
    }
    pieces.push((start..bytes.len(), Piece::Lines));
    pieces
}

/// The line around `keyword` and the text between its quotes, if it holds nothing else.
fn directive(bytes: &[u8], keyword: Range<usize>) -> Option<(Range<usize>, &[u8])> {
    let start = bytes[..keyword.start].iter().rposition(|byte| !b" \t".contains(byte)).map_or(0, |last| last + 1);
    if start > 0 && bytes[start - 1] != b'\n' {
        return None;
    }
    let end = memchr(b'\n', &bytes[start..]).map_or(bytes.len(), |length| start + length + 1);
    let argument = bytes[keyword.end..end].trim_ascii().strip_prefix(b"\"")?.strip_suffix(b"\"")?;
    let one_string = memchr::memchr_iter(b'"', argument).all(|at| argument[..at].ends_with(b"\\"));
    one_string.then_some((start..end, argument))
}

/// Opens the file that an `include` at `from` names, unless it is among the files that led there.
pub(crate) fn open_include(name: &[u8], from: Location, path: &SearchPath) -> Result<Arc<Source>, Diagnostic> {
    let source = path.open(name, Some(from.clone()))?;
    if source.path().is_some() && from.chain().any(|outer| outer.source().path() == source.path()) {
        return Err(Diagnostic::error(format!("`{}` includes itself", excerpt(name))).at(from));
    }
    Ok(source)
}

impl Budget {
    /// Pays for one include, found or not.
    pub(crate) fn include(&mut self, opened: Option<&Arc<Source>>, from: Location) -> Result<(), Diagnostic> {
        self.spend(COST_OF_OPENING + opened.map_or(0, |source| source.bytes().len())).map_err(|error| error.at(from))
    }
}
