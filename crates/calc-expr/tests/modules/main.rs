//! The string and array languages, against the answers of the calc module unless a test says otherwise.

mod given;

use calc_expr::{ArrayProgram, StringProgram};
use given::{run_arrays, run_strings};
use proptest::prelude::*;

/// Each line is an expression, ` -> ` and its result.
fn check(table: &str, run: impl Fn(&[u8]) -> Option<String>) {
    for (text, result) in table.lines().map(|line| line.trim().split_once(" -> ").unwrap()) {
        assert_eq!(run(text.as_bytes()).as_deref().unwrap_or("fault"), result.trim_matches('"'), "{text}");
    }
}

fn strings(table: &str) {
    check(table, |text| run_strings(&StringProgram::compile(text).unwrap()).ok().map(|got| got.text(1).to_string()));
}

fn arrays(table: &str) {
    check(table, |text| {
        let all = run_arrays(&ArrayProgram::compile(text).unwrap(), 6).ok()?.array.to_vec::<f64>().unwrap();
        let mut shown: Vec<_> = all.iter().map(|value| ((value * 1e6).round() / 1e6 + 0.0).to_string()).collect();
        shown.iter().all(|one| *one == shown[0]).then(|| shown.truncate(1));
        Some(shown.join(" "))
    });
}

