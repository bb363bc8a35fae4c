use db_value::Events;

use crate::harness::*;

/// Puts each value to `input`, and gives what `output` is after each.
fn responses(lines: &str, input: &str, values: &[f64], output: &str) -> String {
    let ioc = start(lines);
    let respond = |&value: &f64| {
        _ = ioc.try_put(input, value);
        ioc.get(output)
    };
    values.iter().map(respond).collect::<Vec<_>>().join(" ")
}

/// `it` is processed after each put to `x`.
fn following(record: &str, values: &[f64], output: &str) -> String {
    responses(&format!("ao x FLNK=it\n{record}"), "x", values, output)
}

#[test]
fn ai_converts_and_smooths() {
    let raw = "ai it INP=x; DTYP=Raw Soft Channel; ROFF=1; ASLO=2; AOFF=3; LINR=SLOPE; ESLO=10; EOFF=5";
    assert_eq!(following(raw, &[0.0, 4.9], "it"), "55 135");
    assert_eq!(following("ai it INP=x; SMOO=0.75", &[8.0, 0.0, 0.0], "it"), "8 6 4.5");
}

#[test]
fn a_breakpoint_table_converts_both_ways() {
    let db = blank();
    assert!(load(&db, "breaktable(typeKdegC) { 0 0 100 50 200 250 }").is_empty());
    let ioc = start_on(
        db,
        "ao set LINR=typeKdegC; DTYP=Raw Soft Channel; OUT=it.RVAL PP\nai it LINR=typeKdegC; DTYP=Raw Soft Channel",
    );
    ioc.put("set", 150);
    assert_eq!([ioc.get("set.RVAL"), ioc.get("it"), ioc.alarm("it")], ["150", "150", "none"]);
    ioc.put("it.RVAL", 300);
    assert_eq!([ioc.get("it"), ioc.alarm("it")], ["450", "SOFT MAJOR"]);
}

#[test]
fn ao_limits_its_value_and_its_rate() {
    assert_eq!(responses("ao it DRVH=5; DRVL=-5; OROC=2", "it", &[9.0, 9.0, 9.0, 0.0], "it.OVAL"), "2 4 5 3");
    assert_eq!(following("ao it DOL=x; OMSL=closed_loop; OIF=Incremental", &[1.0, 2.5], "it"), "1 3.5");
}

#[test]
fn outputs_are_written_when_oopt_says() {
    let cases = [
        ("Every Time", "1 2 3 4"),
        ("On Change", "1 1 2 2"),
        ("When Zero", "0 0 1 2"),
        ("When Non-zero", "1 2 2 2"),
        ("Transition To Zero", "0 0 1 1"),
        ("Transition To Non-zero", "1 1 1 1"),
    ];
    for (when, counts) in cases {
        for record in ["longout it DOL=x; OMSL=closed_loop", "calcout it INPA=x; CALC=A"] {
            let lines = format!("{record}; OOPT={when}; OUT=writes.PROC\ncalc writes CALC=VAL+1");
            assert_eq!(following(&lines, &[3.0, 3.0, 0.0, 0.0], "writes"), counts, "{record}: {when}");
        }
    }
}

#[test]
fn a_bad_expression_is_kept_and_raises_an_alarm() {
    let ioc = start("calc it CALC=1\ncalcout out");
    assert!(ioc.try_put("it.CALC", "A+").is_err());
    ioc.process("it");
    ioc.put("out.OCAL", "(");
    assert_eq!([ioc.get("it.CALC"), ioc.alarm("it"), ioc.get("out.OCLV")], ["A+", "CALC INVALID", "-1"]);
}

#[test]
fn bo_goes_back_low_after_the_latest_put() {
    let ioc = start("bo it HIGH=2");
    let heard = ioc.watch("it", Events::VALUE);
    ioc.put("it", 1);
    ioc.wait(1.5);
    ioc.put("it", 1);
    ioc.wait(1.5);
    assert_eq!(heard.take(), "1");
    ioc.wait(1.0);
    assert_eq!(heard.take(), "0");
}

#[test]
fn states_map_to_and_from_raw_bits() {
    const STATES: &str = "DTYP=Raw Soft Channel; NOBT=3; SHFT=4; ZRVL=5; ONVL=2; ONST=two";
    assert_eq!(following(&format!("mbbi it INP=x; {STATES}"), &[80.0, 33.0, 16.0], "it"), "0 1 65535");
    assert_eq!(responses(&format!("ai x\nmbbo it OUT=x; {STATES}"), "it", &[0.0, 1.0], "x"), "80 32");
    assert_eq!(following("bi it INP=x; DTYP=Raw Soft Channel; MASK=2", &[1.0, 3.0], "it"), "0 1");
    assert_eq!(following("mbbiDirect it INP=x", &[2147483648.0, 1.0], "it.B1F"), "1 0");
    assert_eq!(responses("mbboDirect it VAL=1", "it.B4", &[1.0, 0.0], "it"), "17 1");
}

