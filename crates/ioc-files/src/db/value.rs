//! The value of a field or an info tag: a string, a bare word, or relaxed JSON.

use crate::macros::starts_reference;
use crate::scanner::{Class, Scanner};
use crate::{Diagnostic, Limits, Word, near_miss};

/// What a value may hold without quotes.
static BARE: Class = Class::alphanumeric_and(b"_-+.");

/// Reads a value and the `)` after it. Text that differs from what was written is built in `buffer`.
#[inline(always)]
pub(super) fn read<'a, 't: 'a>(scanner: &mut Scanner<'t>, buffer: &'a mut Vec<u8>) -> Result<Word<'a>, Diagnostic> {
    let first = scanner.peek();
    let start = scanner.at;
    let value = match first {
        Some(b'"') => match scanner.quoted()? {
            (string, true) => string,
            (string, false) => unescape(string, scanner, buffer)?,
        },
        Some(b'\'') => {
            let (string, _) = scanner.quoted()?;
            if (0..string.text.len()).any(|at| starts_reference(&string.text[at..])) {
                return Err(string.error("macros are not expanded in single quotes").help("use double quotes"));
            }
            unescape(string, scanner, buffer)?
        }
        Some(b'{' | b'[') => {
            buffer.clear();
            json(scanner, buffer, 0)?;
            Word::new(buffer, scanner.text, start..scanner.at)
        }
        _ => scanner.bare(&BARE, "a value")?,
    };
    if scanner.eat(b')') { Ok(value) } else { Err(runs_on(scanner, value)) }
}

/// The error for a value that is not followed by `)`.
#[cold]
fn runs_on(scanner: &mut Scanner<'_>, value: Word<'_>) -> Diagnostic {
    let span = value.span();
    if scanner.bytes[span.end..scanner.at].contains(&b'\n') {
        return scanner.error(span.end..span.end, "expected `)` after the value");
    }
    let error = scanner.unexpected("`)`");
    let written = scanner.bytes[span.start..].split(|byte| b")\n".contains(byte)).next().unwrap_or_default();
    match near_miss(written) {
        _ if error.help.is_some() => error,
        Some(cause) => error.help(cause),
        None if BARE.run(written) > 0 => error.help("a value needs quotes unless it is all letters, digits and `_+-.`"),
        None if written.starts_with(b"\"") => error.help("a quote within a string is written `\\\"`"),
        None => error,
    }
}

/// Translates C escapes. As in Base, the value ends at a `\0`.
fn unescape<'a>(string: Word<'a>, scanner: &Scanner<'a>, buffer: &'a mut Vec<u8>) -> Result<Word<'a>, Diagnostic> {
    buffer.clear();
    let mut rest = string.text;
    while !rest.is_empty() {
        let at = string.span().end - 1 - rest.len();
        let refuse = |length: usize, cause: &str| Err(scanner.error(at..at + length, cause));
        let hex =
            |digits: &[u8]| digits.iter().try_fold(0, |sum, &digit| Some(sum * 16 + char::from(digit).to_digit(16)?));
        let (byte, length) = match *rest {
            [b'\\', b'x', high, low, ..] if let Some(code) = hex(&[high, low]) => (code as u8, 4),
            [b'\\', b'x', ..] => return refuse(2, "`\\x` needs two hexadecimal digits"),
            [b'\\', b'u', ..] if rest.get(2..6).and_then(hex).is_none() => {
                return refuse(2, "`\\u` needs four hexadecimal digits; a backslash is written `\\\\`");
            }
            [b'\\', b'1'..=b'9', ..] => {
                return refuse(2, "there are no octal escapes; write `\\x` and two hexadecimal digits");
            }
            [b'\\', letter, ..] => (db_value::escaped(letter), 2),
            [byte @ (b'\t' | b' '..), ..] => (byte, 1),
            _ => return refuse(1, "a control character in a string must be written as an escape"),
        };
        buffer.push(byte);
        rest = &rest[length..];
    }
    let text = buffer.split(|&byte| byte == 0).next().unwrap_or_default();
    Ok(Word::new(text, scanner.text, string.span()))
}

/// Appends a JSON value without its blanks and comments, and with quotes around its bare strings.
fn json(scanner: &mut Scanner<'_>, output: &mut Vec<u8>, depth: usize) -> Result<(), Diagnostic> {
    let (open, close) = match scanner.peek() {
        Some(b'{') => (b'{', b'}'),
        Some(b'[') => (b'[', b']'),
        _ => return scalar(scanner, output, "a JSON value", is_literal),
    };
    let limit = Limits::current().json_depth;
    if depth >= limit {
        return Err(
            scanner.error(scanner.at..scanner.at + 1, format!("JSON is nested deeper than the limit of {limit}"))
        );
    }
    scanner.at += 1;
    output.push(open);
    while !scanner.eat(close) {
        if open == b'{' {
            scalar(scanner, output, "a JSON key", |key| !key.iter().any(|byte| b"+-.".contains(byte)))?;
            scanner.expect(b':')?;
            output.push(b':');
        }
        json(scanner, output, depth + 1)?;
        if scanner.eat(b',') {
            output.push(b',');
        } else if scanner.peek() != Some(close) {
            return Err(scanner.unexpected(&format!("`,` or `{}`", char::from(close))));
        }
    }
    // An array keeps its last comma, which tells the constant `[1,]` from a record named `[1]`.
    output.pop_if(|last| *last == b',' && open == b'{');
    output.push(close);
    Ok(())
}

fn scalar(
    scanner: &mut Scanner<'_>,
    output: &mut Vec<u8>,
    expected: &str,
    stays_bare: fn(&[u8]) -> bool,
) -> Result<(), Diagnostic> {
    if matches!(scanner.peek(), Some(b'"' | b'\'')) {
        let (string, plain) = scanner.quoted()?;
        if !plain {
            // The escapes are checked here, and translated by whoever parses the JSON.
            unescape(string, scanner, &mut Vec::new())?;
        }
        output.extend_from_slice(&scanner.bytes[string.span()]);
    } else {
        let word = scanner.bare(&BARE, expected)?.text;
        let quote = (!stays_bare(word)).then_some(&b'"');
        output.extend(quote.into_iter().chain(word).chain(quote));
    }
    Ok(())
}

/// Whether JSON5 takes this word as something other than a string.
fn is_literal(word: &[u8]) -> bool {
    let ([b'+' | b'-', unsigned @ ..] | unsigned) = word;
    match unsigned {
        b"Infinity" => true,
        [b'0', b'x' | b'X', digits @ ..] => !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit),
        [b'0', b'0'..=b'9', ..] => false,
        [b'0'..=b'9' | b'.', ..] => str::from_utf8(unsigned).is_ok_and(|number| number.parse::<f64>().is_ok()),
        _ => matches!(word, b"null" | b"true" | b"false" | b"NaN"),
    }
}
