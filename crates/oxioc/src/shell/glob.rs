//! The patterns that commands select names with.

/// Whether `name` fits `pattern`, in which `*` is any text and `?` any byte. An empty pattern fits every name.
pub(crate) fn matches(pattern: &[u8], name: &[u8]) -> bool {
    let fits = |part: &[u8], text: &[u8]| part.iter().zip(text).all(|(&want, &have)| want == b'?' || want == have);
    let mut parts = pattern.split(|&byte| byte == b'*');
    let (first, last) = (parts.next().unwrap_or_default(), parts.next_back());
    let Some(last) = last else {
        return pattern.is_empty() || first.len() == name.len() && fits(first, name);
    };
    let Some(end) = name.len().checked_sub(last.len()).filter(|&end| end >= first.len()) else { return false };
    let find = |rest: usize, part: &[u8]| {
        Some(rest + part.len() + name[rest..end].windows(part.len()).position(|text| fits(part, text))?)
    };
    fits(first, name)
        && fits(last, &name[end..])
        && parts.filter(|part| !part.is_empty()).try_fold(first.len(), find).is_some()
}

#[test]
fn stars_and_question_marks() {
    for pattern in ["", "*", "**", "abcab", "a*", "*b", "a?c*", "*c*", "ab*ab", "*a*a*", "?????"] {
        assert!(matches(pattern.as_bytes(), b"abcab"), "{pattern}");
    }
    for pattern in ["a", "abca", "*a", "b*", "abc*cab", "*c*c*", "????", "*??????"] {
        assert!(!matches(pattern.as_bytes(), b"abcab"), "{pattern}");
    }
}
