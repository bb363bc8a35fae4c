//! Messages and payloads, spelled out.

use ca_codec::{
    Command, Dbr, Environment, Family, FrameError, Framer, Message, Metadata, Reading, ShortPayload, Status,
};
use db_value::{AlarmLimits, Events, Properties, Range, Sample, Timestamp, Type, Value};

fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

fn written(write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::new();
    write(&mut out);
    out
}

fn payload(code: u16, count: u32, value: impl Into<Value>, metadata: Metadata) -> Vec<u8> {
    let sample = Sample { value: value.into(), status: 3, severity: 2, time: Timestamp { seconds: 16, nanos: 17 } };
    let header = Command::READ_NOTIFY.header(code, count, 1, 9);
    let out = written(|out| Dbr::from_code(code).unwrap().write(&header, &Reading { sample, metadata }, out));
    Message::all(&out).next().unwrap().payload.to_vec()
}

#[test]
fn requests() {
    let search = written(|out| Command::SEARCH.header(5, 13, 7, 7).write_text(b"abcdefgh", out));
    assert_eq!(search, hex("0006 0010 0005 000d 00000007 00000007 6162636465666768 0000000000000000"));
    assert_eq!(Message::all(&search).next().unwrap().text(), Some(&b"abcdefgh"[..]));

    let events = Events::VALUE | Events::ALARM;
    let add = written(|out| Command::EVENT_ADD.header(20, 0, 1, 2).write_mask(events, out));
    assert_eq!(add, hex("0001 0010 0014 0000 00000001 00000002 00000000 00000000 00000000 0005 0000"));
    assert_eq!(Message::all(&add).next().unwrap().mask(), Some(events));
}

#[test]
fn an_error_quotes_its_request() {
    let request = Command::WRITE.header(6, 1, 4, 5);
    let error = written(|out| request.write_error(8, Status::PUTFAIL, b"ao", out));
    let expected = "000b 0018 0000 0000 00000008 000000a0  0004 0000 0006 0001 00000004 00000005  616f000000000000";
    assert_eq!(error, hex(expected));
    assert_eq!(Message::all(&error).next().unwrap().refused(), Some((request, &b"ao"[..])));
}

#[test]
fn the_header_is_extended_only_when_it_must_be() {
    let head = |count, size| written(|out| Command::WRITE.header(4, count, 1, 2).write_with(&vec![0; size], out));
    assert_eq!(head(65528, 65528)[..16], hex("0004 fff8 0004 fff8 00000001 00000002"));
    assert_eq!(head(65529, 65529)[..24], hex("0004 ffff 0004 0000 00000001 00000002 00010000 0000fff9"));
    assert_eq!(head(65535, 0), hex("0004 ffff 0004 0000 00000001 00000002 00000000 0000ffff"));
}

#[test]
fn incomplete_is_not_invalid() {
    let bytes = hex("0004 ffff 0006 0000 00000001 00000002 00000008 00000001 3ff0000000000000");
    for length in 0..bytes.len() {
        let mut input = &bytes[..length];
        assert_eq!((Framer::new(8).next(&mut input), input.len()), (Ok(None), length));
    }
    let header = Command::WRITE.header(6, 1, 1, 2);
    assert_eq!(Framer::new(8).next(&mut &bytes[..]), Ok(Some(Message { header, payload: &bytes[24..] })));
    let odd = hex("0004 0004 0006 0001 00000001 00000002");
    assert_eq!(Framer::new(8).next(&mut &odd[..]), Err(FrameError::Misaligned(header)));
}

#[test]
fn a_message_above_the_limit_is_skipped() {
    let mut framer = Framer::new(8);
    let first = hex("0004 0010 0006 0002 00000001 00000002 1111");
    let mut input = &first[..];
    assert_eq!(framer.next(&mut input), Err(FrameError::TooLarge(Command::WRITE.header(6, 2, 1, 2))));
    assert_eq!((framer.next(&mut input), input.len()), (Ok(None), 0));
    let second = hex("111111111111 2222222222222222  0017 0000 0000 0000 00000000 00000000");
    assert_eq!(framer.next(&mut &second[..]).unwrap().unwrap().header.command, Command::ECHO);
}

