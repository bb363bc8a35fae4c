use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use db_value::{Array, Value};
use record_engine::{Completion, Database, DeviceSupport, Error, IoScan, Options, Record, Request};

use crate::harness::*;

/// Does what its address says.
#[derive(Default)]
struct Device {
    interrupts: IoScan,
    promises: Mutex<Vec<Completion>>,
}

impl DeviceSupport for Device {
    fn get_ioint_info(&self, _: &Record) -> Option<IoScan> {
        Some(self.interrupts.clone())
    }

    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        match &*request.address() {
            b"count" => return Ok(Some((record.get::<i64>("VAL")? + 1).into())),
            b"later" => self.promises.lock().unwrap().push(record.defer()),
            b"fail" => return Err(Error::other("no reply")),
            _ => panic!("a fault in device support"),
        }
        Ok(None)
    }
}

fn with_device(fields: &str) -> (Ioc, Arc<Device>) {
    let (db, device) = (blank(), Arc::new(Device::default()));
    db.register_device("int64in", "Test", device.clone()).unwrap();
    (start_on(db, &format!("int64in it DTYP=Test; {fields}")), device)
}

#[test]
fn each_interrupt_processes_the_record() {
    let (ioc, device) = with_device("INP=@count; SCAN=I/O Intr");
    (0..3).for_each(|_| device.interrupts.request());
    ioc.wait(0.0);
    assert_eq!(ioc.get("it"), "3");
}

#[test]
fn deferred_work_finishes_the_record_or_fails_it_when_dropped() {
    let (ioc, device) = with_device("INP=@later");
    ioc.process("it");
    assert_eq!(ioc.get("it.PACT"), "1");
    device.promises.lock().unwrap().pop().unwrap().finish(Ok(Some(7.into())));
    ioc.wait(0.0);
    assert_eq!([ioc.get("it"), ioc.get("it.PACT"), ioc.alarm("it")], ["7", "0", "none"]);
    ioc.process("it");
    device.promises.lock().unwrap().clear();
    ioc.wait(0.0);
    assert_eq!([ioc.get("it.PACT"), ioc.alarm("it")], ["0", "READ INVALID"]);
}

#[test]
fn an_error_or_a_panic_is_an_alarm_and_no_more() {
    let (ioc, _) = with_device("INP=@fail");
    for (address, alarm, message) in
        [("@fail", "READ INVALID", "no reply"), ("@panic", "SOFT INVALID", "panicked"), ("@count", "none", "")]
    {
        ioc.put("it.INP", address);
        ioc.process("it");
        assert_eq!([ioc.alarm("it"), ioc.get("it.AMSG")], [alarm, message]);
    }
}

#[test]
fn routines_are_found_by_name_and_can_be_changed() {
    let db = blank();
    db.register_routine("sum", |record| {
        record.set("VAL", record.get::<f64>("A")? + record.get::<f64>("U")?).map(|()| 0)
    });
    db.register_routine("fail", |_| Ok(-1));
    db.register_routine("panic", |_| panic!("a fault in a routine"));
    db.register_routine("reverse", |record| {
        let Value::Array(input) = record.value("A")? else { return Ok(-1) };
        record.set("VALA", Array::from(input.to_vec::<f64>()?.into_iter().rev().collect::<Vec<_>>())).map(|()| 0)
    });
    let ioc = start_on(
        db,
        "sub it SNAM=sum; INPU=2; BRSV=MAJOR\naSub arrays SNAM=reverse; NOA=5; NOVA=5; INPA=[1,2,3]; PINI=YES",
    );
    ioc.put("it.A", 3);
    assert_eq!([ioc.get("it"), ioc.get("arrays.VALA"), ioc.get("arrays.NEVA")], ["5", "[3, 2, 1]", "3"]);
    for (name, alarm) in
        [("fail", "SOFT MAJOR"), ("panic", "SOFT INVALID"), ("unknown", "BAD_SUB INVALID"), ("sum", "none")]
    {
        assert_eq!(ioc.try_put("it.SNAM", name).is_err(), name == "unknown");
        ioc.process("it");
        assert_eq!(ioc.alarm("it"), alarm);
    }
}

#[test]
fn async_soft_channels_wait_for_their_targets() {
    let ioc = start(
        "calcout slow CALC=A+1; ODLY=1\nai input DTYP=Async Soft Channel; INP=slow CP\nao output DTYP=Soft Callback Channel; OUT=slow.A CA",
    );
    for (record, result) in [("input", "1"), ("output", "0")] {
        ioc.process(record);
        ioc.wait(0.5);
        assert_eq!(ioc.get(&format!("{record}.PACT")), "1");
        ioc.wait(0.6);
        assert_eq!([ioc.get(&format!("{record}.PACT")), ioc.get(record)], ["0", result]);
    }
}

#[test]
fn the_system_has_device_support_of_its_own() {
    let db = blank();
    db.set_environment(|name| (name == b"WHO").then(|| b"me".to_vec()));
    let ioc = start_on(
        db,
        "stringin who DTYP=getenv; INP=@WHO; PINI=YES\nlsi none DTYP=getenv; INP=@NONE; PINI=YES
         stringin when DTYP=Soft Timestamp; INP=@%Y %S.%03f; PINI=YES\nai now DTYP=General Time; INP=@TIME; PINI=YES",
    );
    let values = [ioc.get("who"), ioc.alarm("none"), ioc.get("when"), ioc.get("now")];
    assert_eq!(values, ["me", "UDF INVALID", "2023 20.000", "1068848000"]);
}

#[test]
fn a_routine_that_blocks_holds_up_no_other_event() {
    let (db, (ran, has_run), (release, released)) =
        (Database::new(Options::default()), mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(released);
    db.register_routine("block", move |_| Ok(released.lock().unwrap().recv().map_or(0, |()| 0)));
    db.register_routine("tell", move |_| ran.send(()).map(|()| 0).map_err(Error::other));
    let ioc = start_on(
        db,
        "sub a SNAM=block; SCAN=Event; EVNT=a\nsub b SNAM=block; SCAN=Event; EVNT=b\nsub c SNAM=tell; SCAN=Event; EVNT=c",
    );
    [b"a", b"b", b"a", b"c"].into_iter().for_each(|event| ioc.0.post_event(event));
    assert_eq!(has_run.recv_timeout(Duration::from_secs(60)), Ok(()));
    drop(release);
    ioc.0.stop();
}
