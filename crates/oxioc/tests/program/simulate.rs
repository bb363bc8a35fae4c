//! `--simulate`.

use crate::Folder;

fn hardware() -> Folder {
    let database = r#"
        record(ao, out) { field(DTYP, asynFloat64) field(OUT, "@asyn(psu,0)VOLTS") }
        record(ai, in) { field(DTYP, stream) field(INP, "@psu.proto read L0") field(SCAN, "I/O Intr") }
        record(motor, axis) { field(VELO, 2) }"#;
    let script = "drvAsynIPPortConfigure(L0, \"psu:23\")\nvar streamDebug 1\ndbLoadRecords a.db\niocInit";
    Folder::new().with("a.db", database).with("st.cmd", script)
}

#[test]
fn hardware_records_run_as_soft_ones_and_start_up_lists_what_it_left_out() {
    let outcome = hardware().run("--simulate st.cmd", "dbpf out 3\ndbpf in 4\ndbgf out.OUT");
    let printed = "DBF_DOUBLE:         3\nDBF_DOUBLE:         4\nDBF_STRING:         \"@asyn(psu,0)VOLTS\"\n";
    assert!(outcome.clean().ends_with(printed), "{outcome:#?}");
    outcome.says(0, &["asynFloat64", "stream", "motor", "drvAsynIPPortConfigure", "streamDebug", "ready: 2 records"]);
}

#[test]
fn check_passes_only_with_the_flag() {
    hardware().run("check st.cmd", "").says(1, &["--simulate"]);
    hardware().run("check --simulate st.cmd", "").clean();
}
