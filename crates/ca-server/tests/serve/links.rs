//! Two IOCs, joined by links.

use std::sync::Arc;

use ca_codec::{Dbr, Metadata, Status};
use tokio::runtime::Runtime;

use crate::harness::*;

fn linked_to(remote: &Ioc, records: &str) -> (Ioc, Runtime) {
    let (database, runtime) = (load(records), runtime());
    let config = ca_client::Config::private(remote.server.port());
    database.set_link_provider(Arc::new(ca_client::Client::new(config, runtime.handle().clone())));
    (Ioc::serving(database, |_| {}), runtime)
}

fn await_value(client: &mut Client, name: &str, expected: &str) {
    let sid = client.open(name);
    eventually(|| client.get(sid, STRING, 0).value().to_string() == expected);
}

#[test]
fn values_alarms_labels_and_units_cross_a_link() {
    let remote =
        Ioc::serving(load(&format!("{RECORDS} record(bo, valve) {{ field(ZNAM, Shut) field(ONAM, Open) }}")), |_| {});
    let (local, _runtime) = linked_to(
        &remote,
        r#"record(calc, twice) { field(INPA, "level CP MS") field(CALC, "2*A") }
           record(sub, shown) { field(INPA, "level") }
           record(stringin, label) { field(INP, "valve CP") }
           record(waveform, copy) { field(INP, "image CP") field(FTVL, LONG) field(NELM, 2) }"#,
    );
    let mut client = local.client();
    remote.put("level", 6.0);
    remote.put("valve", 1);
    remote.put("image", doubles(3.0, 100_000));
    for (name, expected) in [("twice", "12"), ("twice.SEVR", "MINOR"), ("label", "Open"), ("copy", "[3, 3]")] {
        await_value(&mut client, name, expected);
    }
    let input = client.open("shown.A");
    eventually(|| {
        let reading = Dbr::from_code(CTRL_DOUBLE).unwrap().read(1, &client.get(input, CTRL_DOUBLE, 1).payload).unwrap();
        matches!(reading.metadata, Metadata::Properties(properties) if properties.units == "mm".into())
    });
}

#[test]
fn a_put_completes_when_the_remote_record_has() {
    let remote = Ioc::new();
    let (local, _runtime) =
        linked_to(&remote, r#"record(ao, set) { field(DTYP, "Async Soft Channel") field(OUT, "slow.A") }"#);
    let (mut client, mut remote_client) = (local.client(), remote.client());
    let (set, severity) = (client.open("set"), client.open("set.SEVR"));
    eventually(|| client.put(set, DOUBLE, 1.0) == Status::NORMAL && client.get(severity, LONG, 1).value() == 0.into());
    assert_eq!(client.put(set, DOUBLE, 4.0), Status::NORMAL);
    let output = remote_client.open("slow.OVAL");
    let is_active = remote_client.open("slow.DLYA");
    assert_eq!([output, is_active].map(|sid| remote_client.get(sid, LONG, 1).value()), [4.into(), 0.into()]);
}

#[test]
fn a_link_is_invalid_while_its_server_is_away_and_follows_a_change_of_type() {
    let remote = Ioc::serving(load("record(longout, source) {}"), |_| {});
    let (local, _runtime) = linked_to(&remote, r#"record(ai, copy) { field(INP, "source CP") field(PREC, 1) }"#);
    let mut client = local.client();
    remote.put("source", 3);
    await_value(&mut client, "copy", "3.0");

    remote.server.pause();
    await_value(&mut client, "copy.STAT", "LINK");
    await_value(&mut client, "copy.SEVR", "INVALID");
    remote.server.resume();
    await_value(&mut client, "copy.SEVR", "NO_ALARM");

    remote
        .database
        .reload(load_into(remote.database.blank(), "record(waveform, source) { field(FTVL, FLOAT) field(NELM, 9) }"));
    remote.put("source", doubles(4.5, 9));
    await_value(&mut client, "copy", "4.5");
}
