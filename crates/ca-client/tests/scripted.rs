//! The client against a server whose every message the test writes.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use ca_client::{Client, Config};
use ca_codec::{Command, Dbr, Framer, Header, Message};
use db_value::{Properties, Sample, Str, Type, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use record_engine::{LinkListener, LinkProvider, RemoteChannel};
use tokio::runtime::Runtime;

const PATIENCE: Duration = Duration::from_secs(20);
const SID: u32 = 77;

struct Diary(Sender<String>);

impl LinkListener for Diary {
    fn connected(&self, kind: Type, count: usize) {
        _ = self.0.send(format!("connected {kind:?} {count}"));
    }
    fn disconnected(&self) {
        _ = self.0.send("disconnected".into());
    }
    fn rights(&self, read: bool, write: bool) {
        _ = self.0.send(format!("rights {read} {write}"));
    }
    fn update(&self, sample: Sample) {
        _ = self.0.send(format!("update {}", sample.value));
    }
    fn text(&self, text: Str) {
        _ = self.0.send(format!("text {text}"));
    }
    fn properties(&self, properties: Properties) {
        _ = self.0.send(format!("precision {:?}", properties.precision));
    }
}

struct Link {
    channel: Box<dyn RemoteChannel>,
    heard: Receiver<String>,
}

impl Link {
    #[track_caller]
    fn hears(&self, expected: &[&str]) {
        expected.iter().for_each(|&line| assert_eq!(self.heard.recv_timeout(PATIENCE).unwrap(), line));
    }

    fn put(&self, value: impl Into<Value>) -> Receiver<bool> {
        let (done, result) = channel();
        assert!(self.channel.put(value.into(), Some(Box::new(move |is_good| _ = done.send(is_good)))));
        result
    }
}

struct Stage {
    client: Client,
    udp: UdpSocket,
    tcp: TcpListener,
    _runtime: Runtime,
}

fn address(socket: std::io::Result<SocketAddr>) -> SocketAddrV4 {
    SocketAddrV4::new(Ipv4Addr::LOCALHOST, socket.unwrap().port())
}

impl Stage {
    fn new(adjust: impl FnOnce(&mut Config, SocketAddrV4)) -> Self {
        let (udp, tcp) = (UdpSocket::bind("127.0.0.1:0").unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        udp.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut config = Config::private(udp.local_addr().unwrap().port());
        adjust(&mut config, address(tcp.local_addr()));
        let runtime = Runtime::new().unwrap();
        Self { client: Client::new(config, runtime.handle().clone()), udp, tcp, _runtime: runtime }
    }

    fn open(&self, name: &str) -> Link {
        let (diary, heard) = channel();
        Link { channel: self.client.open(name.as_bytes(), Arc::new(Diary(diary))), heard }
    }

    fn hit(&self, id: u32) -> Header {
        Command::SEARCH.header(self.tcp.local_addr().unwrap().port(), 0, u32::MAX, id)
    }

    fn await_search(&self, name: &str) -> (u32, SocketAddr) {
        loop {
            let mut datagram = [0; 1024];
            let (size, from) = self.udp.recv_from(&mut datagram).unwrap();
            if let Some(search) =
                Message::all(&datagram[..size]).find(|message| message.text() == Some(name.as_bytes()))
            {
                return (search.header.p2, from);
            }
        }
    }

    fn answer_search(&self, name: &str) {
        let ((id, from), mut reply) = (self.await_search(name), Vec::new());
        self.hit(id).write_with(&[0, 13], &mut reply);
        self.udp.send_to(&reply, from).unwrap();
    }

    fn accept(&self) -> Circuit {
        let (stream, _) = self.tcp.accept().unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        let mut circuit = Circuit { stream, input: Vec::new() };
        assert_eq!(circuit.expect(Command::VERSION).0, Command::VERSION.header(80, 13, 0, 0));
        circuit.expect(Command::CLIENT_NAME);
        circuit.expect(Command::HOST_NAME);
        circuit.send(Command::VERSION.header(0, 13, 0, 0));
        circuit
    }

    /// Connects a link for the first time, and returns the request for its subscription.
    fn connect(&self, name: &str, kind: u16, count: u32) -> (Link, Circuit, Header) {
        let link = self.open(name);
        self.answer_search(name);
        let mut circuit = self.accept();
        let subscription = circuit.create(kind, count);
        assert!(link.heard.recv_timeout(PATIENCE).unwrap().starts_with("connected"));
        link.hears(&["rights true true", "precision Some(0)"]);
        (link, circuit, subscription)
    }

    /// Makes sure that the next search to be answered was sent after this.
    fn forget_searches(&self) {
        self.udp.set_nonblocking(true).unwrap();
        while self.udp.recv(&mut [0; 1024]).is_ok() {}
        self.udp.set_nonblocking(false).unwrap();
    }
}

struct Circuit {
    stream: TcpStream,
    input: Vec<u8>,
}

impl Circuit {
    fn next(&mut self) -> Option<(Header, Vec<u8>)> {
        loop {
            let mut rest = &self.input[..];
            if let Some(Message { header, payload }) = Framer::new(usize::MAX).next(&mut rest).unwrap() {
                let message = (header, payload.to_vec());
                self.input = rest.to_vec();
                return Some(message);
            }
            let mut bytes = [0; 4096];
            match self.stream.read(&mut bytes) {
                Ok(size @ 1..) => self.input.extend(&bytes[..size]),
                Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("the client is silent"),
                _ => return None,
            }
        }
    }

    #[track_caller]
    fn expect(&mut self, command: Command) -> (Header, Vec<u8>) {
        let message = self.next().expect("an open circuit");
        assert_eq!(message.0.command, command);
        message
    }

    fn send(&mut self, header: Header) {
        self.send_with(header, &[]);
    }

    fn send_with(&mut self, header: Header, payload: &[u8]) {
        let mut bytes = Vec::new();
        header.write_with(payload, &mut bytes);
        self.stream.write_all(&bytes).unwrap();
    }

    fn answer(&mut self, request: Header, value: impl Into<Value>) {
        let (value, mut bytes) = (value.into(), Vec::new());
        let header = Header { count: value.count() as u32, p1: 1, ..request };
        Dbr::from_code(request.kind).unwrap().write(&header, &value.into(), &mut bytes);
        self.stream.write_all(&bytes).unwrap();
    }

    fn create(&mut self, kind: u16, count: u32) -> Header {
        let cid = self.expect(Command::CREATE_CHAN).0.p1;
        self.send(Command::ACCESS_RIGHTS.header(0, 0, cid, 3));
        self.send(Command::CREATE_CHAN.header(kind, count, cid, SID));
        let read = self.expect(Command::READ_NOTIFY).0;
        assert_eq!((read.kind, read.count, read.p1), (34, 1, SID));
        self.answer(read, 0.0);
        let (subscription, mask) = self.expect(Command::EVENT_ADD);
        assert_eq!((subscription.kind, subscription.count, mask[13]), (14 + kind, 0, 5));
        subscription
    }
}

#[test]
fn a_link_reads_writes_and_closes() {
    let stage = Stage::new(|_, _| {});
    let (link, mut circuit, subscription) = stage.connect("pv", 5, 1);
    circuit.answer(subscription, 7);
    link.hears(&["update 7"]);

    assert!(link.channel.put(2.9.into(), None));
    assert!(!link.channel.put("no number".into(), None));
    let (write, payload) = circuit.expect(Command::WRITE);
    assert_eq!((write.kind, write.count, write.p1, &payload[..4]), (5, 1, SID, &[0, 0, 0, 2][..]));
    for (status, is_good) in [(1, true), (160, false)] {
        let result = link.put(3);
        let request = circuit.expect(Command::WRITE_NOTIFY).0;
        circuit.send(Header { p1: status, ..request });
        assert_eq!(result.recv_timeout(PATIENCE), Ok(is_good));
    }

    circuit.send(Command::ACCESS_RIGHTS.header(0, 0, subscription.p2, 1));
    link.hears(&["rights true false"]);
    assert!(!link.channel.put(1.into(), None));
    drop(link);
    assert_eq!(circuit.expect(Command::CLEAR_CHANNEL).0.p1, SID);
    assert_eq!(circuit.next(), None);
}

#[test]
fn an_enum_gives_and_takes_labels() {
    let stage = Stage::new(|_, _| {});
    let (link, mut circuit, _) = stage.connect("pv", 3, 1);
    link.channel.want_text();
    link.channel.want_text();
    let subscription = circuit.expect(Command::EVENT_ADD).0;
    circuit.answer(subscription, "Open");
    link.hears(&["text Open"]);
    assert!(link.channel.put("Shut".into(), None));
    assert_eq!(circuit.expect(Command::WRITE).0.kind, 0);
}

#[test]
fn links_to_one_server_share_a_circuit() {
    let stage = Stage::new(|_, _| {});
    let (_first, mut circuit, _) = stage.connect("first", 6, 1);
    let second = stage.open("second");
    stage.answer_search("second");
    let subscription = circuit.create(4, 10);
    circuit.answer(subscription, Value::Array(vec![255_u8].into()));
    second.hears(&["connected Char 10", "rights true true", "precision Some(0)", "update [-1]"]);
}

#[test]
fn a_link_recovers_with_another_type_and_size() {
    let stage = Stage::new(|_, _| {});
    let (link, mut circuit, _) = stage.connect("pv", 6, 1);
    let result = link.put(1.0);
    circuit.expect(Command::WRITE_NOTIFY);
    stage.forget_searches();
    drop(circuit);
    link.hears(&["disconnected"]);
    assert_eq!(result.recv_timeout(PATIENCE), Ok(false));
    assert!(!link.channel.put(1.into(), None));

    stage.answer_search("pv");
    let mut circuit = stage.accept();
    let subscription = circuit.create(1, 4);
    circuit.answer(subscription, Value::Array(vec![1_i16, 2].into()));
    link.hears(&["connected Short 4", "rights true true", "precision Some(0)", "update [1, 2]"]);
    circuit.send(Command::SERVER_DISCONN.header(0, 0, subscription.p2, 0));
    link.hears(&["disconnected"]);
}

#[test]
fn a_silent_server_is_sent_an_echo_and_then_given_up() {
    let stage = Stage::new(|config, _| config.connection_timeout = Duration::from_secs(1));
    let (link, mut circuit, _) = stage.connect("pv", 6, 1);
    let echo = circuit.expect(Command::ECHO).0;
    circuit.send(echo);
    circuit.expect(Command::ECHO);
    link.hears(&["disconnected"]);
    assert_eq!(circuit.next(), None);
}

#[test]
fn puts_to_a_server_that_does_not_read_are_merged() {
    let stage = Stage::new(|_, _| {});
    let (link, mut circuit, _) = stage.connect("pv", 6, 10_000);
    (0..2000).for_each(|round| assert!(link.channel.put(Value::Array(vec![f64::from(round); 10_000].into()), None)));
    let mut writes = 1;
    while circuit.expect(Command::WRITE).1[..8] != 1999_f64.to_be_bytes() {
        writes += 1;
    }
    assert!(writes < 1000, "{writes} writes");
}

#[test]
fn a_name_server_is_asked_over_tcp() {
    let stage = Stage::new(|config, tcp| (config.addresses, config.name_servers) = (vec![], vec![tcp]));
    let link = stage.open("pv");
    let mut circuit = stage.accept();
    let search = circuit.expect(Command::SEARCH).0;
    circuit.send(stage.hit(search.p2));
    while circuit.next().unwrap().0.command != Command::CREATE_CHAN {}
    circuit.send(Command::CREATE_CHAN.header(0, 1, search.p2, SID));
    link.hears(&["connected String 1"]);
}

#[test]
fn the_client_registers_with_a_repeater_once_it_has_a_link() {
    let repeater = UdpSocket::bind("127.0.0.1:0").unwrap();
    repeater.set_read_timeout(Some(PATIENCE)).unwrap();
    let stage = Stage::new(|config, _| config.repeater_port = Some(repeater.local_addr().unwrap().port()));
    let _link = stage.open("pv");
    let mut request = [0; 16];
    let (_, from) = repeater.recv_from(&mut request).unwrap();
    assert_eq!(request, [0, 24, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 127, 0, 0, 1]);
    assert_eq!(stage.await_search("pv").1, from);
}

#[test]
fn a_reply_that_does_not_match_its_request_ends_the_circuit() {
    let stage = Stage::new(|_, _| {});
    type Fault = fn(Header) -> Header;
    let faults: [(Fault, usize); 5] = [
        (|update| Header { kind: 6, ..update }, 24),
        (|update| Header { count: 3, ..update }, 40),
        (|update| Header { count: 2, ..update }, 24),
        (|update| Header { command: Command(99), ..update }, 24),
        (|update| Command::CREATE_CHAN.header(6, 1, update.p2, SID), 0),
    ];
    for (number, (fault, size)) in faults.into_iter().enumerate() {
        let (link, mut circuit, subscription) = stage.connect(&format!("pv{number}"), 6, 2);
        circuit.send_with(fault(Header { count: 1, p1: 1, ..subscription }), &vec![0; size]);
        link.hears(&["disconnected"]);
        assert_eq!(circuit.next(), None);
    }
}

#[test]
fn no_replies_keep_the_client_from_its_next_link() {
    let stage = Stage::new(|_, _| {});
    let message =
        (0..28_u16, prop_oneof![Just(17), Just(34), 0..40_u16], 0..3_u32, 0..3_u32, 0..3_u32, vec(any::<u8>(), 0..100));
    let config =
        ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 150, ..Default::default() };
    let round = std::cell::Cell::new(0);
    let played = TestRunner::new(config).run(&(vec(message, 1..8), vec(any::<u8>(), 0..64)), |(messages, noise)| {
        round.set(round.get() + 1);
        let (link, mut circuit, subscription) = stage.connect(&format!("pv{}", round.get()), 3, 2);
        let (id, mut bytes) = (subscription.p2, Vec::new());
        // A search reply would send the client to an address of chance.
        for (command, kind, count, p1, p2, payload) in messages.into_iter().filter(|message| message.0 != 6) {
            Command(command).header(kind, count, [1, id, 152][p1 as usize], id + p2).write_with(&payload, &mut bytes);
        }
        _ = circuit.stream.write_all(&[bytes, noise].concat());
        _ = circuit.stream.shutdown(std::net::Shutdown::Write);
        while link.heard.recv_timeout(PATIENCE).unwrap() != "disconnected" {}
        while circuit.next().is_some() {}
        Ok(())
    });
    played.unwrap();
}
