//! What the forms in real databases load as. Their syntax alone is tested in `ioc-files`.

use crate::{Folder, shell};

#[test]
fn values_are_read_as_base_reads_them() {
    for (kind, field, written, expected) in [
        ("ai", "SCAN", "6", "1 second"),
        ("longin", "VAL", "0x10", "16"),
        ("longin", "VAL", "010", "8"),
        ("ai", "VAL", "010", "10"),
        ("longin", "HIHI", "", "0"),
        ("longin", "VAL", " 7 ", "7"),
        ("ai", "VAL", " 1.5 ", "1.5"),
        ("ai", "INP", "a .PP.MS", "a PP MS"),
        ("ai", "FLNK", "a PP MS", "a"),
        ("ai", "FLNK", "a.PROC CA", "a.PROC CA"),
        ("ai", "EGU", "µA", "µA"),
    ] {
        let outcome =
            shell(format!("record({kind}, a) {{ field({field}, \"{written}\") }}"), &format!("dbl '' {field}"));
        assert_eq!(outcome.stdout, format!("a, \"{expected}\"\n"), "{field} {written}: {}", outcome.stderr);
    }
}

#[test]
fn what_is_given_twice_is_merged() {
    let database = r#"record(ai, a) { field(LOW, 1) field(LOW, 2) } grecord(ai, a) { field(HIGH, 3) }
                      record("*", a) { field(HIHI, 4) }"#;
    assert_eq!(shell(database, "dbl '' 'LOW HIGH HIHI'").clean(), "a, \"2\", \"3\", \"4\"\n");
    shell("record(\"*\", a) {}", "").says(2, &["a.db:1:"]);
}

#[test]
fn what_is_doubtful_loads_with_a_warning() {
    let outcome = shell(format!("record(ai, a) {{ field(DESC, \"{}é\") }}", "x".repeat(39)), "dbl '' DESC");
    assert_eq!(outcome.says(0, &["warning", "a.db:1:"]).stdout, format!("a, \"{}\"\n", "x".repeat(39)));
    let outcome = shell("record(ao, a) { field(OUT, \"a.HIHI CP\") }", "dbl '' OUT");
    assert_eq!(outcome.says(0, &["warning", "CP"]).stdout, "a, \"a.HIHI NPP NMS\"\n");
    shell("record(sub, a) { field(SNAM, absent) }", "").says(0, &["absent", "ready: 1 records"]);
}

#[test]
fn latin_1_is_served_as_it_is() {
    let outcome = shell(b"record(ai, a) { field(EGU, \"\xb0C\") }", "dbgf a.EGU");
    assert_eq!(outcome.clean(), "DBF_STRING:         \"\\xb0C\"\n");
}

#[test]
fn a_fault_stops_start_up_and_names_its_cause() {
    for (field, cause) in [
        ("field(HIHO, 1)", "did you mean `HIHI`?"),
        ("field(hihi, 1)", "write `HIHI`"),
        ("field(SCAN, \"1 secnd\")", "did you mean `1 second`?"),
        ("field(DTYP, asynInt32)", "--simulate"),
        ("field(CALC, \"A+*B\")", "A+*B"),
        ("field(EGU, \"$(UNITS)\")", "`UNITS` is not defined"),
        ("field(HIHI, \"1,5\")", "decimal comma"),
        ("field(HIHI, \"1\u{A0}000\")", "non-breaking space"),
        ("field(SCAN, \"1\u{A0}second\")", "non-breaking space"),
        ("field(DESC, “a”)", "curly quotes"),
    ] {
        let folder = Folder::new().with("a.db", format!("record(calcout, a) {{\n    {field}\n}}"));
        folder.run("-S -d a.db", "").says(2, &["a.db:2:", cause]);
        folder.run("check -d a.db", "").says(1, &["a.db:2:", cause]);
    }
}
