//! Substitutions files.

mod common;

use common::{Read, loads};
use ioc_files::{Macros, SearchPath, Source, db, substitutions};

#[test]
fn the_forms_of_db_load_template() {
    for (text, expected) in [
        ("file a.db { {A=1,B=2} {A=3} {} }", "a.db 1|2; a.db 3|outer; a.db -|outer"),
        ("file \"d/a b.db\" { { A = 1 B = \"x, y\" } }", "d/a b.db 1|x, y"),
        ("file d/a.db { pattern {A B} {1, 2} {\"\" '$(A)x'} {3} }", "d/a.db 1|2; d/a.db |x; d/a.db 3|outer"),
        ("global {A=1} file a { {} global {A=2} {B=$(A)} } file b { {} }", "a 1|outer; a 2|2; b 2|outer"),
        ("file a { pattern {A} global {B=g} {1} } file b { {A=2} }", "a 1|g; b 2|g"),
        ("# c\nfile a { # c\n {A=\"#\", # c\n B=\"\\\"\"} }", "a #|\""),
        ("file a {} file b { pattern {} } file c { pattern {A} } global {}", ""),
        ("file a { {A=\"1\"B=\"2\"} }", "a 1|2"),
    ] {
        assert_eq!(loads(text, "B=outer").clean(), expected, "{text}");
    }
}

#[test]
fn the_forms_that_only_msi_takes() {
    for (text, expected) in [
        ("file $(TOP)/a.db { {A=$(B)@x, B=µ} }", "$(TOP)/a.db µ@x|µ"),
        ("file ${TOP}/a.db{{A=${C=c}}}", "${TOP}/a.db c|-"),
        ("file a { {A=,B=}, {A=\nB=2}, {A=#} }", "a |; a |2; a #|-"),
        ("file a { pattern {\"A\"} {1} pattern {,B} {x=y} }", "a 1|-; a -|x=y"),
        ("file a { {A=x\" y\"z} }", "a x yz|-"),
    ] {
        assert_eq!(loads(text, "").clean(), expected, "{text}");
    }
}

#[test]
fn faults_name_their_cause() {
    for (text, place, cause) in [
        ("file a { pattern {A} {1,5} }", "1:25 warning", "2 values for a pattern of 1"),
        ("file a { old {A=1} }", "1:10 warning", "no effect"),
        ("file a { {A=1,5} }", "1:15 error", "decimal comma"),
        ("file a { {A=“x”} }", "1:13 error", "curly quotes"),
        ("file\u{A0}a { {A=1} }", "1:1 error", "non-breaking space"),
        ("file a { {x, y} }", "1:11 error", "need a `pattern`"),
        ("file a { {A=\"1} }", "1:13 error", "no closing quote"),
        ("file a { {A=1}", "1:6 error", "no closing `}`"),
        ("file a { {A=1}\nfile b { {A=1} }", "1:6 warning", "no closing `}`"),
        ("File a { {A=1} }", "1:1 error", "write `file`"),
        ("pattern {A} {1}", "1:1 error", "name the template"),
    ] {
        loads(text, "").has_one_fault(place, cause);
    }
}

#[test]
fn reading_goes_on_at_the_next_file() {
    let read = loads("file a {\n{A}\n{A=1}\n}\nfile b { {A=2} }\n}\nfile c { {=} }", "");
    assert_eq!((read.faults.len(), read.items), (3, vec!["b 2|-".to_owned()]));
}

#[test]
fn a_fault_in_a_template_leads_back_to_its_values() {
    let mut read = Read::default();
    let source = Source::from_bytes("all.substitutions", "file t {\n  {N=1}\n}", None);
    substitutions::read(&source, &Macros::default(), &mut |load| {
        let load = load.unwrap();
        let template = Source::from_bytes("t", "record(ai, \"$(P)$(N)\")", Some(load.location));
        db::read(&template, &load.macros, &SearchPath::default(), &mut read);
    });
    let report = read.faults[0].to_string();
    for part in ["t:1:13", "with macros N=1", "loaded from all.substitutions:2:3: {N=1}"] {
        assert!(report.contains(part), "{report}");
    }
    assert_eq!(read.faults[0].to_json()["chain"][0]["line"], 2);
}
