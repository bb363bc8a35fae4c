//! Just enough of a Channel Access client to load a server. It shares no code with oxioc, and checks every reply.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::databases::name;

const VERSION: u16 = 0;
const EVENT_ADD: u16 = 1;
const WRITE: u16 = 4;
const SEARCH: u16 = 6;
const CLEAR_CHANNEL: u16 = 12;
const READ_NOTIFY: u16 = 15;
const CREATE_CHAN: u16 = 18;
const WRITE_NOTIFY: u16 = 19;
const CLIENT_NAME: u16 = 20;
const HOST_NAME: u16 = 21;
const ACCESS_RIGHTS: u16 = 22;
const ECHO: u16 = 23;

pub(crate) const DOUBLE: u16 = 6;
pub(crate) const TIME_DOUBLE: u16 = 20;
pub(crate) const CTRL_DOUBLE: u16 = 34;

const MINOR_VERSION: usize = 13;
const NORMAL: u32 = 1;
const EXTENDED: usize = 0xFFFF;
const HEADER: usize = 16;
const VALUE_AND_ALARM: [u8; 14] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 5];

pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

fn encode(out: &mut Vec<u8>, command: u16, dbr: u16, count: usize, parameters: [u32; 2], payload: &[u8]) {
    let size = payload.len().next_multiple_of(8);
    let extended = size.max(count) >= EXTENDED;
    let short = if extended { [EXTENDED, 0] } else { [size, count] };
    out.extend([command, short[0] as u16, dbr, short[1] as u16].map(u16::to_be_bytes).as_flattened());
    out.extend(parameters.map(u32::to_be_bytes).as_flattened());
    if extended {
        out.extend([size as u32, count as u32].map(u32::to_be_bytes).as_flattened());
    }
    out.extend(payload);
    out.extend(&[0; 8][..size - payload.len()]);
}

fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_be_bytes(bytes.as_chunks().0[index])
}

/// One datagram of searches, each with its id.
pub(crate) fn searches(names: impl IntoIterator<Item = (u32, String)>) -> Vec<u8> {
    let mut out = Vec::new();
    encode(&mut out, VERSION, 1, MINOR_VERSION, [1, 0], &[]);
    for (id, name) in names {
        encode(&mut out, SEARCH, 5, MINOR_VERSION, [id, id], (name + "\0").as_bytes());
    }
    out
}

/// The ids that a datagram answers.
pub(crate) fn found(datagram: &[u8]) -> impl Iterator<Item = u32> {
    let replies = datagram.get(HEADER..).unwrap_or_default().chunks_exact(HEADER + 8);
    replies.filter(|reply| word(reply, 0) >> 16 == u32::from(SEARCH)).map(|reply| word(reply, 3))
}

pub(crate) struct Reply<'a> {
    first: u32,
    /// For a read, put or update, the place of its channel among those asked.
    pub(crate) id: u32,
    pub(crate) payload: &'a [u8],
}

impl Reply<'_> {
    /// The last element, in any of the DOUBLE types.
    pub(crate) fn value(&self) -> Result<f64> {
        Ok(f64::from_be_bytes(*self.payload.last_chunk().context("a reply without a value")?))
    }

    /// The stamp of a TIME type, in seconds.
    pub(crate) fn time(&self) -> f64 {
        f64::from(word(self.payload, 1)) + f64::from(word(self.payload, 2)) / 1e9
    }
}

/// A circuit. Its methods take the server's ids of channels, and send all their requests before reading any reply.
pub(crate) struct Client {
    stream: TcpStream,
    input: Vec<u8>,
    start: usize,
    end: usize,
}

impl Client {
    pub(crate) fn connect(port: u16) -> Result<Self> {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        let mut greeting = Vec::new();
        encode(&mut greeting, VERSION, 0, MINOR_VERSION, [0, 0], &[]);
        encode(&mut greeting, CLIENT_NAME, 0, 0, [0, 0], b"benchmark\0");
        encode(&mut greeting, HOST_NAME, 0, 0, [0, 0], b"localhost\0");
        stream.write_all(&greeting)?;
        Ok(Self { stream, input: vec![0; 1 << 16], start: 0, end: 0 })
    }

    /// Opens the records of these numbers.
    pub(crate) fn open(&mut self, records: impl IntoIterator<Item = usize>) -> Result<Vec<u32>> {
        let (mut out, mut channels) = (Vec::new(), Vec::new());
        for (cid, record) in (0..).zip(records) {
            encode(&mut out, CREATE_CHAN, 0, 0, [cid, MINOR_VERSION as u32], (name(record) + "\0").as_bytes());
            channels.push(cid);
        }
        self.stream.write_all(&out)?;
        for channel in &mut channels {
            let reply = self.next(CREATE_CHAN)?;
            ensure!(reply.first == *channel, "channels were created out of order");
            *channel = reply.id;
        }
        Ok(channels)
    }

