//! The record types with no network, on a simulated clock. Values are those that the modules give, unless a test says so.

#[path = "../../../record-engine/tests/engine/harness.rs"]
#[expect(dead_code, reason = "the engine's tests use the rest")]
mod harness;
#[path = "../../../record-engine/tests/engine/hostile.rs"]
#[expect(dead_code, reason = "the engine's tests use the rest")]
mod hostile;
#[path = "../../../record-engine/tests/engine/reload_equivalence.rs"]
mod reload_equivalence;

mod calculations;
mod completion;
mod feedback;
mod routines;
mod types;

#[test]
fn no_design_and_no_put_makes_one_panic() {
    for seed in 0..600 {
        let mut random = fastrand::Rng::with_seed(seed);
        let input: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(600).collect();
        assert!(std::panic::catch_unwind(|| hostile::designs(&input)).is_ok(), "seed {seed}");
    }
}
