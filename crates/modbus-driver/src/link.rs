//! How requests travel on a port: with TCP's header, with RTU's CRC, or as ASCII.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::{Duration, Instant};

use asyn_port::{End, Failure, Framing, Port, Turn};
use crc::{CRC_16_MODBUS, Crc};
use parking_lot::Mutex;

use crate::request::answer_length;

/// The most bytes in a unit's number and its answer.
const LONGEST: usize = 258;
/// How often a request is sent over UDP, which may lose it.
const TRIES_OVER_UDP: usize = 5;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Tcp,
    Rtu,
    Ascii,
    Udp,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) kind: Kind,
    pub(crate) timeout: Duration,
    /// The silence before each request.
    pub(crate) delay: Duration,
}

pub(crate) struct Link {
    pub(crate) port: Arc<Port>,
    /// There are none until `modbusInterposeConfig`.
    pub(crate) settings: Mutex<Option<Settings>>,
    transaction: AtomicU16,
}

fn garbled(what: &str) -> Failure {
    Failure::Refused(format!("an answer with {what}"))
}

fn lrc(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_sub(byte))
}

impl Link {
    pub(crate) fn new(port: Arc<Port>) -> Self {
        Self { port, settings: Mutex::default(), transaction: AtomicU16::default() }
    }

    /// Sends a request to a unit, and gives its answer.
    pub(crate) async fn ask(&self, turn: &mut Turn, unit: u8, request: &[u8]) -> Result<Vec<u8>, Failure> {
        let settings = *self.settings.lock();
        let Settings { kind, timeout, delay } =
            settings.ok_or_else(|| Failure::Refused("no modbusInterposeConfig".into()))?;
        // A port that does not connect by itself is Modbus's to connect.
        if !self.port.settings().auto_connect {
            self.port.connect(timeout).await?;
        }
        let (message, id) = ([&[unit], request].concat(), self.transaction.fetch_add(1, Relaxed).wrapping_add(1));
        let mut tries = if kind == Kind::Udp { TRIES_OVER_UDP } else { 1 };
        let answer = loop {
            if !delay.is_zero() {
                tokio::time::sleep(delay).await;
            }
            turn.flush();
            let wire = Wire { turn, timeout };
            let answer = match kind {
                Kind::Tcp | Kind::Udp => wire.with_header(id, &message).await,
                Kind::Rtu => wire.with_crc(&message).await,
                Kind::Ascii => wire.in_ascii(&message).await,
            };
            tries -= 1;
            if tries == 0 || answer != Err(Failure::NoReply) {
                break answer?;
            }
        };
        match answer.split_first() {
            Some((&from, answer)) if from == unit || matches!(kind, Kind::Tcp | Kind::Udp) || unit == 0 => {
                Ok(answer.into())
            }
            _ => Err(garbled("another unit's number")),
        }
    }
}

struct Wire<'a> {
    turn: &'a mut Turn,
    timeout: Duration,
}

impl Wire<'_> {
    async fn send(&mut self, frame: Vec<u8>) -> Result<(), Failure> {
        self.turn.write(frame, Some(b""), self.timeout).await
    }

    async fn receive(&mut self, terminator: &[u8], most: usize) -> Result<Vec<u8>, Failure> {
        let reply = self
            .turn
            .read(Framing { terminator: Some(terminator), most, first: self.timeout, next: self.timeout })
            .await?;
        match reply.end {
            End::Count | End::Terminator => Ok(reply.bytes),
            End::Pause => Err(Failure::NoReply),
            End::Closed => Err(Failure::Disconnected("the answer was cut off".into())),
        }
    }

    /// Late answers to earlier requests are passed over.
    async fn with_header(mut self, id: u16, message: &[u8]) -> Result<Vec<u8>, Failure> {
        self.send([&id.to_be_bytes(), &[0, 0], &(message.len() as u16).to_be_bytes(), message].concat()).await?;
        let sent = Instant::now();
        while sent.elapsed() <= self.timeout {
            let header = self.receive(b"", 6).await?;
            let field = |nth: usize| u16::from_be_bytes([header[2 * nth], header[2 * nth + 1]]);
            let length = Some(field(2).into()).filter(|length| field(1) == 0 && (2..=LONGEST).contains(length));
            let answer = self.receive(b"", length.ok_or_else(|| garbled("no Modbus header"))?).await?;
            if field(0) == id {
                return Ok(answer);
            }
        }
        Err(Failure::NoReply)
    }

    async fn with_crc(mut self, message: &[u8]) -> Result<Vec<u8>, Failure> {
        self.send([message, &CRC.checksum(message).to_le_bytes()].concat()).await?;
        let mut answer = self.receive(b"", 3).await?;
        answer.extend(self.receive(b"", answer_length([answer[1], answer[2]])).await?);
        let sum = answer.split_off(answer.len() - 2);
        if sum == CRC.checksum(&answer).to_le_bytes() { Ok(answer) } else { Err(garbled("a wrong CRC")) }
    }

    async fn in_ascii(mut self, message: &[u8]) -> Result<Vec<u8>, Failure> {
        let digits: String = message.iter().chain([&lrc(message)]).map(|byte| format!("{byte:02X}")).collect();
        self.send(format!(":{digits}\r\n").into()).await?;
        let line = self.receive(b"\n", 2 * LONGEST + 8).await?;
        let digits = line.rsplit(|&byte| byte == b':').next().unwrap_or_default().trim_ascii();
        let bytes = digits.chunks(2).map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok());
        let mut answer: Vec<u8> = bytes.collect::<Option<_>>().ok_or_else(|| garbled("other text than digits"))?;
        if answer.pop() == Some(lrc(&answer)) { Ok(answer) } else { Err(garbled("a wrong LRC")) }
    }
}
