//! softIoc's flags, and ours.

use crate::Folder;

fn folder() -> Folder {
    Folder::new().with("a.db", "record(longin, \"$(P)n\") { field(VAL, \"$(V=0)\") }").with("st.cmd", "echo script")
}

#[test]
fn each_m_replaces_the_macros_before_it() {
    let outcome = folder().run("-m P=a:,V=1 -d a.db -smP=b: -da.db -m V=3", "dbl longin VAL");
    assert_eq!(outcome.clean(), "a:n, \"1\"\nb:n, \"0\"\n");
    outcome.says(0, &["ready: 2 records on port "]);
}

#[test]
fn verbose_shows_that_the_script_runs_between_the_flags_and_ioc_init() {
    let outcome = folder().run("st.cmd -v -m P=a: -d a.db", "");
    let steps = "dbLoadRecords(\"a.db\", \"P=a:\")\n# Begin st.cmd\necho script\nscript\n# End st.cmd\niocInit()\n";
    assert_eq!(outcome.clean(), steps);
}

#[test]
fn without_d_nothing_starts_until_ioc_init() {
    assert!(!folder().run("st.cmd", "").stderr.contains("ready"));
    folder().run("", "dbLoadRecords a.db P=a:\niocInit").says(0, &["ready: 1 records"]);
}

#[test]
fn a_script_may_call_ioc_init_itself_after_d() {
    folder().with("st.cmd", "iocInit").run("-m P=a: -d a.db st.cmd", "").clean();
}

#[test]
fn what_cannot_start_exits_as_soft_ioc_does() {
    let folder = folder().with("bad.acf", "ASG(DEFAULT) { RULE(1, WRITE) { UAG(nobody) } }");
    folder.run("-S", "").says(1, &["nothing to do"]);
    folder.run("-q", "").says(2, &["-q"]);
    folder.run("-d absent.db", "").says(2, &["absent.db"]);
    folder.run("-d a.db", "").says(2, &["a.db:1:17", "macro `P` is not defined"]);
    folder.run("absent.cmd", "").says(2, &["absent.cmd"]);
    folder.run("-m P=a -d a.db -D softIoc.dbd", "").says(2, &["-D must come before"]);
    folder.run("-a absent.acf -m P=a -d a.db", "").says(2, &["absent.acf"]);
    folder.run("-a bad.acf -m P=a -d a.db", "").says(2, &["bad.acf:1:37"]);
}

#[test]
fn bad_rules_in_a_script_stop_start_up_too() {
    let folder = Folder::new().with("st.cmd", "asSetFilename bad.acf\niocInit").with("bad.acf", "ASG(");
    assert!(!folder.run("-S st.cmd", "").says(2, &["bad.acf:1:5"]).stderr.contains("ready"));
}

#[test]
fn help_and_version() {
    assert!(Folder::new().run("--help", "").stdout.contains("-x <PREFIX>"));
    assert_eq!(Folder::new().run("--version", "").clean(), format!("oxioc {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn base_s_own_definitions_need_not_exist() {
    folder().run("-D /nowhere/dbd/softIoc.dbd -m P=a -d a.db", "").clean();
}

#[test]
fn x_adds_the_version_and_an_exit() {
    assert_eq!(Folder::new().run("-x my", "dbgf my:BaseVersion").clean(), "DBF_STRING:         \"7.0.10\"\n");
    for (value, status) in [(0, 0), (5, 1)] {
        let folder = Folder::new().with("st.cmd", format!("iocInit\ndbpf my:exit.A {value}"));
        folder.run("-S -x my st.cmd", "").says(status, &[]);
    }
}

#[test]
fn the_log_can_be_filtered_and_json() {
    let folder = folder().with("st.cmd", "nonsense");
    assert_eq!(folder.run("--log error -m P=a -d a.db", "").says(0, &["ready"]).stderr.lines().count(), 1);
    folder.run("--log waen", "").says(2, &["waen"]);

    let log = folder.run("--log-format json -m P=a -d a.db st.cmd", "").stderr;
    let events: Vec<serde_json::Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(events[0]["level"] == "ERROR" && events[0]["at"] == "st.cmd:1:1", "{log}");
    assert!(events.last().unwrap()["message"].as_str().unwrap().ends_with("after 1 error"), "{log}");
}
