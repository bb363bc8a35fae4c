//! How a record starts, processes and hears from its driver.

use std::mem::take;
use std::sync::Arc;

use asyn_port::Failure;
use db_value::{Events, Type, Value, unescape};
use ioc_files::Diagnostic;
use parking_lot::Mutex;
use record_engine::support::{Addressing, Scan};
use record_engine::{Alarm, DeviceSupport, Error, Holds, IoScan, Record, Request, Severity};

use super::values::Mapping;
use crate::address::Address;
use crate::driver::{Interface, Operation, Outcome, Parameter};
use crate::inbox::{Inbox, Reading, priority, tag};
use crate::registry::PORTS;

/// What a record does with its parameter.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Input,
    Output,
    /// Writes all of an array, where `Output` stops at a NUL.
    BinaryOutput,
    /// Asks what its address says.
    FixedQuestion,
    /// Asks what it finds in the field that its address names.
    FetchedQuestion,
    /// Gives the mean of the readings since it last processed.
    Average,
    /// Collects readings in its array.
    Series,
}

#[derive(Clone, Copy)]
pub(super) struct Support {
    pub(super) interface: Interface,
    pub(super) role: Role,
}

/// What is kept with a record.
struct Binding {
    role: Role,
    parameter: Arc<dyn Parameter>,
    mapping: Mapping,
    info: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// What the record is being processed for.
    outcome: Option<Outcome>,
    inbox: Option<Arc<Inbox>>,
    /// The sum and the number of the readings for an average.
    sum: (f64, u64),
    series: Vec<f64>,
}

impl Support {
    fn bind(&self, record: &Record, request: &Request) -> Result<Binding, Diagnostic> {
        let (count, kind) = match record.holds("VAL") {
            Ok(Holds::Array(..)) => {
                (record.get::<u32>("NELM").unwrap_or(1).max(1) as usize, record.get::<u16>("FTVL").ok())
            }
            Ok(Holds::Text(most)) => (most + 1, None),
            _ => (if self.interface == Interface::Octet { db_value::MAX_STRING + 1 } else { 1 }, None),
        };
        let address = Address::parse(&request.address().to_string(), count).map_err(Diagnostic::error)?;
        let kind = kind.and_then(|index| Type::ALL.get(usize::from(index)));
        match (self.interface, kind, address.mask) {
            (Interface::Octet, Some(kind), _) if !kind.is_char() => Err("FTVL must be CHAR or UCHAR"),
            (_, Some(Type::String), _) => Err("FTVL must be a type of number"),
            (Interface::UInt32Digital, _, None) => {
                Err("`asynUInt32Digital` needs `@asynMask(PORT, ADDRESS, MASK, TIMEOUT)`")
            }
            _ if self.role == Role::FixedQuestion && address.info.is_empty() => {
                Err("the command must follow the parentheses")
            }
            _ if self.role == Role::FetchedQuestion && record.database().locate(address.info.as_bytes()).is_err() => {
                Err("the name of a field of this IOC must follow the parentheses")
            }
            _ => Ok(()),
        }
        .map_err(Diagnostic::error)?;
        let parameter = PORTS.driver(&address.port)?.open(&address, self.interface).map_err(Diagnostic::error)?;
        let mapping = Mapping { interface: self.interface, mask: address.mask.unwrap_or(0), size: count };
        Ok(Binding { role: self.role, parameter, mapping, info: address.info, state: Mutex::default() })
    }

    fn attach(&self, record: &Record, request: &Request) -> Result<Arc<Binding>, Error> {
        let binding = Arc::new(self.bind(record, request).map_err(|fault| {
            record.raise(Alarm::LINK, Severity::INVALID, "");
            Error::other(fault.message)
        })?);
        binding.mapping.set_mask(record)?;
        binding.mapping.set_slope(record)?;
        record.set_data(binding.clone());
        if matches!(self.role, Role::Average | Role::Series) {
            binding.watch(record);
        }
        Ok(binding)
    }
}

fn binding(record: &Record) -> Result<Arc<Binding>, Error> {
    record.data().ok_or_else(|| Error::other("the record has no port"))
}

