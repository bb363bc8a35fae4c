//! The text of a `.sav` file: autosave's format, with a version and a checksum in comments.

use std::fmt;
use std::io::Write;

use db_value::{MAX_STRING, Str, Type, Value};
use ioc_files::{Macros, Source};
use record_engine::{Database, Error, RecordId};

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
    #[error("there is no memory for the array of `{0}`")]
    TooLarge(String),
}

fn damaged(cause: impl Into<String>) -> Fault {
    Fault::Damaged(cause.into())
}

/// A field of a record, by name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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

    /// The record, if it is here and has this field. Unlike a channel's name, this may have nothing after the field.
    pub(crate) fn locate(&self, db: &Database) -> Result<RecordId, Error> {
        let id = db.locate(&self.name())?;
        if self.field.bytes().all(|byte| byte.is_ascii_alphanumeric()) { Ok(id) } else { Err(Error::NoField) }
    }

    pub(crate) fn name(&self) -> Vec<u8> {
        [&self.record, &b"."[..], self.field.as_bytes()].concat()
    }
}

impl fmt::Display for Pv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.record, self.field)
    }
}

/// The text before any of `stops`, and the rest.
pub(crate) fn split_at_first<'a>(text: &'a [u8], stops: &[u8]) -> (&'a [u8], &'a [u8]) {
    text.split_at(text.iter().position(|byte| stops.contains(byte)).unwrap_or(text.len()))
}

/// What a file holds.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    pub(crate) values: Vec<Saved>,
    /// Whether it has a `!` line, by which autosave says that it could not get every value.
    pub(crate) is_incomplete: bool,
}

/// A value, as a string or an array of strings.
#[derive(Debug, PartialEq)]
pub(crate) struct Saved {
    pub(crate) pv: Pv,
    pub(crate) value: Value,
    pub(crate) line: usize,
}

/// Reads a file that was written or typed with any encoding and line ends. One with a header `needs_end`, if so asked.
pub(crate) fn parse(file: &[u8], macros: Option<&Macros>, needs_end: bool) -> Result<Contents, Fault> {
    let file = if has_right_checksum(file) == Some(true) { file.to_vec() } else { as_written(file) };
    let is_untouched = verify(&file)?;
    let expand =
        |line: &[u8]| macros.and_then(|macros| macros.expand_leniently(line).ok()).unwrap_or_else(|| line.into());
    let text: Vec<u8> = file.split_inclusive(|&byte| byte == b'\n').flat_map(expand).collect();
    let (contents, has_end) = Reader { rest: &text, line: 1, is_untouched }.read()?;
    match (has_end, has_header(&file)) {
        (false, true) if needs_end => Err(damaged("it does not end with <END>")),
        (false, _) if contents.values.is_empty() => Err(damaged("it holds no values, and does not end with <END>")),
        _ => Ok(contents),
    }
}

/// Undoes what editors and other systems do to a file.
fn as_written(file: &[u8]) -> Vec<u8> {
    let source = Source::from_bytes("", file, None);
    let lines = source.bytes().split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    lines.flat_map(|line| line.split(|&byte| byte == b'\r')).collect::<Vec<_>>().join(&b'\n')
}

/// Whether the first line is one that a program wrote, which would then have ended the file with the end mark.
fn has_header(file: &[u8]) -> bool {
    let line = split_at_first(file.trim_ascii_start(), b"\n").0;
    let has_release = line.windows(4).any(|four| matches!(four, [b'R' | b'V', b'0'..=b'9', b'.', b'0'..=b'9']));
    line.starts_with(b"#") && has_release
}

