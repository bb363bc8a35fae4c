//! `oxioc check`.

use crate::{Folder, Outcome};

fn check(database: impl AsRef<[u8]>) -> Outcome {
    let folder = Folder::new().with("a.db", database).with("a.acf", "ASG(DEFAULT) ASG(beam) { RULE(1, READ) }");
    folder.run("check -a a.acf -d a.db", "")
}

#[test]
fn what_is_likely_wrong_is_one_warning_at_its_field() {
    for (before, field, cause) in [
        ("record(ai, a) {", "field(HIHI, 5)", "HHSV"),
        ("record(ai, a) { field(HIGH, 9) field(HSV, MINOR) field(HHSV, MAJOR)", "field(HIHI, 5)", "below HIGH"),
        ("record(longout, a) { field(DRVH, 1)", "field(DRVL, 5)", "above DRVH"),
        ("record(ai, tank:level) record(ai, a) {", "field(INP, \"tank:levle CP\")", "did you mean `tank:level`?"),
        ("record(ai, tank) record(ai, a) {", "field(INP, tank.HIHO)", "`HIHI`"),
        ("record(ai, b) { field(SCAN, \"1 second\") } record(ai, a) {", "field(FLNK, b)", "not passive"),
        ("record(event, e) { field(VAL, tick) } record(ai, a) { field(SCAN, Event)", "field(EVNT, tock)", "`tick`"),
        ("record(sub, a) {", "field(SNAM, exi)", "`exi`"),
        ("record(ai, b) record(ao, a) {", "field(OUT, \"b CP\")", "CP"),
        ("record(ai, b) record(ai, a) {", "field(INP, \"b PP CP\")", "acts as `b PP NMS`"),
        ("record(ai, b) record(ai, a) {", "field(INP, \"b pp\")", "write `PP`"),
        ("record(ai, b) record(ai, a) {", "field(FLNK, \"b CA\")", "`.PROC`"),
        ("record(ai, a) {", "field(ASG, baem)", "did you mean `beam`?"),
    ] {
        let outcome = check(format!("{before}\n{field} }}"));
        assert_eq!(outcome.says(0, &["a.db:2:", cause]).stderr.matches("warning: ").count(), 1, "{}", outcome.stderr);
    }
    check("\n").says(0, &["`a.db` is empty"]);
    check(b"record(ai, a) { field(EGU, \"\xb0C\") }").says(0, &["not UTF-8"]);
    let script = Folder::new().with("st.cmd", "epicsEnvSet EPICS_CA_ADR_LIST x\nepicsEnvSet EPICS_CAMERA x");
    script.run("check st.cmd", "").says(0, &["did you mean `EPICS_CA_ADDR_LIST`?", "0 errors, 1 warning"]);
}

#[test]
fn a_correct_file_is_silent() {
    let outcome = check(
        r#"record(ai, tank1:level) { field(HIHI, 9) field(HHSV, MAJOR) field(LOW, 0) field(ASG, beam) }
           record(ai, remote) { field(INP, "tank2:level CP") field(FLNK, "scanned.PROC CA") }
           record(ai, scanned) { field(SCAN, Event) field(EVNT, 5) }
           record(event, posts) { field(INP, 5) }
           record(ao, drive) { field(DRVL, -1) field(DRVH, 1) field(FLNK, remote) }"#,
    );
    assert_eq!((outcome.clean(), outcome.stderr.as_str()), ("", ""));
}

fn application() -> Folder {
    Folder::new()
        .with(
            "st.cmd",
            "on error halt\ndbLoadTemplate all.sub\nsystem 'echo > ran'\necho > ran\niocInit\ndbpf 1.VAK 1\ndlload x",
        )
        .with("all.sub", "file a.db {\n{N=1}\n{N=2}\n}")
        .with("a.db", "record(ai, $(N)) {\n    field(HIHO, 1)\n    field(SCAN, often)\n}")
}

#[test]
fn every_fault_is_reported_once_with_its_chain_and_nothing_runs() {
    let folder = application();
    let parts = ["a.db:2:11", "a.db:3:17", "macros N=1", "all.sub:2:1", "st.cmd:2:16", "st.cmd:6:6", "3 errors"];
    assert_eq!(folder.run("check st.cmd", "").says(1, &parts).stdout, "");
    assert_eq!(folder.read("ran"), None);
}

#[test]
fn the_report_can_be_json() {
    let outcome = application().run("check --json st.cmd", "");
    let report: serde_json::Value = serde_json::from_str(&outcome.says(1, &[]).stdout).unwrap();
    assert_eq!((&report["errors"], &report["warnings"], outcome.stderr.as_str()), (&3.into(), &0.into(), ""));
    let first = &report["diagnostics"][0];
    assert!(first["file"] == "a.db" && first["line"] == 2 && first["chain"][1]["file"] == "st.cmd", "{first}");
}

#[test]
fn no_record_is_processed() {
    let database =
        "record(stringout, a) { field(DTYP, stdio) field(OUT, \"@stdout\") field(VAL, ran) field(PINI, YES) }";
    let folder = Folder::new().with("a.db", database).with("st.cmd", "iocInit\ndbpf a again");
    assert!(folder.run("-d a.db st.cmd", "").clean().contains("ran\n"));
    assert_eq!(folder.run("check -d a.db st.cmd", "").clean(), "");
}

#[test]
fn there_must_be_something_to_check() {
    Folder::new().run("check", "").says(1, &["nothing to do"]);
    Folder::new().with("a.db", "record(ai, a)").run("check a.db", "").says(1, &["-d"]);
}

#[test]
fn a_hardware_address_needs_its_device_support() {
    check("record(ai, a) { field(INP, \"@asyn(psu)\") }").says(1, &["a.db:1:28", "DTYP"]);
}

#[test]
fn the_manual_shows_a_real_report() {
    let manual = include_str!("../../../../docs/check.md");
    let blocks: Vec<_> = manual.split("```\n").skip(1).step_by(2).collect();
    let folder =
        Folder::new().with("st.cmd", blocks[0]).with("tanks.substitutions", blocks[1]).with("tank.db", blocks[2]);
    assert_eq!(format!("$ oxioc check st.cmd\n{}", folder.run("check st.cmd", "").stderr), blocks[3]);
}
