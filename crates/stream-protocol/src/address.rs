//! What a record has in INP or OUT: `@file protocol(arguments) port`.

use std::fmt;

/// A record's address.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    /// The protocol file.
    pub file: Vec<u8>,
    /// The protocol in it.
    pub call: Call,
    /// The port. What follows it is for buses with several devices, which no port here is.
    pub port: String,
}

/// A protocol's name, in lower case, and its arguments.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "as above")]
pub struct Call {
    pub name: String,
    pub arguments: Vec<Vec<u8>>,
}

impl Address {
    /// Reads an address that has lost its `@`.
    pub fn parse(text: &[u8]) -> Result<Self, &'static str> {
        let (file, rest) = word(text, b"");
        let (name, rest) = word(rest, b"(");
        let (arguments, rest) = match rest.trim_ascii_start() {
            [b'(', list @ ..] => arguments(list).ok_or("the protocol's arguments have no closing `)`")?,
            _ => (Vec::new(), rest),
        };
        let (port, _) = word(rest, b"");
        if port.is_empty() || name.is_empty() {
            return Err("the address must be `@FILE PROTOCOL PORT`");
        }
        let call = Call { name: String::from_utf8_lossy(name).to_ascii_lowercase(), arguments };
        Ok(Self { file: file.into(), call, port: String::from_utf8_lossy(port).into() })
    }
}

fn word<'a>(text: &'a [u8], ends: &[u8]) -> (&'a [u8], &'a [u8]) {
    let text = text.trim_ascii_start();
    text.split_at(text.iter().take_while(|byte| !byte.is_ascii_whitespace() && !ends.contains(byte)).count())
}

/// Splits at the commas that are neither escaped nor within parentheses. One space on each side is only for looks.
fn arguments(mut text: &[u8]) -> Option<(Vec<Vec<u8>>, &[u8])> {
    let (mut all, mut current, mut depth) = (Vec::new(), Vec::new(), 0_usize);
    text = text.strip_prefix(b" ").unwrap_or(text);
    loop {
        let (&byte, rest) = text.split_first()?;
        text = rest;
        match byte {
            b'\\' => {
                let escaped = *text.split_off_first()?;
                // The string that the argument goes into takes `\\` for one backslash.
                current.extend((escaped == b'\\').then_some(b'\\').into_iter().chain([escaped]));
            }
            b',' | b')' if depth == 0 => {
                all.push(current.strip_suffix(b" ").unwrap_or(&current).to_vec());
                current.clear();
                if byte == b')' {
                    return Some((all, text));
                }
                text = text.strip_prefix(b" ").unwrap_or(text);
            }
            _ => {
                depth = depth + usize::from(byte == b'(') - usize::from(byte == b')');
                current.push(byte);
            }
        }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.arguments.join(&b',') {
            _ if self.arguments.is_empty() => f.write_str(&self.name),
            list => write!(f, "{}({})", self.name, String::from_utf8_lossy(&list)),
        }
    }
}
