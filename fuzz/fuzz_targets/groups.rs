#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| oxioc_fuzz::pva::groups(input));
