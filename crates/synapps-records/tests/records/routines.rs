use crate::harness::*;

#[test]
fn an_average_has_a_window_and_a_line() {
    let ioc = start("sub it INAM=initSubAve; SNAM=SubAve; A=3");
    let results = || {
        ["VAL", "E", "G", "I", "K"]
            .map(|field| format!("{:.3}", ioc.get(&format!("it.{field}")).parse::<f64>().unwrap()))
    };
    for value in [99, 2, 4] {
        ioc.put("it.B", value);
        ioc.wait(2.0);
    }
    assert_eq!((results()[..3].join(" "), ioc.alarm("it")), ("3.000 2.000 0.000".into(), "SOFT MAJOR".into()));
    for value in [6, 8, 10] {
        ioc.put("it.B", value);
        ioc.wait(2.0);
    }
    assert_eq!([results().join(" "), ioc.alarm("it")], ["8.000 3.000 1.000 10.000 1.000", "none"]);
    ioc.put("it.C", 1);
    assert_eq!([ioc.get("it"), ioc.get("it.E"), ioc.get("it.C")], ["0"; 3]);
}

#[test]
fn a_table_is_filled_and_looked_up() {
    let ioc = start("aSub it SNAM=interp_do; NOVA=4; NOVB=4; NOVC=4; FTVN=LONG; NOH=2; NOVH=2; NOVI=2");
    let run = |inputs: &[(&str, f64)]| {
        inputs.iter().for_each(|(field, value)| ioc.put(&format!("it.{field}"), *value));
        ioc.process("it");
        ["VAL", "VALE", "VALF", "VALN"].map(|field| ioc.get(&format!("it.{field}"))).join(" ")
    };
    for (x, y) in [(2.0, 0.0), (0.0, 0.0), (4.0, 16.0), (2.0, 4.0)] {
        run(&[("G", 1.0), ("A", x), ("B", y)]);
    }
    assert_eq!(run(&[("G", 0.0), ("A", 3.0)]), "0 [1] [10] [3]");
    assert_eq!(run(&[("F", 2.0)]), "0 [1] [9] [3]");
    assert_eq!(run(&[("A", 5.0)]), "-1 [0] [16] [3]");
    ioc.put("it.H", array(&[1.0, -1.0]));
    run(&[("G", 3.0)]);
    assert_eq!(ioc.get("it.VALH"), "[1, 0]");
    assert!(run(&[("G", 2.0)]).ends_with("[0]"));
}
