//! PVAccess beside QSRV 2: the server's processor time for each operation, while a client keeps it busy.

use std::io::{BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use db_value::{Array, Value};
use pva_codec::{Command, Data, Elements, Field, Message, Reader, Step, TypeCache, Writer};

use super::throughput::{BATCH, ELEMENTS, image};
use crate::client::PATIENCE;
use crate::databases::{name, record};
use crate::server::{Contender, Server};

pub(super) const FIGURES: [&str; 5] = [
    "CPU ns per pipelined get of a whole NTScalar",
    "CPU ns per get that is made, run and ended, as p4p and pvget do",
    "CPU ns per pipelined put",
    "CPU ns per update, 1,000 records to 20 clients",
    "CPU µs per get of an 8 MB waveform",
];

/// A `pvRequest` for everything.
const WHOLE: &[u8] = b"\x80\0\x01\x05field\x80\0\0";
/// The set of fields that has only `value`.
const VALUE: &[u8] = &[1, 2];
const START: Step = Step(Step::PROCESS.0 | Step::GET.0);

pub(super) fn one(on: &Contender, figure: usize) -> Result<f64> {
    let (count, database) = if figure == 4 {
        (1, image(0))
    } else {
        (BATCH, (0..BATCH).map(|nth| record("ao", nth, &[("EGU", "mm")])).collect())
    };
    let server = on.serve_pva(&database)?;
    let mut writer = Client::new(&server, count, Command::PUT)?;
    let reader = || Client::new(&server, count, Command::GET);
    match figure {
        0 | 1 => {
            let mut reader = writer.put(&42.0.into()).and_then(|()| reader())?;
            server.cpu_per(count, |_| {
                if figure == 0 { reader.get(Step(0), &42.0.into()) } else { reader.get_anew(&42.0.into()) }
            })
        }
        2 => {
            let mut last = 0.0;
            let cost = server.cpu_per(count, |round| {
                last = round;
                writer.put(&round.into())
            })?;
            reader()?.get(Step(0), &last.into()).map(|()| cost)
        }
        3 => {
            let mut listeners =
                (0..20).map(|_| Client::new(&server, count, Command::MONITOR)).collect::<Result<Vec<_>>>()?;
            listeners
                .iter_mut()
                .try_for_each(|listener| listener.ask(START, |_| {}).and_then(|()| listener.expect(&0.0.into())))?;
            server.cpu_per(listeners.len() * count, |round| {
                writer.put(&round.into())?;
                listeners.iter_mut().try_for_each(|listener| listener.expect(&round.into()))
            })
        }
        _ => {
            let ramp = Array::from((0..ELEMENTS).map(|n| n as f64 / 4.0).collect::<Vec<_>>()).into();
            let mut reader = writer.put(&ramp).and_then(|()| reader())?;
            server.cpu_per(1000, |_| reader.get(Step(0), &ramp))
        }
    }
}

/// Has one kind of operation on each of the first so many records.
struct Client {
    stream: BufReader<TcpStream>,
    body: Vec<u8>,
    command: Command,
    sids: Vec<u32>,
    /// The type that they all have.
    field: Field,
}

impl Client {
    fn new(server: &Server, count: usize, command: Command) -> Result<Self> {
        let began = Instant::now();
        // QSRV starts some time after the Channel Access server has begun to answer.
        let stream = loop {
            match TcpStream::connect((Ipv4Addr::LOCALHOST, server.pva_port)) {
                Err(_) if began.elapsed() < PATIENCE => std::thread::sleep(Duration::from_millis(10)),
                connected => break connected?,
            }
        };
        stream.set_read_timeout(Some(PATIENCE)).and_then(|()| stream.set_nodelay(true))?;
        let stream = BufReader::with_capacity(1 << 16, stream);
        let (mut this, mut out) =
            (Self { stream, body: Vec::new(), command, sids: vec![0; count], field: Field::Any }, Vec::new());
        this.receive(Command::CONNECTION_VALIDATION)?;
        Writer::request(&mut out, Command::CONNECTION_VALIDATION).bytes(&[0; 8]).text(b"anonymous").field(None);
        for nth in 0..count {
            Writer::request(&mut out, Command::CREATE_CHANNEL)
                .number(1_u16)
                .number(nth as u32)
                .text(name(nth).as_bytes());
        }
        this.stream.get_mut().write_all(&out)?;
        this.receive(Command::CONNECTION_VALIDATED)?;
        for _ in 0..count {
            let message = this.receive(Command::CREATE_CHANNEL)?;
            let mut reader = Reader::new(&message);
            let (cid, sid): (u32, u32) = (reader.number()?, reader.number()?);
            *this.sids.get_mut(cid as usize).context("an unknown channel")? = sid;
        }
        this.init().map(|()| this)
    }

    fn receive(&mut self, command: Command) -> Result<Message<'_>> {
        let mut header = [0, 0, 1, 0, 0, 0, 0, 0];
        while header[2] & 1 == 1 {
            self.stream.read_exact(&mut header)?;
        }
        self.body.resize(pva_codec::Framer::announced(&header).context("no header")? - header.len(), 0);
        self.stream.read_exact(&mut self.body)?;
        ensure!(header[3] == command.0, "command {} came in place of {}", header[3], command.0);
        Ok(Message { command, version: header[1], is_big_endian: header[2] & 0x80 != 0, body: (&self.body).into() })
    }

    fn ask(&mut self, step: Step, data: impl Fn(&mut Writer)) -> Result<()> {
        let mut out = Vec::new();
        for (ioid, &sid) in (0_u32..).zip(&self.sids) {
            data(Writer::request(&mut out, self.command).number(sid).number(ioid).number(step.0));
        }
        Ok(self.stream.get_mut().write_all(&out)?)
    }

    /// Gives what follows the status of each operation's answer to `check`.
    fn answers(&mut self, mut check: impl FnMut(&mut Reader) -> Result<()>) -> Result<()> {
        (0..self.sids.len()).try_for_each(|_| {
            let message = self.receive(self.command)?;
            let mut reader = Reader::new(&message);
            let is_update = reader.bytes(5)?[4] == 0 && message.command == Command::MONITOR;
            if !is_update && let Some(why) = reader.status()? {
                bail!("the server said: {}", why.escape_ascii());
            }
            check(&mut reader)
        })
    }

    fn init(&mut self) -> Result<()> {
        let mut field = None;
        self.ask(Step::INIT, |writer| _ = writer.bytes(WHOLE))?;
        self.answers(|reader| {
            field = field.take().map_or_else(|| reader.field(&mut TypeCache::default()), |known| Ok(Some(known)))?;
            Ok(())
        })?;
        self.field = field.context("no type")?;
        Ok(())
    }

    fn expect(&mut self, value: &Value) -> Result<()> {
        let (field, wanted) = (self.field.clone(), Data::Value(value.clone()));
        self.answers(|reader| {
            let mut is_right = false;
            reader
                .changes(&field, &mut TypeCache::default(), &mut |bit, data| is_right |= bit == 1 && data == wanted)?;
            ensure!(is_right, "the wrong value came");
            Ok(())
        })
    }

    fn get(&mut self, step: Step, value: &Value) -> Result<()> {
        self.ask(step, |_| {}).and_then(|()| self.expect(value))
    }

    fn get_anew(&mut self, value: &Value) -> Result<()> {
        self.get(Step::DESTROY, value).and_then(|()| self.init())
    }

    fn put(&mut self, value: &Value) -> Result<()> {
        self.ask(Step(0), |writer| match value {
            Value::Array(all) => {
                _ = writer.bytes(VALUE).size(all.len()).elements(Elements::new(all.clone(), all.len()))
            }
            number => _ = writer.bytes(VALUE).scalar(db_value::Type::Double, number),
        })?;
        self.answers(|_| Ok(()))
    }
}
