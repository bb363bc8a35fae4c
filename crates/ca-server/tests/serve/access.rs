//! Rights that change, and records that go.

use std::fmt::Debug;
use std::sync::mpsc::{Sender, channel};

use ca_codec::{Command, Status};
use ioc_files::{Macros, Source, acf};
use record_engine::AccessRules;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};

use crate::harness::*;

fn enforce(ioc: &Ioc, rules: &str) {
    let report = &mut |fault| panic!("{fault}");
    let file = acf::read(&Source::from_bytes("test.acf", rules, None), &Macros::default(), report).unwrap();
    ioc.database.set_access_rules(AccessRules::new(&file, false, report).unwrap());
}

#[test]
fn a_subscription_pauses_while_its_client_may_not_read() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let sid = client.watch("count", TIME_DOUBLE, 1);

    enforce(&ioc, "UAG(staff) { other } ASG(DEFAULT) { RULE(1, WRITE) { UAG(staff) } }");
    assert_eq!(client.expect(Command::ACCESS_RIGHTS).header.p2, 0);
    let update = client.expect(Command::EVENT_ADD);
    assert_eq!((Status(update.header.p1), update.payload), (Status::NORDACCESS, vec![0; 16]));
    ioc.put("count", 5);
    assert_eq!(Status(client.get(sid, LONG, 1).header.p1), Status::NORDACCESS);
    assert_eq!(client.put(sid, LONG, 6), Status::NOWTACCESS);

    enforce(&ioc, "UAG(staff) { operator } ASG(DEFAULT) { RULE(1, WRITE) { UAG(staff) } }");
    assert_eq!(client.expect(Command::ACCESS_RIGHTS).header.p2, 3);
    assert_eq!(client.update(), (1, 5.0.into()));
    client.send_bytes(&put_request(Command::WRITE, sid, LONG, 0, 7));
    assert_eq!(client.update(), (1, 7.0.into()));
}

#[test]
fn a_removed_record_disconnects_its_channels_alone() {
    let ioc = Ioc::serving(load("record(longout, kept) {} record(longout, gone) {}"), |_| {});
    let mut client = ioc.client();
    let (_, gone) = (client.watch("kept", LONG, 1), client.watch("gone", LONG, 2));
    ioc.database.reload(load_into(ioc.database.blank(), "record(longout, kept) {}"));
    assert_eq!(client.expect(Command::SERVER_DISCONN).header.p1, 102);
    client.send(Command::READ_NOTIFY.header(LONG, 1, gone, 0));
    client.send(Command::EVENT_CANCEL.header(LONG, 0, gone, 2));
    client.expect_nothing();
    ioc.put("kept", 1);
    assert_eq!(client.update(), (1, 1.into()));
}

/// Passes on the fields of each trapped write.
struct Audit(Sender<String>);

impl tracing::Subscriber for Audit {
    fn enabled(&self, metadata: &tracing::Metadata) -> bool {
        metadata.target() == "trapwrite"
    }
    fn event(&self, event: &tracing::Event) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| line += &format!("{field}={value:?} "));
        _ = self.0.send(line);
    }
    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn a_trapped_write_is_logged() {
    let (audit, lines) = channel();
    tracing::subscriber::set_global_default(Audit(audit)).unwrap();
    let ioc = Ioc::new();
    enforce(&ioc, "ASG(DEFAULT) { RULE(1, WRITE, TRAPWRITE) }");
    let mut client = ioc.client();
    let sid = client.open("level.HOPR");
    assert_eq!(client.put(sid, DOUBLE, 12.5), Status::NORMAL);
    let peer = client.stream.local_addr().unwrap();
    let expected = format!(r#"user="operator" host="console" peer={peer} channel="level.HOPR" old="10" new="12.5""#);
    assert_eq!(
        lines.try_iter().map(|line| line.trim().to_owned()).collect::<Vec<_>>(),
        [format!("message=put {expected}")]
    );
}
