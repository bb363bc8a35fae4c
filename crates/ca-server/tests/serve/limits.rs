//! What happens at each limit.

use std::time::Duration;

use ca_codec::{Command, Status};
use ca_server::Limit;

use crate::harness::*;

#[test]
fn a_message_that_is_too_large_is_skipped() {
    let ioc = Ioc::with(|config| config.limits.message_bytes = 16384);
    let mut client = ioc.client();
    let sid = client.open("image");
    client.send_bytes(&put_request(Command::WRITE, sid, DOUBLE, 0, doubles(1.0, 50_000)));
    client.expect_error(Status::TOLARGE);
    for count in [0, 2049, u32::MAX] {
        client.send(Command::READ_NOTIFY.header(DOUBLE, count, sid, 0));
        client.expect_error(Status::TOLARGE);
    }
    client.ask_for_updates(sid, DOUBLE, 1);
    client.expect_error(Status::TOLARGE);
    client.send(Command::EVENT_CANCEL.header(DOUBLE, 0, sid, 1));
    client.expect(Command::EVENT_ADD);
    assert_eq!(client.get(sid, DOUBLE, 2048).value(), doubles(0.0, 2048));
    assert_eq!(ioc.refusals(Limit::MessageBytes), 5);
}

#[test]
fn an_old_client_gets_no_extended_header() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    client.send_text(Command::CREATE_CHAN.header(0, 0, 1, 8), "image");
    client.expect(Command::ACCESS_RIGHTS);
    let created = client.expect(Command::CREATE_CHAN).header;
    client.send(Command::READ_NOTIFY.header(DOUBLE, created.count, created.p2, 0));
    client.expect_error(Status::ARRAY_CLIENT_16K);
    assert_eq!(created.count, 0xFFFE);
}

#[test]
fn circuits_channels_and_subscriptions_are_counted() {
    let ioc =
        Ioc::with(|config| (config.limits.circuits, config.limits.channels, config.limits.subscriptions) = (1, 1, 1));
    let mut client = ioc.client();
    ioc.dial().expect_error(Status::ALLOCMEM);
    let sid = client.watch("count", LONG, 1);
    client.ask_for("level");
    client.expect(Command::CREATE_CH_FAIL);
    client.ask_for_updates(sid, LONG, 2);
    client.expect_error(Status::ALLOCMEM);
    assert_eq!(client.next(), None);
    assert_eq!([Limit::Circuits, Limit::Channels, Limit::Subscriptions].map(|limit| ioc.refusals(limit)), [1; 3]);
}

#[test]
fn waiting_puts_are_counted_until_they_end() {
    let ioc = Ioc::with(|config| config.limits.waiting_puts = 1);
    let mut client = ioc.client();
    let (stuck, slow) = (client.open("stuck.A"), client.open("slow.A"));
    (0..2).for_each(|_| assert_eq!(client.put(slow, LONG, 1), Status::NORMAL));
    client.send_bytes(&put_request(Command::WRITE_NOTIFY, stuck, LONG, 0, 1));
    assert_eq!(client.put(slow, LONG, 1), Status::PUTCBINPROG);
    client.send(Command::CLEAR_CHANNEL.header(0, 0, stuck, 101));
    client.expect(Command::CLEAR_CHANNEL);
    assert_eq!((client.put(slow, LONG, 1), ioc.refusals(Limit::WaitingPuts)), (Status::NORMAL, 1));
}

#[test]
fn only_a_connection_that_never_speaks_times_out() {
    let ioc = Ioc::with(|config| config.limits.greeting = Duration::from_secs(2));
    let (mut quiet, mut mute) = (ioc.client(), ioc.dial());
    mute.expect(Command::VERSION);
    assert_eq!((mute.next(), ioc.refusals(Limit::Greeting)), (None, 1));
    quiet.expect_nothing();
}