#[test]
fn strings_are_joined_cut_and_compared() {
    strings(
        r#"AA+' '+bb -> V=12.5 mA banana
        CC+1 -> 43.00000000
        BB-'an' -> bana
        BB|-'an' -> bana
        'abca'-|'a' -> bca
        BB[1,-2] -> anan
        AA['=',' '] -> 12.5
        BB[4,2] -> ""
        BB{'nan','<>'}[0,3] -> ba<>
        BB>>2 -> "  banana"
        BB<<2 -> nana
        MAX(AA,BB,CC) -> banana
        MIN(CC,BB,3) -> 0.00000000
        BB<?'apple' -> apple
        (BB>AA)+(CC==42)+('a'#"a") -> 2.00000000
        SVAL+STR(VAL) -> old100.00000000
        BB+BB+BB+BB+BB+BB+BB -> bananabananabananabananabananabananaban
        DBL(AA)+INT('x-2.6')+LEN(BB)+BYTE('A') -> 80.50000000"#,
    );
}

#[test]
fn numbers_have_the_records_precision_and_the_modules_rules() {
    strings(
        "A+B*P -> 33.0
        0.1+0.2==0.3 -> 1.0
        1<<40>>39 -> 2.0
        0xFFFFFFFF -> 4294967295.0
        A>?C+1 -> 4.0
        R2S*S2R -> 1.0
        A/0 -> fault
        5%0.5 -> fault
        SQRT(-1) -> fault",
    );
}

#[test]
fn formats_and_checksums() {
    strings(
        r"PRINTF('x%04X%%',254.6) -> x00FF%
        $P('<%5.1f>',CC)+$P('%c',65)+$P('%.2s',BB) -> < 42.0>Aba
        SSCANF(AA,'V=%lf') -> 12.50000000
        $S(AA,'%*2c%d') -> 12.00000000
        $S(AA,'%*s %[a-z]') -> m
        $S('0x1f','%x')+$S('010','%i')+$S('-7','%hd') -> 32.00000000
        $S(BB,'%d') -> fault
        $S(CC,'%d %d') -> fault
        WRITE('%hd',258)+$W('%c',10) -> \x02\x01\n
        READ('\x01\x02\x03','%*c%hu') -> 770.00000000
        $R($W('%lf',0.1),'%lf') -> 0.10000000
        ESC(TR_ESC('a\x09\x01')) -> a\t\x01
        MODBUS('\x01\x03') -> \x01\x03\x40\x21
        ADD_XOR8('ab')+XOR8('') -> ab\x03
        AMODBUS('F7031389000A') -> :F7031389000A60",
    );
}

#[test]
fn what_the_module_gets_wrong_is_right() {
    strings(
        r"BB|-'ba' -> nana
        CRC16('\xf7\x03') -> \x07\x81
        READ('\xff\xff\xff\xff','%d') -> -1.00000000
        $S(BB,'%2c') -> ba
        $P('%d %d',1) -> fault",
    );
    arrays("NDERIV(BB[0,3],9) -> 0 2 4 6 0 0\nLEN(AA[1,3]) -> 3\nAA[4,99] -> -3 0 0 0 0 0");
}

#[test]
fn statements_nest_and_loops_end() {
    strings(
        "B:=9;AA:='';UNTIL(AA:=AA+BB[B%6,B%6];B:=B-1;B<7)?AA:CC -> ana
        A+(B:=5;B*2)+B -> 16.0
        A?0;C:=7:B -> 0.0
        (C;C:=7)+C -> 10.0
        @(A+1):=8;@@-1:='x';@2+@99 -> 8.00000000
        @@A:='new';BB+@@12 -> new
        C:=UNTIL(A:=A+1;0);A -> 102.0
        C:=UNTIL(D:=UNTIL(A:=A+1;0);0);A -> 102.0",
    );
}

#[test]
fn arrays_work_element_by_element() {
    arrays(
        "AA*2+BB -> 2 9 22 13 10 25
        10-AA -> 9 6 1 8 13 10
        BB-AA*1 -> -1 -3 -5 7 19 25
        AVAL+IX^2 -> 7 8 11 16 23 32
        (AA>1)&&(BB<9) -> 0 1 1 0 0 0
        MAX(AA,BB,2) -> 2 4 9 9 16 25
        (1/CC>1e30)+(AA%0>1e30) -> 2 2 1 1 1 2
        ANEG(AA) -> 1 4 9 2 0 0
        SQRT(AA) -> fault
        SQRT(-1) -> 0
        AA>>2 -> 0 0 1 4 9 2
        IX<<0.25 -> 0.25 1.25 2.25 3.25 4.25 5.1875
        1<<3 -> 8
        AA[1,2] -> 4 9 0 0 0 0
        AA{1,-4} -> 0 4 9 0 0 0
        CAT(CAT(AA[0,1],BB[-2,-1]),7) -> 1 4 16 25 7 0
        @@1:=CUM(AA);BB -> 1 5 14 16 13 13",
    );
}

#[test]
fn arrays_are_summed_up_and_fitted() {
    arrays(
        "SUM(AA)+AVG(AA[0,1]) -> 15.5
        STD(CC[2,4]) -> 2.309401
        AMAX(AA)*10+IXMAX(AA) -> 92
        AMIN(AA)*10-IXMIN(AA) -> -34
        IXZ(AA)+IXNZ(CC) -> 5.4
        FWHM(CC) -> 2
        FINITE(AA,1)+ISNAN(AA,ACOS(BB)) -> 2
        SMOO(CC) -> 0 0 3.75 5 4 0
        NSMOO(CC,2)-SMOO(SMOO(CC)) -> 0
        DERIV(BB) -> 0 2 4 6 8 10
        FITPOLY(BB+1)-BB -> 1
        AA:=FITQ(BB*2-IX+5,A,B,@2);A*100+B*10+C -> 492
        FITMQ(BB+(IX=1),IX#1) -> 0 1 4 9 16 25
        FITQ(AA[0,1]) -> fault
        NSMOO(AA,1e9) -> fault",
    );
}

#[test]
fn faults_are_located() {
    for (text, offset) in
        [("AA[1]", 4), ("AA[1,2", 6), ("PRINTF('a')", 10), ("Q", 0), ("(A;B)", 3), ("(A:=1)", 5), ("IX", 1), ("$a", 0)]
    {
        assert_eq!(StringProgram::compile(text.as_bytes()).unwrap_err().offset, offset, "{text}");
    }
    assert_eq!(ArrayProgram::compile(b"AA+'a'").unwrap_err().offset, 3);
    for deep in ["@(", "A[", "UNTIL", "(A;", "MAX(1,", "A:=("] {
        assert!(StringProgram::compile(deep.repeat(100_000).as_bytes()).unwrap_err().cause.contains("too deeply"));
    }
}

/// Expressions that mostly compile, from these operands, infixes, and functions of one and of two arguments.
fn expression(operands: &'static str, unary: &'static str, binary: &'static str) -> impl Strategy<Value = String> {
    let one_of = |words: &'static str| prop::sample::select(words.split(' ').collect::<Vec<_>>());
    one_of(operands).prop_map(String::from).prop_recursive(5, 24, 3, move |inner| {
        let forms = "(X)O(Y) U(X) B(X,Y) (X)[Y,Z] (X){Y,Z} (X)?(Y):(Z) (@(X):=Y;Z) (X;@@(Y):=Z) UNTIL(X)";
        let words = (one_of(forms), one_of("+ - * / % ^ << >> >? = | &&"), one_of(unary), one_of(binary));
        (words, [inner.clone(), inner.clone(), inner]).prop_map(|((form, infix, unary, binary), [x, y, z])| {
            let part = |mark| match mark {
                _ if form.starts_with("UNTIL") && mark != 'X' => mark.to_string(),
                'O' => infix.into(),
                'U' => unary.into(),
                'B' => binary.into(),
                'X' => x.clone(),
                'Y' => y.clone(),
                'Z' => z.clone(),
                _ => mark.to_string(),
            };
            form.chars().map(part).collect()
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), cases: 4000, ..Default::default() })]

    #[test]
    fn any_string_expression_gives_a_string_that_fits(text in expression(
        r"A AA BB 0 -3 1e300 NaN '' '%d' '%*9c%s' '%9999f' '%[' '%[^a]' '\x' '%lf'",
        "STR DBL INT LEN BYTE ESC TR_ESC MODBUS AMODBUS XOR8 LOG @ @@ -",
        "PRINTF SSCANF READ WRITE MAX",
    )) {
        if let Ok(outcome) = run_strings(&StringProgram::compile(text.as_bytes()).unwrap()) {
            prop_assert!(outcome.text(3).len() <= 39);
        }
    }

    #[test]
    fn any_array_expression_gives_an_array_of_the_records_length(length in 1_usize..9, text in expression(
        "A AA BB IX ARNDM 0 -3 0.5 1e300 -2147483648 NaN",
        "SUM AVG STD FWHM IXMAX IXZ IXNZ CUM SMOO DERIV FITPOLY ARR DBL LN FINITE @ @@",
        "CAT NSMOO NDERIV FITQ FITMQ MIN ATAN2",
    )) {
        if let Ok(outcome) = run_arrays(&ArrayProgram::compile(text.as_bytes()).unwrap(), length) {
            prop_assert_eq!(outcome.array.len(), length);
        }
    }

    #[test]
    fn any_text_runs_or_is_refused_within_itself(text in r"(A|AA|1|'|UNTIL|MAX|CAT|\$P|:=|@|[-+()\[\]{}?:;,]){0,14}") {
        let strings = StringProgram::compile(text.as_bytes()).map(|program| drop(run_strings(&program)));
        let arrays = ArrayProgram::compile(text.as_bytes()).map(|program| drop(run_arrays(&program, 3)));
        prop_assert!([strings, arrays].iter().all(|compiled| compiled.is_ok() || compiled.unwrap_err().offset <= text.len()));
    }
}