    /// Closes the channels of one call to `open`.
    pub(crate) fn close(&mut self, channels: &[u32]) -> Result<()> {
        self.ask(channels, CLEAR_CHANNEL, 0, 0, &[])?;
        channels.iter().try_for_each(|&sid| {
            ensure!(self.next(CLEAR_CHANNEL)?.first == sid, "another channel was cleared");
            Ok(())
        })
    }

    /// Subscribes to TIME_DOUBLE updates, and takes the first of each.
    pub(crate) fn subscribe(&mut self, channels: &[u32]) -> Result<()> {
        self.ask(channels, EVENT_ADD, TIME_DOUBLE, 1, &VALUE_AND_ALARM)?;
        channels.iter().try_for_each(|_| self.update().map(drop))
    }

    /// Waits until the server has dealt with every request, and drops the updates that come meanwhile.
    pub(crate) fn echo(&mut self) -> Result<()> {
        self.ask(&[0], ECHO, 0, 0, &[])?;
        self.next(ECHO).map(drop)
    }

    pub(crate) fn update(&mut self) -> Result<Reply<'_>> {
        self.success(EVENT_ADD)
    }

    /// Takes `count` updates, which must all have this value.
    pub(crate) fn expect_updates(&mut self, count: usize, value: f64) -> Result<()> {
        for _ in 0..count {
            let seen = self.update()?.value()?;
            ensure!(seen == value, "an update of {seen} instead of {value}");
        }
        Ok(())
    }

    /// Reads each channel at its current length.
    pub(crate) fn read(&mut self, channels: &[u32], dbr: u16, mut each: impl FnMut(Reply) -> Result<()>) -> Result<()> {
        self.ask(channels, READ_NOTIFY, dbr, 0, &[])?;
        (0..channels.len()).try_for_each(|place| {
            let reply = self.success(READ_NOTIFY)?;
            ensure!(reply.id as usize == place, "reads were answered out of order");
            each(reply)
        })
    }

    /// Reads channels that must all have this value.
    pub(crate) fn expect_values(&mut self, channels: &[u32], dbr: u16, value: f64) -> Result<()> {
        self.read(channels, dbr, |reply| {
            let seen = reply.value()?;
            ensure!(seen == value, "read {seen} instead of {value}");
            Ok(())
        })
    }

    /// Writes big-endian doubles to each channel, and asks for no completion.
    pub(crate) fn write(&mut self, channels: &[u32], doubles: &[u8]) -> Result<()> {
        self.ask(channels, WRITE, DOUBLE, doubles.len() / 8, doubles)
    }

    pub(crate) fn put(&mut self, channels: &[u32], value: f64) -> Result<()> {
        self.ask(channels, WRITE_NOTIFY, DOUBLE, 1, &value.to_be_bytes())?;
        channels.iter().try_for_each(|_| self.success(WRITE_NOTIFY).map(drop))
    }

    fn ask(&mut self, channels: &[u32], command: u16, dbr: u16, count: usize, payload: &[u8]) -> Result<()> {
        let mut out = Vec::with_capacity(channels.len() * (HEADER + payload.len() + 8));
        for (id, &sid) in (0..).zip(channels) {
            encode(&mut out, command, dbr, count, [sid, id], payload);
        }
        Ok(self.stream.write_all(&out)?)
    }

    fn success(&mut self, command: u16) -> Result<Reply<'_>> {
        let reply = self.next(command)?;
        ensure!(reply.first == NORMAL, "status {} for command {command}", reply.first);
        Ok(reply)
    }

    fn next(&mut self, expected: u16) -> Result<Reply<'_>> {
        loop {
            let header = self.take(HEADER)?;
            let [start, _, first, id] = [0, 1, 2, 3].map(|index| word(header, index));
            let (command, size) = ((start >> 16) as u16, start as usize & EXTENDED);
            let size = if size == EXTENDED { word(self.take(8)?, 0) as usize } else { size };
            if command == expected {
                return Ok(Reply { first, id, payload: self.take(size)? });
            }
            let harmless = matches!((command, expected), (VERSION | ACCESS_RIGHTS, _) | (EVENT_ADD, ECHO));
            ensure!(harmless, "command {command} instead of {expected}");
            self.take(size)?;
        }
    }

    fn take(&mut self, length: usize) -> Result<&[u8]> {
        if self.end - self.start < length {
            self.input.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            self.input.resize(self.input.len().max(length), 0);
            while self.end < length {
                let received = self.stream.read(&mut self.input[self.end..]).context("waiting for a reply")?;
                ensure!(received > 0, "the server closed the circuit");
                self.end += received;
            }
        }
        self.start += length;
        Ok(&self.input[self.start - length..self.start])
    }
}
