//! The text of a `.sav` file: autosave's format, with a version and a checksum in comments.

use std::io::Write;

use db_value::{MAX_STRING, Str, Value};

const VERSION: u32 = 1;
/// Autosave takes the number after the first `R` for its own release, and from 1.8 on insists on the end mark.
const HEADER: &str = "# autosave R5.3\toxioc format ";
const CHECKSUM: &str = "# crc32 ";
const END: &[u8] = b"<END>";
const ARRAY: &[u8] = b"@array@";

/// Why a file cannot be used.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("{0}")]
    Damaged(String),
    #[error("it has format {0}, and this release reads up to {VERSION}")]
    Newer(u32),
}

fn damaged(cause: &str) -> Fault {
    Fault::Damaged(cause.into())
}

/// A field of a record, by name.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pv {
    pub(crate) record: Str,
    pub(crate) field: String,
}

impl Pv {
    /// Reads `record`, `record.FIELD` or `record.FIELD$`. Strings are always kept whole, so the `$` means nothing.
    pub(crate) fn parse(name: &[u8]) -> Pv {
        let (record, field) = split_at_first(name, b".");
        let field = field.get(1..).unwrap_or_default();
        let field = String::from_utf8_lossy(field.strip_suffix(b"$").unwrap_or(field));
        Pv { record: Str::new(record), field: if field.is_empty() { "VAL".into() } else { field.into() } }
    }

    pub(crate) fn name(&self) -> Vec<u8> {
        [&self.record, &b"."[..], self.field.as_bytes()].concat()
    }
}

/// The text before any of `stops`, and the rest.
pub(crate) fn split_at_first<'a>(text: &'a [u8], stops: &[u8]) -> (&'a [u8], &'a [u8]) {
    text.split_at(text.iter().position(|byte| stops.contains(byte)).unwrap_or(text.len()))
}

/// The values in a file, as strings and arrays of strings. `expand` is applied once the file is known to be whole.
pub(crate) fn parse(file: &[u8], expand: impl Fn(&[u8]) -> Vec<u8>) -> Result<Vec<(Pv, Value)>, Fault> {
    let body: Vec<u8> = verify(file)?.split_inclusive(|&byte| byte == b'\n').flat_map(expand).collect();
    let (mut rest, mut values) = (body.trim_ascii_start(), Vec::new());
    while !rest.is_empty() && !rest.starts_with(END) {
        let (name, after) = split_at_first(rest, b" \t\r\n");
        // One blank ends the name. Any more belong to the value.
        let after = if let [b' ' | b'\t', after @ ..] = after { after } else { after };
        let (value, after) = match after.strip_prefix(ARRAY) {
            Some(after) => parse_array(after).ok_or_else(|| damaged("an array has no end"))?,
            None => (unescape(split_at_first(after, b"\r\n").0).into(), after),
        };
        if !matches!(name, [b'#' | b'!', ..]) {
            values.push((Pv::parse(name), value));
        }
        rest = split_at_first(after, b"\n").1.trim_ascii_start();
    }
    Ok(values)
}

/// Returns what precedes the end mark, if the file is whole.
fn verify(file: &[u8]) -> Result<&[u8], Fault> {
    let version = file.strip_prefix(HEADER.as_bytes()).map(|rest| split_at_first(rest, b" \t\r\n").0);
    if let Some(version) = version.and_then(|text| str::from_utf8(text).ok()?.parse().ok()).filter(|&v| v > VERSION) {
        return Err(Fault::Newer(version));
    }
    let body = file.trim_ascii_end().strip_suffix(END).filter(|body| body.ends_with(b"\n"));
    let body = body.ok_or_else(|| damaged("it does not end with <END>"))?;
    let (covered, last_line) = body.split_at(body.len().saturating_sub(checksum(b"").len()));
    if last_line.starts_with(CHECKSUM.as_bytes()) && last_line != checksum(covered).as_bytes() {
        return Err(damaged("its checksum is wrong"));
    }
    if body.contains(&0) { Err(damaged("it holds NUL bytes")) } else { Ok(body) }
}

fn checksum(covered: &[u8]) -> String {
    format!("{CHECKSUM}{:08x}\n", crc32fast::hash(covered))
}

/// Reads `{ "1" "2" }`, which may be broken over lines at any point.
fn parse_array(text: &[u8]) -> Option<(Value, &[u8])> {
    let (mut bytes, mut elements) = (text.iter(), Vec::new());
    loop {
        if *bytes.find(|byte| b"\"}".contains(byte))? == b'}' {
            return Some((Value::Array(Vec::<Str>::into(elements)), bytes.as_slice()));
        }
        let mut element = Vec::new();
        loop {
            match *bytes.next()? {
                b'"' => break,
                b'\\' => element.extend([b'\\', *bytes.next()?]),
                b'\r' | b'\n' => {}
                byte => element.push(byte),
            }
        }
        elements.push(unescape(&element));
    }
}

