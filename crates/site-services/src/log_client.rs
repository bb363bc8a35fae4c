//! Lines on their way to a log server. One that is down or slow costs a bounded queue and a counter, and holds up nobody.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use ioc_module::Host;
use parking_lot::{Condvar, Mutex};
use socket2::{SockRef, TcpKeepalive};

/// The bytes that may wait for one server. Newer lines are dropped.
const CAPACITY: usize = 1 << 20;
/// The most that one write takes from the queue.
const PIECE: usize = 256 << 10;
const ROUND_TRIP: Duration = Duration::from_millis(20);
const RETRY: Duration = Duration::from_secs(1);
const CONNECT_PATIENCE: Duration = Duration::from_secs(5);
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

/// What `iocLogPrefix` has set. As in Base, it starts the lines of every client.
pub(crate) static PREFIX: OnceLock<String> = OnceLock::new();
static CLIENTS: Mutex<Vec<Arc<LogClient>>> = Mutex::new(Vec::new());

/// Where a server is.
#[derive(Clone, PartialEq)]
pub(crate) struct Address {
    host: String,
    port: u16,
}

impl Address {
    /// `host` or `host:port`.
    pub(crate) fn parse(text: &str, usual_port: u16) -> Option<Self> {
        let (host, port) = text.split_once(':').map_or((text, Ok(usual_port)), |(host, port)| (host, port.parse()));
        Some(Self { host: host.into(), port: port.ok().filter(|&port| port != 0 && !host.is_empty())? })
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

pub(crate) struct LogClient {
    /// The command that starts it, less `Init`.
    purpose: &'static str,
    pub(crate) address: Address,
    state: Mutex<State>,
    has_changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Whole lines. Each stays until all of it has been written, so a new connection starts with the start of one.
    queue: VecDeque<u8>,
    is_connected: bool,
    dropped: u64,
}

impl LogClient {
    pub(crate) fn start(purpose: &'static str, address: Address) -> io::Result<Arc<Self>> {
        let client = Arc::new(Self { purpose, address, state: Mutex::default(), has_changed: Condvar::new() });
        let same = client.clone();
        thread::Builder::new().name(purpose.into()).spawn(move || same.work())?;
        CLIENTS.lock().push(client.clone());
        Ok(client)
    }

    /// Queues each line that is not empty, and never waits.
    pub(crate) fn send(&self, lines: &[u8]) {
        let (prefix, state) = (PREFIX.get().map_or(&b""[..], String::as_bytes), &mut *self.state.lock());
        for line in lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
            if state.queue.len() + prefix.len() + line.len() < CAPACITY {
                [prefix, line, b"\n"].into_iter().for_each(|part| state.queue.extend(part));
            } else {
                state.dropped += 1;
            }
        }
        self.has_changed.notify_all();
    }

    /// Counts a line that was lost before it came here.
    pub(crate) fn count_loss(&self) {
        self.state.lock().dropped += 1;
    }

    pub(crate) fn report(&self) -> String {
        let state = self.state.lock();
        let how = if state.is_connected { "connected to" } else { "disconnected from" };
        let (address, waiting, dropped) = (&self.address, state.queue.len(), state.dropped);
        format!("log client: {how} log server at '{address}'; {waiting} bytes wait, {dropped} lines were dropped")
    }

    fn work(&self) {
        let (server, mut has_warned) = (&self.address, false);
        loop {
            let error = self.connect().and_then(|stream| {
                (self.state.lock().is_connected, has_warned) = (true, false);
                tracing::info!("{}: connected to the log server at {server}", self.purpose);
                self.feed(stream)
            });
            self.state.lock().is_connected = false;
            self.has_changed.notify_all();
            if let (Err(error), false) = (error, std::mem::replace(&mut has_warned, true)) {
                tracing::warn!(
                    "{}: cannot reach the log server at {server}, and will keep trying: {error}",
                    self.purpose
                );
            }
            thread::sleep(RETRY);
        }
    }

    /// The name is looked up each time, since a server may move.
    fn connect(&self) -> io::Result<TcpStream> {
        let mut stream = Err(ErrorKind::NotFound.into());
        for address in (&*self.address.host, self.address.port).to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_PATIENCE));
        }
        let probes = TcpKeepalive::new().with_time(Duration::from_secs(60));
        stream.inspect(|stream| _ = SockRef::from(stream).set_tcp_keepalive(&probes))
    }

    fn feed(&self, mut stream: TcpStream) -> io::Result<()> {
        loop {
            let piece = self.next_piece();
            stream.write_all(&piece)?;
            // A write to a server that has gone succeeds, and only the answer to it tells. The end of the stream is no
            // sign, since iocLogServer closes its half at once.
            thread::sleep(ROUND_TRIP);
            stream.take_error()?.map_or(Ok(()), Err)?;
            self.state.lock().queue.drain(..piece.len());
            self.has_changed.notify_all();
        }
    }

    /// Whole lines, or none if there have been none for a while.
    fn next_piece(&self) -> Vec<u8> {
        let mut state = self.state.lock();
        self.has_changed.wait_while_for(&mut state, |state| state.queue.is_empty(), CONNECT_PATIENCE);
        let least = state.queue.len().min(PIECE).saturating_sub(1);
        let length = state.queue.range(least..).position(|&byte| byte == b'\n').map_or(0, |rest| least + rest + 1);
        state.queue.range(..length).copied().collect()
    }
}

pub(crate) fn register(host: &mut dyn Host) {
    let each = |figure: fn(&State) -> f64| {
        let one = move |client: &Arc<LogClient>| {
            (format!("{} {}", client.purpose, client.address), figure(&client.state.lock()))
        };
        Box::new(move || CLIENTS.lock().iter().map(one).collect())
    };
    let (dropped, connected) = (each(|state| state.dropped as f64), each(|state| state.is_connected.into()));
    host.metric(
        "log_server_dropped_total",
        "Lines that a log server was too slow or too long down for.",
        "server",
        dropped,
    );
    host.metric("log_server_connected", "Whether each log server is connected.", "server", connected);
    host.at_exit(Box::new(|| {
        let (deadline, clients) = (Instant::now() + EXIT_PATIENCE, CLIENTS.lock().clone());
        for client in clients {
            let is_sending = |state: &mut State| state.is_connected && !state.queue.is_empty();
            client.has_changed.wait_while_until(&mut client.state.lock(), is_sending, deadline);
        }
    }));
}
