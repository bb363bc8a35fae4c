//! What the asyn record sends and receives when it processes.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use asyn_port::{End, Failure, Port, Reply};
use db_value::unescape;
use record_engine::support::*;
use tokio::sync::oneshot;

use super::panel::show;
use crate::address::{Address, timeout};
use crate::driver::{Driver, Interface, Operation, Parameter};
use crate::inbox::Reading;
use crate::octets::{Talk, check_whole, escaped};

const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);
/// The size of AINP, with its NUL.
const TEXT_SIZE: usize = 40;

menu!(Tmod { WRITE_READ "Write/Read", WRITE "Write", READ "Read", FLUSH "Flush", NO_IO "NoI/O" });
menu!(Iface { OCTET "asynOctet", INT32 "asynInt32", UINT32 "asynUInt32Digital", FLOAT64 "asynFloat64" });
menu!(Form { ASCII "ASCII", HYBRID "Hybrid", BINARY "Binary" });
menu!(Ending {
    NONE "None", COUNT "Count", EOS "Eos", COUNT_EOS "Count Eos", END "End", COUNT_END "Count End", EOS_END "Eos End",
    ALL "Count Eos End",
});
menu!(Universal {
    NONE "None", CLEAR "Device Clear (DCL)", LOCKOUT "Local Lockout (LL0)", POLL_OFF "Serial Poll Disable (SPD)",
    POLL_ON "Serial Poll Enable (SPE)", UNLISTEN "Unlisten (UNL)", UNTALK "Untalk (UNT)",
});
menu!(Addressed {
    NONE "None", TRIGGER "Group Execute Trig. (GET)", LOCAL "Go To Local (GTL)", CLEAR "Selected Dev. Clear (SDC)",
    CONTROL "Take Control (TCT)", POLL "Serial Poll",
});

fields! {
    struct Transfer {
        /// What processing does
        tmod: Cell<Tmod>,
        /// Seconds to wait for the device
        tmot: Cell<f64> = 1.0,
        /// What kind of value is sent and received
        iface: Cell<Iface> [SPECIAL],
        /// Text to send, with escapes
        aout: Text<40> [PP],
        /// Bytes to send, unless OFMT is ASCII
        bout: ArrayField [PP | SPECIAL],
        /// Size of BOUT
        omax: Cell<i32> [SHAPE] = 80,
        /// Bytes of BOUT to send, if OFMT is Binary
        nowt: Cell<i32> = 80,
        /// Bytes that were sent
        nawt: Cell<i32>,
        /// Whether to send AOUT, BOUT as text, or BOUT with no end of string
        ofmt: Cell<Form>,
        /// Text that was received
        ainp: Text<40> [RO],
        /// What was received, with escapes
        tinp: Text<40> [RO | ASL0],
        /// Bytes that were received, unless IFMT is ASCII
        binp: ArrayField [ASL0],
        /// Size of BINP
        imax: Cell<i32> [SHAPE] = 80,
        /// Bytes to wait for, unless 0
        nrrd: Cell<i32>,
        /// Bytes that were received
        nord: Cell<i32> [RO],
        /// Whether to receive into AINP, BINP as text, or BINP with no end of string
        ifmt: Cell<Form>,
        /// What ended the input
        eomr: Cell<Ending> [RO],
        /// Whole number that was read
        i32inp: Cell<i32> [RO],
        /// Whole number to write
        i32out: Cell<i32> [PP],
        /// Bits that were read
        ui32inp: Cell<u32> [RO],
        /// Bits to write
        ui32out: Cell<u32> [PP],
        /// Which bits
        ui32mask: Cell<u32> [SPECIAL] = u32::MAX,
        /// Real number that was read
        f64inp: Cell<f64> [RO],
        /// Real number to write
        f64out: Cell<f64> [PP],
        /// A command for a GPIB bus, which no port is
        ucmd: Cell<Universal> [PP],
        /// A command for a GPIB device
        acmd: Cell<Addressed> [PP],
        /// What a GPIB device answered to a poll
        spr: Cell<u8> [RO],
    }
}

/// An alarm, and the words for ERRS.
type Fault = (Alarm, Severity, String);

/// What came of a transfer.
pub(super) enum Done {
    /// So many bytes were sent, and perhaps some received.
    Talked(Option<usize>, Option<Reply>, Result<(), Failure>),
    Heard(Reading),
    Nothing,
    Failed(Alarm, Severity, String),
}

