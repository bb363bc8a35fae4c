//! The string of an `out` or an `in`: how it makes a message, and how it takes one apart.

use std::borrow::Cow;
use std::sync::Arc;

use db_value::{Str, Value, escape};
use ioc_files::{Location, Source};

use crate::fields::{Fields, Kind};
use crate::formats::{self, Directive, Format};
use crate::text::{Atom, Text, match_start};
use crate::tokens::{Fault, is_space, run};

/// The most bytes in a message that is sent.
const LONGEST_OUTPUT: usize = 256 << 20;

enum Piece {
    Bytes(Vec<u8>),
    Any,
    Space,
    Directive(Box<Placed>),
}

struct Placed {
    directive: Directive,
    target: Option<Vec<u8>>,
    /// As it was written, for reports.
    text: String,
    location: Location,
}

/// A format that reads or writes a field.
pub struct Use<'a> {
    /// The field, unless it is the record's own.
    pub target: Option<&'a [u8]>,
    /// What the format deals in.
    pub kind: Kind,
    /// Whether it reads from the device.
    pub is_input: bool,
    /// Whether it is in a handler, and so may never be reached.
    pub is_in_handler: bool,
    /// The format as it was written.
    pub text: &'a str,
    /// Where that was.
    pub location: &'a Location,
}

/// Why a message is not what a protocol expects.
#[derive(Clone, Debug, PartialEq)]
pub struct Mismatch {
    /// The message, after any substitutions.
    pub input: Vec<u8>,
    /// The first byte that failed.
    pub at: usize,
    /// What is wrong there, in a few words.
    pub reason: String,
}

pub(crate) struct Pattern(Vec<Piece>);

impl Pattern {
    pub(crate) fn parse(text: &Text, is_input: bool, source: &Arc<Source>) -> Result<Self, Fault> {
        let (mut pieces, mut rest) = (Vec::new(), &text.atoms[..]);
        while let Some(&atom) = rest.split_off_first() {
            let first = text.atoms.len() - rest.len() - 1;
            match (atom, pieces.last_mut()) {
                (Atom::Any, _) => pieces.push(Piece::Any),
                (Atom::Space, _) => pieces.push(Piece::Space),
                (Atom::Plain(b'%'), _) if !formats::accept(&mut rest, b'%') => {
                    let parsed = directive(&mut rest, is_input);
                    let atoms = first..text.atoms.len() - rest.len();
                    let span = text.spans[first].start..text.spans[atoms.end - 1].end.max(text.spans[first].end);
                    let (target, directive) = parsed.map_err(|message| Fault::new(&span, message))?;
                    let written: Vec<u8> = text.atoms[atoms].iter().map(|atom| atom.byte()).collect();
                    let placed = Placed { directive, target, text: shown(&written), location: source.location(span) };
                    pieces.push(Piece::Directive(placed.into()));
                }
                (_, Some(Piece::Bytes(bytes))) => bytes.push(atom.byte()),
                _ => pieces.push(Piece::Bytes(vec![atom.byte()])),
            }
        }
        Ok(Self(pieces))
    }

    pub(crate) fn uses(&self, is_input: bool, is_in_handler: bool) -> impl Iterator<Item = Use<'_>> {
        self.0.iter().filter_map(move |piece| {
            let Piece::Directive(placed) = piece else { return None };
            let Placed { directive: Directive::Value(Format { spec, kind, .. }), target, text, location } = &**placed
            else {
                return None;
            };
            let is_input = is_input && !spec.has(b'=');
            (!spec.has(b'*')).then_some(Use {
                target: target.as_deref(),
                kind: *kind,
                is_input,
                is_in_handler,
                text,
                location,
            })
        })
    }

    /// What every matching message starts with.
    pub(crate) fn prefix(&self) -> &[u8] {
        if let Some(Piece::Bytes(bytes)) = self.0.first() { bytes } else { &[] }
    }

    pub(crate) fn print(&self, separator: &[Atom], fields: &mut dyn Fields) -> Result<Vec<u8>, String> {
        let mut out = Vec::with_capacity(32);
        for piece in &self.0 {
            match piece {
                Piece::Bytes(bytes) => out.extend_from_slice(bytes),
                Piece::Any => {}
                Piece::Space => out.push(b' '),
                Piece::Directive(placed) => match &placed.directive {
                    Directive::Value(format) => print_field(format, placed, separator, fields, &mut out)?,
                    Directive::Checksum(checksum) => out.extend(checksum.of(&out)),
                    Directive::Substitution(substitution) => substitution.apply(&mut out, 0)?,
                },
            }
        }
        Ok(out)
    }

    /// Gives the fields their values as it goes, so those before a mismatch keep theirs.
    pub(crate) fn scan(
        &self,
        input: &[u8],
        separator: &[Atom],
        ignores_extra: bool,
        fields: &mut dyn Fields,
    ) -> Result<(), Mismatch> {
        let mut scanner = Scanner { original: input, input: input.into(), at: 0, separator, fields };
        let outcome = self.0.iter().try_for_each(|piece| scanner.take(piece)).and_then(|()| {
            if ignores_extra || scanner.rest().is_empty() { Ok(()) } else { Err("expected the end".into()) }
        });
        outcome.map_err(|reason| Mismatch { at: scanner.at, input: scanner.input.into_owned(), reason })
    }
}

