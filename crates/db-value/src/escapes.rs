//! C's escapes, in which text stands for any bytes.

use std::io::Write;

const LETTERS: &[u8] = b"abfnrtv0\\'\"";
const BYTES: &[u8] = b"\x07\x08\x0C\n\r\t\x0B\0\\'\"";

/// The byte that a backslash and this letter stand for.
pub fn escaped(letter: u8) -> u8 {
    LETTERS.iter().position(|&known| known == letter).map_or(letter, |index| BYTES[index])
}

/// The bytes that a text stands for. As in Base, there are no octal escapes.
pub fn unescape(mut text: &[u8]) -> Vec<u8> {
    let (mut bytes, digit) = (Vec::new(), |byte: &u8| char::from(*byte).to_digit(16).map(|value| value as u8));
    loop {
        let (byte, length) = match text {
            [] | [b'\\'] => return bytes,
            [b'\\', b'x', rest @ ..] => {
                let digits = rest.iter().take(2).map_while(digit);
                (digits.clone().reduce(|high, low| high * 16 + low), 2 + digits.count())
            }
            [b'\\', letter, ..] => (Some(escaped(*letter)), 2),
            [byte, ..] => (Some(*byte), 1),
        };
        bytes.extend(byte);
        text = &text[length..];
    }
}

/// Printable ASCII that stands for these bytes.
pub fn escape(bytes: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    for &byte in bytes {
        match BYTES.iter().position(|&known| known == byte) {
            Some(index) => text.extend([b'\\', LETTERS[index]]),
            None if matches!(byte, b' '..=b'~') => text.push(byte),
            None => _ = write!(text, "\\x{byte:02x}"),
        }
    }
    text
}
