//! Any bytes as Channel Access, to the real server and the real client, over loopback.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ca_client::Client;
use ca_codec::{Command, Dbr, Framer, Message};
use ca_server::Server;
use db_value::{Properties, Sample, Str, Type};
use record_engine::{Database, LinkListener, LinkProvider};
use tokio::runtime::{Builder, Runtime};

use crate::hostile::{blank, load};

pub(crate) static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap());

/// Shapes the input into whole messages with small ids, which get further than noise. Returns them and what is left.
fn messages(mut input: &[u8], is_allowed: impl Fn(Command) -> bool) -> (Vec<u8>, &[u8]) {
    let widen = |byte: u8| if byte < 248 { byte.into() } else { u32::MAX >> ((255 - byte) * 4) };
    let mut bytes = Vec::new();
    while let [0..32, kind, count, p1, p2, size, rest @ ..] = input {
        let (command, payload);
        (command, (payload, input)) = (Command(input[0].into()), rest.split_at(rest.len().min((*size).into())));
        if is_allowed(command) {
            command.header((*kind).into(), widen(*count), widen(*p1), widen(*p2)).write_with(payload, &mut bytes);
        }
    }
    (bytes, input)
}

/// Sends the bytes, and reads until the other end closes. A circuit that stays open shows as a time-out.
pub(crate) fn converse(mut stream: TcpStream, bytes: &[u8]) {
    _ = stream.write_all(bytes).and_then(|()| stream.shutdown(Shutdown::Write));
    _ = io::copy(&mut stream, &mut io::sink());
}

pub(crate) fn running() -> Database {
    let db = blank();
    let records = br#"record(ao, a) record(waveform, w) { field(FTVL, SHORT) field(NELM, 900) } record(mbbo, m)
        record(calcout, c) { field(ODLY, 1) } record(lso, s) record(aao, t) { field(NELM, 3) }"#;
    assert!(load(&db, records));
    db.run();
    db
}

/// The server gets the input on a circuit that has some channels open, and as a datagram.
pub fn ca_from_client(input: &[u8]) {
    static IOC: LazyLock<(Database, Server, UdpSocket)> = LazyLock::new(|| {
        let db = running();
        let server = RUNTIME.block_on(async { Server::bind(ca_server::Config::private())?.serve(db.clone()) });
        (db, server.unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap())
    });
    let (db, server, udp) = &*IOC;
    let (address, mut opening) = (("127.0.0.1", server.port()), Vec::new());
    Command::VERSION.header(0, 13, 0, 0).write(&mut opening);
    for (cid, name) in (0..).zip(["a", "w", "m", "c.A", "s.VAL$", "t", "a.SEVR", "a.PREC", "c.INPB", "w.[1:2:9]"]) {
        Command::CREATE_CHAN.header(0, 0, cid, 13).write_text(name.as_bytes(), &mut opening);
    }
    let (whole, noise) = messages(input, |_| true);
    _ = udp.send_to(&[&whole, noise].concat(), address);
    converse(TcpStream::connect(address).unwrap(), &[&opening, &whole, noise].concat());
    db.advance_at_most(Duration::from_secs(1), 50);
}

/// libFuzzer's timer interrupts calls that block.
fn uninterrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> T {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result.unwrap(),
        }
    }
}

struct Deaf;

impl LinkListener for Deaf {
    fn connected(&self, _: Type, _: usize) {}
    fn disconnected(&self) {}
    fn rights(&self, _: bool, _: bool) {}
    fn update(&self, _: Sample) {}
    fn text(&self, _: Str) {}
    fn properties(&self, _: Properties) {}
}

/// The codec gets the input as it is, and a link gets it on the circuit that it has just opened.
pub fn ca_from_server(input: &[u8]) {
    static SOCKETS: LazyLock<(UdpSocket, TcpListener)> =
        LazyLock::new(|| (UdpSocket::bind("127.0.0.1:0").unwrap(), TcpListener::bind("127.0.0.1:0").unwrap()));
    let (mut framer, mut rest) = (Framer::new(1 << 20), input);
    while let Ok(Some(message)) = framer.next(&mut rest) {
        _ = Dbr::from_code(message.header.kind).map(|dbr| dbr.read(message.header.count, message.payload));
        _ = message.refused();
    }

    let (udp, tcp) = &*SOCKETS;
    let client = Client::new(ca_client::Config::private(udp.local_addr().unwrap().port()), RUNTIME.handle().clone());
    let name = unique_name();
    let link = client.open(name.as_bytes(), Arc::new(Deaf));
    link.want_text();
    let (mut datagram, mut reply) = ([0; 1024], Vec::new());
    let from = loop {
        let (size, from) = uninterrupted(|| udp.recv_from(&mut datagram));
        if Message::all(&datagram[..size]).any(|message| message.text() == Some(name.as_bytes())) {
            break from;
        }
    };
    Command::SEARCH.header(tcp.local_addr().unwrap().port(), 0, u32::MAX, 0).write_with(&[0, 13], &mut reply);
    udp.send_to(&reply, from).unwrap();
    let (mut stream, mut opening) = (tcp.accept().unwrap().0, Vec::new());
    // The link must have asked for its channel before it is answered.
    let mut heard = Vec::new();
    while !Message::all(&heard).any(|message| message.header.command == Command::CREATE_CHAN) {
        let size = uninterrupted(|| stream.read(&mut datagram));
        heard.extend(&datagram[..size]);
    }
    Command::VERSION.header(0, 13, 0, 0).write(&mut opening);
    // A search reply would send the client to an address of chance, and noise could hold one.
    let (whole, _) = messages(input, |command| command != Command::SEARCH);
    converse(stream, &[opening, whole].concat());
}

/// The searches of an earlier input may still be waiting.
fn unique_name() -> String {
    static COUNT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    format!("pv{}", COUNT.fetch_add(1, std::sync::atomic::Ordering::Relaxed))
}
