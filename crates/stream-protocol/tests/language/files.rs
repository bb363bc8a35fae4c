//! Strings, variables, arguments and calls, and the mistakes in them.

use std::time::Duration;

use crate::{compile, sent};

#[test]
fn a_string_is_put_together_from_its_parts() {
    let table: [(&str, &str, &[u8]); 11] = [
        (r#"p { out 'Hi',0x20 "\"a\"" CR,lf 65 0101 -1; }"#, "p", b"Hi \"a\"\r\nAA\xFF"),
        (r#"p { out "\x41\65\0101\e\t\_\?\%%%"; }"#, "P", b"AAA\x1B\t %%"),
        (r#"f = "FREQ"; g = $f " %d"; p { out ${G} "?"; }"#, "p", b"FREQ 7?"),
        (r#"n = 01; q = "x"; p { out "\$n,\${q}y"; }"#, "p", b"01,\"x\"y"),
        (r#"v = "a"; p { out $v; } v = "b";"#, "p", b"a"),
        (r#"v = "a"; p { out $v; v = "c"; }"#, "p", b"c"),
        (r#"p { out "\$0:\$1:\$2:" $3; }"#, "p( A , (1,2)\\, b,STX)", b"p:A:(1,2), b:\x02"),
        (r#"p { out "%\$1d"; }"#, "p(03)", b"007"),
        (r#"a { out "\$1"; } p { A }"#, "p(x)", b"x"),
        ("p { out \"a#\" # comment; }\n \"b\" }", "p", b"a#b"),
        ("\u{FEFF}p {\r\n out \"a\";\r\n}\r\n", "p", b"a"),
    ];
    for (text, call, expected) in table {
        assert_eq!(sent(text, call, 7.into()), expected, "{text}");
    }
}

#[test]
fn settings_have_defaults_and_follow_each_other() {
    let text = "terminator = CR LF; ReplyTimeout = 0x10; a { InTerminator = ''; LockTimeout = $1; }";
    let settings = &compile(text, "a(25)").unwrap().settings;
    assert_eq!((&settings.in_terminator, &settings.out_terminator), (&Some(Vec::new()), &Some(b"\r\n".into())));
    let times = [settings.lock_timeout, settings.poll_period, settings.read_timeout, settings.write_timeout];
    assert_eq!(times, [25, 16, 100, 100].map(Duration::from_millis));
}

#[test]
fn a_mistake_is_shown_where_it_is() {
    let table = [
        (r#"p { out "a; }"#, 9, "does not end"),
        (r#"p { out "a"; "#, 1, "no closing `}`"),
        (r#"p { out "a" in "b"; }"#, 13, "`in` is not the name of a byte"),
        (r#"p { out "a"; q { } }"#, 14, "defined within"),
        (r#"p { } P { }"#, 7, "defined twice"),
        (r#"p { q; } q { }"#, 5, "cannot be called here"),
        (r#"p { otu "a"; }"#, 5, "no command or protocol"),
        (r#"p { @mismach { } }"#, 5, "no handler"),
        (r#"p { out $v; }"#, 10, "no variable"),
        (r#"p { out 256; }"#, 9, "does not fit"),
        (r#"p { wait soon; }"#, 10, "whole number"),
        (r#"p { in "a %.2f"; }"#, 11, "no precision"),
        (r#"p { out "%*d"; }"#, 10, "only for input"),
        (r#"p { out "%lf"; }"#, 10, "no `l`"),
        (r#"p { in "%{a|b"; }"#, 9, "no closing `}`"),
        (r#"p { out "%<crc17>"; }"#, 10, "did you mean `crc16`"),
        (r#"p { in "%/(/"; }"#, 9, "no regular expression"),
        (r#"ExtraInput = Ignor; p { }"#, 14, "`Error` or `Ignore`"),
    ];
    for (text, column, words) in table {
        let fault = compile(text, "p").err().expect(text);
        assert!(fault.message.contains(words) && fault.location.as_ref().unwrap().column() == column, "{fault}");
    }
}

#[test]
fn a_file_that_doubles_itself_is_refused() {
    let variables = format!("a = 1; {} p {{ out $a; }}", "a = $a $a;".repeat(60));
    let calls: String = (1..60).map(|nth| format!("p{nth} {{ p{0}; p{0}; }}", nth - 1)).collect();
    for text in [variables, format!("p0 {{ out 1; }} {calls}")] {
        assert!(compile(&text, "p").err().unwrap().message.contains("more than"));
    }
}
