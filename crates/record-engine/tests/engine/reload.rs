//! Live reload: what is kept, changed, added and removed.

use db_value::{Events, Str};
use ioc_files::{Macros, Source, acf};
use record_engine::{AccessRules, Changes, Error, Identity, Pass};

use crate::harness::{Heard, Ioc, expand, start};

impl Ioc {
    fn reload(&self, lines: &str) -> Changes {
        let changes = self.0.reload(self.fresh(&expand(lines)));
        self.wait(0.0);
        changes
    }
}

#[test]
fn an_unchanged_record_keeps_its_state_and_sends_nothing() {
    let kept = "ao kept HIGH=5; HSV=MINOR; FLNK=other";
    let ioc = start(&format!("{kept}\n ai other\n ai gone"));
    ioc.put("kept", 7);
    ioc.wait(1.0);
    let (updates, time) = (ioc.watch("kept", Events::all()), ioc.time("kept"));
    ioc.reload(&format!("ai new\n bi other\n {kept}"));
    assert_eq!([updates.take(), ioc.get("kept"), ioc.alarm("kept")], ["", "7", "HIGH MINOR"]);
    assert_eq!(ioc.time("kept"), time);
    ioc.put("kept", 8);
    assert_eq!(updates.take(), "8");
}

#[test]
fn scans_keep_their_phase() {
    let ioc = start("calc count SCAN=1 second; CALC=VAL+1");
    ioc.wait(1.2);
    ioc.reload("calc count SCAN=1 second; CALC=VAL+1; PHAS=1");
    ioc.wait(0.29);
    assert_eq!(ioc.get("count"), "1");
    ioc.wait(0.02);
    assert_eq!(ioc.get("count"), "2");
}

#[test]
fn work_in_flight_completes() {
    let slow = "ao out\n calcout slow CALC=A; ODLY=2; OUT=out PP";
    let (ioc, done) = (start(slow), Heard::default());
    let _put = ioc.start_put("slow.A", 1.0, &done, "done");
    ioc.wait(1.0);
    ioc.reload(&format!("{slow}; EGU=mm\n ai new INP=slow"));
    assert_eq!(done.take(), "");
    ioc.wait(1.0);
    assert_eq!([done.take(), ioc.get("out")], ["done", "1"]);
}

#[test]
fn a_changed_record_takes_only_the_fields_whose_text_changed() {
    let ioc = start("ao a VAL=1; HOPR=10; LOPR=2; PREC=3; EGU=m");
    ["a", "a.HOPR", "a.LOPR", "a.DRVH"].into_iter().for_each(|name| ioc.put(name, 50));
    let (values, properties) = (ioc.watch("a", Events::VALUE), ioc.watch("a", Events::PROPERTY));
    ioc.reload("ao a VAL=1; HOPR=10; LOPR=4; EGU=mm");
    let fields = ["a", "a.HOPR", "a.DRVH", "a.LOPR", "a.PREC", "a.EGU"];
    assert_eq!(fields.map(|name| ioc.get(name)), ["50", "50", "50", "4", "0", "mm"]);
    assert_eq!([values.take(), properties.take()], ["", "50 50 50"]);
}

#[test]
fn a_new_value_is_posted_and_so_is_a_return_to_the_old_one() {
    for kind in ["ao", "longout", "stringout"] {
        let ioc = start(&format!("{kind} a VAL=1; PINI=YES"));
        let updates = ioc.watch("a", Events::VALUE);
        ioc.reload(&format!("{kind} a VAL=2; PINI=YES"));
        ioc.put("a", 1);
        assert_eq!(updates.take(), "2 1", "{kind}");
    }
}

#[test]
fn a_new_constant_is_loaded() {
    let ioc = start("ai a INP=1\n waveform w NELM=3; FTVL=LONG; INP=[1]\n lsi s SIZV=60");
    let long = "x".repeat(50);
    ioc.reload(&format!("ai a INP=2\n waveform w NELM=3; FTVL=LONG; INP=[1, 2]\n lsi s SIZV=60; INP=[\"{long}\"]"));
    assert_eq!(["a", "w.NORD", "s"].map(|name| ioc.get(name)), ["2", "2", &long]);
}

#[test]
fn an_operators_offset_outlives_a_new_slope() {
    let ioc = start("ai a LINR=SLOPE; ESLO=2");
    ioc.put("a.EOFF", 9);
    ioc.reload("ai a LINR=SLOPE; ESLO=3");
    assert_eq!([ioc.get("a.ESLO"), ioc.get("a.EOFF")], ["3", "9"]);
}

#[test]
fn an_existing_output_is_not_processed() {
    let out = "calc writes CALC=VAL+1\n ao out OUT=writes.A PP; OMSL=closed_loop; DOL=source CP";
    let ioc = start(&format!("ao source\n {out}"));
    let before = ioc.get("writes");
    ioc.reload(&format!("ao source\n {out}; VAL=3; PINI=YES; DRVH=2"));
    ioc.reload(&format!("ao source\n {out}; DOL=source CPP"));
    ioc.reload(&format!("longout source\n {out}"));
    ioc.reload(out);
    assert_eq!(ioc.alarm("out"), "LINK INVALID");
    ioc.reload(&format!("ao source\n {out}"));
    assert_eq!(ioc.get("writes"), before);
    ioc.put("source", 4);
    assert_eq!([ioc.get("writes.A"), ioc.alarm("out")], ["4", "none"]);
}