impl DeviceSupport for Support {
    fn addressing(&self) -> Addressing {
        Addressing::Hardware
    }

    fn may_block(&self) -> bool {
        false
    }

    fn start_up_fields(&self) -> &[&str] {
        &["NOBT", "SHFT", "EGUF", "EGUL"]
    }

    fn diagnose(&self, record: &Record, request: &Request) -> Vec<Diagnostic> {
        let follows = tag(record, "asyn:READBACK").filter(|&value| value != 0).map(|_| {
            Diagnostic::warning("`asyn:READBACK` has no effect: an output does not follow its device")
                .help("read the value back with an input record")
        });
        self.bind(record, request).err().into_iter().chain(follows).collect()
    }

    /// An output starts from what the device has.
    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        let Binding { parameter, mapping, .. } = &*self.attach(record, request)?;
        let reads_back = match self.interface {
            Interface::Octet => tag(record, "asyn:INITIAL_READBACK").is_some_and(|value| value != 0),
            interface => !matches!(interface, Interface::Array(_)),
        };
        let read = || parameter.latest().or_else(|| asyn_port::block_on(parameter.clone().perform(Operation::Read, 0)));
        match (self.role == Role::Output && reads_back).then(read) {
            Some(Some(Ok(Some(value)))) => mapping.take(record, mapping.narrow(value)),
            _ => Ok(None),
        }
    }

    fn add_record(&self, record: &Record, request: &Request) -> Result<(), Error> {
        self.attach(record, request).map(drop)
    }

    fn del_record(&self, record: &Record) -> Result<(), Error> {
        binding(record).map(|binding| binding.state.lock().inbox = None)
    }

    fn special_linconv(&self, record: &Record, after: bool) -> Result<(), Error> {
        if after { binding(record)?.mapping.set_slope(record) } else { Ok(()) }
    }

    /// Its inbox has the record processed, so the source that it joins never fires.
    fn get_ioint_info(&self, record: &Record) -> Option<IoScan> {
        (self.role == Role::Input).then(|| binding(record).map(|binding| binding.watch(record)));
        matches!(self.role, Role::Input | Role::Average).then(IoScan::silent)
    }

    fn leave_ioint(&self, record: &Record) {
        _ = (self.role == Role::Input).then(|| self.del_record(record));
    }

    fn read(&self, record: &Record, _: &Request) -> Result<Option<Value>, Error> {
        binding(record)?.process(record)
    }

    fn write(&self, record: &Record, _: &Request, _: Value) -> Result<(), Error> {
        binding(record)?.process(record).map(drop)
    }
}

impl Binding {
    fn is_output(&self) -> bool {
        matches!(self.role, Role::Output | Role::BinaryOutput)
    }

    fn process(self: Arc<Self>, record: &Record) -> Result<Option<Value>, Error> {
        let given = self.state.lock().outcome.take().filter(|_| record.is_resuming() || !self.is_output());
        let outcome = match (given, self.role) {
            (Some(outcome), _) => outcome,
            (None, _) if record.is_resuming() => return Err(Error::other("the address has changed")),
            (None, Role::Average) => Ok(Some(self.mean(record)?)),
            (None, Role::Series) => Ok(Some(self.series(record)?)),
            (None, Role::Input) if let Some(outcome) = self.parameter.latest() => outcome,
            (None, _) => return self.begin(record).map(|()| None),
        };
        record.set_time(record.rec().now());
        match outcome {
            Ok(Some(value)) if self.role == Role::Input => self.mapping.take(record, self.mapping.narrow(value)),
            Ok(Some(value)) => self.mapping.take(record, value),
            Ok(None) => Ok(None),
            Err(failure) => {
                let status = match failure {
                    Failure::Busy | Failure::NoReply | Failure::WriteTimeout => Alarm::TIMEOUT,
                    Failure::Endless => Alarm::HWLIMIT,
                    Failure::Disconnected(_) => Alarm::COMM,
                    Failure::Disabled => Alarm::DISABLE,
                    Failure::Refused(_) if self.is_output() => Alarm::WRITE,
                    Failure::Refused(_) => Alarm::READ,
                };
                record.raise(status, Severity::INVALID, &failure.to_string());
                Err(Error::Status(-1))
            }
        }
    }

