use crate::{Folder, shell};

#[test]
fn check_points_at_the_mistake_in_any_of_the_languages() {
    let database = r#"record(scalcout, a) { field(CALC, "AA+BB[1]") }
record(acalcout, b) { field(OCAL, "SUM(AA)+'x'") }
record(transform, c) { field(CLCP, "$left+*2") field(CLCA, "$left+2") }
record(swait, d) { field(CALC, "A+AA") }
record(ai, e) { field(DTYP, "IOC stats") field(INP, "@free_byte") }
record(ai, f) { field(DTYP, "IOC stat") }"#;
    let places =
        ["a.db:1:43", "a.db:2:44", "a.db:3:43", "a.db:4:36", "iocStats has no `free_byte`", "mean `IOC stats`"];
    Folder::new().with("a.db", database).run("check -d a.db", "").says(1, &places).says(1, &["6 errors"]);
}

#[test]
fn a_record_that_can_show_its_bad_expression_does_not_stop_start_up() {
    let outcome = shell(r#"record(scalcout, a) { field(CALC, "A+") }"#, "dbgf a.CLCV");
    assert!(outcome.says(0, &["warning: bad expression `A+` in CALC"]).stdout.contains("-1"));
}

#[test]
fn check_looks_at_the_log_commands() {
    let script = "iocLogInit\ncaPutLogInit\ncaPutLogInit host:x\ncaPutJsonLogInit host 3\ncaPutLogInit \"a b:1\"\nvar sseqRecDebug 1";
    let faults = [
        "EPICS_IOC_LOG_INET names no server",
        "or in EPICS_CA_PUT_LOG_ADDR",
        "`host:x` is not",
        "the mode is -1",
        "until access rules with TRAPWRITE",
        "`sseqRecDebug` has no effect",
        "3 errors, 3 warnings",
    ];
    Folder::new().with("st.cmd", script).run("check st.cmd", "").says(1, &faults);
}

#[test]
fn what_is_dumped_loads_again() {
    let database = r#"record(acalcout, a) { field(NELM, 3) field(DESC, "say \"hi\"\n") field(INAA, "b CP") info(x, y) alias(c) }
        record(ai, b) { field(DTYP, "IOC stats") field(INP, "@fd") field(SCAN, Event) field(HOPR, 0.1) }"#;
    let folder = Folder::new().with("a.db", database);
    let first = folder.run("", "dbLoadRecords a.db\ndbDumpRecord pdbbase > b.db\ndbhcr\ndbDumpDevice pdbbase ai");
    assert!(first.clean().starts_with("INST_IO  @fd") && first.stdout.ends_with("choice: IOC stats\n"), "{first:?}");
    let dump = folder.read("b.db").unwrap();
    assert!(dump.contains("\tfield(HOPR, \"0.1\")\n") && dump.ends_with("alias(\"a\", \"c\")\n"), "{dump}");
    assert_eq!(folder.run("", "dbLoadRecords b.db\ndbDumpRecord").clean(), dump);
    folder.run("", "dbLoadRecords a.db\ndbDumpRecord pdbbase * 1 > c.db").clean();
    folder.run("", "dbLoadRecords c.db").clean();
}

#[test]
fn bases_reports_answer() {
    let commands = "ClockTime_Report 1\ngeneralTimeReport 1\ncallbackQueueShow\nscanOnceQueueShow\nepicsThreadShowAll\n\
        dbDumpField pdbbase busy OVAL\ndbDumpRecordType pdbbase state\ndbDumpFunction\ndbsr";
    let outcome = shell("record(ai, a)", commands);
    for part in [
        "Program started at 2",
        "OS Clock",
        "cbMedium",
        "scanOnce",
        "signals",
        "DBF_ULONG",
        "name(state)",
        "SubAve",
        "No clients",
    ] {
        assert!(outcome.clean().contains(part), "no {part} in {}", outcome.stdout);
    }
}