fn directive(text: &mut &[Atom], is_input: bool) -> Result<(Option<Vec<u8>>, Directive), String> {
    let target = formats::accept(text, b'(').then(|| formats::until(text, b')')).transpose()?;
    match (target, Directive::parse(text, is_input)?) {
        (Some(_), Directive::Value(format)) if format.spec.has(b'*') => {
            Err("`*` drops the value, so it can go to no field".into())
        }
        (Some(_), Directive::Checksum(_) | Directive::Substitution(_)) => Err("this converter has no field".into()),
        (_, directive) => Ok((target.map(|name| name.iter().map(|atom| atom.byte()).collect()), directive)),
    }
}

fn shown(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&escape(&bytes[..bytes.len().min(60)])).into()
}

fn print_field(
    format: &Format,
    placed: &Placed,
    separator: &[Atom],
    fields: &mut dyn Fields,
    out: &mut Vec<u8>,
) -> Result<(), String> {
    let printed = fields.get(placed.target.as_deref(), format.kind).and_then(|value| match value {
        Value::Array(array) => array.iter().enumerate().try_for_each(|(nth, element)| {
            out.extend(separator.iter().filter(|_| nth > 0).filter_map(|atom| atom.written()));
            if out.len() > LONGEST_OUTPUT { Err("the message is too long".into()) } else { format.print(&element, out) }
        }),
        value => format.print(&value, out),
    });
    printed.map_err(|reason| format!("{reason}, for {}", placed.text))
}

struct Scanner<'a> {
    original: &'a [u8],
    input: Cow<'a, [u8]>,
    at: usize,
    separator: &'a [Atom],
    fields: &'a mut dyn Fields,
}

impl Scanner<'_> {
    fn rest(&self) -> &[u8] {
        &self.input[self.at..]
    }

    fn take(&mut self, piece: &Piece) -> Result<(), String> {
        match piece {
            Piece::Bytes(bytes) => self.expect(bytes)?,
            Piece::Any => self.at += self.rest().len().min(1),
            Piece::Space => self.at += run(self.rest(), is_space),
            Piece::Directive(placed) => self.directive(placed)?,
        }
        Ok(())
    }

    fn expect(&mut self, bytes: &[u8]) -> Result<(), String> {
        let common = self.rest().iter().zip(bytes).take_while(|(got, wanted)| got == wanted).count();
        self.at += common;
        if common == bytes.len() { Ok(()) } else { Err(format!("expected \"{}\"", shown(&bytes[common..]))) }
    }

    fn directive(&mut self, placed: &Placed) -> Result<(), String> {
        let expected = || format!("expected {}", placed.text);
        match &placed.directive {
            Directive::Substitution(substitution) => substitution.apply(self.input.to_mut(), self.at)?,
            Directive::Checksum(checksum) => {
                // The sum is of the message as it was sent.
                let (covered, rest) = self.original.split_at(self.original.len().saturating_sub(self.rest().len()));
                let sum = checksum.of(covered);
                if checksum.starts(&sum, rest) {
                    self.at += sum.len();
                } else if !checksum.spec.has(b'?') {
                    return Err(format!("expected the checksum \"{}\"", shown(&sum)));
                }
            }
            Directive::Value(format) if format.spec.has(b'*') => {
                self.at += format.scan(self.rest(), usize::MAX).ok_or_else(expected)?.1;
            }
            Directive::Value(format) if format.spec.has(b'=') => {
                let mut own = Vec::new();
                print_field(format, placed, self.separator, self.fields, &mut own)?;
                self.expect(&own)?;
            }
            Directive::Value(format) => {
                let (target, start) = (placed.target.as_deref(), self.at);
                let room = self.fields.room(target, format.kind)?;
                let value = match (room.count, format.kind) {
                    (..=1, _) => self.element(format, room.text),
                    (count, Kind::Text) => self.array::<Str>(format, count, room.text, |value| value.to_str(0).ok()),
                    (count, Kind::Double) => self.array::<f64>(format, count, 0, |value| value.to().ok()),
                    (count, _) => self.array::<i64>(format, count, 0, |value| value.to().ok()),
                };
                let value = value.ok_or_else(expected).inspect_err(|_| self.fields.miss(target))?;
                self.fields.put(target, format.kind, value).inspect_err(|_| self.at = start)?;
            }
        }
        Ok(())
    }

    fn element(&mut self, format: &Format, room: usize) -> Option<Value> {
        let (value, length) = format.scan(self.rest(), room)?;
        self.at += length;
        Some(value)
    }

    /// As many elements as there are, if there is one.
    fn array<T: Clone>(
        &mut self,
        format: &Format,
        count: usize,
        room: usize,
        convert: fn(Value) -> Option<T>,
    ) -> Option<Value>
    where
        db_value::Array: From<Vec<T>>,
    {
        let mut elements = vec![convert(self.element(format, room)?)?];
        while elements.len() < count
            && let Some(gap) = match_start(self.separator, self.rest())
        {
            let start = self.at;
            self.at += gap;
            let Some(element) = self.element(format, room).and_then(convert) else { break };
            // What takes no input would be read again and again.
            elements.resize(if self.at == start { count } else { elements.len() + 1 }, element);
        }
        Some(Value::Array(elements.into()))
    }
}
