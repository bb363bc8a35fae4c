//! Channels, reads and writes.

use ca_codec::{Command, Dbr, Metadata, Status};
use db_value::Value;

use crate::harness::*;

#[test]
fn a_channel_has_a_native_type_a_count_and_rights() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let expected = [("level", 6, 1, 3), ("level.SEVR", 3, 1, 1), ("level.DESC$", 4, 41, 3), ("image", 6, 100_000, 3)];
    for (name, kind, count, rights) in expected {
        client.ask_for(name);
        assert_eq!(client.expect(Command::ACCESS_RIGHTS).header.p2, rights, "{name}");
        let header = client.expect(Command::CREATE_CHAN).header;
        assert_eq!((header.kind, header.count), (kind, count), "{name}");
    }
    client.ask_for("level.VAL$");
    assert_eq!(client.expect(Command::CREATE_CH_FAIL).header.p1, 105);

    let [circuit] = &ioc.server.circuits()[..] else { panic!("not one circuit") };
    assert_eq!((&*circuit.user, &*circuit.host), (&b"operator"[..], &b"console"[..]));
    assert_eq!((circuit.peer, circuit.priority, circuit.channels), (client.stream.local_addr().unwrap(), 7, 4));
}

#[test]
fn every_type_can_be_read() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let sid = client.open("level");
    assert_eq!(client.put(sid, STRING, "6.5"), Status::NORMAL);
    for kind in 0..39 {
        let reply = client.get(sid, kind, 1);
        assert_eq!(reply.payload.len(), Dbr::from_code(kind).unwrap().size(1));
        match kind {
            35 | 36 => assert_eq!(Status(reply.header.p1), Status::GETFAIL),
            38 => assert_eq!(reply.value(), "ao".into()),
            _ => assert_eq!(
                reply.value().to_string(),
                ["6.50", "6", "6.5", "6", "6", "6", "6.5"][usize::from(kind % 37 % 7)]
            ),
        }
    }
    let reading = Dbr::from_code(CTRL_DOUBLE).unwrap().read(1, &client.get(sid, CTRL_DOUBLE, 0).payload).unwrap();
    let Metadata::Properties(properties) = reading.metadata else { panic!("no properties") };
    assert_eq!((reading.sample.severity, &*properties.units, properties.alarms.high), (1, &b"mm"[..], 5.0));

    client.send(Command::READ.header(STRING, 1, sid, 9));
    let reply = client.expect(Command::READ);
    assert_eq!((reply.header.p1, &reply.payload[..]), (101, &b"6.50\0\0\0\0"[..]));
}

#[test]
fn counts_are_dynamic_padded_or_cut() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let (image, level) = (client.open("image"), client.open("level"));
    assert_eq!(client.get(image, DOUBLE, 0).payload.len(), 0);
    let ramp = Value::Array((0..100_000).map(f64::from).collect::<Vec<_>>().into());
    assert_eq!(client.put(image, DOUBLE, ramp.clone()), Status::NORMAL);
    assert_eq!(client.get(image, TIME_DOUBLE, 0).value(), ramp);
    assert_eq!(client.get(image, LONG, 3).value().to_string(), "[0, 1, 2]");
    assert_eq!(client.put(level, DOUBLE, doubles(2.0, 3)), Status::NORMAL);
    assert_eq!(client.get(level, DOUBLE, 3).value().to_string(), "[2, 0, 0]");
}

#[test]
fn pipelined_requests_are_answered_in_order() {
    let ioc = Ioc::new();
    ioc.put("image", doubles(1.0, 30_000));
    let mut client = ioc.client();
    let (count, image, mut requests) = (client.open("count"), client.open("image"), Vec::new());
    let read = |round| if round % 500 == 0 { (image, doubles(1.0, 30_000)) } else { (count, f64::from(round).into()) };
    for round in 0..1500 {
        requests.extend(put_request(Command::WRITE_NOTIFY, count, LONG, round, round));
        Command::READ_NOTIFY.header(DOUBLE, 0, read(round).0, round).write(&mut requests);
    }
    let mut stream = client.stream.try_clone().unwrap();
    std::thread::spawn(move || std::io::Write::write_all(&mut stream, &requests));
    for round in 0..1500 {
        assert_eq!(client.expect(Command::WRITE_NOTIFY).header.p2, round);
        assert_eq!(client.expect(Command::READ_NOTIFY).value(), read(round).1);
    }
}

