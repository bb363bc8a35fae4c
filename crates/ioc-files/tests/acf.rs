//! Access security files.

mod common;

use common::rules;

#[test]
fn every_form_is_read() {
    let text = r#"
        UAG(ops) {ann, "bob smith"} UAG(none) # a comment with $(UNDEFINED)
        HAG(room) {console.example, 10.0.0.1}
        ASG(DEFAULT)
        ASG($(G)) {
            INPA(permit) INPU("$(P=x):mode")
            RULE(1, READ) RULE(0, NONE, NOTRAPWRITE)
            RULE(1, WRITE, TRAPWRITE) { UAG(ops) UAG(none) HAG(room) CALC("A=1") }
        }"#;
    assert_eq!(
        rules(text, "G=beam").clean(),
        "UAG ops=ann,bob smith; UAG none=; HAG room=console.example,10.0.0.1; ASG DEFAULT; ASG beam; 0=permit; \
         20=x:mode; 1 Read ||; 0 None ||; 1 Write trap ops,none|room|A=1"
    );
}

#[test]
fn what_is_unknown_is_a_warning_and_grants_nothing() {
    for (text, cause) in [
        ("AUTHORITY(a, \"}\") { b(c) { d, 1.5 } } ASG(a) { RULE(1, READ) }", "`AUTHORITY` is not known"),
        ("LIST() {a} {b, c} ASG(a) { RULE(1, READ) }", "`LIST` is not known"),
        ("ASG(a) { RULE(1, WRITE) { METHOD(x509) } RULE(1, READ) }", "grants nothing"),
        ("ASG(a) { RULE(1, WRITE) { uag(ops) } RULE(1, READ) }", "case matters: write `UAG`"),
        ("ASG(a) { RULE(1, READ) RULE(1, RPC, TRAPWRITE) }", "`RPC` is not known"),
    ] {
        let read = rules(text, "");
        read.has_one_fault("1:", cause);
        assert_eq!(read.items, ["ASG a", "1 Read ||"], "{text}");
    }
}

#[test]
fn a_fault_refuses_the_whole_file() {
    for (text, place, cause) in [
        ("# nothing\n", "1:1", "no access rules"),
        ("ASG(a) { RULE(1, WRITE) {} }", "1:26", "expected `UAG`, `HAG` or `CALC`"),
        ("ASG(a) { RULE(1, WRITE) { UAG() } }", "1:31", "expected a name"),
        ("ASG(a) { RULE(1, WRITE) { CALC(A) CALC(B) } }", "1:35", "one `CALC`"),
        ("ASG(a) { RULE(-1, WRITE) }", "1:15", "whole number"),
        ("ASG(a) { RULE(1, WRITE, TRAP) }", "1:25", "`TRAPWRITE` or"),
        ("ASG(a) { RULE(1, WRITE)", "1:24", "the text ends"),
        ("ASG(a) { INPV(x) }", "1:10", "`INPA` to `INPU`"),
        ("ASG(a) RULE(1, WRITE)", "1:8", "outside any ASG"),
        ("UAG(ops) ASG(a) { RULE(1, WRITE) { UAG(opps) } }", "1:40", "did you mean `ops`?"),
        ("UAG(ops) ASG(a) { RULE(1, WRITE) { HAG(ops) } }", "1:40", "HAG `ops` is not defined"),
        ("ASG(a) ASG(a)", "1:12", "defined twice"),
        ("UAG(a) {ann bob}", "1:13", "expected `,` or `}`"),
        ("UAG(a) {$(WHO)}", "1:9", "macro `WHO` is not defined"),
        ("UAG(a) {“ann”}", "1:9", "curly quotes"),
        ("NEW(a) { b(c }", "1:14", "expected `)`"),
    ] {
        rules(text, "").has_one_fault(&format!("{place} error"), cause);
    }
}

#[test]
fn each_faulty_group_is_reported() {
    let read = rules("UAG(a) {x y}\nHAG(b) {,}\nASG(c) { RULE(x, READ) { UAG(a) } }\nASG(d) { RULE(1) }", "");
    let lines: Vec<_> = read.faults.iter().map(|fault| fault.location.as_ref().unwrap().line()).collect();
    assert_eq!(lines, [1, 2, 3, 4]);
}