fn unescape(mut text: &[u8]) -> Str {
    let mut bytes = Vec::with_capacity(text.len());
    while !text.is_empty() {
        let (byte, rest) = match text {
            [b'\\', b'x', digit, ..] if digit.is_ascii_hexdigit() => code(&text[2..], 16, 2),
            [b'\\', b'0'..=b'7', ..] => code(&text[1..], 8, 3),
            [b'\\', letter, rest @ ..] => {
                (b"abtnvfr".iter().position(|known| known == letter).map_or(*letter, |index| 7 + index as u8), rest)
            }
            _ => (text[0], &text[1..]),
        };
        bytes.push(byte);
        text = rest;
    }
    Str::new(&bytes)
}

/// The byte that up to `most` digits stand for, and the rest.
fn code(text: &[u8], radix: u32, most: usize) -> (u8, &[u8]) {
    let digits = text.iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix));
    let (code, length) = digits.fold((0, 0), |(code, length), digit| (code * radix + digit, length + 1));
    (code as u8, &text[length..])
}

/// A whole file.
pub(crate) fn render<'a>(values: impl IntoIterator<Item = (&'a Pv, &'a Value)>, stamp: &str) -> Vec<u8> {
    let mut file = format!("{HEADER}{VERSION} - {stamp}\n").into_bytes();
    for (pv, value) in values {
        file.extend(pv.name());
        // Autosave cuts a string short unless its name has a `$`.
        let is_long = matches!(value, Value::String(text) if text.len() > MAX_STRING);
        file.extend(if is_long { &b"$ "[..] } else { b" " });
        if let Value::Array(array) = value {
            file.extend([ARRAY, b" { "].concat());
            for element in array.iter() {
                file.push(b'"');
                render_one(&mut file, &element, true);
                file.extend(b"\" ");
            }
            file.push(b'}');
        } else {
            render_one(&mut file, value, false);
        }
        file.push(b'\n');
    }
    file.extend([checksum(&file).as_bytes(), END, b"\n"].concat());
    file
}

fn render_one(file: &mut Vec<u8>, value: &Value, is_element: bool) {
    let Value::String(text) = value else { return crate::exact::write(file, value) };
    for (index, &byte) in text.iter().enumerate() {
        // In an element, autosave drops bytes that are not ASCII, and unescapes `\\` twice.
        let needs_code =
            if is_element { byte == b'\\' || !byte.is_ascii() } else { index == 0 && text.starts_with(ARRAY) };
        match byte {
            b'\n' => file.extend(b"\\n"),
            _ if needs_code || byte.is_ascii_control() => _ = write!(file, "\\x{byte:02x}"),
            b'\\' | b'"' => file.extend([b'\\', byte]),
            _ => file.push(byte),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::exact::{fit, same};

    fn any_value() -> impl Strategy<Value = Value> {
        let awkward = prop::sample::select(&b" \t\r\n\\\"{}#x0a\xff"[..]);
        let bytes = prop::collection::vec(prop_oneof![awkward, 1..=255_u8], 0..60);
        let text =
            (prop::sample::select(vec![&b""[..], ARRAY, END]), bytes).prop_map(|(a, b)| Str::new(&[a, &b].concat()));
        let exponent = prop::sample::select(&[0, 0x7ff << 52][..]);
        let double =
            prop_oneof![any::<u64>(), (any::<u64>(), exponent).prop_map(|(bits, e)| bits & !(0x7ff << 52) | e)];
        let (double, float) = (double.prop_map(f64::from_bits), any::<u32>().prop_map(f32::from_bits));
        fn array<T: std::fmt::Debug>(one: impl Strategy<Value = T>) -> impl Strategy<Value = Value>
        where
            db_value::Array: From<Vec<T>>,
        {
            prop::collection::vec(one, 0..9).prop_map(|all| Value::Array(all.into()))
        }
        prop_oneof![
            any::<i64>().prop_map(Value::Int),
            any::<u64>().prop_map(Value::UInt),
            double.clone().prop_map(Value::Double),
            text.clone().prop_map(Value::String),
            array(any::<i8>()),
            array(any::<u64>()),
            array(float),
            array(double),
            array(text),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn values_come_back_to_the_bit(values in prop::collection::vec(any_value(), 0..9)) {
            let pv = Pv::parse(b"a.B");
            let read = parse(&render(values.iter().map(|value| (&pv, value)), ""), <[u8]>::to_vec).unwrap();
            prop_assert_eq!(read.len(), values.len());
            for ((name, text), value) in read.iter().zip(&values) {
                prop_assert!(*name == pv && same(&fit(text, value), value), "{:?} became {:?}", value, text);
            }
        }

        #[test]
        fn a_cut_or_a_changed_byte_never_changes_a_value(value in any_value(), at: prop::sample::Index, byte: u8) {
            let mut file = render([(&Pv::parse(b"a"), &value)], "");
            let (whole, at) = (parse(&file, <[u8]>::to_vec).unwrap(), at.index(file.len() - 1));
            prop_assert!(parse(&file[..at], <[u8]>::to_vec).is_err());
            file[at] = byte;
            prop_assert!(parse(&file, <[u8]>::to_vec).ok().is_none_or(|read| read[0] == whole[0]));
        }

        #[test]
        fn any_text_is_read_or_refused(body in r#"([a.$#! \t\r\n\\"{}x07]|@array@|<END>)*"#) {
            let read = parse(format!("{body}\n<END>\n").as_bytes(), <[u8]>::to_vec);
            prop_assert!(read.is_ok() || body.contains("@array@"));
        }
    }
}
