//! The databases that the loads run on. Records are known by their numbers.

use std::ops::Range;

pub(crate) const PREFIX: &str = "RING:MAG:";

/// Fields as most real records have them. No load reaches the alarm limit.
const USUAL: &[(&str, &str)] =
    &[("DESC", "Corrector current"), ("EGU", "A"), ("HOPR", "250"), ("HIGH", "2000000000"), ("HSV", "MINOR")];

pub(crate) fn name(number: usize) -> String {
    format!("{PREFIX}{number}")
}

pub(crate) fn record(kind: &str, number: usize, fields: &[(&str, &str)]) -> String {
    let mut text = format!("record({kind}, \"{}\") {{\n", name(number));
    fields.iter().for_each(|(field, value)| text.extend(["  field(", field, ", \"", value, "\")\n"]));
    text + "}\n"
}

pub(crate) fn usual(kind: &str, number: usize, fields: &[(&str, &str)]) -> String {
    record(kind, number, &[USUAL, fields].concat())
}

/// Five record types, of which one has a link and an expression.
pub(crate) fn mixed(count: usize) -> String {
    let one = |n: usize| match ["ai", "ao", "longout", "int64in"].get(n % 5) {
        Some(kind) => usual(kind, n, &[]),
        None => usual("calc", n, &[("INPA", &name(n - 1)), ("CALC", "A*0.5+2")]),
    };
    (0..count).map(one).collect()
}

pub(crate) fn setpoints(numbers: Range<usize>) -> String {
    numbers.map(|n| usual(["ao", "longout"][n % 2], n, &[])).collect()
}

/// Chains of forward links: an ao, then calc records that each add one. The first `chains` numbers are the heads,
/// and the last as many the tails.
pub(crate) fn chains(chains: usize, length: usize) -> String {
    chains_of(chains, length, "calc", &[("CALC", "A>0?A+1:0")])
}

/// As [`chains`], with records of another design that add one to their input A.
pub(crate) fn chains_of(chains: usize, length: usize, kind: &str, design: &[(&str, &str)]) -> String {
    let one = |n: usize| {
        let next = if n + chains < chains * length { name(n + chains) } else { String::new() };
        match n.checked_sub(chains) {
            None => usual("ao", n, &[("FLNK", &next)]),
            Some(before) => usual(kind, n, &[&[("FLNK", &*next), ("INPA", &name(before))], design].concat()),
        }
    };
    (0..chains * length).map(one).collect()
}

/// A record that counts at 10 Hz.
pub(crate) fn counter(number: usize) -> String {
    usual("calc", number, &[("SCAN", ".1 second"), ("CALC", "VAL+1")])
}
