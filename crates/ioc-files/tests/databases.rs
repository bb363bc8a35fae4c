//! The syntax of databases, as real ones use it.

mod common;

use std::fs;

use common::{Read, database};
use ioc_files::{Macros, SearchPath, db};

#[test]
fn the_forms_that_real_databases_use() {
    for (text, expected) in [
        ("grecord(ai, a) { field(VAL, -1.5e+3) }", "ai a; VAL=-1.5e+3"),
        (r#"record("ai", "a") { field("DESC", 'b') }"#, "ai a; DESC=b"),
        ("record(ai, a) record(bi, b) {}", "ai a; bi b"),
        (r#"record(ai, "a{b:1}c") {}"#, "ai a{b:1}c"),
        (r#"record(ai, a) { field(A, 1) field(A, 2) } record("*", a) {}"#, "ai a; A=1; A=2; * a"),
        (r#"record(ai, a) { alias(b) info(tag, "x") } alias(a, c)"#, "ai a; alias b; info tag=x; alias c of a"),
        (r#"record(ai, a) { field(A, 0x10) field(B, 010) field(C, "") }"#, "ai a; A=0x10; B=010; C="),
        (r#"record(ai, a) { field(A, "x .PP.MS") field(B, " 1 ") }"#, "ai a; A=x .PP.MS; B= 1 "),
        ("#! Generated\n# $(UNDEFINED)\nrecord(ai, a) # $(UNDEFINED) \"\n", "ai a"),
        (r##"record(ai, a) { field(A, "#\t\x41\"\\") }"##, r#"ai a; A=#\tA"\\"#),
        ("record(ai, a) { field(A, \"µA\") }", r"ai a; A=\xc2\xb5A"),
        ("record(ai, a) { field(A, {const: [1, b, 'c'], # no\n}) }", r#"ai a; A={const:[1,"b",\'c\']}"#),
    ] {
        assert_eq!(database(text, "").clean(), expected, "{text}");
    }
}

#[test]
fn macros_are_expanded() {
    for (written, expected) in [
        ("$(X=1)", "1"),
        ("$(N=1)", "2"),
        ("$(X=$(Y=1))", "1"),
        ("$(X=)", ""),
        ("$(A$(N))", "two"),
        ("${N}", "2"),
        ("$(N=$(UNDEFINED))", "2"),
        ("$(LATE,Z=3)", "3"),
        ("$(QUOTED)", "a, b"),
        ("\\$(N)", "$(N)"),
        ("it's $(N)", "it\\'s 2"),
    ] {
        let read =
            database(format!("record(ai, a) {{ field(A, \"{written}\") }}"), "N=2,A2=two,LATE=$(Z),QUOTED='a, b'");
        assert_eq!(read.clean(), format!("ai a; A={expected}"), "{written}");
    }
}

#[test]
fn a_macro_comments_a_line_out() {
    let text = "record(ai, a) {\n$(OPT=#) field(A, \"$(NEEDED)\")\n}";
    assert_eq!(database(text, "").clean(), "ai a");
    assert_eq!(database(text, "OPT=,NEEDED=1").clean(), "ai a; A=1");
}

#[test]
fn definitions_are_read() {
    let text = r#"
        include "base.dbd"
        menu(m) { choice(mA, "A") }
        recordtype(r) { include "dbCommon.dbd"
            %#include <stdio.h>
            field(VAL, DBF_LONG) { prompt("Value") } }
        device(ai, INST_IO, devX, "X") driver(d) registrar(g) function(f) variable(v, int)
        breaktable(t) { 0 0, 1 10 }"#;
    assert_eq!(
        database(text, "").clean(),
        "Menu { name: \"m\", choices: [\"A\"] }; RecordType { name: \"r\" }; \
         Device { record_type: \"ai\", link_type: \"INST_IO\", choice: \"X\" }; Registrar(\"g\"); Function(\"f\"); \
         Variable(\"v\"); BreakTable { name: \"t\", points: [\"0\", \"0\", \"1\", \"10\"] }"
    );
}

fn files(files: &[(&str, &str)], path: &str) -> Read {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let file = folder.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, text).unwrap();
    }
    let (path, mut read) = (SearchPath::parse(path).anchored(folder.path()), Read::default());
    db::read(&path.open(b"main.db", None).unwrap(), &Macros::parse(b"N=0"), &path, &mut read);
    read
}

#[test]
fn includes_follow_the_path() {
    let main = "include \"a.db\"\npath \"y\"\ninclude \"a.db\"\naddpath \"z\"\nrecord(ai, r) { include \"b.db\" }";
    let all = [("main.db", main), ("x/a.db", "record(ai, x)"), ("y/a.db", "record(ai, y)"), ("z/b.db", "field(A, 1)")];
    assert_eq!(files(&all, "x:").clean(), "ai x; ai y; ai r; A=1");
}

#[test]
fn substitute_lines_set_the_macros_of_what_follows() {
    let main = "include \"a.db\"\nsubstitute \"N=1,M=$(N)x\"\ninclude \"a.db\"\nrecord(bi, $(M))";
    assert_eq!(files(&[("main.db", main), ("a.db", "record(ai, $(N))")], "").clean(), "ai 0; ai 1; bi 1x");
}

#[test]
fn an_include_that_is_missing_or_endless_is_an_error() {
    files(&[("main.db", "\ninclude \"a.db\"")], "").has_one_fault("2:9", "cannot find `a.db`");
    files(&[("main.db", "include \"a.db\""), ("a.db", "include \"main.db\"")], "").has_one_fault("1:9", "itself");
}

#[test]
fn faults_name_their_place_and_cause() {
    for (text, place, cause) in [
        ("record(ai, a) {\n field(A, \"$(PP)\") }", "2:12", "`PP` is not defined (did you mean `P`?)"),
        ("record(ai, $(LOOP))", "1:12", "in terms of itself"),
        ("record(ai, \"$(P\"", "1:13", "not closed"),
        ("recrod(ai, a)", "1:1", "did you mean `record`?"),
        ("record(ai, a) { field(A, \"1) }", "1:26", "no closing quote"),
        ("record(ai, a) { field(A, 1 second) }", "1:28", "needs quotes"),
        ("record(ai, a) { field(A, 1)\nrecord(ai, b) {}", "1:12", "no closing `}`"),
        ("field(A, 1)", "1:1", "outside any"),
    ] {
        database(text, "P=1,LOOP=$(LOOP)").has_one_fault(&format!("{place} error"), cause);
    }
}

#[test]
fn every_fault_is_reported_and_the_rest_is_read() {
    let read = database("record(ai, a) {\n field(A 1)\n field(B, 2)\n feild(C, 3)\n}\nrecord(ai b)\nrecord(ai, c)", "");
    let lines: Vec<_> = read.faults.iter().map(|fault| fault.location.as_ref().unwrap().line()).collect();
    assert_eq!((lines, read.items.join("; ")), (vec![2, 4, 6], "ai a; B=2; ai c".to_owned()));
}

#[test]
fn passing_a_limit_is_an_error_that_names_it() {
    let doubling: Vec<_> = (0..40).map(|n| format!("M{n}=$(M{next})$(M{next})", next = n + 1)).collect();
    database("record(ai, $(M0))", &(doubling.join(",") + ",M40=x")).has_one_fault("1:12", "limit of 1048576 bytes");
    database("$(".repeat(100_000), "").has_one_fault("1:1", "limit of 100");
    database(format!("record(ai, a) {{ field(A, {}", "[".repeat(100_000)), "").has_one_fault("1:", "limit of 64");
    let report = database("record(\n".repeat(5000), "").report();
    assert!(report.ends_with("the limit of 1000 errors is passed, so the rest is not read"));
}

#[test]
fn a_report_looks_like_a_compiler_s() {
    let report = |text: &str| database(text, "").faults[0].to_string();
    let expected = "error: unknown statement `recrod`\n --> test:2:2\n  |\n2 |  recrod(ai, a)\n  |  ^^^^^^\n  |\n  \
                    = help: did you mean `record`?";
    assert_eq!(report("\n recrod(ai, a)"), expected);
    assert!(report(&format!("{}recrod(ai, a)", " ".repeat(500))).contains("--> test:1:501\n"));
}
