use db_value::Events;

use crate::harness::*;

fn updates(filter: &str, values: &[(i32, i32)]) -> String {
    let ioc = start("ao it HIGH=50; HSV=MINOR; VAL=0; PINI=YES\nbo gate DTYP=Db State; OUT=@open");
    let heard = ioc.watch(&format!("it.{filter}"), Events::VALUE | Events::ALARM);
    for &(gate, value) in values {
        ioc.put("gate", gate);
        ioc.put("it", value);
    }
    heard.take()
}

#[test]
fn a_deadband_lets_an_alarm_through() {
    assert_eq!(updates("{dbnd:{abs:1.5}}", &[(0, 1), (0, 2), (0, 49), (0, 50)]), "2 49 50");
    assert_eq!(updates("{'dbnd':{m:'rel',d:50}}", &[(0, 10), (0, 14), (0, 16)]), "10 16");
}

#[test]
fn decimation_and_states_choose_updates() {
    let steps = [(0, 1), (0, 2), (1, 3), (1, 4), (0, 5), (0, 6)];
    assert_eq!(updates("{dec:{n:3}}", &steps), "3 6");
    let modes =
        [("before", "2"), ("first", "3"), ("while", "3 4"), ("last", "4"), ("after", "5"), ("unless", "1 2 5 6")];
    for (mode, heard) in modes {
        assert_eq!(updates(&format!("{{sync:{{{mode}:'open'}}}}"), &steps), heard, "{mode}");
    }
    assert_eq!(updates("{utag:{M:1,V:1}}", &steps), "");
}

#[test]
fn slices_work_on_reads_and_links() {
    let ioc = start("waveform it FTVL=LONG; NELM=9; INP=[0,1,2,3,4,5]\nai last INP=it.[-1]; PINI=YES");
    for (filter, part) in [("[2:4]", "[2, 3, 4]"), ("[:2:]", "[0, 2, 4]"), ("{arr:{s:-2}}", "[4, 5]"), ("[7]", "[]")] {
        assert_eq!(ioc.get(&format!("it.{filter}")), part);
    }
    assert_eq!(ioc.get("last"), "5");
}

#[test]
fn the_time_stamp_can_be_the_value() {
    let ioc = start("ai it PINI=YES");
    assert_eq!(ioc.get("it.{ts:{num:'ts',epoch:'unix'}}"), "[1700000000, 0]");
    ioc.wait(2.0);
    assert_eq!(ioc.time("it.{ts:{}}").since(ioc.time("it")), 2.0);
}

#[test]
fn a_bad_filter_refuses_its_channel() {
    let (ioc, deep) = (start("waveform it NELM=4"), format!("{{arr:{}", "[".repeat(9999)));
    for filter in ["{nope:{}}", "[1:", "[]", "{dec:{n:0}}", "{arr:{x:1}}", "{sync:{while:'none'}}", "{arr:{}}x", &deep]
    {
        assert!(ioc.0.channel(format!("it.{filter}").as_bytes()).is_err(), "{filter}");
    }
}