#[test]
fn a_new_record_is_restored_initialised_and_scanned() {
    let (ioc, restored) = (start("ao old"), Heard::default());
    let heard = restored.clone();
    ioc.0.on_restore(move |record, pass: Pass| {
        assert!(!record.database().has(&record.name()), "clients must not find a record that is half made");
        heard.push(format!("{}:{pass:?}", record.name()));
        record.restore("B", 4.into(), pass).unwrap();
    });
    ioc.reload("ao old\n calc new INPA=3; CALC=VAL+A*B; PINI=YES; SCAN=1 second");
    assert_eq!([restored.take(), ioc.get("new")], ["new:BeforeInit new:AfterInit", "12"]);
    ioc.wait(1.0);
    assert_eq!(ioc.get("new"), "24");
}

const LINKED: &str = "ai follows INP=target CP\n ai reads INP=target\n ao writes OUT=target PP";

#[test]
fn links_that_waited_connect() {
    let ioc = start(LINKED);
    ioc.process("reads");
    assert_eq!(ioc.alarm("reads"), "LINK INVALID");
    ioc.reload(&format!("{LINKED}\n ao target VAL=5"));
    assert_eq!(ioc.get("follows"), "5");
    ioc.put("writes", 6);
    ioc.process("reads");
    assert_eq!([ioc.get("follows"), ioc.get("reads"), ioc.alarm("reads")], ["6", "6", "none"]);
}

#[test]
fn links_to_a_removed_record_go_into_alarm() {
    let (ioc, told) = (start(&format!("{LINKED}\n ao target VAL=5")), Heard::default());
    let (channel, watcher) = (ioc.0.channel(b"target").unwrap(), told.clone());
    ioc.0.watch(move || watcher.push("told"));
    ioc.reload(LINKED);
    assert!(told.take() == "told" && !channel.is_alive(&ioc.0) && !ioc.0.has(b"target"));
    ioc.process("reads");
    ioc.process("writes");
    assert_eq!(["follows", "reads", "writes"].map(|name| ioc.alarm(name)), ["LINK INVALID"; 3]);
    // The next record to be made takes its place in memory, but not its clients.
    ioc.reload(&format!("{LINKED}\n waveform another"));
    assert_eq!(channel.put(&ioc.0, 1.into()), Err(Error::NoRecord));
}

#[test]
fn puts_that_wait_for_a_removed_record_fail() {
    let (ioc, done) = (start("ao head FLNK=slow\n calcout slow CALC=A; ODLY=2"), Heard::default());
    let _puts = ["head", "slow.A"].map(|name| ioc.start_put(name, 1.0, &done, "done"));
    ioc.reload("ao head FLNK=slow");
    assert_eq!(done.take(), format!("{0} {0}", Error::NoRecord));
    ioc.wait(3.0);
    assert_eq!(ioc.get("head.PACT"), "0");
}

#[test]
fn a_new_type_or_size_replaces_the_record() {
    let file = |kind, size| format!("{LINKED}\n {kind} target\n waveform trace NELM={size}");
    let ioc = start(&file("ao", "4"));
    assert_eq!(ioc.reload(&file("ao", "0x4")).replaced, []);
    let old = [&b"target"[..], b"trace"].map(|name| ioc.0.channel(name).unwrap());
    assert_eq!(ioc.reload(&file("longout", "8")).replaced, ["target", "trace"].map(Str::from));
    assert!(old.iter().all(|channel| !channel.is_alive(&ioc.0)));
    assert_eq!(ioc.0.channel(b"trace").unwrap().count(), 8);
    ioc.put("writes", 2.5);
    assert_eq!(ioc.get("follows"), "2");
}

#[test]
fn a_dry_run_reports_the_same_and_applies_nothing() {
    let ioc = start("");
    ioc.0.reload(ioc.fresh("record(ai, a) record(ai, b) record(ai, c) record(ai, same) { alias(nick) }"));
    let next = "record(ai, a) { field(EGU, V) info(x, y) } record(bi, b) record(ai, d) record(ai, same) alias(d, nick)";
    let foreseen = ioc.0.compare(&ioc.fresh(next));
    assert!(ioc.get("a.EGU").is_empty() && ioc.0.has(b"c") && !ioc.0.has(b"d"));
    assert_eq!(foreseen.changed, [("a".into(), vec!["EGU", "info"])]);
    assert_eq!((&foreseen.added[..], &foreseen.removed[..]), (&["d".into()][..], &["c".into()][..]));
    assert_eq!(foreseen.replaced, ["b", "nick"].map(Str::from));
    assert_eq!(ioc.0.reload(ioc.fresh(next)), foreseen);
    assert_eq!(ioc.0.reload(ioc.fresh(next)), Changes::default());
}

#[test]
fn access_rules_follow_their_inputs_without_a_gap() {
    let file = r#"ASG(DEFAULT) { INPA(permit) RULE(1, READ) RULE(1, WRITE) { CALC("A") } }"#;
    let file = acf::read(&Source::from_bytes("test.acf", file, None), &Macros::default(), &mut |_| ()).unwrap();
    let ioc = start("ao a");
    ioc.0.set_access_rules(AccessRules::new(&file, false, &mut |_| ()).unwrap());
    let may_write = || ioc.0.channel(b"a").unwrap().rights(&ioc.0, &Identity::default()).write;
    ioc.reload("ao a\n bo permit VAL=1; PINI=YES");
    assert!(may_write());
    // No time passes, so an input that was opened again would not be connected yet.
    ioc.0.reload(ioc.fresh(&expand("ao a\n bo permit VAL=1; PINI=YES\n ao b")));
    assert!(may_write());
    ioc.reload("ao a");
    assert!(!may_write());
}
