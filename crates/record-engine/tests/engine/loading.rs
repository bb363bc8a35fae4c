use record_engine::{Database, Options};

use crate::harness::*;

#[test]
fn each_fault_is_named_with_its_place_and_a_hint() {
    let cases = [
        ("ia it", "1:8", "did you mean `ai`?"),
        ("ai it HIHO=1", "2:7", "did you mean `HIHI`?"),
        ("ai it egu=V", "2:7", "case matters"),
        ("ai it HSV=MINER", "2:12", "did you mean `MINOR`?"),
        ("ai it DTYP=asynInt32", "2:13", "--simulate"),
        ("ai it HOPR=1,5", "2:13", "decimal comma"),
        ("longin it HOPR=1.5", "2:13", "whole number"),
        ("ai it EGU=furlongs per fortnight", "2:12", "holds 15 bytes"),
        ("calc it CALC=A+*B", "2:16", "bad expression"),
        ("ai it INP={pvb: 1}", "2:12", "unknown kind of link"),
        ("ai it INP={pva: 1}", "2:12", "PVAccess links are not supported"),
        ("waveform it NELM=4000000000", "2:13", "limit on an array"),
        ("ai a.b", "1:12", "cannot hold `.`"),
        ("ai it\nao it", "3:12", "already a record of type ai"),
    ];
    for (lines, place, hint) in cases {
        let reports: Vec<String> = load(&blank(), &expand(lines)).iter().map(ToString::to_string).collect();
        assert!(
            matches!(&reports[..], [one] if one.contains(&format!("test.db:{place}")) && one.contains(hint)),
            "{reports:?}"
        );
    }
}

#[test]
fn records_can_be_merged_aliased_and_deleted() {
    let db = blank();
    let text = r##"record(ai, a) { field(EGU, V) alias(b) } record("*", b) { field(PREC, 010) field(HOPR, 010) }
        record(bi, gone) { alias(too) } record("#", gone) {} record(ao, gone) { field(SCAN, 1) } alias(a, c)"##;
    assert!(load(&db, text).is_empty());
    let ioc = start_on(db, "");
    let values = ["c.NAME", "a.EGU", "a.PREC", "a.HOPR", "gone.RTYP", "gone.SCAN"].map(|name| ioc.get(name));
    assert_eq!(values, ["a", "V", "8", "10", "ao", "1"]);
    assert!(!ioc.0.has(b"too") && load(&ioc.0, "record(ai, late)")[0].is_error());
}

#[test]
fn a_long_description_is_cut_between_characters() {
    let db = blank();
    let faults = load(&db, &expand(&format!("ai it DESC=a{}", "é".repeat(20))));
    assert!(matches!(&faults[..], [warning] if !warning.is_error()));
    assert_eq!(start_on(db, "").get("it.DESC"), format!("a{}", "é".repeat(19)));
}

#[test]
fn simulating_stands_in_for_what_is_missing() {
    let mut options = Options::default();
    (options.simulate, options.simulated_clock) = (true, true);
    let ioc =
        start_on(Database::new(options), "ai it DTYP=asynFloat64; INP=@asyn(port); SCAN=I/O Intr\nmotor m VELO=1");
    ioc.put("it", 2.5);
    assert_eq!(
        [ioc.get("it"), ioc.alarm("it"), ioc.get("it.INP"), ioc.text("it.DTYP")],
        ["2.5", "none", "@asyn(port)", "asynFloat64"]
    );
    assert_eq!(ioc.0.substitutes().len(), 2);
}