/// Returns whether the file is, to the byte, one that oxioc wrote.
fn verify(file: &[u8]) -> Result<bool, Fault> {
    let version = file.strip_prefix(HEADER.as_bytes()).map(|rest| split_at_first(rest, b" \t\n").0);
    if let Some(version) = version.and_then(|text| str::from_utf8(text).ok()?.parse().ok()).filter(|&v| v > VERSION) {
        return Err(Fault::Newer(version));
    }
    match has_right_checksum(file) {
        Some(false) => Err(damaged("its checksum is wrong; delete that line if the file was edited on purpose")),
        _ if file.contains(&0) => Err(damaged("it holds NUL bytes")),
        is_right => Ok(is_right.is_some() && version.is_some()),
    }
}

/// `None` if the file has no checksum.
fn has_right_checksum(file: &[u8]) -> Option<bool> {
    let body = file.trim_ascii_end().strip_suffix(END)?;
    let (covered, last_line) = body.split_at(body.len().saturating_sub(checksum(b"").len()));
    last_line.starts_with(CHECKSUM.as_bytes()).then(|| last_line == checksum(covered).as_bytes())
}

fn checksum(covered: &[u8]) -> String {
    format!("{CHECKSUM}{:08x}\n", crc32fast::hash(covered))
}

struct Reader<'a> {
    rest: &'a [u8],
    line: usize,
    /// Nobody has added a comment, so a name is a name whatever it starts with.
    is_untouched: bool,
}

impl<'a> Reader<'a> {
    /// Also returns whether there was an end mark.
    fn read(mut self) -> Result<(Contents, bool), Fault> {
        let (mut contents, mut has_end) = (Contents::default(), false);
        while let Some(first) = self.skip_blank_lines() {
            let (line, text) = (self.line, split_at_first(self.rest, b"\n").0);
            let is_name = self.is_untouched && !text.starts_with(b"# ") && text != END;
            match first {
                b'#' | b'!' if !is_name => {
                    contents.is_incomplete |= first == b'!';
                    self.skip_comment(text);
                }
                _ if has_end => return Err(damaged(format!("line {line} comes after <END>"))),
                _ if text.trim_ascii_end() == END => {
                    self.take(text.len());
                    has_end = true;
                }
                _ => {
                    let pv = Pv::parse(&self.name());
                    let value = self.value(&pv).map_err(|fault| match fault {
                        Fault::Damaged(cause) => damaged(format!("line {line}: {cause}")),
                        fault => fault,
                    })?;
                    contents.values.push(Saved { pv, value, line });
                }
            }
        }
        Ok((contents, has_end))
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        let taken = self.rest.split_off(..length).unwrap_or_default();
        self.line += taken.iter().filter(|&&byte| byte == b'\n').count();
        taken
    }

