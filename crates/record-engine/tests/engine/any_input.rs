//! No database, put, link or filter makes the engine panic.

use crate::hostile;

/// Runs `play` on seeded inputs, and names the one that it panics on.
fn survives(cases: u64, input: impl Fn(&mut fastrand::Rng) -> Vec<u8>, play: fn(&[u8])) {
    for input in (0..cases).map(|seed| input(&mut fastrand::Rng::with_seed(seed))) {
        assert!(std::panic::catch_unwind(|| play(&input)).is_ok(), "it panicked on {}", input.escape_ascii());
    }
}

/// One of the samples, with a few of its words and marks replaced by others.
fn mutant(samples: &str, random: &mut fastrand::Rng) -> Vec<u8> {
    fn pieces(text: &str) -> Vec<&[u8]> {
        text.as_bytes().chunk_by(|a, b| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric()).collect()
    }
    let (all, mut chosen) = (pieces(samples), pieces(random.choice(samples.lines().collect::<Vec<_>>()).unwrap()));
    for _ in 0..random.usize(..4) {
        let at = random.usize(..chosen.len());
        let is_alike = |piece: &&&[u8]| piece[0].is_ascii_digit() == chosen[at][0].is_ascii_digit();
        chosen[at] = random.choice(all.iter().filter(is_alike).collect::<Vec<_>>()).unwrap();
    }
    chosen.concat()
}

#[test]
fn any_design_and_any_puts() {
    survives(300, |random| std::iter::repeat_with(|| random.u8(..)).take(600).collect(), hostile::designs);
}

#[test]
fn any_database() {
    survives(300, |random| mutant(include_str!("samples/database.txt"), random), hostile::database);
}

#[test]
fn any_filter() {
    survives(300, |random| mutant(include_str!("samples/filter.txt"), random), hostile::filter);
}

#[test]
fn any_link() {
    survives(300, |random| mutant(include_str!("samples/link.txt"), random), hostile::link);
}
