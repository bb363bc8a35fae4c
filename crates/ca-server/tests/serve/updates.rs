//! Subscriptions, and clients that fall behind.

use std::sync::{Arc, Barrier};

use ca_codec::{Command, Status};

use crate::harness::*;

#[test]
fn updates_come_in_order_and_before_the_completion() {
    let ioc = Ioc::new();
    let (mut writer, mut listener) = (ioc.client(), ioc.client());
    let sid = writer.watch("count", LONG, 1);
    listener.watch("count", LONG, 2);
    writer.send_bytes(
        &(1..500).flat_map(|round| put_request(Command::WRITE_NOTIFY, sid, LONG, 0, round)).collect::<Vec<_>>(),
    );
    for round in 1..500 {
        assert_eq!((writer.update(), listener.update()), ((1, round.into()), (2, round.into())));
        writer.expect(Command::WRITE_NOTIFY);
    }
    let statistics = ioc.server.statistics();
    assert_eq!((statistics.subscriptions, statistics.updates_sent, statistics.updates_merged), (2, 1000, 0));
}

#[test]
fn a_large_update_keeps_its_place_among_small_ones() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let (count, image) = (client.watch("count", LONG, 1), client.watch("image", TIME_DOUBLE, 2));
    let puts = [(count, 1.into()), (image, doubles(7.0, 1000)), (count, 2.into())];
    client.send_bytes(&puts.map(|(sid, value)| put_request(Command::WRITE, sid, LONG, 0, value)).concat());
    assert_eq!([(); 3].map(|()| client.update()), [(1, 1.into()), (2, doubles(7.0, 1000)), (1, 2.into())]);
}

#[test]
fn events_off_keeps_the_newest_update() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let (count, level) = (client.watch("count", LONG, 1), client.watch("level", LONG, 2));
    client.send(Command::EVENTS_OFF.header(0, 0, 0, 0));
    for round in 1..4 {
        assert_eq!((client.put(count, LONG, round), client.put(level, LONG, round)), (Status::NORMAL, Status::NORMAL));
    }
    client.send(Command::EVENT_CANCEL.header(0, 9, level, 2));
    assert_eq!(
        client.expect(Command::EVENT_ADD),
        Reply { header: Command::EVENT_ADD.header(LONG, 0, level, 2), payload: vec![] }
    );
    client.send(Command::EVENTS_ON.header(0, 0, 0, 0));
    assert_eq!(client.update(), (1, 3.into()));
    client.expect_nothing();
}

#[test]
fn a_subscription_ends_when_it_is_replaced_or_its_channel_or_circuit_ends() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let sid = client.watch("count", LONG, 1);
    client.ask_for_updates(sid, LONG, 1);
    client.update();
    ioc.put("count", 1);
    assert_eq!(client.update(), (1, 1.into()));
    client.send(Command::CLEAR_CHANNEL.header(0, 0, sid, 101));
    client.expect(Command::CLEAR_CHANNEL);
    ioc.put("count", 2);
    client.expect_nothing();

    client.watch("count", LONG, 1);
    drop(client);
    eventually(|| ioc.server.statistics().circuits == 0);
}

#[test]
fn the_subscriptions_of_one_channel_end_one_by_one_or_all_with_it() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let sid = client.watch("count", LONG, 1);
    let heard = |client: &mut Client, count| {
        let mut ids: Vec<_> = (0..count).map(|_| client.update().0).collect();
        client.expect_nothing();
        ids.sort();
        ids
    };
    [2, 3].into_iter().for_each(|id| client.ask_for_updates(sid, LONG, id));
    assert_eq!(heard(&mut client, 2), [2, 3]);
    client.send(Command::EVENT_CANCEL.header(LONG, 0, sid, 1));
    assert_eq!(client.expect(Command::EVENT_ADD).header.p2, 1);
    client.ask_for_updates(sid, LONG, 3);
    assert_eq!(heard(&mut client, 1), [3]);
    ioc.put("count", 1);
    assert_eq!(heard(&mut client, 2), [2, 3]);
    client.send(Command::CLEAR_CHANNEL.header(0, 0, sid, 101));
    client.expect(Command::CLEAR_CHANNEL);
    ioc.put("count", 2);
    client.expect_nothing();
}

#[test]
fn a_client_that_stops_reading_holds_up_nobody_and_gets_the_last_values() {
    let ioc = Ioc::with(|config| config.limits.queued_bytes = 4096);
    let (mut stalled, mut healthy) = (ioc.client(), ioc.client());
    stalled.watch("image", DOUBLE, 1);
    stalled.watch("count", LONG, 2);
    healthy.watch("count", LONG, 3);
    for round in 1..=1000 {
        ioc.put("image", doubles(round.into(), 20_000));
        ioc.put("count", round);
        assert_eq!(healthy.update(), (3, round.into()));
    }
    let (mut last, mut updates) = ([0, 0], 0);
    while last != [1000, 1000] {
        let (id, value) = stalled.update();
        let round = value.to::<i32>().unwrap();
        assert!(std::mem::replace(&mut last[id as usize - 1], round) < round);
        updates += 1;
    }
    assert!(updates < 1500, "{updates} updates");
    assert_eq!(ioc.server.statistics().updates_merged, 2000 - updates);
}

#[test]
fn routines_that_block_hold_back_no_updates_that_came_before_them() {
    const ROUTINES: usize = 4;
    let subs: String = (0..ROUTINES).map(|n| format!("record(sub, sub{n}) {{ field(SNAM, wait) }}\n")).collect();
    let (database, gate) = (load(&(subs + RECORDS)), Arc::new(Barrier::new(ROUTINES + 1)));
    let routine_gate = gate.clone();
    database.register_routine("wait", move |_| {
        routine_gate.wait();
        Ok(0)
    });
    let ioc = Ioc::serving(database, |_| {});
    let mut listener = ioc.client();
    listener.watch("count", LONG, 1);
    let mut writers = [(); ROUTINES].map(|()| ioc.client());
    for (n, writer) in writers.iter_mut().enumerate() {
        let (count, sub) = (writer.open("count"), writer.open(&format!("sub{n}.PROC")));
        let mut burst: Vec<_> = (1..=50).flat_map(|round| put_request(Command::WRITE, count, LONG, 0, round)).collect();
        burst.extend(put_request(Command::WRITE_NOTIFY, sub, LONG, 0, 1));
        writer.send_bytes(&burst);
        (1..=50).for_each(|round| assert_eq!(listener.update(), (1, round.into())));
    }
    gate.wait();
    writers.iter_mut().for_each(|writer| _ = writer.expect(Command::WRITE_NOTIFY));
}
