//! A serial or network port as a driver: messages that end with the port's end of string.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use asyn_port::{End, Failure, Framing, Port, Reply, Trace, Turn};
use db_value::{Value, escape};
use record_engine::Database;

use crate::address::Address;
use crate::driver::{Driver, Interface, Operation, Parameter, Task, patient_turn};
use crate::inbox::{Inbox, Scan};

/// How often a listener makes sure that its record still wants it.
const LOOK_UP: Duration = Duration::from_secs(5);

/// Bytes as a person can read them.
pub(crate) fn escaped(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&escape(bytes)).into()
}

/// What the asyn record, the octet device types and the shell do in one turn.
#[derive(Default)]
pub(crate) struct Talk {
    pub(crate) flushes: bool,
    pub(crate) out: Option<Vec<u8>>,
    /// The most bytes to read, if any are to be.
    pub(crate) most: Option<usize>,
    /// Whether the output, and the input, go without an end of string.
    pub(crate) is_binary: [bool; 2],
    pub(crate) timeout: Duration,
}

impl Talk {
    pub(crate) async fn run(self, port: &Port, turn: &mut Turn) -> Result<Option<Reply>, Failure> {
        let [output_eos, input_eos] = self.is_binary.map(|is_binary| is_binary.then_some(&[][..]));
        if self.flushes {
            turn.flush();
        }
        if let Some(out) = self.out {
            turn.write(out, output_eos, self.timeout).await?;
        }
        let Some(most) = self.most else { return Ok(None) };
        turn.read(Framing { terminator: input_eos, ..framing(port, most, self.timeout) }).await.map(Some)
    }
}

/// A port that knows no end of string gives whatever has come.
fn framing(port: &Port, most: usize, timeout: Duration) -> Framing<'static> {
    Framing {
        terminator: None,
        most,
        first: timeout,
        next: if port.settings().has_eos { timeout } else { Duration::ZERO },
    }
}

/// Fails for a reply that stopped short of its end.
pub(crate) fn check_whole(port: &Port, reply: &Reply) -> Result<(), Failure> {
    if reply.end == End::Pause && port.settings().has_eos { Err(Failure::NoReply) } else { Ok(()) }
}

pub(crate) struct Octets {
    pub(crate) port: Arc<Port>,
    pub(crate) db: Database,
}

impl Driver for Octets {
    fn port(&self) -> Option<&Arc<Port>> {
        Some(&self.port)
    }

    fn trace(&self) -> &Trace {
        &self.port.trace
    }

    fn report(&self, level: i64) -> String {
        let (status, settings, counters) = (self.port.status(), self.port.settings(), &self.port.counters);
        let mut text = match (status.is_connected, status.fault) {
            (true, _) => format!("connected to {}", status.endpoint),
            (false, fault) => format!(
                "not connected to {}{}",
                status.endpoint,
                fault.map(|why| format!(": {why}")).unwrap_or_default()
            ),
        };
        text += if settings.is_enabled { "" } else { "; disabled" };
        if level > 0 {
            let [exchanges, timeouts, mismatches, connections] =
                [&counters.exchanges, &counters.timeouts, &counters.mismatches, &counters.connections]
                    .map(|count| count.load(Relaxed));
            _ = write!(
                text,
                "\n    {exchanges} exchanges, {timeouts} timeouts, {mismatches} mismatches, {connections} connections"
            );
            _ = write!(
                text,
                "; {} waiting\n    autoConnect {}",
                status.waiting,
                if settings.auto_connect { "on" } else { "off" }
            );
            _ = write!(
                text,
                ", input EOS \"{}\", output EOS \"{}\"",
                escaped(&settings.input_eos),
                escaped(&settings.output_eos)
            );
        }
        text
    }

    fn open(self: Arc<Self>, address: &Address, interface: Interface) -> Result<Arc<dyn Parameter>, String> {
        if interface != Interface::Octet {
            return Err(format!(
                "port `{}` carries only text: use `stream` or one of the `asynOctet` device types",
                address.port
            ));
        }
        Ok(Arc::new(Messages { driver: self, most: address.count, timeout: address.timeout }))
    }
}

struct Messages {
    driver: Arc<Octets>,
    most: usize,
    timeout: Duration,
}

impl Messages {
    fn value(&self, reply: Reply) -> Result<Value, Failure> {
        check_whole(&self.driver.port, &reply).map(|()| Value::Array(reply.bytes.into()))
    }
}

impl Parameter for Messages {
    fn perform(self: Arc<Self>, operation: Operation, priority: u16) -> Task {
        let bytes = |value: Value| value.as_array()?.to_vec().ok();
        let talk = Talk { most: Some(self.most), timeout: self.timeout, ..Talk::default() };
        let talk = match operation {
            Operation::Read => talk,
            Operation::Write(out) => Talk { out: bytes(out), most: None, ..talk },
            // Otherwise one late answer would leave every later question with the answer to the one before.
            Operation::Ask(out) => Talk { out: bytes(out), flushes: true, ..talk },
        };
        Box::pin(async move {
            let port = &self.driver.port;
            talk.run(port, &mut patient_turn(port, priority).await?).await?.map(|reply| self.value(reply)).transpose()
        })
    }

    fn watch(self: Arc<Self>, inbox: Weak<Inbox>) {
        let mut listener = self.driver.port.listen();
        asyn_port::spawn(async move {
            let Octets { port, db } = &*self.driver;
            while inbox.strong_count() > 0 {
                let reading = match listener.read(Framing { first: LOOK_UP, ..framing(port, 0, self.timeout) }).await {
                    Ok(None) | Err(Failure::NoReply) => continue,
                    Ok(Some(Reply { bytes, end })) => {
                        self.value(Reply { bytes: bytes[..bytes.len().min(self.most)].into(), end })
                    }
                    Err(failure) => Err(failure),
                };
                let (is_down, mut scan) = (matches!(reading, Err(Failure::Disconnected(_))), Scan::default());
                inbox.upgrade().into_iter().for_each(|inbox| scan.add(inbox, reading.clone()));
                scan.run(db);
                while is_down && inbox.strong_count() > 0 && !port.until_connected(LOOK_UP).await {}
            }
        });
    }
}
