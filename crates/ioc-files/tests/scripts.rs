//! The lines of scripts.

mod common;

use common::{commands, source};
use ioc_files::{Macros, script};

#[test]
fn lines_are_split_into_words() {
    for (text, expected) in [
        (r#"dbLoadRecords("a.db", "P=$(P),N=1")"#, "dbLoadRecords|a.db|P=x,N=1"),
        ("  dbLoadRecords a.db\t'P=$(P)'", "dbLoadRecords|a.db|P=$(P)"),
        (r#"echo "" a\ b "c\d" e"f g""#, r"echo||a b|c\d|ef g"),
        ("dbl>a 2>>b <c", "dbl|1>a|2>>b|0>c"),
        ("< envPaths", "0>envPaths"),
        ("# $(UNDEFINED)\n$(OPT=#) dbl $(UNDEFINED)\n\n$(OPT=) dbl", "dbl"),
    ] {
        assert_eq!(commands(text, "P=x").clean(), expected, "{text}");
    }
}

#[test]
fn faults_name_their_place_and_cause() {
    for (text, place, cause) in [
        ("echo \"a", "1:6", "no closing quote"),
        ("echo a\\", "1:6", "backslash"),
        ("dbl >", "1:5", "no file name"),
        ("\necho $(NONE)", "2:6", "`NONE` is not defined"),
    ] {
        commands(text, "").has_one_fault(place, cause);
    }
}

#[test]
fn lines_are_echoed_expanded_unless_they_are_quiet_comments() {
    let echo = |line: script::Line| line.parse(&Macros::parse(b"P=x")).unwrap().echo;
    let echoes: Vec<_> = script::lines(&source("# $(P)\n#- quiet\n\necho $(P)")).filter_map(echo).collect();
    assert_eq!(echoes, [&b"# $(P)"[..], b"echo x"]);
}