fn failed(status: Alarm, failure: &Failure) -> Fault {
    match failure {
        Failure::Disconnected(_) | Failure::Disabled => (Alarm::STATE, Severity::MINOR, failure.to_string()),
        Failure::Busy => (Alarm::STATE, Severity::MAJOR, failure.to_string()),
        Failure::WriteTimeout => (Alarm::WRITE, Severity::MAJOR, failure.to_string()),
        _ => (status, Severity::MAJOR, failure.to_string()),
    }
}

impl From<Fault> for Done {
    fn from((status, severity, message): Fault) -> Self {
        Self::Failed(status, severity, message)
    }
}

impl Transfer {
    pub(super) fn prepare(&self) {
        for (array, size) in [(&self.bout, &self.omax), (&self.binp, &self.imax)] {
            size.update(|size| if size > 0 { size } else { TEXT_SIZE as i32 });
            array.shape(Type::Char, size.get() as u32, 0);
        }
        self.bout.zero(self.nowt.get().clamp(0, self.omax.get()) as u32);
    }

    /// Returns whether the field is one of these.
    pub(super) fn special(&self, field: FieldRef) -> bool {
        field.is(&self.bout).then(|| self.nowt.set(self.bout.count() as i32));
        field.is(&self.bout) || field.is(&self.iface) || field.is(&self.ui32mask)
    }

    pub(super) fn interface(&self) -> Interface {
        match self.iface.get() {
            Iface::INT32 => Interface::Int32,
            Iface::UINT32 => Interface::UInt32Digital,
            Iface::FLOAT64 => Interface::Float64,
            _ => Interface::Octet,
        }
    }

    /// What it adds to the record's address.
    pub(super) fn address(&self) -> Address {
        let mask = (self.iface.get() == Iface::UINT32).then(|| self.ui32mask.get());
        let wanted = usize::try_from(self.nrrd.get()).ok().filter(|&wanted| wanted > 0).unwrap_or(usize::MAX);
        Address { mask, timeout: timeout(self.tmot.get()), count: wanted.min(self.room()), ..Address::default() }
    }

    fn room(&self) -> usize {
        if self.ifmt.get() == Form::ASCII { TEXT_SIZE } else { self.binp.capacity() as usize }
    }

    fn message(&self) -> Vec<u8> {
        let bytes = |count: usize| self.bout.get().resized(count).to_vec::<u8>().unwrap_or_default();
        match self.ofmt.get() {
            Form::ASCII => unescape(&self.aout.get()),
            Form::HYBRID => unescape(&Str::new(&bytes(self.bout.count() as usize))),
            _ => bytes(self.nowt.get().clamp(0, self.omax.get()) as usize),
        }
    }

    fn reads(&self) -> bool {
        matches!(self.tmod.get(), Tmod::WRITE_READ | Tmod::READ)
    }

    /// Takes all that it needs from the fields now.
    pub(super) fn begin(
        &self,
        rec: &Rec,
        driver: Arc<dyn Driver>,
        address: &Address,
        priority: u16,
        cancelled: oneshot::Receiver<()>,
    ) -> Pin<Box<dyn Future<Output = Done> + Send>> {
        let is_for_gpib = self.ucmd.get() != Universal::NONE || self.acmd.get() != Addressed::NONE;
        show(rec, &self.ucmd, Universal::NONE);
        show(rec, &self.acmd, Addressed::NONE);
        let (mode, reads) = (self.tmod.get(), self.reads());
        let writes = matches!(mode, Tmod::WRITE_READ | Tmod::WRITE);
        let refuse =
            |message: String| Box::pin(std::future::ready(Done::Failed(Alarm::COMM, Severity::MAJOR, message)));
        match (driver.port().cloned(), driver.open(address, self.interface())) {
            _ if is_for_gpib => refuse("the port is no GPIB bus".into()),
            _ if mode == Tmod::NO_IO => Box::pin(std::future::ready(Done::Nothing)),
            (_, Err(message)) => refuse(message),
            (Some(port), _) => {
                let talk = Talk {
                    flushes: matches!(mode, Tmod::WRITE_READ | Tmod::FLUSH),
                    out: writes.then(|| self.message()),
                    most: reads.then_some(address.count),
                    is_binary: [&self.ofmt, &self.ifmt].map(|form| form.get() == Form::BINARY),
                    timeout: address.timeout,
                };
                Box::pin(talk_through(port, talk, priority, cancelled))
            }
            (None, Ok(parameter)) => {
                let value = || match self.iface.get() {
                    Iface::INT32 => self.i32out.load(),
                    Iface::UINT32 => self.ui32out.load(),
                    Iface::FLOAT64 => self.f64out.load(),
                    _ => Value::Array(self.message().into()),
                };
                Box::pin(ask_driver(parameter, writes.then(value), reads, priority))
            }
        }
    }

