//! `%{OFF|ON}`.

use db_value::{parse_integer, whole};

use super::Spec;
use super::spec::until;
use crate::text::{Atom, match_start};

/// Each text with its number. The last may have none, and then stands for all others.
pub(super) struct Choices(Vec<(Option<i64>, Vec<Atom>)>);

impl Choices {
    pub(super) fn parse(spec: &Spec, text: &mut &[Atom], reads: bool) -> Result<Self, String> {
        spec.refuse("-+ 0")?;
        let (mut choices, mut last) = (Vec::new(), Some(-1_i64));
        for choice in until(text, b'}')?.split(|&atom| atom == Atom::Plain(b'|')) {
            let next = last.ok_or("only the last choice can have `=?`")?.wrapping_add(1);
            let mut parts = choice.splitn(2, |&atom| atom == Atom::Plain(b'=') && spec.has(b'#'));
            let name = parts.next().unwrap_or_default();
            last = match parts.next().map(|number| number.iter().map(|atom| atom.byte()).collect::<Vec<_>>()) {
                None => Some(next),
                Some(number) if number == b"?" && reads => return Err("`=?` is only for output".into()),
                Some(number) if number == b"?" => None,
                Some(number) => {
                    Some(whole(parse_integer(&number)).map_err(|_| "a whole number must follow `=`")? as i64)
                }
            };
            choices.push((last, name.to_vec()));
        }
        Ok(Self(choices))
    }

    pub(super) fn print(&self, number: i64, out: &mut Vec<u8>) -> Result<(), String> {
        let choice = self.0.iter().find(|(own, _)| own.is_none_or(|own| own == number));
        let (_, name) = choice.ok_or_else(|| format!("{number} is none of the choices"))?;
        out.extend(name.iter().filter_map(|atom| atom.written()));
        Ok(())
    }

    pub(super) fn scan(&self, input: &[u8]) -> Option<(i64, usize)> {
        self.0.iter().find_map(|(number, name)| Some(((*number)?, match_start(name, input)?)))
    }
}
