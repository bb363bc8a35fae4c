//! Clients that break the protocol.

use std::io::Write;
use std::net::Shutdown;
use std::sync::atomic::{AtomicUsize, Ordering};

use ca_codec::{Command, Status};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

use crate::harness::*;

/// Also fails if a thread of the server panics, which a client could take for an ordinary close.
pub(crate) fn seeded<S: Strategy>(cases: u32, inputs: S, test: impl Fn(S::Value)) {
    static PANICS: AtomicUsize = AtomicUsize::new(0);
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        PANICS
            .fetch_add(usize::from(panic.location().is_some_and(|at| !at.file().contains("tests"))), Ordering::SeqCst);
        report(panic);
    }));
    let config = ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases, ..Default::default() };
    let result = TestRunner::new(config).run(&inputs, |input| {
        test(input);
        prop_assert_eq!(PANICS.swap(0, Ordering::SeqCst), 0);
        Ok(())
    });
    result.unwrap();
}

#[test]
fn some_requests_close_the_circuit() {
    let ioc = Ioc::new();
    let cases = [
        (Command(99).header(0, 0, 0, 0), &[][..], Some(Status::INTERNAL)),
        (Command::READ_NOTIFY.header(DOUBLE, 1, 5, 0), &[], Some(Status::INTERNAL)),
        (Command::READ_NOTIFY.header(39, 1, 0, 0), &[], None),
        (Command::READ.header(39, 1, 0, 0), &[], Some(Status::BADTYPE)),
        (Command::WRITE.header(39, 1, 0, 0), &[0; 8], Some(Status::BADTYPE)),
        (Command::EVENT_ADD.header(DOUBLE, 1, 0, 0), &[0; 16], Some(Status::ALLOCMEM)),
        (Command::EVENT_CANCEL.header(DOUBLE, 1, 0, 0), &[], Some(Status::BADMONID)),
        (Command::VERSION.header(100, 13, 0, 0), &[], None),
        (Command::VERSION.header(0, 3, 0, 0), &[], None),
    ];
    for (request, payload, status) in cases {
        let mut client = ioc.client();
        assert_eq!(client.open("level"), 0);
        client.send_with(request, payload);
        status.into_iter().for_each(|status| client.expect_error(status));
        assert_eq!(client.next(), None, "{request:?}");
    }
    let mut client = ioc.client();
    client.send_bytes(&[0, 23, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    client.expect_error(Status::INTERNAL);
    assert_eq!(client.next(), None);
}

#[test]
fn requests_out_of_turn_are_refused() {
    let ioc = Ioc::new();
    let mut client = ioc.dial();
    client.expect(Command::VERSION);
    client.ask_for("level");
    client.expect_error(Status::DEFUNCT);
    client.send(Command::VERSION.header(0, 13, 0, 0));
    client.open("level");
    client.send_text(Command::CLIENT_NAME.header(0, 0, 0, 0), "root");
    client.expect_error(Status::INTERNAL);
    client.expect_nothing();
}

#[test]
fn a_request_may_come_a_byte_at_a_time() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let sid = client.watch("count", LONG, 1);
    put_request(Command::WRITE, sid, STRING, 0, "42").chunks(1).for_each(|byte| client.send_bytes(byte));
    assert_eq!(client.update(), (1, 42.into()));
}

#[test]
fn no_bytes_disturb_another_client() {
    let ioc = Ioc::with(|config| config.limits.message_bytes = 1 << 20);
    let healthy = std::cell::RefCell::new(ioc.client());
    let sid = healthy.borrow_mut().open("count");
    // Most requests are nearly right, so that a circuit lives long enough to reach unusual states.
    let command =
        prop_oneof![30 => proptest::sample::select(&[1, 1, 3, 4, 4, 8, 9, 15, 15, 19, 19, 23][..]), 1 => 0..30_u16];
    let count = prop_oneof![10 => 0..3_u32, 1 => 0..3000_u32, 1 => any::<u32>()];
    let message =
        (command, 0..39_u16, count, 0..5_u32, 0..3_u32, vec(prop_oneof![Just(0), Just(b'1'), any::<u8>()], 14..100));
    seeded(300, (vec(message, 1..40), vec(any::<u8>(), 0..64)), |(messages, noise)| {
        let (mut client, mut bytes) = (ioc.client(), Vec::new());
        ["level", "image", "slow.A", "level.DESC$", "level.SEVR"].iter().for_each(|name| _ = client.open(name));
        for (command, kind, count, sid, id, mut payload) in messages {
            (payload[12], payload[13]) = (0, payload[13] | 1);
            Command(command).header(kind, count, sid, id).write_with(&payload, &mut bytes);
        }
        _ = client.stream.write_all(&[bytes, noise].concat());
        _ = client.stream.shutdown(Shutdown::Write);
        while client.next().is_some() {}
        assert_eq!(healthy.borrow_mut().put(sid, LONG, 1), Status::NORMAL);
    });
    eventually(|| ioc.server.statistics().circuits == 1);
}