#[test]
fn sel_selects() {
    for (how, results) in [("High Signal", "5 9"), ("Low Signal", "0 2"), ("Median Signal", "2 5")] {
        assert_eq!(following(&format!("sel it INPA=2; INPC=5; INPL=x; SELM={how}"), &[0.0, 9.0], "it"), results);
    }
    assert_eq!(following("sel it INPA=2; INPC=5; NVL=x", &[2.0, 0.0], "it"), "5 2");
}

#[test]
fn fanouts_follow_their_selection() {
    let counter = "\ncalc n CALC=VAL+1";
    assert_eq!(
        following(&format!("fanout it SELM=Specified; SELL=x; LNKF=n{counter}"), &[0.0, 15.0, 16.0], "n"),
        "0 1 1"
    );
    assert_eq!(following(&format!("fanout it SELM=Mask; SELL=x; LNK1=n; LNK2=n{counter}"), &[1.0, 3.0], "n"), "1 3");
    assert_eq!(
        following(&format!("dfanout it SELM=Specified; SELL=x; OUTB=n.PROC{counter}"), &[0.0, 1.0, 2.0], "n"),
        "0 0 1"
    );
}

#[test]
fn seq_takes_its_steps_in_turn() {
    let ioc = start("ai end\nseq it DOL0=1; LNK0=end PP; DLYA=2; DOLA=2; LNKA=end PP");
    let heard = ioc.watch("end", Events::VALUE);
    ioc.process("it");
    assert_eq!([heard.take(), ioc.get("it.PACT")], ["1", "1"]);
    ioc.wait(2.0);
    assert_eq!([heard.take(), ioc.get("it.PACT")], ["2", "0"]);
}

#[test]
fn compress_reduces_samples() {
    let last =
        |settings: &str| following(&format!("compress it INP=x; NSAM=2; {settings}"), &[1.0, 5.0, 3.0, 2.0], "it");
    assert_eq!(last("ALG=Circular Buffer"), "[1] [1, 5] [5, 3] [3, 2]");
    assert_eq!(last("ALG=Circular Buffer; BALG=LIFO Buffer"), "[1] [5, 1] [3, 5] [2, 3]");
    assert_eq!(last("ALG=N to 1 High Value; N=2"), "[] [5] [5] [5, 3]");
    let ioc = start("waveform x FTVL=DOUBLE; NELM=9; FLNK=it\ncompress it INP=x; NSAM=3; N=3; ALG=N to 1 Median");
    ioc.put("x", array(&[9.0, 1.0, 4.0, 7.0, 8.0, 6.0, 0.0]));
    assert_eq!(ioc.get("it"), "[4, 7]");
}

#[test]
fn histogram_counts_within_its_limits() {
    let counts = following("histogram it SVL=x; NELM=2; ULIM=10", &[0.0, 5.0, 5.1, 10.0], "it");
    assert_eq!(counts, "[1, 0] [2, 0] [2, 1] [2, 1]");
}

#[test]
fn a_put_to_a_histogram_is_posted_to_the_other_channels() {
    let ioc = start("histogram it NELM=2");
    let (others, own, writer) = (ioc.watch("it", Events::VALUE), Heard::default(), ioc.0.channel(b"it").unwrap());
    let _subscription = writer.subscribe(&ioc.0, Events::VALUE, std::sync::Arc::new(own.clone()), 0).unwrap();
    writer.put(&ioc.0, array(&[3.0, 4.0])).unwrap();
    assert_eq!([others.take(), own.take()], ["[3, 4]", "[0, 0]"]);
}

#[test]
fn arrays_are_cut_to_size_and_posted_on_change() {
    let ioc = start(
        "waveform it FTVL=SHORT; NELM=4; MPST=On Change; FLNK=part\nsubArray part INP=it; FTVL=DOUBLE; MALM=9; INDX=1; NELM=2",
    );
    let heard = ioc.watch("it", Events::VALUE);
    (0..2).for_each(|_| ioc.put("it", array(&[1.5, 2.0, 3.0, 4.0, 5.0])));
    assert_eq!([heard.take(), ioc.get("it.NORD"), ioc.get("part")], ["[1, 2, 3, 4]", "4", "[2, 3]"]);
}

#[test]
fn printf_formats_as_c_does() {
    let cases = [
        ("%d|%5.2f|%s", "65|-3.14|2.5"),
        ("%c%%|%+08.1e|%-5s|", "A%|-3.1e+00|2.5  |"),
        ("%#x|%g|%G", "0x41|-3.14159|2.5"),
        ("%.4d|%*d|", "0065|2  |"),
        ("%q|%d|%d|%d|%d", "%q|65|-3|2|LNK"),
    ];
    for (format, text) in cases {
        let ioc = start(&format!("printf it FMT={format}; INP0=65; INP1=-3.14159; INP2=2.5"));
        ioc.process("it");
        assert_eq!(ioc.get("it"), text);
    }
}
