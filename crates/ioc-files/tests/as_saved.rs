//! Files as editors save them, and as people mistype them.

mod common;

use common::{Read, commands, database, loads, rules, source};

type Reader = fn(Vec<u8>, &str) -> Read;

const SAMPLES: [(Reader, &str); 4] = [
    (
        database,
        "# µ\nrecord(ai, \"$(P)a\") {\n  field(EGU, \"°C\")\n  field(VAL, 1)\n}\nsubstitute \"P=y\"\nalias(a, $(P))\n",
    ),
    (loads, "# µ\nfile a.db {\n  pattern {A, B}\n  {1, \"°C\"}\n}\n"),
    (rules, "# µ\nUAG(ops) {\"zoë\"}\nASG($(P)) {\n  RULE(1, WRITE) { UAG(ops) }\n}\n"),
    (commands, "# µ\nepicsEnvSet(A, \"°C\")\ndbl $(P)\n"),
];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn each_saved_form_reads_as_the_clean_file() {
    for (read, text) in SAMPLES {
        let (expected, marked) = (read(text.into(), "P=x").clean(), format!("\u{FEFF}{text}"));
        for (form, bytes) in [
            ("CRLF", text.replace('\n', "\r\n").into()),
            ("CR", text.replace('\n', "\r").into()),
            ("tabs", text.replace(' ', "\t").into()),
            ("blanks at line ends", text.replace('\n', " \n").into()),
            ("spaces around numbers", text.replace('1', "  1 ").into()),
            ("no last newline", text.trim_end().into()),
            ("byte-order mark", marked.clone().into()),
            ("UTF-16 LE", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
            ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
            ("UTF-16 without a mark", utf16(text, u16::to_le_bytes)),
        ] {
            assert_eq!(read(bytes, "P=x").clean(), expected, "{form}: {text}");
        }
    }
}

#[test]
fn latin_1_is_kept_and_warned_of_outside_comments() {
    let text = b"# \xb5\nrecord(ai, a) { field(EGU, \"\xb0C\") }";
    assert_eq!(database(text, "").clean(), r"ai a; EGU=\xb0C");
    let warning = source(text).encoding_warning().unwrap();
    assert_eq!((warning.message.as_str(), warning.location.unwrap().line()), ("byte 0xB0 is not UTF-8", 2));
    assert!(source("record(ai, a) { field(EGU, \"°C\") }").encoding_warning().is_none());
}

#[test]
fn near_misses_are_named() {
    for (text, cause) in [
        ("field(DESC, “a”)".as_bytes(), "curly quotes"),
        ("field(DESC, \"a”)".as_bytes(), "curly quotes"),
        (b"field(DESC, \x93a\x94)", "curly quotes"),
        (b"field(VAL, 1,5)", "decimal comma"),
        ("field(VAL,\u{A0}1)".as_bytes(), "non-breaking space"),
        ("\u{A0}field(VAL, 1)".as_bytes(), "non-breaking space"),
        ("field(VAL, \u{2212}1)".as_bytes(), "Unicode minus"),
        (b"Field(VAL, 1)", "case matters"),
    ] {
        database([b"record(ai, a) {\n", text, b"\n}"].concat(), "").has_one_fault("2:", cause);
    }
    commands("dbLoadRecords(“a.db”)", "").has_one_fault("1:15", "curly quotes");
    commands("dbLoadRecords\u{A0}a.db", "").has_one_fault("1:1", "non-breaking space");
}
