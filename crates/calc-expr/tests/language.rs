//! The language, against the answers of EPICS Base.

use std::cell::Cell;

use calc_expr::{INPUTS, Program};
use proptest::prelude::*;

/// A is 1, B is 2 and so on; VAL is 100.
fn inputs() -> [Cell<f64>; INPUTS] {
    std::array::from_fn(|index| Cell::new(index as f64 + 1.0))
}

#[test]
fn expressions_have_their_values() {
    let table = [
        ("a + b*c - u", -14.0),
        ("-B^2", 4.0),
        ("2**3**2", 64.0),
        ("A-(B-(C-(D-(E-(F-G)))))", 4.0),
        ("A>B ? 1 : B>C ? 2 : VAL", 100.0),
        ("A ? B ? 3 : 4 : 5", 3.0),
        ("0 ? (A ? 3 : 4 : 5)", 5.0),
        ("1 + (0 ? 2 : 3) * 2", 7.0),
        ("1 | 2 & 4 = 4", 1.0),
        ("1 << 2 + 1", 8.0),
        ("-1 >>> 28", 15.0),
        ("-16 >> 2", -4.0),
        ("0xFFFFFFFF", -1.0),
        ("4294967295 & 255 XOR 1", 254.0),
        ("AANDC", 1.0),
        ("7.9 % -2", 1.0),
        ("FMOD(7.5, 2)", 1.5),
        ("ABS-3 + NINT(-2.5) + SQR 9", 3.0),
        ("MAX(A, C, B) - MIN(D, 9)", -1.0),
        ("ISNAN(A, MAX(1, NaN)) + FINITE(A, Inf) + ISNAN(1 % 0)", 2.0),
        ("ATAN2(0, 1) * R2D", 90.0),
        ("!A + !0 + ~0 + (A # B)", 1.0),
        ("B := B + 1; A * B", 3.0),
        ("A; A := 5", 1.0),
        ("RNDM < 1", 1.0),
    ];
    for (text, value) in table {
        assert_eq!(Program::compile(text.as_bytes()).map(|program| program.run(&inputs(), 100.0)), Ok(value), "{text}");
    }
}

#[test]
fn an_assignment_after_the_result_is_kept() {
    let inputs = inputs();
    Program::compile(b"A; A := A + 4").unwrap().run(&inputs, 0.0);
    assert_eq!(inputs[0].get(), 5.0);
}

#[test]
fn faults_are_located() {
    let table = [
        ("", 0),
        ("A +", 3),
        ("(A", 2),
        ("A)", 1),
        ("A ? B", 5),
        ("A; B", 3),
        ("A := 1", 6),
        ("A + Z", 4),
        ("1 := 2", 2),
    ];
    for (text, offset) in table {
        assert_eq!(Program::compile(text.as_bytes()).map(|_| ()).map_err(|error| error.offset), Err(offset), "{text}");
    }
    for deep in ["(", "-", "1+(", "1?", "MAX(1,"] {
        assert_eq!(
            Program::compile(deep.repeat(100_000).as_bytes()).unwrap_err().cause,
            "the expression is nested too deeply"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), cases: 4000, ..Default::default() })]

    #[test]
    fn any_text_runs_or_is_refused_within_itself(text in "(A|B|1e9|0x|MAX|ATAN2|:=|>>|[-+*%()?:;, ]){0,12}") {
        match Program::compile(text.as_bytes()) {
            Ok(program) => _ = program.run(&inputs(), 0.0),
            Err(error) => prop_assert!(error.offset <= text.len()),
        }
    }
}
