//! What holds for any bytes and any value.

use ca_codec::{Command, Dbr, Framer, Message, Metadata, Reading, ReplyTo};
use db_value::{Numeric, Type, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn any_dbr() -> impl Strategy<Value = Dbr> {
    (0..39_u16).prop_map(|code| Dbr::from_code(code).unwrap())
}

fn encode(dbr: Dbr, count: u32, reading: &Reading) -> Vec<u8> {
    let mut out = Vec::new();
    dbr.write(&Command::EVENT_ADD.header(dbr.code(), count, 1, 2), reading, &mut out);
    out
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(5064), failure_persistence: None, cases: 1000, ..Config::default() })]

    #[test]
    fn a_stream_gives_the_same_messages_however_it_is_cut(
        sent in vec((any::<(u16, u16, u32, u32, u32)>(), vec(any::<[u8; 8]>(), 0..4)), 0..6),
        piece in 1..50_usize,
    ) {
        let sent: Vec<_> = sent.iter().map(|((a, b, c, d, e), words)| (Command(*a).header(*b, *c, *d, *e), words.concat())).collect();
        let (mut stream, mut buffer, mut received, mut framer) = (Vec::new(), Vec::new(), Vec::new(), Framer::new(24));
        sent.iter().for_each(|(header, payload)| header.write_with(payload, &mut stream));
        for piece in stream.chunks(piece) {
            buffer.extend(piece);
            let mut input = &buffer[..];
            while let Some(message) = framer.next(&mut input).unwrap() {
                received.push((message.header, message.payload.to_vec()));
            }
            buffer = input.to_vec();
        }
        prop_assert_eq!(received, sent);
    }

    #[test]
    fn any_payload_is_refused_or_survives_a_round_trip(dbr in any_dbr(), count in 0..9_u32, bytes in vec(any::<u8>(), 0..600)) {
        match dbr.read(count, &bytes) {
            Err(_) => prop_assert!(bytes.len() < dbr.size(count)),
            Ok(reading) => {
                let once = encode(dbr, count, &reading);
                prop_assert_eq!(once.len(), 16 + dbr.size(count));
                let again = dbr.read(count, &once[16..]).unwrap();
                prop_assert_eq!(format!("{:?}", again.sample), format!("{:?}", reading.sample));
                prop_assert_eq!(encode(dbr, count, &again), once);
            }
        }
    }

    #[test]
    fn an_array_in_pieces_is_its_elements_one_by_one(
        dbr in any_dbr(), kind in 0..12_usize, numbers in vec(-100..100_i32, 0..30), count in 0..40_u32, budget in 1..100_usize,
    ) {
        let mut value: Value = Value::Array(numbers.into()).to_array(Type::ALL[kind], usize::MAX, 0).unwrap().into();
        prop_assume!(dbr.convert(&mut value, count).is_ok());
        let mut out = Vec::new();
        let mut tail = dbr.start(&Command::EVENT_ADD.header(dbr.code(), count, 1, 2), &value.clone().into(), &mut out).unwrap();
        while !tail.write(budget, &mut out) {}
        prop_assert_eq!(out.len(), 16 + dbr.size(count));
        let expected = value.to_array(dbr.kind(), usize::MAX, 0).unwrap().resized(count as usize);
        prop_assert_eq!(dbr.value(count, &out[16..]).unwrap().to_array(dbr.kind(), usize::MAX, 0).unwrap(), expected);
    }

    #[test]
    fn the_short_way_to_write_a_number_gives_the_same_bytes(dbr in any_dbr(), bytes in vec(any::<u8>(), 600), real: f64, whole: i64) {
        let (Some(write), Ok(mut reading)) = (dbr.number_writer(), dbr.read(1, &bytes)) else { return Ok(()) };
        let properties = if let Metadata::Properties(properties) = &reading.metadata { properties.clone() } else { Default::default() };
        for value in [Value::Double(real), Value::Int(whole)] {
            let mut short = Vec::new();
            write(ReplyTo(Command::EVENT_ADD, 2), Numeric::of(&value).unwrap(), &reading.sample, &|| properties.clone(), &mut short);
            reading.sample.value = value;
            prop_assert_eq!(short, encode(dbr, 1, &reading));
        }
    }

    #[test]
    fn any_datagram_holds_no_more_than_its_bytes(bytes in vec(prop_oneof![Just(0), Just(8), Just(255), any::<u8>()], 0..200)) {
        let mut total = 0;
        for message in Message::all(&bytes) {
            let _ = (message.text(), message.mask(), message.refused());
            total += 16 + message.payload.len();
        }
        prop_assert!(total <= bytes.len());
    }
}
