//! A private server, and a client that shows each message.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use ca_codec::{Command, Dbr, Framer, Header, Message, Status};
use ca_server::{Config, Limit, Server};
use db_value::{Events, Value};
use ioc_files::{Macros, SearchPath, Source};
use record_engine::{Database, Options};
use tokio::runtime::Runtime;

pub(crate) const PATIENCE: Duration = Duration::from_secs(20);
pub(crate) const STRING: u16 = 0;
pub(crate) const LONG: u16 = 5;
pub(crate) const DOUBLE: u16 = 6;
pub(crate) const TIME_DOUBLE: u16 = 20;
pub(crate) const CTRL_DOUBLE: u16 = 34;

pub(crate) const RECORDS: &str = r#"
    record(ao, "level") { field(PREC, "2") field(EGU, "mm") field(HOPR, "10") field(HIGH, "5") field(HSV, "MINOR") }
    record(longout, "count") {}
    record(waveform, "image") { field(FTVL, "DOUBLE") field(NELM, "100000") }
    record(calcout, "slow") { field(CALC, "A") field(ODLY, "0.05") }
    record(calcout, "stuck") { field(CALC, "A") field(ODLY, "1000") }
"#;

pub(crate) struct Ioc {
    pub(crate) server: Server,
    pub(crate) database: Database,
    _runtime: Runtime,
}

pub(crate) fn load_into(database: Database, text: &str) -> Database {
    let faults = database.load(&Source::from_bytes("test.db", text, None), &Macros::default(), &SearchPath::default());
    assert!(faults.is_empty(), "{}", faults[0]);
    database
}

pub(crate) fn load(text: &str) -> Database {
    load_into(Database::new(Options::default()), text)
}

pub(crate) fn runtime() -> Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap()
}

impl Ioc {
    pub(crate) fn new() -> Self {
        Self::with(|_| {})
    }

    pub(crate) fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        Self::serving(load(RECORDS), adjust)
    }

    pub(crate) fn serving(database: Database, adjust: impl FnOnce(&mut Config)) -> Self {
        let (runtime, mut config) = (runtime(), Config::private());
        adjust(&mut config);
        database.run();
        let server = runtime.block_on(async { Server::bind(config)?.serve(database.clone()) }).unwrap();
        Self { server, database, _runtime: runtime }
    }

    /// A connection on which nothing has been said.
    pub(crate) fn dial(&self) -> Client {
        let stream = TcpStream::connect(("127.0.0.1", self.server.port())).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Client { stream, input: Vec::new(), start: 0, last_cid: 100 }
    }

    pub(crate) fn client(&self) -> Client {
        let mut client = self.dial();
        assert_eq!(client.expect(Command::VERSION).header, Command::VERSION.header(0, 13, 0, 0));
        client.send(Command::VERSION.header(7, 13, 0, 0));
        client.send_text(Command::CLIENT_NAME.header(0, 0, 0, 0), "operator");
        client.send_text(Command::HOST_NAME.header(0, 0, 0, 0), "console");
        client
    }

    pub(crate) fn put(&self, name: &str, value: impl Into<Value>) {
        self.database.channel(name.as_bytes()).unwrap().put(&self.database, value.into()).unwrap();
    }

    pub(crate) fn refusals(&self, limit: Limit) -> u64 {
        self.server.statistics().refusals.iter().find(|(which, _)| *which == limit).unwrap().1
    }
}

#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never came true");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub(crate) fn doubles(value: f64, count: usize) -> Value {
    Value::Array(vec![value; count].into())
}

#[derive(Debug, PartialEq)]
pub(crate) struct Reply {
    pub(crate) header: Header,
    pub(crate) payload: Vec<u8>,
}

impl Reply {
    #[track_caller]
    pub(crate) fn value(&self) -> Value {
        assert_eq!(Status(self.header.p1), Status::NORMAL);
        Dbr::from_code(self.header.kind).unwrap().value(self.header.count, &self.payload).unwrap()
    }
}

pub(crate) struct Client {
    pub(crate) stream: TcpStream,
    input: Vec<u8>,
    start: usize,
    last_cid: u32,
}

