use db_value::{Events, Value};

use crate::harness::*;

#[test]
fn a_scalcout_has_its_result_in_both_forms() {
    let ioc = start("scalcout it CALC=A*2; PREC=2; INPA=1.25");
    for (calc, number, text) in
        [("A*2", "2.5", "2.50"), ("'1'+STR(A)", "11.25", "11.25000000"), ("LEN(SVAL)", "11", "11.00000000")]
    {
        ioc.put("it.CALC", calc);
        assert_eq!([ioc.get("it"), ioc.get("it.SVAL"), ioc.alarm("it")], [number, text, "none"]);
    }
    for (calc, validity) in [("1/B", "0"), ("A+", "-1"), ("", "0")] {
        ioc.put("it.CALC", calc);
        let seen = [ioc.get("it"), ioc.get("it.SVAL"), ioc.alarm("it"), ioc.get("it.CLCV")];
        assert_eq!(seen, ["-1", "***ERROR***", "CALC INVALID", validity]);
    }
}

#[test]
fn a_scalcout_suits_itself_to_both_ends() {
    let ioc = start(
        "scalcout it CALC=AA+BB; INAA=mode; INBB=bytes; INCC=nowhere; INDD={const:'set'}
         mbbo mode ZRST=7up; ONST=off\nwaveform bytes FTVL=CHAR; NELM=9\nwaveform line FTVL=CHAR; NELM=9\nao number\nstringout text",
    );
    ioc.put("bytes", Value::chars(b"a\n", 9));
    for (target, expected) in [("number", "7"), ("text", r"7upa\n"), ("line", "[55, 117, 112, 97, 92, 110, 0, 0, 0]")] {
        ioc.put("it.OUT", target);
        ioc.process("it");
        assert_eq!(ioc.get(target), expected);
    }
    assert_eq!([ioc.get("it.CC"), ioc.get("it.DD")], ["it:fetch(CC) failed", "set"]);
    assert_eq!(
        ["IAAV", "ICCV", "IEEV"].map(|field| ioc.text(&format!("it.{field}"))),
        ["Local PV", "Ext PV NC", "Constant"]
    );
}

#[test]
fn the_output_follows_oopt_dopt_and_oevt() {
    let ioc = start(
        "scalcout it CALC=A; OOPT=Transition To Non-zero; DOPT=Use OCAL; OCAL='on '+$P('%d',A); OUT=text; OEVT=4
         stringout text\ncalc heard CALC=VAL+1; SCAN=Event; EVNT=4",
    );
    [3, 4, 0].into_iter().for_each(|value| ioc.put("it.A", value));
    ioc.put("it.OOPT", "Never");
    ioc.put("it.A", 5);
    assert_eq!([ioc.get("text"), ioc.get("heard")], ["on 3", "1"]);
}

#[test]
fn an_acalcout_works_on_nuse_elements_and_keeps_the_rest() {
    let ioc = start("acalcout it NELM=4; CALC=AA*2+IX; OUT=copy\nwaveform copy FTVL=LONG; NELM=3");
    let heard = ioc.watch("it.AVAL", Events::VALUE);
    ioc.put("it.AA", array(&[1.0, 2.0, 3.0, 4.0]));
    ioc.process("it");
    ioc.put("it.NUSE", 2);
    ioc.put("it.AA", array(&[5.0]));
    assert!(ioc.try_put("it.NUSE", 9).is_err());
    ioc.process("it");
    assert_eq!(heard.take(), "[2, 5, 8, 11] [10, 1]");
    assert_eq!(ioc.get("it.AVAL"), "[10, 1, 8, 11]");
    assert_eq!([ioc.get("it"), ioc.get("it.AA"), ioc.get("copy")], ["10", "[5, 0, 3, 4]", "[10, 1, 8]"]);
}

#[test]
fn an_acalcout_posts_what_it_assigns_and_keeps_its_result_after_a_fault() {
    let ioc = start(
        "acalcout it NELM=3; CALC=BB:=CUM(AA);SUM(BB); INAA=source\nwaveform source FTVL=SHORT; NELM=2; INP=[1,2]",
    );
    let heard = ioc.watch("it.BB", Events::VALUE);
    ioc.process("it");
    assert_eq!([heard.take(), ioc.get("it.AVAL")], ["[1, 3, 3]", "[7, 7, 7]"]);
    ioc.put("it.CALC", "SQRT(-AA)");
    assert_eq!([ioc.get("it"), ioc.get("it.CSTAT"), ioc.alarm("it")], ["7", "-1", "CALC INVALID"]);
}

#[test]
fn a_transform_works_in_both_directions() {
    let ioc = start(
        "transform it CMTA=$left edge; CMTB=$right; CMTC=$centre; CMTD=$width; CLCA=$centre-$width/2; CLCB=$centre+$width/2; \
         CLCC=($left+$RIGHT)/2; CLCD=B-A; OUTB=motor\nao motor",
    );
    let values = || ["A", "B", "C", "D"].map(|field| ioc.get(&format!("it.{field}"))).join(" ");
    ioc.put("it.D", 4);
    assert_eq!(values(), "-2 2 0 4");
    ioc.put("it.A", 1);
    assert_eq!([values(), ioc.get("motor")], ["1 2 1.5 1", "2"]);
    // Unlike in the module, a new name counts at once.
    ioc.put("it.CMTA", "$low");
    assert_eq!([ioc.get("it.CCV"), ioc.get("it.CAV")], ["-1", "0"]);
}

#[test]
fn a_transform_can_stop_at_an_invalid_input() {
    let ioc = start(
        "transform it INPA=source MS; CLCP=A+1; OUTP=sink; IVLA=Do Nothing; FLNK=n\nao source\nao sink\ncalc n CALC=VAL+1",
    );
    assert!(ioc.try_put("it.A", 1).is_err());
    ioc.process("it");
    assert_eq!([ioc.get("sink"), ioc.get("n"), ioc.alarm("it")], ["0", "0", "LINK INVALID"]);
    ioc.put("source", 4);
    ioc.process("it");
    assert_eq!([ioc.get("sink"), ioc.get("n"), ioc.alarm("it")], ["5", "1", "none"]);
}

#[test]
fn an_swait_follows_the_channels_that_it_names() {
    let ioc = start("swait it CALC=A+B; INAN=x; INBN=y; INBP=No; SCAN=I/O Intr; OUTN=sum\nao x\nao y\nao sum");
    ioc.put("y", 10);
    assert_eq!(ioc.get("sum"), "0");
    ioc.put("x", 1);
    assert_eq!(
        [ioc.get("sum"), ioc.get("it.INAN"), ioc.text("it.INAV"), ioc.text("it.INCV")],
        ["11", "x", "PV OK", "No PV"]
    );
    ioc.put("it.INBN", "nowhere");
    ioc.process("it");
    assert_eq!([ioc.text("it.INBV"), ioc.alarm("it")], ["PV BAD", "READ INVALID"]);
}

#[test]
fn a_bad_expression_is_loaded_with_a_warning_at_its_place() {
    let faults = load(&blank(), r#"record(scalcout, it) { field(CALC, "'\\n'+AA[1]") }"#);
    let places: Vec<_> =
        faults.iter().map(|fault| (fault.is_error(), fault.location.as_ref().unwrap().column())).collect();
    assert_eq!(places, [(false, 47)]);
}
