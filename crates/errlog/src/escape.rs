//! Text from clients and files must not move the cursor, or pass for another line of the log.

use std::borrow::Cow;

/// The text with its control characters written as C escapes. Other bytes are kept, whether or not they are UTF-8.
pub fn printable(text: &[u8]) -> Cow<'_, [u8]> {
    escape(text, b"")
}

/// As [`printable`], for text that is laid out with line ends and tabs.
pub fn printable_lines(text: &[u8]) -> Cow<'_, [u8]> {
    escape(text, b"\n\t")
}

fn escape<'a>(text: &'a [u8], kept: &[u8]) -> Cow<'a, [u8]> {
    let is_control = |at: usize| match text[at] {
        // The controls from U+0080 to U+009F take two bytes.
        0xC2 => matches!(text.get(at + 1), Some(0x80..=0x9F)),
        0x80..=0x9F => text[..at].ends_with(&[0xC2]),
        byte => byte.is_ascii_control() && !kept.contains(&byte),
    };
    if !(0..text.len()).any(is_control) {
        return text.into();
    }
    let mut shown = Vec::with_capacity(text.len());
    for (at, &byte) in text.iter().enumerate() {
        if is_control(at) { shown.extend(byte.escape_ascii()) } else { shown.push(byte) }
    }
    shown.into()
}

#[test]
fn only_control_characters_change() {
    let text = "a\n\t\x1b[2J\x7f\u{9b} \\ \"°ě\"".as_bytes();
    assert_eq!(*printable(text), *r#"a\n\t\x1b[2J\x7f\xc2\x9b \ "°ě""#.as_bytes());
    assert_eq!(*printable_lines(b"a\n\t\r\xb0"), *b"a\n\t\\r\xb0");
}