#[test]
fn a_run_of_like_reads_is_answered_whatever_fields_it_meets() {
    let ioc = Ioc::new();
    ioc.put("level", 1.5);
    ioc.put("count", 7);
    ioc.put("count.DESC", "12");
    ioc.put("image", doubles(3.0, 5));
    let mut client = ioc.client();
    let fields = [("level", 1.5), ("count", 7.0), ("count.DESC", 12.0), ("image", 3.0)];
    let fields = fields.map(|(name, value)| (client.open(name), value));
    // The first stretch is of numbers alone, and longer than a circuit's turn.
    let field = |id: u32| fields[id as usize % if id < 2500 { 2 } else { 4 }];
    let mut requests = Vec::new();
    (0..3000).for_each(|id| Command::READ_NOTIFY.header(DOUBLE, 1, field(id).0, id).write(&mut requests));
    client.send_bytes(&requests);
    for id in 0..3000 {
        let reply = client.expect(Command::READ_NOTIFY);
        assert_eq!((reply.header.p2, reply.value()), (id, field(id).1.into()));
    }
    client.expect_nothing();
}

#[test]
fn a_refused_write_changes_nothing_and_keeps_the_circuit() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let (level, name) = (client.open("level"), client.open("level.NAME"));
    assert_eq!(client.put(level, DOUBLE, 1.0), Status::NORMAL);
    assert_eq!(client.put(level, STRING, "high"), Status::PUTFAIL);
    assert_eq!(client.put(level, TIME_DOUBLE, 2.0), Status::PUTFAIL);
    assert_eq!(client.put(name, STRING, "other"), Status::NOWTACCESS);
    client.send_bytes(&put_request(Command::WRITE, level, STRING, 0, "high"));
    let error = client.expect(Command::ERROR);
    assert_eq!(
        (error.header.p1, Status(error.header.p2), &error.payload[16..22]),
        (101, Status::PUTFAIL, &b"level\0"[..])
    );
    client.send_with(Command::WRITE.header(DOUBLE, 2, level, 0), &[0; 8]);
    client.expect_error(Status::BADCOUNT);
    assert_eq!(client.get(level, DOUBLE, 1).value(), 1.0.into());
    assert_eq!(Status(client.get(name, DOUBLE, 1).header.p1), Status::GETFAIL);
}

#[test]
fn puts_to_a_busy_record_wait_their_turn() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let (stuck, slow) = (client.open("stuck.A"), client.open("slow.A"));
    (0..2).for_each(|id| client.send_bytes(&put_request(Command::WRITE_NOTIFY, stuck, LONG, id, 1)));
    client.expect_nothing();
    (2..5).for_each(|id| client.send_bytes(&put_request(Command::WRITE_NOTIFY, slow, LONG, id, id)));
    (2..5).for_each(|id| {
        assert_eq!(client.expect(Command::WRITE_NOTIFY).header, Command::WRITE_NOTIFY.header(LONG, 1, 1, id))
    });
    client.send(Command::CLEAR_CHANNEL.header(0, 0, stuck, 101));
    client.expect(Command::CLEAR_CHANNEL);
    client.expect_nothing();
}

#[test]
fn alarms_are_acknowledged() {
    let ioc = Ioc::new();
    let mut client = ioc.client();
    let sid = client.open("level");
    client.put(sid, DOUBLE, 6.0);
    assert_eq!(client.get(sid, 37, 1).payload[..8], [0, 4, 0, 1, 0, 1, 0, 1]);
    assert_eq!((client.put(sid, 36, 1), client.put(sid, 35, 0)), (Status::NORMAL, Status::NORMAL));
    assert_eq!(client.get(sid, 37, 1).payload[..8], [0, 4, 0, 1, 0, 0, 0, 0]);
}
