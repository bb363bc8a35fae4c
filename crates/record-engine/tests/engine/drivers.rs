//! Device support in Rust can do what Base lets it do in C.

use std::sync::Arc;

use db_value::Value;
use record_engine::support::{Addressing, Bus};
use record_engine::{Database, DeviceSupport, DriverSupport, Error, InitHook, IoScan, Record, Request};

use crate::harness::*;

/// A card of 12-bit converters, which says what it is asked to do.
#[derive(Default)]
struct Card {
    heard: Heard,
    interrupts: IoScan,
    is_rigid: bool,
}

impl DeviceSupport for Card {
    fn init(&self, after: bool) -> Result<(), Error> {
        self.heard.push(if after { "after" } else { "before" });
        Ok(())
    }

    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        self.heard.push(format!("add{}", request.hardware().and_then(|at| at.number('S')).unwrap()));
        self.special_linconv(record, true).map(|()| None)
    }

    fn del_record(&self, _: &Record) -> Result<(), Error> {
        self.heard.push("del");
        Ok(())
    }

    fn get_ioint_info(&self, _: &Record) -> Option<IoScan> {
        self.heard.push("join");
        Some(self.interrupts.clone())
    }

    fn leave_ioint(&self, _: &Record) {
        self.heard.push("leave");
    }

    /// Signal 0 is in engineering units already.
    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        let is_raw = request.hardware().and_then(|at| at.number('S')) != Some(0);
        record.set(if is_raw { "RVAL" } else { "VAL" }, 1024)?;
        record.convert(is_raw);
        Ok(None)
    }

    fn special_linconv(&self, record: &Record, after: bool) -> Result<(), Error> {
        if after { record.set("ESLO", record.get::<f64>("EGUF")? / 4096.0) } else { Ok(()) }
    }

    fn addressing(&self) -> Addressing {
        Addressing::Bus(Bus::Vme)
    }

    fn is_extended(&self) -> bool {
        !self.is_rigid
    }
}

impl DriverSupport for Card {
    fn init(&self) -> Result<(), Error> {
        self.heard.push("driver");
        Ok(())
    }
}

const DESIGN: &str = "ai it DTYP=Card; INP=#C1 S2 @; LINR=LINEAR; EGUF=10";

fn with_card(card: Card) -> (Database, Arc<Card>) {
    let (db, card) = (blank(), Arc::new(card));
    db.register_device("ai", "Card", card.clone()).unwrap();
    (db, card)
}

fn started(card: Card) -> (Ioc, Arc<Card>) {
    let (db, card) = with_card(card);
    let ioc = start_on(db, DESIGN);
    card.heard.take();
    (ioc, card)
}

#[test]
fn start_up_and_the_end_come_in_bases_order() {
    let (db, card) = with_card(Card::default());
    db.register_driver("card", card.clone());
    let heard = card.heard.clone();
    db.on_init_hook(move |step| {
        if [InitHook::AfterInitDrvSup, InitHook::AfterInitDatabase, InitHook::AtShutdown].contains(&step) {
            heard.push(format!("{step:?}"));
        }
    });
    start_on(db, DESIGN).0.shut_down();
    assert_eq!(card.heard.take(), "driver AfterInitDrvSup before add2 AfterInitDatabase after AtShutdown del");
}

#[test]
fn it_sets_the_slope_and_says_whether_to_convert() {
    let (ioc, _) = started(Card::default());
    ioc.process("it");
    assert_eq!(ioc.get("it"), "2.5");
    ioc.put("it.EGUF", 20);
    assert_eq!(ioc.get("it"), "5");
    ioc.put("it.INP", "#C1 S0 @");
    ioc.process("it");
    assert_eq!(ioc.get("it"), "1024");
}

#[test]
fn it_hears_of_records_that_move_and_of_scans_that_end() {
    let (ioc, card) = started(Card::default());
    assert_eq!(card.interrupts.try_request(), [false; 3]);
    ioc.put("it.SCAN", "I/O Intr");
    ioc.put("it.INP", "#C1 S3 @");
    assert!(ioc.try_put("it.INP", "@3").unwrap_err().to_string().contains("VME_IO"));
    assert_eq!(card.heard.take(), "join leave del add3 join");

    let heard = card.heard.clone();
    card.interrupts.on_complete(move |priority| heard.push(priority.0));
    assert_eq!(card.interrupts.try_request(), [true, false, false]);
    ioc.wait(0.0);
    ioc.0.reload(ioc.fresh(&expand("")));
    assert_eq!(card.heard.take(), "0 leave del");
}

#[test]
fn support_that_is_not_extended_keeps_its_records_as_they_are() {
    let (ioc, card) = started(Card { is_rigid: true, ..Card::default() });
    assert!(ioc.try_put("it.INP", "#C1 S3 @").is_err());
    let added = format!("{DESIGN}\nai more DTYP=Card");
    for (design, culprit) in [("", "it"), (&DESIGN.replace("S2", "S3"), "it"), (&added, "more")] {
        let obstacles = ioc.0.obstacles(&ioc.fresh(&expand(design)));
        assert_eq!(obstacles.into_iter().map(|(name, _)| name.to_string()).collect::<Vec<_>>(), [culprit]);
        ioc.0.reload(ioc.fresh(&expand(design)));
        assert_eq!(ioc.get("it.INP"), "#C1 S2 @");
    }
    ioc.0.reload(ioc.fresh(&expand(&format!("{DESIGN}; EGU=V"))));
    assert_eq!([ioc.get("it.EGU"), card.heard.take()], ["V", ""]);
}