#[test]
fn sizes_are_those_of_the_c_structures() {
    let sizes: [usize; 39] = [
        40, 2, 4, 2, 1, 4, 8, 44, 6, 8, 6, 6, 8, 16, 52, 16, 16, 16, 16, 16, 24, 44, 26, 44, 424, 20, 40, 72, 44, 30,
        52, 424, 22, 48, 88, 2, 2, 48, 40,
    ];
    for (code, size) in (0..).zip(sizes) {
        let dbr = Dbr::from_code(code).unwrap();
        assert_eq!((dbr.code(), Dbr::new(dbr.family(), dbr.kind())), (code, dbr));
        for count in 1..10 {
            assert_eq!(dbr.size(count + 1), (size + count as usize * dbr.kind().size()).next_multiple_of(8), "{code}");
        }
    }
    assert_eq!(Dbr::from_code(39), None);
    assert_eq!(Dbr::new(Family::Time, Type::UShort).code(), 19);
}

#[test]
fn values() {
    assert_eq!(payload(20, 1, 1.0, Metadata::None), hex("0003 0002 00000010 00000011 00000000 3ff0000000000000"));
    assert_eq!(payload(18, 1, -1, Metadata::None), hex("0003 0002 00000010 00000011 000000 ff"));
    assert_eq!(payload(5, 3, 5e9, Metadata::None), hex("80000000 00000000 00000000 00000000"));
    let shorts = || Value::Array(vec![1_i16, -2, 3].into());
    assert_eq!(payload(8, 2, shorts(), Metadata::None), hex("0003 0002 0001 fffe"));
    assert_eq!(payload(2, 4, shorts(), Metadata::None), hex("3f800000 c0000000 40400000 00000000"));
    assert_eq!(payload(6, 0, shorts(), Metadata::None), []);
    assert_eq!(payload(0, 1, &*"x".repeat(50), Metadata::None), [&[b'x'; 39][..], &[0]].concat());
    assert_eq!(payload(37, 1, "1", Metadata::Acknowledgement(1, 2))[..10], hex("0003 0002 0001 0002 3100"));
}

#[test]
fn metadata() {
    let properties = Metadata::Properties(Properties {
        units: "furlongs".into(),
        precision: Some(4),
        display: Range { low: -1.0, high: 1.0 },
        control: Range { low: -2.0, high: 2.0 },
        alarms: AlarmLimits { high: 4.0, ..AlarmLimits::default() },
    });
    let long = "0003 0002 6675726c6f6e6700 00000001 ffffffff 00000000 00000004 00000000 00000000 00000002 fffffffe";
    assert_eq!(payload(33, 1, 7, properties.clone()), hex(&format!("{long} 00000007")));
    assert_eq!(payload(25, 1, 7, properties.clone()), hex("0003 0002 6675726c6f6e6700 01ff00040000 00 07 00000000"));
    let float = "0003 0002 0004 0000 6675726c6f6e6700 3f800000 bf800000 7fc00000 40800000 7fc00000 7fc00000";
    assert_eq!(payload(23, 1, 1, properties), hex(&format!("{float} 3f800000 00000000")));

    let labels = payload(31, 1, 1, Metadata::Labels(vec!["On".into(); 20]));
    assert_eq!((&labels[4..9], &labels[396..399], &labels[422..]), (&b"\0\x10On\0"[..], &b"On\0"[..], &[0, 1][..]));
}

#[test]
fn counts_are_checked_against_payloads() {
    let (string, double) = (Dbr::from_code(0).unwrap(), Dbr::from_code(6).unwrap());
    assert_eq!(string.value(1, b"3\0\0\0\0\0\0\0"), Ok("3".into()));
    assert_eq!(string.value(1, b"12345678"), Err(ShortPayload));
    assert_eq!(string.value(2, &[0; 48]), Err(ShortPayload));
    assert_eq!(double.value(1, &[]), Err(ShortPayload));
    assert_eq!(double.value(u32::MAX, &[0; 8]), Err(ShortPayload));
    assert_eq!(double.value(0, &[]).unwrap().count(), 0);
}

#[test]
fn settings() {
    let lookup = |name: &str| {
        let text = match name {
            "LIST" => " 127.0.0.1  127.0.0.2:6000 127.0.0.1:5064 127.0.0.3:port",
            "EPICS_CA_SERVER_PORT" => "80",
            "EPICS_CA_AUTO_ARRAY_BYTES" => "no",
            "EPICS_CA_MAX_ARRAY_BYTES" => "100",
            "TIME" => "-1",
            _ => return None,
        };
        Some(text.to_owned())
    };
    let environment = Environment(&lookup);
    let expected = ["127.0.0.1:5064", "127.0.0.2:6000"].map(|address| address.parse().unwrap());
    assert_eq!(environment.addresses("LIST", environment.server_port()), expected);
    assert_eq!((environment.max_array_bytes(), environment.seconds("TIME")), (Some(16384), None));
}
