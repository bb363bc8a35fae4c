use db_value::{Events, Value};
use record_engine::Error;

use crate::harness::*;

const SLOW: &str = "ao start OUT=slow.A PP\ncalcout slow CALC=A; ODLY=1; OUT=end PP\nai end";

#[test]
fn a_put_completes_when_its_whole_chain_has() {
    let (ioc, done) = (start(SLOW), Heard::default());
    let _pending = ioc.start_put("start", 4.0, &done, "done");
    ioc.wait(0.9);
    assert_eq!([done.take(), ioc.get("end")], ["", "0"]);
    ioc.wait(0.2);
    assert_eq!([done.take(), ioc.get("end")], ["done", "4"]);
}

#[test]
fn puts_to_a_busy_record_take_turns_and_can_be_cancelled() {
    let (ioc, done) = (start(SLOW), Heard::default());
    let heard = ioc.watch("end", Events::VALUE);
    let [_first, second, _third] =
        [(1.0, "a"), (2.0, "b"), (3.0, "c")].map(|(v, label)| ioc.start_put("slow.A", v, &done, label));
    drop(second);
    ioc.wait(5.0);
    assert_eq!([done.take(), heard.take()], ["a c", "1 3"]);
}

#[test]
fn a_plain_put_to_a_busy_record_has_it_process_once_more() {
    let ioc = start(SLOW);
    let heard = ioc.watch("end", Events::VALUE);
    [1, 2, 3].into_iter().for_each(|value| ioc.put("slow.A", value));
    ioc.wait(5.0);
    assert_eq!(heard.take(), "1 3");
}

#[test]
fn a_record_that_stays_active_goes_into_alarm() {
    let ioc = start("calcout slow ODLY=100; SCAN=1 second; VAL=0");
    ioc.wait(1.0);
    assert_eq!(ioc.alarm("slow"), "UDF NO_ALARM");
    ioc.wait(12.0);
    assert_eq!([ioc.alarm("slow"), ioc.get("slow.AMSG")], ["SCAN INVALID", "Async in progress"]);
}

#[test]
fn a_refused_put_leaves_the_field_as_it_was() {
    let ioc = start("longout it VAL=5\nbo switch ZNAM=Off; ONAM=On");
    for (name, text) in [("it", "five"), ("it", "99999999999"), ("it.SCAN", "often"), ("it.SEVR", "0"), ("switch", "2")]
    {
        let before = ioc.get(name);
        assert!(ioc.try_put(name, text).is_err(), "{name}");
        assert_eq!(ioc.get(name), before);
    }
    ioc.put("it.DISP", 1);
    assert_eq!(ioc.try_put("it", 6), Err(Error::Disabled));
    ioc.put("it.DISP", 0);
    ioc.put("switch", "On");
    assert_eq!(ioc.get("switch"), "1");
}

#[test]
fn long_strings_go_through_dollar_channels() {
    let (ioc, text) = (start("lso it SIZV=100; OUT=copy.VAL$ PP\nlsi copy SIZV=60"), "x".repeat(70));
    ioc.put("it.$", Value::chars(text.as_bytes(), usize::MAX));
    assert_eq!([ioc.get("it"), ioc.text("it"), ioc.get("copy")], [&text[..], &text[..39], &text[..59]]);
    assert_eq!(ioc.0.channel(b"it.VAL$").unwrap().count(), 100);
    assert!(ioc.0.has(b"it.SIZV$") && ioc.0.channel(b"it.SIZV$").is_err());
}
