//! No input makes a reader, or the report of a fault, panic or run for ever.

mod common;

use common::{commands, database, loads, rules};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const PIECES: &str = "record(ai,a){|field(A,|info(|alias(|menu(m){|choice(|recordtype(r){|breaktable(t){|include |\
    substitute |path |%|file a{|pattern|global|UAG(|HAG(|ASG(a){|RULE(1,READ)|CALC(|INPA(|$(|${|$(A)|$(B)|A|1|=|,|:|\
    (|)|{|}|[|]|\"|'|\\|\\x|#|<|>|2>| |\t|\n|\r|\0|µ|“|\u{A0}|\u{FEFF}|字";

/// Mostly pieces of the four languages, which reach deeper than noise does.
fn text() -> impl Strategy<Value = Vec<u8>> {
    let pieces: Vec<_> = PIECES.split('|').map(|piece| piece.as_bytes().to_vec()).collect();
    let piece = prop_oneof![20 => prop::sample::select(pieces), 1 => any::<u8>().prop_map(|byte| vec![byte])];
    prop::collection::vec(piece, 0..30).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_fault_has_a_place_and_a_report(text in text(), value in text()) {
        let macros = format!("A=$(B),B={}", String::from_utf8_lossy(&value));
        for read in [database, loads, rules, commands] {
            for fault in read(&text, &macros).faults {
                prop_assert!(fault.to_string().contains("test:"), "{fault}");
                prop_assert!(fault.to_json()["line"].as_u64() >= Some(1));
            }
        }
    }
}
