#![no_main]

#[path = "../../crates/stream-protocol/tests/language/hostile.rs"]
mod hostile;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    hostile::exercise(input);
});
