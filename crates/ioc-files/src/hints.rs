//! Guesses at what the author of a mistake meant.

use std::cell::Cell;

/// The pairs of letters that may be compared in search of names among many: about a tenth of a second's work.
const ALLOWANCE: usize = 30_000_000;
/// What it costs to look at a candidate at all, in the same measure.
const LEAST_COST: usize = 128;

thread_local! {
    static SPENT: Cell<usize> = const { Cell::new(0) };
}

/// The candidate that `word` is most likely a slip for, if any is close. One that differs only in case wins.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    closest(word, candidates)
}

fn closest<Name: AsRef<str>>(word: &str, candidates: impl IntoIterator<Item = Name>) -> Option<Name> {
    let word = word.to_ascii_lowercase();
    let allowed = (word.len() / 3).min(3).max(usize::from(word.len() > 1));
    candidates
        .into_iter()
        .filter(|candidate| candidate.as_ref().len().abs_diff(word.len()) <= allowed && candidate.as_ref().len() <= 256)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.as_ref().to_ascii_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|(distance, candidate)| (*distance, candidate.as_ref().len() != word.len()))
        .map(|(_, candidate)| candidate)
}

/// A search that has begun is finished, so the first mistake always gets its hint.
pub(crate) fn nearest_within_allowance<Name: AsRef<str>>(
    word: &str,
    candidates: impl IntoIterator<Item = Name>,
) -> Option<Name> {
    let pay = |name: &Name| SPENT.set(SPENT.get().saturating_add(LEAST_COST + word.len() * name.as_ref().len()));
    (SPENT.get() < ALLOWANCE).then(|| closest(word, candidates.into_iter().inspect(pay)))?
}

/// Renews this thread's allowance for [`Diagnostic::suggest_among`](crate::Diagnostic::suggest_among). Call it as a new
/// task begins, such as a reload or a typed command.
pub fn renew_hints() {
    SPENT.set(0);
}

/// Names what a word processor or a locale has put in `text`, and what to write in its place.
///
/// Call it on text that has been refused: in a description, all of these are fine.
pub fn near_miss(text: &[u8]) -> Option<&'static str> {
    let odd = text.utf8_chunks().find_map(|chunk| {
        chunk
            .valid()
            .chars()
            .find_map(lookalike)
            .or_else(|| windows_1252(*chunk.invalid().first()?).and_then(lookalike))
    });
    odd.or_else(|| {
        has_decimal_comma(text).then_some("a number takes a decimal point, not a decimal comma, and no separators")
    })
}

fn lookalike(character: char) -> Option<&'static str> {
    Some(match character {
        '\u{2018}'..='\u{201F}' | '«' | '»' => "curly quotes are not quotes here; write straight ones (\")",
        '\u{A0}' | '\u{2007}' | '\u{202F}' => "there is a non-breaking space here; write an ordinary space",
        '\u{2000}'..='\u{200A}' | '\u{3000}' => "there is a Unicode space here; write an ordinary space",
        '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{AD}' => "there is an invisible Unicode character here; delete it",
        '\u{FEFF}' => "there is a byte-order mark here, after the start of the file; delete it",
        '\u{2212}' | '\u{2010}'..='\u{2015}' => "there is a Unicode minus or dash here; write a plain `-`",
        '\u{FF01}'..='\u{FF5E}' => "there is a full-width character here; write the ASCII one",
        '\0' => "there is a NUL byte here; the file is binary, or damaged UTF-16",
        _ => return None,
    })
}

/// The lookalikes of the code page that older Windows editors save in.
fn windows_1252(byte: u8) -> Option<char> {
    match byte {
        0x91..=0x94 => Some('\u{201C}'),
        0x96 | 0x97 => Some('\u{2013}'),
        0xA0 => Some('\u{A0}'),
        _ => None,
    }
}

fn has_decimal_comma(text: &[u8]) -> bool {
    text.trim_ascii().iter().all(|byte| b"0123456789+-.,eE".contains(byte))
        && text.windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']))
}