pub(crate) fn put_request(command: Command, sid: u32, kind: u16, id: u32, value: impl Into<Value>) -> Vec<u8> {
    let (value, mut bytes) = (value.into(), Vec::new());
    Dbr::from_code(kind).unwrap().write(
        &command.header(kind, value.count() as u32, sid, id),
        &value.into(),
        &mut bytes,
    );
    bytes
}

impl Client {
    pub(crate) fn send_bytes(&mut self, bytes: &[u8]) {
        self.stream.write_all(bytes).unwrap();
    }

    pub(crate) fn send_with(&mut self, header: Header, payload: &[u8]) {
        let mut bytes = Vec::new();
        header.write_with(payload, &mut bytes);
        self.send_bytes(&bytes);
    }

    pub(crate) fn send(&mut self, header: Header) {
        self.send_with(header, &[]);
    }

    pub(crate) fn send_text(&mut self, header: Header, text: &str) {
        self.send_with(header, format!("{text}\0").as_bytes());
    }

    /// None once the server has closed the circuit.
    pub(crate) fn next(&mut self) -> Option<Reply> {
        loop {
            let mut rest = &self.input[self.start..];
            if let Some(Message { header, payload }) = Framer::new(usize::MAX).next(&mut rest).unwrap() {
                self.start = self.input.len() - rest.len();
                return Some(Reply { header, payload: payload.to_vec() });
            }
            self.input.drain(..std::mem::take(&mut self.start));
            let mut bytes = [0; 1 << 16];
            match self.stream.read(&mut bytes) {
                Ok(size @ 1..) => self.input.extend_from_slice(&bytes[..size]),
                Err(error) if error.kind() == ErrorKind::WouldBlock => panic!("the server is silent"),
                _ => return None,
            }
        }
    }

    #[track_caller]
    pub(crate) fn expect(&mut self, command: Command) -> Reply {
        let reply = self.next().expect("an open circuit");
        assert_eq!(reply.header.command, command, "{:?}", reply.header);
        reply
    }

    #[track_caller]
    pub(crate) fn expect_error(&mut self, status: Status) {
        assert_eq!(Status(self.expect(Command::ERROR).header.p2), status);
    }

    /// Shows that the circuit is open, and that nothing is on its way.
    #[track_caller]
    pub(crate) fn expect_nothing(&mut self) {
        self.send(Command::ECHO.header(0, 0, 0, 0));
        self.expect(Command::ECHO);
    }

    pub(crate) fn ask_for(&mut self, name: &str) {
        self.last_cid += 1;
        self.send_text(Command::CREATE_CHAN.header(0, 0, self.last_cid, 13), name);
    }

    /// Returns the sid.
    #[track_caller]
    pub(crate) fn open(&mut self, name: &str) -> u32 {
        self.ask_for(name);
        self.expect(Command::ACCESS_RIGHTS);
        self.expect(Command::CREATE_CHAN).header.p2
    }

    #[track_caller]
    pub(crate) fn get(&mut self, sid: u32, kind: u16, count: u32) -> Reply {
        self.send(Command::READ_NOTIFY.header(kind, count, sid, 1));
        self.expect(Command::READ_NOTIFY)
    }

    #[track_caller]
    pub(crate) fn put(&mut self, sid: u32, kind: u16, value: impl Into<Value>) -> Status {
        self.send_bytes(&put_request(Command::WRITE_NOTIFY, sid, kind, 2, value));
        Status(self.expect(Command::WRITE_NOTIFY).header.p1)
    }

    pub(crate) fn ask_for_updates(&mut self, sid: u32, kind: u16, id: u32) {
        let mut bytes = Vec::new();
        Command::EVENT_ADD.header(kind, 0, sid, id).write_mask(Events::VALUE, &mut bytes);
        self.send_bytes(&bytes);
    }

    /// Opens a channel and subscribes, takes the first update, and returns the sid.
    #[track_caller]
    pub(crate) fn watch(&mut self, name: &str, kind: u16, id: u32) -> u32 {
        let sid = self.open(name);
        self.ask_for_updates(sid, kind, id);
        assert_eq!(self.update().0, id);
        sid
    }

    #[track_caller]
    pub(crate) fn update(&mut self) -> (u32, Value) {
        let reply = self.expect(Command::EVENT_ADD);
        (reply.header.p2, reply.value())
    }
}