    fn begin(self: Arc<Self>, record: &Record) -> Result<(), Error> {
        let question = |text: &[u8]| Operation::Ask(Value::Array(unescape(text).into()));
        let operation = match self.role {
            Role::FixedQuestion => Some(question(self.info.as_bytes())),
            Role::FetchedQuestion => None,
            _ if self.is_output() => {
                Some(Operation::Write(self.mapping.give(record, self.role == Role::BinaryOutput)?))
            }
            _ => Some(Operation::Read),
        };
        let (completion, priority, source) = (record.defer(), priority(record), self.clone());
        let start = move |operation: Operation| {
            let task = self.parameter.clone().perform(operation, priority.0);
            asyn_port::spawn(async move {
                let outcome = task.await;
                self.state.lock().outcome = Some(outcome);
                asyn_port::batch_wake_ups();
                completion.resume();
            });
        };
        match operation {
            Some(operation) => start(operation),
            // The other record is read once this one is no longer locked.
            None => record.database().callback(priority, Default::default(), move |db| {
                let text = db
                    .channel(source.info.as_bytes())
                    .and_then(|field| field.read(db, |view| view.sample(Type::String))?);
                if let Ok(Ok(text)) = text.map(|text| text.value.to_str(0)) {
                    start(question(&text));
                }
            }),
        }
        Ok(())
    }

    fn watch(&self, record: &Record) {
        let inbox =
            Inbox::new(record, |record, reading| _ = binding(record).and_then(|binding| binding.hear(record, reading)));
        self.parameter.clone().watch(Arc::downgrade(&inbox));
        self.state.lock().inbox = Some(inbox);
    }

    fn hear(&self, record: &Record, reading: Reading) -> Result<(), Error> {
        let (mut state, is_interrupt) = (self.state.lock(), record.rec().scan.get() == Scan::IO_INTR);
        let is_due = match (self.role, reading) {
            (Role::Average, Ok(value)) => {
                state.sum = (state.sum.0 + self.mapping.narrow(value).to::<f64>()?, state.sum.1 + 1);
                is_interrupt && state.sum.1 as f64 >= record.get::<f64>("SVAL")?.round()
            }
            (Role::Series, reading) if record.get::<i16>("BUSY")? != 0 => {
                state.series.extend(reading.ok().map(|value| value.to::<f64>()).transpose()?);
                state.series.len() >= self.mapping.size
            }
            (Role::Series, _) => false,
            (_, reading) => {
                let is_due = is_interrupt && !record.rec().is_active();
                is_due.then(|| state.outcome = Some(reading.map(Some))).is_some()
            }
        };
        drop(state);
        if is_due {
            _ = record.rec().process();
            // A record that is disabled has not taken it.
            self.state.lock().outcome = None;
        }
        Ok(())
    }

    fn mean(&self, record: &Record) -> Result<Value, Error> {
        let (sum, count) = take(&mut self.state.lock().sum);
        if count == 0 {
            record.rec().set_defined(false);
            record.raise(Alarm::UDF, Severity::INVALID, "no readings to average");
            return Err(Error::Status(-2));
        }
        Ok(Value::Double(if self.mapping.interface == Interface::Int32 {
            (sum / count as f64).round()
        } else {
            sum / count as f64
        }))
    }

    /// RARM starts a new series with 1, stops with 2, and goes on with 3.
    fn series(&self, record: &Record) -> Result<Value, Error> {
        let (order, series) = (record.get::<i16>("RARM")?, &mut self.state.lock().series);
        series.truncate(if order == 1 { 0 } else { self.mapping.size });
        let was_busy = record.get::<i16>("BUSY")? != 0;
        let is_busy = if order == 0 { was_busy } else { order != 2 } && series.len() < self.mapping.size;
        record.set("RARM", 0)?;
        record.set("BUSY", i16::from(is_busy))?;
        (is_busy != was_busy).then(|| record.post("BUSY", Events::CHANGE)).transpose()?;
        Ok(Value::Array(series.clone().into()))
    }
}
