use db_value::Events;

use crate::harness::*;

const LIMITS: &str = "HIHI=20; HIGH=10; LOW=-10; LOLO=-20; HHSV=MAJOR; HSV=MINOR; LSV=MINOR; LLSV=INVALID; HYST=2";

#[test]
fn every_analog_type_has_limits_with_hysteresis() {
    for kind in ["ai", "ao", "longin", "longout", "int64in", "int64out", "dfanout"] {
        let ioc = start(&format!("{kind} it {LIMITS}"));
        assert_eq!(ioc.alarm("it"), "UDF INVALID");
        let steps = [
            (9, "none"),
            (10, "HIGH MINOR"),
            (8, "HIGH MINOR"),
            (7, "none"),
            (20, "HIHI MAJOR"),
            (18, "HIHI MAJOR"),
            (17, "HIGH MINOR"),
            (-10, "LOW MINOR"),
            (-20, "LOLO INVALID"),
            (-18, "LOLO INVALID"),
            (0, "none"),
        ];
        for (value, alarm) in steps {
            ioc.put("it", value);
            assert_eq!(ioc.alarm("it"), alarm, "{kind} at {value}");
        }
    }
}

#[test]
fn every_analog_type_has_two_deadbands() {
    for kind in ["ai", "ao", "longin", "longout", "int64in", "int64out", "dfanout"] {
        let ioc = start(&format!("{kind} it MDEL=1; ADEL=3"));
        let (displays, archivers) = (ioc.watch("it", Events::VALUE), ioc.watch("it", Events::LOG));
        [1, 2, 3, 4, 4, 0].into_iter().for_each(|value| ioc.put("it", value));
        assert_eq!((displays.take().as_str(), archivers.take().as_str()), ("2 4 0", "4 0"), "{kind}");
        ioc.put("it.MDEL", -1);
        ioc.put("it", 0);
        assert_eq!(displays.take(), "0");
    }
}

#[test]
fn nan_and_infinity_are_changes_only_once() {
    let ioc = start("ao it MDEL=5");
    let heard = ioc.watch("it", Events::VALUE);
    for value in [f64::NAN, f64::NAN, f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY, 0.0] {
        ioc.put("it", value);
    }
    assert_eq!(heard.take(), "NaN inf -inf 0");
}

#[test]
fn int64_is_exact_in_all_bits() {
    let ioc = start("int64in it HIGH=9223372036854775806; HSV=MINOR; MDEL=1");
    let heard = ioc.watch("it", Events::VALUE);
    ioc.put("it", i64::MAX - 2);
    assert_eq!(ioc.alarm("it"), "none");
    ioc.put("it", i64::MAX - 1);
    assert_eq!(ioc.alarm("it"), "HIGH MINOR");
    ioc.put("it", i64::MIN);
    assert_eq!(heard.take(), "9223372036854775805 -9223372036854775808");
}

#[test]
fn the_filter_holds_an_alarm_back_until_it_has_lasted() {
    let ioc = start(&format!("int64in it {LIMITS}; AFTC=5"));
    ioc.put("it", 0);
    let alarms = [(); 8].map(|()| {
        ioc.wait(1.0);
        ioc.put("it", 15);
        ioc.alarm("it")
    });
    assert_eq!(alarms.iter().position(|alarm| alarm == "HIGH MINOR"), Some(5));
}

#[test]
fn an_alarm_waits_to_be_acknowledged() {
    let ioc = start(&format!("longout it {LIMITS}"));
    let channel = ioc.0.channel(b"it").unwrap();
    ioc.put("it", 25);
    ioc.put("it", 0);
    channel.put_acks(&ioc.0, 1).unwrap();
    assert_eq!(ioc.text("it.ACKS"), "MAJOR");
    channel.put_acks(&ioc.0, 2).unwrap();
    assert_eq!(ioc.text("it.ACKS"), "NO_ALARM");
    ioc.put("it", 25);
    ioc.put("it", 12);
    channel.put_ackt(&ioc.0, 0).unwrap();
    assert_eq!(ioc.text("it.ACKS"), "MINOR");
}

#[test]
fn a_disabled_record_keeps_its_value_and_shows_why() {
    let ioc = start("longout switch\ncalc it CALC=VAL+1; SDIS=switch; DISS=MINOR");
    ioc.process("it");
    ioc.put("switch", 1);
    ioc.process("it");
    assert_eq!((ioc.get("it").as_str(), ioc.alarm("it").as_str()), ("1", "DISABLE MINOR"));
}

#[test]
fn an_invalid_output_follows_ivoa() {
    for (action, written) in [("Continue normally", "-30"), ("Don't drive outputs", "0"), ("Set output to IVOV", "7")] {
        for kind in ["ao", "longout", "int64out"] {
            let ioc = start(&format!("ai sink\n{kind} it {LIMITS}; OUT=sink; IVOV=7; IVOA={action}"));
            ioc.put("it", -30);
            assert_eq!(ioc.get("sink"), written, "{kind}: {action}");
        }
    }
}

#[test]
fn properties_follow_the_record_or_the_link() {
    let ioc = start("longout it EGU=A; HOPR=50; HIGH=5; HSV=MINOR; HIHI=9\ncalc user INPA=it; EGU=V");
    let heard = ioc.watch("it", Events::PROPERTY);
    assert_eq!(ioc.properties("it").control.high, 50.0);
    ioc.put("it.DRVH", 8);
    ioc.put("it.DRVH", 8);
    assert_eq!((ioc.properties("it").control.high, heard.take().as_str()), (8.0, "0"));
    let input = ioc.properties("user.A");
    assert_eq!((input.units.to_string().as_str(), input.display.high, input.alarms.high), ("A", 50.0, 5.0));
    assert!(input.alarms.hihi.is_nan());
}
