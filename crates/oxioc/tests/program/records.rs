//! The commands that look inside an IOC. Where a whole output is given, it is Base's.

use crate::{Folder, shell};

const DATABASE: &str = r#"
record(longout, "t:l") { field(VAL, 255) field(SCAN, Event) field(EVNT, go) }
record(ai, "t:a") { field(DESC, "a \"b\"") field(VAL, 1.5) field(FLNK, "t:c") alias("t:al") info(foo, "bar") }
record(calc, "t:c") { field(INPA, "t:l") field(INPB, "far:away") field(CALC, "VAL+1") }
record(bo, "t:b") { field(ZNAM, Off) field(ONAM, On) field(SCAN, "10 second") }
record(waveform, "t:w") { field(FTVL, DOUBLE) field(NELM, 30) }
record(waveform, "t:text") { field(FTVL, CHAR) field(NELM, 30) }
record(int64in, "t:i") { field(VAL, -5) }
"#;

#[track_caller]
fn prints(table: &[(&str, &str)]) {
    let typed: String = table.iter().map(|(command, _)| format!("{command}\necho ---\n")).collect();
    let outcome = shell(DATABASE, &typed);
    assert_eq!(outcome.clean().matches("---\n").count(), table.len());
    for (printed, (command, expected)) in outcome.stdout.split("---\n").zip(table) {
        assert_eq!(printed.trim_end(), *expected, "{command}");
    }
}

#[test]
fn lists() {
    prints(&[
        ("dbl", "t:a\nt:al\nt:b\nt:c\nt:i\nt:l\nt:w\nt:text"),
        ("dbl longout 'VAL NOPE recordType'", "t:l, \"255\", , \"longout\""),
        ("dbgrep t:a* VAL", "t:a, \"1.5\"\nt:al, \"1.5\""),
        ("dbla", "t:al -> t:a"),
        ("dbli f*", "t:a info(foo, \"bar\")"),
        ("scanppl", "Records with SCAN = '10 second' (0 over-runs):\n    t:b"),
        ("scanpel", "Event \"go\"\n Priority Low\n    t:l"),
        ("scanpiol", ""),
    ]);
    let counts = shell(DATABASE, "dbnr");
    assert!(counts.clean().starts_with("Records  Aliases  Record Type\n     1        1    ai\n"));
    assert!(counts.stdout.ends_with("     2        0    waveform\nTotal 7 records, 1 aliases\n"));
}

#[test]
fn gets_and_puts() {
    prints(&[
        ("dbgf t:al", "DBF_DOUBLE:         1.5"),
        ("dbgf t:a.DESC", r#"DBF_STRING:         "a \"b\"""#),
        ("dbgf t:a.DESC$", r#"DBF_CHAR[6]:        "a \"b\"""#),
        ("dbgf t:c.INPA", "DBF_STRING:         \"t:l NPP NMS\""),
        ("dbgf t:a.UDF", "DBF_UCHAR:          0 = 0x0"),
        ("dbgf t:i", "DBF_INT64:          -5 = -0x5"),
        ("dbgf t:w", "DBF_DOUBLE[0]: (empty)"),
        ("dbpf t:l -2", "DBF_LONG:           -2 = 0xfffffffe"),
        ("dbpf t:b On", "DBF_STRING:         \"On\""),
        ("dbpf t:a 1e-7", "DBF_DOUBLE:         1e-07"),
        ("dbgf t:c", "DBF_DOUBLE:         0"),
        ("dbpf t:text hello", "DBF_CHAR[6]:        \"hello\""),
        ("dbpf t:w '[1,2.5,3,4,5,6,7]'", "DBF_DOUBLE[7]:      1         2.5       3         4         5         6\n7"),
        ("dbtpn t:i 4", "dbtpnCallback: success record=t:i"),
        ("dbStateCreate s\ndbStateSet s\ndbStateShow s\ndbStateClear s\ndbStateShow s", "TRUE\nFALSE"),
    ]);
}

#[test]
fn a_record_is_printed_in_more_detail_at_each_level() {
    prints(&[(
        "dbpr t:a",
        "AMSG:               ASG :               DESC: a \"b\"         DISA: 0\n\
         DISV: 1             NAME: t:a           NAMSG:              RVAL: 0\n\
         SEVR: NO_ALARM      STAT: UDF           SVAL: 0             TPRO: 0\n\
         VAL : 1.5",
    )]);
    let detail = shell(DATABASE, "dbpr t:c 2\ndbtr t:i");
    for part in
        ["INPA: DB_LINK t:l NPP NMS", "INPB: CA_LINK far:away", "INPC: CONSTANT", "TIME: <undefined>", "TIME: 2"]
    {
        assert!(detail.clean().contains(part), "{part}: {}", detail.stdout);
    }
}

#[test]
fn reports() {
    let outcome = shell(DATABASE, "dba t:w\ndbel t:a\ndblsr t:c 1\ndbcar '' 2\ncasr\ndbior");
    for part in [
        "No Elements: 30\n   Record Type: waveform",
        "No PV event subscriptions",
        "3 members\nt:a\nt:c\nt:l\n",
        "t:c.INPB --> far:away",
        "Total 1 CA link; 0 connected, 1 not connected.",
        "No clients connected.",
    ] {
        assert!(outcome.clean().contains(part), "{part}: {}", outcome.stdout);
    }
}

#[test]
fn an_event_can_be_posted() {
    let database = "record(sub, quit) { field(SNAM, exit) field(INPA, 1) field(SCAN, Event) field(EVNT, go) }";
    let folder = Folder::new().with("a.db", database).with("st.cmd", "iocInit\niocPause\niocRun\npostEvent go");
    folder.run("-S -d a.db st.cmd", "").says(1, &["IOC suspended", "IOC restarted"]);
}

#[test]
fn mistakes_are_explained_and_change_nothing() {
    let outcome = shell(DATABASE, "dbgf t:tetx\ndbgf t:a.hihi\ndbpf t:l many\ndbl ia\ndbpr t:a x\ndbgf t:l");
    outcome.says(0, &["did you mean `t:text`?", "write `HIHI`", "not a number", "did you mean `ai`?", "whole number"]);
    assert!(outcome.stdout.ends_with("255 = 0xff\n"));
}

#[test]
fn the_reference_page_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/records.md");
    let page = crate::Folder::new().run("reference", "").stdout;
    if std::fs::read_to_string(path).ok().as_ref() != Some(&page) {
        std::fs::write(path, page).unwrap();
        panic!("docs/records.md was out of date, and has been written again");
    }
}
