use db_value::Events;

use crate::harness::*;

/// Each record writes its own number to `log`.
fn logging(fields: [&str; 3]) -> String {
    let record = |(n, fields): (usize, &&str)| format!("longout r{n} VAL={n}; OUT=log PP; {fields}\n");
    fields.iter().enumerate().map(record).collect::<String>() + "longout log MDEL=-1"
}

#[test]
fn a_period_processes_in_phase_order_and_does_not_drift() {
    let ioc = start(&logging(["SCAN=1 second; PHAS=2", "SCAN=1 second; PHAS=-1", "SCAN=1 second"]));
    let heard = ioc.watch("log", Events::VALUE);
    ioc.wait(1.0);
    assert_eq!(heard.take(), "1 2 0");
    ioc.put("r0.PHAS", -5);
    ioc.put("r2.SCAN", "Passive");
    let first = ioc.time("r0");
    ioc.wait(100.0);
    assert_eq!(heard.take(), ["0 1"; 100].join(" "));
    assert_eq!(ioc.time("r0").since(first), 100.0);
}

#[test]
fn an_event_processes_by_priority_and_then_phase() {
    let waiting =
        logging(["SCAN=Event; EVNT=go; PHAS=1", "SCAN=Event; EVNT=go", "SCAN=Event; EVNT=go; PRIO=HIGH; PHAS=9"]);
    let ioc = start(&(waiting + "\nevent post VAL=go"));
    let heard = ioc.watch("log", Events::VALUE);
    ioc.process("post");
    assert_eq!(heard.take(), "2 1 0");
    ioc.put("r0.EVNT", "7.5");
    ioc.put("post", "7");
    ioc.process("post");
    assert_eq!(heard.take(), "0");
}

#[test]
fn an_event_record_keeps_its_event_while_others_come_and_go() {
    let ioc = start("event post VAL=go\nevent other VAL=x\ncalc late CALC=VAL+1; SCAN=Event");
    ioc.process("post");
    for nth in 0..1000 {
        ioc.put("other", format!("passing {nth}").as_str());
        ioc.process("other");
    }
    ioc.put("late.EVNT", "go");
    ioc.process("post");
    ioc.process("other");
    assert_eq!(ioc.get("late"), "1");
}

#[test]
fn work_whose_wake_up_was_held_is_done_even_after_a_panic() {
    let (db, (done, hear)) = (record_engine::Database::new(Default::default()), std::sync::mpsc::channel());
    db.register_routine("tell", move |_| Ok(done.send(()).map_or(-1, |()| 0)));
    let ioc = start_on(db, "event post VAL=go\nsub it SNAM=tell; SCAN=Event; EVNT=go");
    for panics in [false, true] {
        let post = || {
            let _burst = wake_ups::hold();
            ioc.0.channel(b"post.PROC").unwrap().put(&ioc.0, 1.into()).unwrap();
            assert!(!panics);
        };
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(post));
        assert_eq!(outcome.is_err(), panics);
        hear.recv_timeout(std::time::Duration::from_secs(30)).unwrap();
    }
}

#[test]
fn pini_follows_phase_and_the_state_of_the_ioc() {
    let ioc = start(&logging(["PINI=YES; PHAS=1", "PINI=YES", "PINI=PAUSED; SCAN=1 second"]));
    assert_eq!(ioc.get("log"), "0");
    let heard = ioc.watch("log", Events::VALUE);
    ioc.0.pause();
    ioc.wait(5.0);
    assert_eq!(heard.take(), "2");
    ioc.0.run();
    ioc.wait(2.0);
    assert_eq!(heard.take(), "2 2");
}

#[test]
fn a_site_can_have_its_own_periods() {
    let db = blank();
    let menu = r#"menu(menuScan) { choice(a, "Passive") choice(b, "Event") choice(c, "I/O Intr") choice(d, "1 minute") choice(e, "20 Hz") }"#;
    assert!(load(&db, menu).is_empty());
    let ioc = start_on(db, "calc slow CALC=VAL+1; SCAN=1 minute\ncalc fast CALC=VAL+1; SCAN=20 Hz");
    ioc.wait(119.99);
    assert_eq!([ioc.get("slow"), ioc.get("fast")], ["2", "2400"]);
}

#[test]
fn a_scan_that_overruns_is_counted_and_keeps_its_phase() {
    let db = blank();
    db.register_routine("slow", |record| {
        record.database().advance(std::time::Duration::from_millis(250));
        Ok(0)
    });
    let ioc = start_on(db, "sub it SNAM=slow; SCAN=.1 second");
    ioc.wait(0.65);
    let times = ioc.0.periods().pop().unwrap().times;
    assert_eq!((times.passes, times.overruns), (3, 3));
}

#[test]
fn a_stall_is_an_overrun_only_of_the_scans_that_have_records() {
    let ioc = start("calc tick SCAN=.2 second; CALC=1");
    ioc.0.advance_at_most(std::time::Duration::from_secs(3), 0);
    ioc.wait(1.0);
    let overrun = ioc.0.periods().into_iter().filter(|period| period.times.overruns > 0);
    assert_eq!(overrun.map(|period| period.name.to_string()).collect::<Vec<_>>(), [".2 second"]);
}
