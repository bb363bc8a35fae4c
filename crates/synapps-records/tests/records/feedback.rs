use crate::harness::*;

fn number(ioc: &Ioc, name: &str) -> f64 {
    ioc.get(name).parse().unwrap()
}

#[test]
fn the_loop_settles_on_its_setpoint() {
    let ioc = start(
        "epid it STPL=50; INP=oven; OUTL=heater; KP=0.5; KI=1; DRVH=100; FBON=On; SCAN=.1 second
         ao heater\ncalc oven INPA=heater; CALC=VAL+(2*A-VAL)/10; SCAN=.1 second",
    );
    ioc.wait(30.0);
    assert!((number(&ioc, "oven") - 50.0).abs() < 1e-3 && (number(&ioc, "it.I") - 25.0).abs() < 1e-3);
}

#[test]
fn it_comes_on_without_a_bump_and_does_not_wind_up() {
    for link in ["heater", "heater CA"] {
        let ioc = start(&format!(
            "epid it STPL=1; INP=oven; OUTL={link}; KP=1; KI=1; DRVH=10; SCAN=1 second\nao heater VAL=7\nao oven VAL=1"
        ));
        ioc.wait(2.5);
        assert_eq!([ioc.get("it.OVAL"), ioc.get("heater")], ["0", "7"]);
        ioc.put("it.FBON", "On");
        ioc.wait(1.0);
        assert_eq!([ioc.get("it.OVAL"), ioc.get("heater")], ["7", "7"]);
        ioc.put("oven", -4);
        ioc.wait(100.0);
        assert_eq!([ioc.get("it.I"), ioc.get("heater")], ["10", "10"]);
    }
}

#[test]
fn it_has_a_derivative_and_a_least_interval() {
    let ioc = start("epid it STPL=0; INP=x; KP=2; KD=3; MDT=1; DRVH=99; DRVL=-99\nao x");
    ioc.process("it");
    ioc.put("x", -4);
    ioc.wait(0.5);
    ioc.process("it");
    assert_eq!(ioc.get("it.OVAL"), "0");
    ioc.wait(1.5);
    ioc.process("it");
    assert_eq!(["it.DT", "it.P", "it.D", "it.OVAL"].map(|name| ioc.get(name)), ["2", "8", "12", "20"]);
}

#[test]
fn it_climbs_to_a_peak() {
    let ioc = start(
        "epid it STPL=0; FMOD=Max/Min; INP=signal PP; OUTL=knob; KP=1; DRVH=99; DRVL=-99; FBON=On; SCAN=1 second
         ao knob\ncalc signal INPA=knob; CALC=-ABS(A-12)",
    );
    ioc.wait(40.0);
    assert!((number(&ioc, "knob") - 12.0).abs() <= 1.0);
}

#[test]
fn it_can_wait_for_a_measurement() {
    let ioc =
        start("epid it DTYP=Async Soft Channel; STPL=5; TRIG=count CA; TVAL=1; INP=x; KP=1; DRVH=9\nbusy count\nao x");
    ioc.wait(0.0);
    ioc.process("it");
    ioc.put("x", 2);
    assert_eq!([ioc.get("it.PACT"), ioc.get("it.OVAL")], ["1", "0"]);
    ioc.put("count", 0);
    assert_eq!([ioc.get("it.PACT"), ioc.get("it.OVAL")], ["0", "3"]);
}

#[test]
fn without_a_setpoint_it_writes_nothing() {
    let ioc = start("epid it INP=x; OUTL=y; KP=1; DRVH=9; FBON=On\nao x VAL=-1\nao y");
    ioc.process("it");
    assert_eq!([ioc.get("y"), ioc.alarm("it")], ["0", "UDF INVALID"]);
}
