//! Text: `%s`, `%c` and `%[…]`. A NUL ends each.

use super::Spec;
use super::spec::{accept, until};
use crate::text::Atom;
use crate::tokens::{is_space, run};

pub(super) fn print(spec: &Spec, text: &[u8], out: &mut Vec<u8>) {
    let text = &text[..text.len().min(spec.precision.unwrap_or(usize::MAX))];
    spec.pad(text, if spec.has(b'0') { 0 } else { b' ' }, spec.has(b'-'), out);
}

/// Gives the text and the bytes that it took. Even nothing is a match.
pub(super) fn scan<'a>(spec: &Spec, input: &'a [u8]) -> (&'a [u8], usize) {
    if spec.letter == b'c' {
        let length = run(&input[..input.len().min(spec.width.max(1))], |&byte| byte != 0);
        return (&input[..length], length);
    }
    let skipped = if spec.has(b' ') { 0 } else { run(input, is_space) };
    let window = spec.window(&input[skipped..]);
    let (spaces, takes_spaces) = (run(window, is_space), spec.has(b'#'));
    let length = spaces + run(&window[spaces..], |byte| *byte != 0 && (takes_spaces || !is_space(byte)));
    (&window[..length], skipped + length)
}

/// Whether each byte belongs.
pub(super) struct Set(Box<[bool; 256]>);

impl Set {
    pub(super) fn parse(text: &mut &[Atom]) -> Result<Self, String> {
        let is_inverted = accept(text, b'^');
        let mut members = Box::new([is_inverted; 256]);
        members[usize::from(b']')] ^= accept(text, b']');
        let (mut list, mut last) = (until(text, b']')?, None);
        while let Some(atom) = list.split_off_first() {
            let (from, to) = match (atom, last, list.first()) {
                (Atom::Plain(b'-'), Some(from), Some(to)) => (from, list.split_off_first().unwrap_or(to).byte()),
                _ => (atom.byte(), atom.byte()),
            };
            members[usize::from(from.min(to))..=usize::from(from.max(to))].fill(!is_inverted);
            last = Some(to);
        }
        members[0] = false;
        Ok(Self(members))
    }

    pub(super) fn scan<'a>(&self, spec: &Spec, input: &'a [u8]) -> (&'a [u8], usize) {
        let length = run(spec.window(input), |&byte| self.0[usize::from(byte)]);
        (&input[..length], length)
    }
}
