use db_value::Events;

use crate::harness::*;

#[test]
fn a_put_to_a_busy_completes_when_it_is_done() {
    let (ioc, done) = (start("busy it FLNK=slow\ncalcout slow CALC=VAL+1; ODLY=1\nao via OUT=it PP"), Heard::default());
    let _put = ioc.start_put("via", 1.0, &done, "first");
    ioc.wait(9.0);
    assert_eq!([done.take(), ioc.text("it"), ioc.get("it.PACT"), ioc.get("slow")], ["", "Busy", "0", "0"]);
    ioc.put("it", "Done");
    assert_eq!([done.take(), ioc.get("slow")], ["", "1"]);
    ioc.wait(1.5);
    assert_eq!(done.take(), "first");
}

#[test]
fn a_second_put_waits_its_turn_unless_it_says_done() {
    let (ioc, done) = (start("busy it"), Heard::default());
    let _puts = [ioc.start_put("it", 1.0, &done, "first"), ioc.start_put("it", 1.0, &done, "second")];
    // In the module, this one would wait for ever.
    ioc.start_put("it", 0.0, &done, "stop");
    ioc.wait(0.0);
    assert_eq!([done.take(), ioc.get("it")], ["first stop", "1"]);
    ioc.put("it", 0);
    assert_eq!(done.take(), "second");
}

#[test]
fn a_busy_outlives_its_client_and_not_its_record() {
    let (ioc, done) = (start("busy it HIGH=5"), Heard::default());
    drop(ioc.start_put("it", 1.0, &done, "gone"));
    let _put = ioc.start_put("it", 1.0, &done, "timed out");
    ioc.wait(6.0);
    assert_eq!(done.take(), "timed out");
    let _put = ioc.start_put("it", 1.0, &done, "never");
    ioc.0.reload(ioc.fresh(""));
    assert_eq!(done.take(), record_engine::Error::NoRecord.to_string());
}

#[test]
fn a_calcout_waits_for_its_delay_and_then_for_its_put() {
    for kind in ["scalcout", "acalcout"] {
        let (ioc, done) = (
            start(&format!("{kind} it CALC=A; ODLY=2; WAIT=Wait; OUT=move CA\nbusy move ZNAM=0; ONAM=1")),
            Heard::default(),
        );
        ioc.wait(0.0);
        let _put = ioc.start_put("it.A", 1.0, &done, "done");
        ioc.wait(1.0);
        assert_eq!([ioc.get("it.DLYA"), ioc.get("move")], ["1", "0"]);
        ioc.wait(9.0);
        assert_eq!([ioc.get("it.DLYA"), ioc.get("move"), ioc.get("it.PACT"), done.take()], ["0", "1", "1", ""]);
        ioc.put("move", 0);
        assert_eq!([ioc.get("it.PACT"), done.take()], ["0", "done"]);
    }
}

#[test]
fn an_swait_leaves_its_forward_link_to_its_put() {
    let ioc = start("swait it CALC=1; OUTN=move; ODLY=1; FLNK=n\nbusy move\ncalc n CALC=VAL+1");
    ioc.wait(0.0);
    ioc.process("it");
    ioc.wait(2.0);
    assert_eq!([ioc.get("move"), ioc.get("n"), ioc.get("it.PACT")], ["1", "0", "0"]);
    ioc.put("move", 0);
    assert_eq!(ioc.get("n"), "1");
}

const MOVES: &str = "busy x\nbusy y\nstringout note\nstringout last
    sseq it STR1=Busy; LNK1=x CA; WAIT1=After3; STR2=Busy; LNK2=y CA; WAIT2=Wait; STR3=moved; LNK3=note; STR4=end; LNK4=last; DLY4=5";

fn moving() -> Ioc {
    let ioc = start(MOVES);
    ioc.wait(0.0);
    ioc.process("it");
    assert_eq!(
        ["x", "y", "it.WTG1", "it.WTG2", "it.BUSY", "note"].map(|name| ioc.get(name)),
        ["1", "1", "1", "1", "1", ""]
    );
    ioc
}

#[test]
fn an_sseq_waits_as_each_step_says() {
    let ioc = moving();
    ioc.put("y", 0);
    ioc.wait(9.0);
    assert_eq!([ioc.get("note"), ioc.get("last")], ["moved", ""]);
    ioc.put("x", 0);
    ioc.wait(4.0);
    assert_eq!(ioc.get("last"), "");
    ioc.wait(2.0);
    assert_eq!([ioc.get("last"), ioc.get("it.BUSY")], ["end", "0"]);
}

#[test]
fn an_abort_waits_for_the_puts_and_a_second_does_not() {
    let ioc = moving();
    ioc.put("it.ABORT", 1);
    ioc.put("y", 0);
    assert_eq!([ioc.get("it.ABORTING"), ioc.get("it.BUSY"), ioc.get("note")], ["1", "1", ""]);
    ioc.put("it.ABORT", 1);
    assert_eq!(["it.ABORT", "it.ABORTING", "it.BUSY", "it.PACT"].map(|name| ioc.get(name)), ["0"; 4]);
    ioc.put("x", 0);
    ioc.wait(9.0);
    assert_eq!([ioc.get("note"), ioc.get("last")], ["", ""]);
    assert!(ioc.try_put("it.ABORT", 1).is_err());
}

#[test]
fn an_abort_cuts_a_delay_short() {
    let ioc = start("sseq it DO1=1; LNK1=x; DLY1=100\nao x");
    ioc.process("it");
    ioc.put("it.ABORT", 1);
    assert_eq!(ioc.get("it.BUSY"), "0");
    ioc.wait(200.0);
    assert_eq!(ioc.get("x"), "0");
}

/// The module would wait for ever.
#[test]
fn an_sseq_gives_up_when_a_put_is_lost() {
    let ioc = moving();
    ioc.put("x", 0);
    ioc.0.reload(ioc.fresh(&expand(&MOVES.replace("busy y\n", ""))));
    ioc.wait(9.0);
    assert_eq!([ioc.get("it.BUSY"), ioc.get("note"), ioc.alarm("it")], ["0", "", "LINK INVALID"]);
}

#[test]
fn an_sseq_keeps_each_number_and_its_string_in_step() {
    let ioc = start(
        "sseq it PREC=1; SELM=Mask; SELN=5; DOL1=mode; LNK1=text; DOL2=text; LNK2=text; DOL3=x; LNK3=text; WAIT3=Wait
         mbbo mode ZRST=2nd\nao x VAL=0.25\nstringout text MPST=Always",
    );
    ioc.put("it.LNK1", "text PP");
    let heard = ioc.watch("text", Events::VALUE);
    ioc.process("it");
    assert_eq!([heard.take(), ioc.get("text"), ioc.get("it.DO1"), ioc.get("it.WERR3")], ["2nd", "0.3", "2", "1"]);
    ioc.put("it.DO9", 1.26);
    ioc.put("it.STRA", "4 mm");
    assert_eq!([ioc.get("it.STR9"), ioc.get("it.DOA")], ["1.3", "4"]);
}
