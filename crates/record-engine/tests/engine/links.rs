use db_value::Events;

use crate::harness::*;

#[test]
fn severity_crosses_a_link_as_its_modifier_says() {
    let cases = [("NMS", "none"), ("MS", "LINK MINOR"), ("MSS", "HIGH MINOR"), ("MSI", "none")];
    for (modifier, alarm) in cases {
        let ioc = start(&format!(
            "ao from HIGH=1; HSV=MINOR; OUT=pushed PP {modifier}\nai pushed\nai pulled INP=from {modifier}"
        ));
        ioc.put("from", 2);
        ioc.process("pulled");
        assert_eq!([ioc.alarm("pushed"), ioc.alarm("pulled")], [alarm; 2], "{modifier}");
    }
}

#[test]
fn a_loop_ends_at_an_active_record() {
    let ioc = start("calc ping CALC=VAL+1; FLNK=pong\ncalc pong INPA=ping PP; CALC=VAL+1; FLNK=ping");
    ioc.process("ping");
    assert_eq!([ioc.get("ping"), ioc.get("pong")], ["1", "1"]);
}

#[test]
fn a_very_long_chain_processes_to_its_end() {
    const LENGTH: usize = 20_000;
    let chain = |link: &str| {
        (0..LENGTH).map(|n| format!("calc r{n} CALC=VAL+1; {link}=r{} PP\n", (n + 1) % LENGTH)).collect::<String>()
    };
    for link in ["FLNK", "INPA"] {
        let ioc = start(&chain(link));
        ioc.process("r0");
        assert_eq!([ioc.get("r0"), ioc.get(&format!("r{}", LENGTH - 1))], ["1", "1"]);
    }
}

#[test]
fn a_link_can_be_changed_while_running() {
    let ioc = start("ai one VAL=1\nai two VAL=2\nai it INP=nowhere");
    ioc.process("it");
    assert_eq!([ioc.alarm("it"), ioc.get("it.AMSG")], ["LINK INVALID", "field INP"]);
    for (target, value) in [("one", "1"), ("two .PP.MS", "2"), ("one.VAL", "1")] {
        ioc.put("it.INP", target);
        ioc.process("it");
        assert_eq!([ioc.get("it"), ioc.alarm("it")], [value, "none"]);
    }
    assert_eq!(ioc.get("it.INP"), "one.VAL NPP NMS");
    assert!(ioc.try_put("it.INP", "{nope:1}").is_err() && ioc.try_put("it.INP", "@hardware").is_err());
    assert_eq!(ioc.get("it.INP"), "one.VAL NPP NMS");
}

#[test]
fn records_share_a_lock_only_while_a_link_joins_them() {
    let ioc = start("ai a\nai b");
    let id = |name: &str| ioc.0.channel(name.as_bytes()).unwrap().record();
    let are_joined = || {
        let (_held, other) = (ioc.0.lock(id("a")).unwrap(), id("b"));
        std::thread::scope(|s| s.spawn(|| ioc.0.try_lock(other, std::time::Duration::ZERO).is_none()).join().unwrap())
    };
    for (link, expected) in [("", false), ("b", true), ("b CA", false), ("b PP", true), ("3", false)] {
        ioc.put("a.INP", link);
        assert_eq!(are_joined(), expected, "{link}");
    }
}

#[test]
fn change_driven_links_process_their_records() {
    let ioc =
        start("ao from\ncalc always INPA=from CP; CALC=A; SCAN=Event\ncalc passive INPA=from CPP; CALC=A; SCAN=Event");
    ioc.put("from", 4);
    assert_eq!([ioc.get("always"), ioc.get("passive")], ["4", "0"]);
}

#[test]
fn constants_load_once_at_start_up() {
    let ioc = start(
        "ai number INP=0x10\nwaveform table FTVL=LONG; NELM=2; INP=[1, 2.9, 3]\nstringin word INP={const: \"hi\"}
         lsi long SIZV=80; INP={const: \"a constant that is a good deal longer than forty bytes\"}",
    );
    assert_eq!(
        [ioc.get("number"), ioc.get("table"), ioc.get("word"), ioc.get("long.LEN")],
        ["16", "[1, 2]", "hi", "55"]
    );
    ioc.put("number", 3);
    assert_eq!(ioc.get("number"), "3");
}

#[test]
fn json_links_calculate_and_share_states() {
    let ioc = start(
        "bo gate OUT={state: \"open\"}\nai it INP={calc: {expr: \"A*B+C\", minor: \"VAL>5\", args: [3, {const: 1.5}, {state: \"open\"}]}}",
    );
    ioc.process("it");
    assert_eq!([ioc.get("it"), ioc.alarm("it")], ["4.5", "none"]);
    ioc.put("gate", 1);
    ioc.process("it");
    assert_eq!([ioc.get("it"), ioc.alarm("it")], ["5.5", "LINK MINOR"]);
}

#[test]
fn time_stamps_can_come_through_links() {
    let ioc = start("ao from\nai device INP=from; TSE=-2\nai chosen TSEL=from.TIME\nai own INP=from");
    ioc.put("from", 1);
    ioc.wait(3.0);
    ["device", "chosen", "own"].into_iter().for_each(|record| ioc.process(record));
    assert_eq!(["device", "chosen", "own"].map(|name| ioc.time(name).since(ioc.time("from"))), [0.0, 0.0, 3.0]);
}

#[test]
fn simulation_takes_the_place_of_the_device() {
    let ioc = start(
        "longout mode\nao fake VAL=4.7\nai real VAL=1\nai sink
         ai it INP=real; SIML=mode; SIOL=fake; SIMS=MINOR; SSCN=1 second; ASLO=10; SDLY=0.25
         longout out OUT=real; SIML=mode; SIOL=sink",
    );
    let heard = ioc.watch("it", Events::VALUE);
    ioc.process("it");
    ioc.put("mode", 1);
    ioc.put("out", 9);
    ioc.process("it");
    assert_eq!([heard.take(), ioc.text("it.SCAN"), ioc.get("sink"), ioc.get("real")], ["1", "1 second", "9", "1"]);
    ioc.wait(0.3);
    assert_eq!([heard.take(), ioc.alarm("it")], ["4.7", "SIMM MINOR"]);
    ioc.put("mode", 2);
    ioc.wait(1.0);
    assert_eq!([heard.take(), ioc.text("it.SCAN")], ["40", "Passive"]);
}
