//! Guesses at what the author of a mistake meant.

/// The candidate that `word` is most likely a slip for, if any is close. One that differs only in case wins.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_ascii_lowercase();
    let allowed = (word.len() / 3).min(3).max(usize::from(word.len() > 1));
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= allowed && candidate.len() <= 256)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_ascii_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, candidate)| (distance, candidate.len() != word.len()))
        .map(|(_, candidate)| candidate)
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