    fn take_until(&mut self, stops: &[u8]) -> &'a [u8] {
        self.take(split_at_first(self.rest, stops).0.len())
    }

    /// Returns the byte that follows.
    fn skip_blank_lines(&mut self) -> Option<u8> {
        let is_blank = |byte: &&u8| if self.is_untouched { **byte == b'\n' } else { byte.is_ascii_whitespace() };
        self.take(self.rest.iter().take_while(is_blank).count());
        self.rest.first().copied()
    }

    /// A `#` before an array that is broken over lines switches all of it off.
    fn skip_comment(&mut self, line: &[u8]) {
        let mut array = Reader { ..*self };
        let pv = Pv::parse(array.take_until(b" \t\n"));
        if array.rest.get(1..).is_some_and(|value| value.starts_with(ARRAY)) && array.value(&pv).is_ok() {
            *self = array;
        } else {
            self.take(line.len());
        }
    }

    fn name(&mut self) -> Str {
        if let Some((name, length)) = quoted_name(self.rest) {
            self.take(length);
            return name;
        }
        Str::new(self.take_until(if self.is_untouched { b" \n" } else { b" \t\n" }))
    }

    fn value(&mut self, pv: &Pv) -> Result<Value, Fault> {
        // One blank ends the name. Any more belong to a string.
        self.take(usize::from(matches!(self.rest, [b' ' | b'\t', ..])));
        let line = split_at_first(self.rest, b"\n").0;
        let blanks = if self.is_untouched { 0 } else { line.len() - line.trim_ascii_start().len() };
        if !line[blanks..].starts_with(ARRAY) {
            return Ok(unescape(self.take(line.len())).into());
        }
        self.take(blanks + ARRAY.len());
        let elements = self.array(pv)?;
        match self.take_until(b"\n").trim_ascii() {
            [] | [b'#', ..] => Ok(Value::Array(elements.into())),
            _ => Err(damaged("there is text after the end of an array")),
        }
    }

    /// Reads `{ "1" "2" }` or `{ 1 2 }`, which may be broken over lines, even within quotes.
    fn array(&mut self, pv: &Pv) -> Result<Vec<Str>, Fault> {
        const BATCH: usize = 1 << 16;
        let (mut elements, no_end) = (Vec::new(), || damaged("an array has no end"));
        self.take(self.rest.len() - self.rest.trim_ascii_start().len());
        if self.take(1) != b"{" {
            return Err(damaged("an array does not start with `{`"));
        }
        loop {
            self.take(self.rest.iter().take_while(|&&byte| byte.is_ascii_whitespace() || byte == b',').count());
            let element = match self.rest.first().ok_or_else(no_end)? {
                b'}' => {
                    self.take(1);
                    return Ok(elements);
                }
                b'"' => {
                    let quoted = self.take(quoted_length(self.rest).ok_or_else(no_end)?);
                    quoted[1..quoted.len() - 1].iter().copied().filter(|&byte| byte != b'\n').collect()
                }
                _ => {
                    let word = self.take_until(b" \t\n\"}");
                    word.strip_suffix(b",").unwrap_or(word).to_vec()
                }
            };
            // Without this, an array that lacks its `}` would swallow the values up to the end of the next one.
            if element == ARRAY && self.rest.trim_ascii_start().starts_with(b"{") {
                return Err(no_end());
            }
            elements.push(unescape(&element));
            if elements.len() % BATCH == 0 && !ioc_memory::admit(Type::String.footprint(BATCH) + 8 * elements.len()) {
                return Err(Fault::TooLarge(pv.to_string()));
            }
        }
    }
}

/// The length, with both quotes, of the string that `text` starts with.
fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut is_escaped = false;
    let closes = |&byte: &u8| {
        let is_plain = !std::mem::take(&mut is_escaped);
        is_escaped = is_plain && byte == b'\\';
        is_plain && byte == b'"'
    };
    text.strip_prefix(b"\"")?.iter().position(closes).map(|length| length + 2)
}

/// The name in quotes that a line starts with, and its length there. No record has a quote in its name.
pub(crate) fn quoted_name(text: &[u8]) -> Option<(Str, usize)> {
    let length = quoted_length(split_at_first(text, b"\n").0)?;
    Some((unescape(&text[1..length - 1]), length))
}

