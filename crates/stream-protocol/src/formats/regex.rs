//! `%/regex/` and `%#/regex/substitute/`.

use std::fmt::Write;
use std::time::{Duration, Instant};

use fancy_regex::{BytesMode, RegexBuilder};

use super::Spec;
use super::spec::until;
use crate::text::Atom;

/// Each search of a substitution can go over all the rest of a message, so they are given only so long.
const PATIENCE: Duration = Duration::from_secs(1);
/// The most bytes that substitutions can add to a message.
const MOST_ADDED: usize = 16 << 20;

pub(super) struct Regex(fancy_regex::Regex);

impl Regex {
    pub(super) fn parse(spec: &Spec, text: &mut &[Atom]) -> Result<Self, String> {
        let mut pattern = String::new();
        for &atom in until(text, b'/')? {
            _ = match atom {
                Atom::Plain(byte @ b' '..=b'~') => pattern.write_char(byte.into()),
                Atom::Literal(letter) if letter.is_ascii_alphabetic() => write!(pattern, "\\{}", char::from(letter)),
                _ => write!(pattern, "\\x{:02x}", atom.byte()),
            };
        }
        let regex = RegexBuilder::new(&pattern).bytes_mode(BytesMode::Ascii).delegate_size_limit(1 << 20).build();
        let regex = regex.map_err(|error| format!("this is no regular expression: {error}"))?;
        match spec.precision {
            Some(group) if group >= regex.captures_len() && !spec.has(b'#') => {
                Err(format!("the expression has no group {group}"))
            }
            _ => Ok(Self(regex)),
        }
    }

    /// Gives the group that the precision names. Only with the flag `+` may that be too long for `room`.
    pub(super) fn scan<'a>(&self, spec: &Spec, input: &'a [u8], room: usize) -> Option<(&'a [u8], usize)> {
        let groups = self.0.captures(spec.window(input)).ok()??;
        let (whole, group) = (groups.get(0)?.range(), groups.get(spec.precision.unwrap_or(0))?.range());
        let end = if spec.has(b'*') { group.end } else { whole.end };
        (group.len() <= room || spec.has(b'+')).then(|| (&input[group], end))
    }
}

pub(crate) struct Substitution {
    spec: Spec,
    regex: Regex,
    substitute: Vec<Atom>,
}

impl Substitution {
    pub(super) fn parse(spec: Spec, text: &mut &[Atom]) -> Result<Self, String> {
        Ok(Self { spec, regex: Regex::parse(&spec, text)?, substitute: until(text, b'/')?.to_vec() })
    }

    /// Changes a message from `start` on.
    pub(crate) fn apply(&self, message: &mut Vec<u8>, start: usize) -> Result<(), String> {
        let (spec, began) = (&self.spec, Instant::now());
        let length = spec.window(&message[start..]).len();
        let start = if spec.has(b'-') { message.len() - length } else { start };
        let (mut rest, mut changed, wanted) =
            (&message[start..start + length], Vec::new(), spec.precision.unwrap_or(0));
        for nth in (1..).take_while(|&nth| wanted == 0 || nth <= wanted) {
            let found = self.regex.0.captures(rest).map_err(|error| error.to_string())?.filter(|_| !rest.is_empty());
            let Some((groups, whole)) = found.as_ref().and_then(|groups| Some((groups, groups.get(0)?.range()))) else {
                break;
            };
            if spec.has(b'+') || nth >= wanted {
                changed.extend_from_slice(&rest[..whole.start]);
                let group = |nth: usize| {
                    (nth < groups.len()).then(|| groups.get(nth).map_or(&[][..], |group| &rest[group.range()]))
                };
                self.write(group, length + MOST_ADDED, &mut changed);
            } else {
                changed.extend_from_slice(&rest[..whole.end]);
            }
            rest = &rest[whole.end..];
            // An empty match must not be found again.
            changed.extend(whole.is_empty().then(|| rest.split_off_first()).flatten());
            if message.len() + changed.len() > 2 * length + start + MOST_ADDED || began.elapsed() > PATIENCE {
                return Err("the substitution is too much work".into());
            }
        }
        changed.extend_from_slice(rest);
        message.splice(start..start + length, changed);
        Ok(())
    }

    fn write<'a>(&self, group: impl Fn(usize) -> Option<&'a [u8]>, enough: usize, out: &mut Vec<u8>) {
        let mut rest = &self.substitute[..];
        while let Some(&atom) = rest.split_off_first().filter(|_| out.len() <= enough) {
            let (case, number) = match (atom, rest.first()) {
                (Atom::Plain(b'&'), _) => (None, Some(0)),
                (Atom::Literal(number @ 1..=9), _) => (None, Some(number)),
                (Atom::Literal(case @ (b'u' | b'l' | b'U' | b'L')), Some(Atom::Plain(b'&'))) => (Some(case), Some(0)),
                (Atom::Literal(case @ (b'u' | b'l' | b'U' | b'L')), Some(Atom::Plain(digit @ b'0'..=b'9'))) => {
                    (Some(case), Some(digit - b'0'))
                }
                _ => (None, None),
            };
            let Some(text) = number.and_then(|number| group(number.into())) else {
                out.push(atom.byte());
                continue;
            };
            rest = &rest[usize::from(case.is_some())..];
            out.extend(text.iter().enumerate().map(|(nth, byte)| match (case, nth) {
                (Some(b'U'), _) | (Some(b'u'), 0) => byte.to_ascii_uppercase(),
                (Some(b'L'), _) | (Some(b'l'), 0) => byte.to_ascii_lowercase(),
                _ => *byte,
            }));
        }
    }
}
