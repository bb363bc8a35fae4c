//! Literal bytes in both orders, and that no bytes can do harm.

use db_value::{Str, Type, Value};
use proptest::prelude::*;
use pva_codec::*;

fn message(body: &[u8], is_big_endian: bool) -> Message<'_> {
    Message { command: Command::PUT, version: 2, is_big_endian, body: body.into() }
}

fn structure(id: &str, fields: &[(&str, Field)]) -> Field {
    Field::Structure(Compound::new(
        id.into(),
        fields.iter().map(|(name, field)| (Str::from(*name), field.clone())).collect(),
    ))
}

#[test]
fn a_message_has_its_size_and_counts_what_is_sent_apart() {
    let mut out = Vec::new();
    assert_eq!(Writer::reply(&mut out, Command::GET).number(7_u32).failure("no").size(254).leave_gap(100), 22);
    assert_eq!(out, b"\xCA\x02\x40\x0A\x72\0\0\0\x07\0\0\0\x02\x02no\0\xFE\xFE\0\0\0");
}

#[test]
fn a_type_is_written_as_the_specification_shows_and_read_back() {
    let point = structure("p", &[("x", Type::Double.into()), ("t", Field::Array(Scalar::Of(Type::String)))]);
    let whole =
        structure("", &[("on", Field::Scalar(Scalar::Bool)), ("all", Field::List(point.into())), ("any", Field::Any)]);
    let mut out = Vec::new();
    Writer::bare(&mut out).field(Some(&whole));
    assert_eq!(out, b"\x80\0\x03\x02on\0\x03all\x88\x80\x01p\x02\x01x\x43\x01t\x68\x03any\x82");
    assert_eq!(Reader::new(&message(&out, false)).field(&mut TypeCache::default()), Ok(Some(whole)));
}

#[test]
fn whole_words_of_a_set_follow_the_byte_order_and_the_rest_do_not() {
    let bits: Bits = [0, 9, 64, 73].into_iter().collect();
    let mut out = Vec::new();
    Writer::bare(&mut out).bits(&bits);
    assert_eq!(out, [10, 1, 2, 0, 0, 0, 0, 0, 0, 1, 2]);
    assert_eq!(Reader::new(&message(&out, false)).bits(), Ok(bits.clone()));
    assert_eq!(Reader::new(&message(&[10, 0, 0, 0, 0, 0, 0, 2, 1, 1, 2], true)).bits(), Ok(bits));
}

#[test]
fn a_marked_structure_brings_all_of_its_fields() {
    let inner = structure("", &[("a", Type::Short.into()), ("b", Field::Array(Scalar::Of(Type::UShort)))]);
    let whole = structure("", &[("skipped", Type::Double.into()), ("inner", inner), ("any", Field::Any)]);
    let (put, mut taken) = (message(b"\x01\x24\xFF\xFE\x02\x01\x00\x00\x03\x60\x02hi", true), Vec::new());
    Reader::new(&put).changes(&whole, &mut TypeCache::default(), &mut |bit, data| taken.push((bit, data))).unwrap();
    let values = [Value::Int(-2), Value::Array(vec![256_u16, 3].into()), "hi".into()];
    assert_eq!(taken, (3..).zip(values.map(Data::Value)).collect::<Vec<_>>());
}

#[test]
fn a_message_is_the_same_wherever_its_segments_are_cut() {
    let sent = b"\xCA\x02\x10\x02\x02\0\0\0ab\xCA\x02\x01\x03\x09\0\0\0\xCA\x02\xA0\x02\0\0\0\x01c";
    for cut in 0..sent.len() {
        let (mut framer, mut start, mut frames) = (Framer::new(3), 0, Vec::new());
        for end in [cut, sent.len()] {
            let mut rest = &sent[start..end];
            frames.extend(std::iter::from_fn(|| framer.next(&mut rest).unwrap()));
            start = end - rest.len();
        }
        let whole = Message { command: Command::ECHO, ..message(b"abc", true) };
        assert_eq!(frames, [Frame::Segment, Frame::Control(Control::ECHO_REQUEST, 9), Frame::Message(whole)]);
    }
    assert_eq!(Framer::new(1).next(&mut &sent[..8]), Err(Error::TooLarge));
}

#[test]
fn a_relayed_search_keeps_its_client_and_its_origin() {
    let client = "10.0.0.2:4000".parse().unwrap();
    let names = vec![(7, &b"tank"[..])];
    let search = Search { sequence: 1, must_reply: true, is_unicast: true, reply_host: None, reply_port: 4000, names };
    let mut out = Vec::new();
    search.relay([10, 0, 0, 1].into(), search.client(client), &mut out);
    let relayed = Search { is_unicast: false, reply_host: Some(*client.ip()), ..search };
    assert_eq!(Datagram::read(&out), Datagram { origin: Some([10, 0, 0, 1].into()), searches: vec![relayed] });
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 5000, failure_persistence: None, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_type_that_is_read_can_be_written_and_has_an_empty_value(
        bytes in prop::collection::vec(prop::sample::select(b"\0\0\0\x01\x01\x02\x22\x4B\x60\x80\x80\x81\x82\x88\x8A\xFD\xFE\xFF"), 0..40),
    ) {
        let (cache, mut out) = (&mut TypeCache::default(), Vec::new());
        _ = Reader::new(&message(&bytes, true)).any(cache);
        if let Ok(Some(field)) = Reader::new(&message(&bytes, false)).field(cache)
        {
            Writer::bare(&mut out).field(Some(&field)).empty(&field);
            let written = message(&out, false);
            let mut reader = Reader::new(&written);
            prop_assert!(reader.any(cache).is_ok() && reader.rest().is_empty());
        }
    }
}