/// Writes a name, in quotes if it could be taken for a comment or for something else.
pub(crate) fn render_name(file: &mut Vec<u8>, name: &[u8]) {
    if matches!(name, [b'#' | b'!' | b'<' | 0x80.., ..]) || name.iter().any(u8::is_ascii_control) {
        file.push(b'"');
        render_one(file, &Str::new(name).into(), true);
        file.push(b'"');
    } else {
        file.extend(name);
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
        // Autosave cuts a string short unless its name has a `$`.
        let is_long = matches!(value, Value::String(text) if text.len() > MAX_STRING);
        render_name(&mut file, &[&pv.name()[..], if is_long { &b"$"[..] } else { b"" }].concat());
        file.push(b' ');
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
    let mark = text.trim_ascii_start().starts_with(ARRAY).then(|| text.len() - text.trim_ascii_start().len());
    for (index, &byte) in text.iter().enumerate() {
        // In an element, autosave drops bytes that are not ASCII, and unescapes `\\` twice.
        let needs_code = if is_element { byte == b'\\' || !byte.is_ascii() } else { Some(index) == mark };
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

    use record_engine::Holds;

    use super::*;
    use crate::exact::same;
    use crate::fit::fit;

    fn read(file: &[u8]) -> Result<Vec<Saved>, Fault> {
        parse(file, None, true).map(|contents| contents.values)
    }

    fn shown(file: &str) -> String {
        let line = |saved: Saved| format!("{}:{}={}", saved.line, saved.pv, saved.value);
        read(file.as_bytes())
            .map_or_else(|fault| fault.to_string(), |all| all.into_iter().map(line).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn typed_files_are_read_or_refused_with_the_line() {
        for (file, expected) in [
            ("a 5", "1:a.VAL=5"),
            ("# My defaults\n\n  a.B\t5\rc 6\r\n", "3:a.B=5 4:c.VAL=6"),
            ("w  @array@ { 0.5 2, \"a b\",\n3}\nb 1", "1:w.VAL=[0.5, 2, a b, 3] 3:b.VAL=1"),
            ("#w @array@ { 1\n2 }\n#v @array@ {\nb 1", "4:b.VAL=1"),
            ("# autosave R5.3\na 5\n", "it does not end with <END>"),
            ("# Nothing\n", "it holds no values, and does not end with <END>"),
            ("a 1\n<END>\n# Why\nb 2\n<END>", "line 4 comes after <END>"),
            ("a 1\nw @array@ { 1\nv @array@ { 2 }", "line 2: an array has no end"),
            ("w @array@ 1 2", "line 1: an array does not start with `{`"),
            ("w @array@ { 1 } 2", "line 1: there is text after the end of an array"),
        ] {
            assert_eq!(shown(file), expected);
        }
    }

    fn holder_of(value: &Value) -> Holds {
        match value {
            Value::Int(_) => Holds::Number(Type::Int64),
            Value::UInt(_) => Holds::Number(Type::UInt64),
            Value::Array(array) => Holds::Array(array.kind(), 9),
            Value::String(_) => Holds::Text(99),
            _ => Holds::Number(Type::Double),
        }
    }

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
            array(text.prop_map(|text| text.truncated(MAX_STRING))),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn values_come_back_to_the_bit(values in prop::collection::vec(any_value(), 0..9)) {
            let pv = Pv::parse(b"a.B");
            let all = read(&render(values.iter().map(|value| (&pv, value)), "")).unwrap();
            prop_assert_eq!(all.len(), values.len());
            for (saved, value) in all.iter().zip(&values) {
                let fitted = fit(&saved.value, &holder_of(value)).unwrap();
                prop_assert!(saved.pv == pv && same(&fitted.value, value), "{:?} became {:?}", value, saved);
                prop_assert_eq!(fitted.loss, None);
            }
        }

        #[test]
        fn every_legal_name_comes_back_with_or_without_the_checksum(name in "(#|!|<END>|\u{feff}|[^ \"'.$\0]|[\t\r\\\\]){1,5}") {
            let pv = Pv::parse(name.as_bytes());
            let file = render([(&pv, &1.into())], "");
            let edited = [&file[..file.len() - checksum(b"").len() - END.len() - 1], END].concat();
            prop_assert!([file, edited].iter().all(|file| read(file).unwrap()[0].pv == pv));
        }

        #[test]
        fn a_cut_or_a_changed_byte_never_changes_a_value(value in any_value(), at: prop::sample::Index, byte: u8) {
            let mut file = render([(&Pv::parse(b"a"), &value)], "");
            let (whole, at) = (read(&file).unwrap(), at.index(file.len() - 1));
            prop_assert!(read(&file[..at]).is_err());
            file[at] = byte;
            prop_assert!(read(&file).ok().is_none_or(|all| all[0] == whole[0]));
        }

        #[test]
        fn any_text_is_read_or_refused(body in r#"([a.$#! \t\r\n\\"{}x07]|@array@|<END>)*"#) {
            let all = read(format!("{body}\n<END>\n").as_bytes());
            prop_assert!(all.is_ok() || body.contains("@array@") || body.contains("<END>"));
        }
    }
}
