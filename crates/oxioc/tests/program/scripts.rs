//! The shell's language, and the commands that load files.

use crate::{Folder, shell};

#[test]
fn both_call_styles_quotes_and_variables() {
    let typed = "epicsEnvSet(\"A\", \"x y\")\nepicsEnvSet B '$(A)!'\necho \"$(B) ${INHERITED} $(C=none)\"\n\
                 epicsEnvUnset B\nepicsEnvShow ?\nexit\necho late";
    assert_eq!(Folder::new().run("", typed).clean(), "x y! yes none\nA=x y\n");
}

#[test]
fn scripts_nest_and_keep_their_macros_to_themselves() {
    let folder = Folder::new().with("inner", "#- quiet\necho $(N=0)\nepicsEnvSet E $(N=0)\nexit\necho late");
    let typed = "iocshLoad inner N=1\necho $(N=gone)$(E)\n< inner\niocshRun 'echo $(N)' N=2\niocshCmd 'echo 3'";
    let printed = "echo 1\n1\nepicsEnvSet E 1\nexit\ngone1\necho 0\n0\nepicsEnvSet E 0\nexit\n2\n3\n";
    assert_eq!(folder.run("", typed).clean(), printed);
}

#[test]
fn output_and_errors_can_be_redirected() {
    let folder = Folder::new();
    let typed = "echo old > out\necho a > out\nsystem 'echo $INHERITED' >> out\nnonsense 2> errors\necho b";
    assert_eq!(folder.run("", typed).clean(), "b\n");
    assert_eq!(folder.read("out").unwrap(), "a\nyes\n");
    assert!(folder.read("errors").unwrap().contains("unknown command `nonsense`"));
}

#[test]
fn a_script_goes_on_after_errors_and_the_ready_message_counts_them() {
    let script = "dbLoadRecord a.db\ndbLoadRecords\necho $(NONE)\niocInit\nepicsThreadSleep 0,5\ncd nowhere\nvar x 1";
    Folder::new().with("st.cmd", script).run("st.cmd", "").says(
        0,
        &["st.cmd:1:1", "did you mean `dbLoadRecords`?", "needs FILE", "`NONE`", "`nowhere`", "after 5 errors"],
    );
}

#[test]
fn on_error_says_whether_to_go_on() {
    let folder = Folder::new()
        .with("breaks", "on error break\nsystem false\necho late")
        .with("waits", "on error wait 0.01\n< breaks\necho on");
    assert!(!folder.run("breaks", "").says(2, &["breaks:2:1"]).stdout.contains("late"));
    assert!(folder.run("waits", "").says(0, &["loaded from waits:2:3"]).stdout.ends_with("false\necho on\non\n"));
}

#[test]
fn a_script_that_calls_itself_ends() {
    Folder::new().with("st.cmd", "< st.cmd\n< st.cmd").run("st.cmd", "").says(2, &["limit of 64"]);
}

#[test]
fn an_application_starts_as_its_makefiles_left_it() {
    let script = r#"#!../../bin/linux-x86_64/tank
< envPaths
cd "${TOP}"
dbLoadDatabase "dbd/tank.dbd"
tank_registerRecordDeviceDriver pdbbase
callbackSetQueueSize(5000)
var tankDebug 1
epicsEnvSet EPICS_DB_INCLUDE_PATH "db:."
dbLoadTemplate "tanks.substitutions", "P=hall:"
afterIocRunning "dbpf hall:2 7"
iocInit
"#;
    let folder = Folder::new()
        .with("st.cmd", script)
        .with("envPaths", "epicsEnvSet(\"TOP\", \"top\")")
        .with("top/dbd/tank.dbd", "include \"base.dbd\"\nvariable(tankDebug, int)\nregistrar(tankRegister)")
        .with("top/db/tanks.substitutions", "file tank.db { pattern {N} {1} {2} }")
        .with("top/db/tank.db", "record(longout, \"$(P)$(N)\")");
    let outcome = folder.run("st.cmd", "dbl '' VAL\nvar tank*");
    assert_eq!(outcome.says(0, &["`tankDebug` has no effect"]).stderr.matches("-->").count(), 1);
    assert!(outcome.stdout.ends_with("hall:1, \"0\"\nhall:2, \"7\"\nint tankDebug = 1\n"), "{outcome:#?}");
}

#[test]
fn commands_say_when_it_is_too_early_or_too_late() {
    shell("record(ai, a)", "dbLoadRecords a.db\niocInit").says(0, &["only before iocInit", "already"]);
    Folder::new().run("", "dbgf a").says(0, &["only after iocInit"]);
}

#[test]
fn rules_can_be_read_again_and_bad_ones_change_nothing() {
    let folder = Folder::new()
        .with("a.db", "record(ai, a)")
        .with("a.acf", "UAG(ops) {$(WHO)} ASG(DEFAULT) { RULE(1, WRITE) { UAG(ops) } }");
    let typed = "aspuag\nasSetSubstitutions WHO=bob\nasInit\naspuag\nasSetSubstitutions ''\nasInit\naspuag";
    let outcome = folder.run("-m WHO=ann -a a.acf -d a.db", typed);
    assert_eq!(outcome.says(0, &["`WHO` is not defined"]).stdout, "UAG(ops) {ann}\nUAG(ops) {bob}\nUAG(ops) {bob}\n");
}

#[test]
fn every_command_is_in_the_manual() {
    let (help, manual) = (
        Folder::new().run("", "help *"),
        concat!(
            include_str!("../../../../docs/shell.md"),
            include_str!("../../../../docs/autosave.md"),
            include_str!("../../../../docs/instruments.md"),
            include_str!("../../../../docs/pvaccess.md"),
            include_str!("../../../../docs/modules.md")
        ),
    );
    let usages: Vec<_> = help.clean().lines().filter(|line| !line.starts_with(' ')).collect();
    assert!(usages.contains(&"dbpf PV VALUE"));
    let names = usages.iter().map(|usage| usage.split(' ').next().unwrap());
    let missing: Vec<_> =
        names.filter(|name| ![' ', '`'].iter().any(|end| manual.contains(&format!("`{name}{end}")))).collect();
    assert_eq!(missing, [""; 0]);
    assert!(help.stdout.contains("callbackSetQueueSize [SIZE]\n    Accepted, and has no effect."));
}