    pub(super) fn finish(&self, rec: &Rec, done: Done) -> Result<(), Fault> {
        match done {
            Done::Nothing => Ok(()),
            Done::Failed(status, severity, message) => Err((status, severity, message)),
            Done::Heard(Err(failure)) => Err(failed(Alarm::READ, &failure)),
            Done::Heard(Ok(value)) => {
                match self.iface.get() {
                    Iface::INT32 => show(rec, &self.i32inp, value.to().unwrap_or_default()),
                    Iface::UINT32 => show(rec, &self.ui32inp, value.to().unwrap_or_default()),
                    Iface::FLOAT64 => show(rec, &self.f64inp, value.to().unwrap_or_default()),
                    _ => self.keep(
                        rec,
                        value.as_array().and_then(|bytes| bytes.to_vec().ok()).unwrap_or_default(),
                        End::Terminator,
                    )?,
                }
                Ok(())
            }
            Done::Talked(sent, reply, outcome) => {
                sent.inspect(|&count| show(rec, &self.nawt, count as i32));
                let kept = reply.map_or(Ok(()), |Reply { bytes, end }| self.keep(rec, bytes, end));
                outcome.map_err(|failure| failed(Alarm::READ, &failure)).and(kept)
            }
        }
    }

    fn keep(&self, rec: &Rec, bytes: Vec<u8>, end: End) -> Result<(), Fault> {
        let has_overflowed = self.ifmt.get() != Form::BINARY && bytes.len() >= self.room();
        show(rec, &self.nord, bytes.len() as i32);
        let ending = match end {
            End::Terminator => Ending::EOS,
            End::Count => Ending::COUNT,
            End::Closed => Ending::END,
            End::Pause => Ending::NONE,
        };
        show(rec, &self.eomr, ending);
        self.tinp.set(escaped(&bytes[..bytes.len().min(TEXT_SIZE)]).as_str().into());
        match self.ifmt.get() {
            Form::ASCII => self.ainp.set(Str::new(&bytes)),
            _ => _ = self.binp.store(&Value::Array(bytes.into())),
        }
        if has_overflowed { Err((Alarm::READ, Severity::MINOR, "the reply does not fit".into())) } else { Ok(()) }
    }

    pub(super) fn monitor(&self, rec: &Rec, events: Events) {
        if self.reads() {
            rec.post(if self.ifmt.get() == Form::ASCII { &self.ainp as &dyn Field } else { &self.binp }, events);
            rec.post(&self.tinp, events);
        }
    }
}

async fn talk_through(port: Arc<Port>, talk: Talk, priority: u16, cancelled: oneshot::Receiver<()>) -> Done {
    let turn = tokio::select! {
        turn = port.turn(priority, QUEUE_TIMEOUT) => turn,
        Ok(()) = cancelled => return Done::Failed(Alarm::STATE, Severity::MAJOR, "the request was cancelled".into()),
    };
    let sent = talk.out.as_ref().map(Vec::len);
    match async { talk.run(&port, &mut turn?).await }.await {
        Ok(reply) => {
            let outcome = reply.as_ref().map_or(Ok(()), |reply| check_whole(&port, reply));
            Done::Talked(sent, reply, outcome)
        }
        Err(Failure::NoReply) => {
            Done::Talked(sent, Some(Reply { bytes: Vec::new(), end: End::Pause }), Err(Failure::NoReply))
        }
        Err(failure) => Done::Talked(sent.map(|_| 0), None, Err(failure)),
    }
}

async fn ask_driver(parameter: Arc<dyn Parameter>, value: Option<Value>, reads: bool, priority: u16) -> Done {
    if let Some(value) = value
        && let Err(failure) = parameter.clone().perform(Operation::Write(value), priority).await
    {
        return failed(Alarm::WRITE, &failure).into();
    }
    if reads {
        parameter.perform(Operation::Read, priority).await.transpose().map_or(Done::Nothing, Done::Heard)
    } else {
        Done::Nothing
    }
}
