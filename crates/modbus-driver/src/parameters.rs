//! What a record's address means in a block: a slice of its data, or one of its figures.

use std::sync::{Arc, Weak};
use std::time::Duration;

use asyn_port::{Failure, Trace};
use asyn_support::{Address, Driver, Inbox, Interface, Operation, Outcome, Parameter, Task, patient_turn};
use db_value::{Array, Type, Value, parse_integer, whole};

use crate::block::{Block, HISTOGRAM_LENGTH, Source, State, Subscriber};
use crate::data_type::{self, DataType};
use crate::request::Request;

const FIGURES: [(&str, Figure); 11] = [
    ("MODBUS_READ", Figure::Trigger),
    ("POLL_DELAY", Figure::PollDelay),
    ("READ_OK", Figure::Reads),
    ("WRITE_OK", Figure::Writes),
    ("IO_ERRORS", Figure::Errors),
    ("LAST_IO_TIME", Figure::LastTime),
    ("MAX_IO_TIME", Figure::LongestTime),
    ("ENABLE_HISTOGRAM", Figure::Counting),
    ("READ_HISTOGRAM", Figure::Histogram),
    ("HISTOGRAM_BIN_TIME", Figure::BinTime),
    ("HISTOGRAM_TIME_AXIS", Figure::TimeAxis),
];

fn refused(why: &str) -> Failure {
    Failure::Refused(why.into())
}

impl Driver for Block {
    fn trace(&self) -> &Trace {
        &self.trace
    }

    fn report(&self, level: i64) -> String {
        let (state, range) =
            (self.state.lock(), self.start.map_or("at any address".into(), |start| format!("from {start}")));
        let (function, port) = (self.function as u8, &self.link.port.name);
        let mut text = format!("Modbus function {function} on {port}, unit {}, {} {range}", self.unit, self.length);
        text.extend(state.words.iter().filter_map(|words| Some(format!("; {}", words.as_ref().err()?))));
        if level > 0 {
            let figures = &state.statistics;
            text += &format!("\n    {} reads, {} writes, {} errors", figures.reads, figures.writes, figures.errors);
            text += &format!("; the last took {} ms and the longest {} ms", figures.last_time, figures.longest_time);
        }
        text
    }

    fn open(self: Arc<Self>, address: &Address, interface: Interface) -> Result<Arc<dyn Parameter>, String> {
        let (name, size) = address.info.trim().split_once('=').unwrap_or((address.info.trim(), ""));
        if let Some(&(_, figure)) = FIGURES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            return Ok(Arc::new(Figured { block: self, figure }));
        }
        let own = (name.is_empty() || name.eq_ignore_ascii_case("MODBUS_DATA")).then_some(self.data_type);
        let data_type = own.or_else(|| DataType::named(name)).ok_or_else(|| {
            let known: Vec<_> =
                data_type::all().map(|(name, _)| name).chain(FIGURES.map(|(name, _)| name.into())).collect();
            let meant = ioc_files::nearest(name, known.iter().map(String::as_str));
            format!(
                "there is no Modbus data type `{name}`{}",
                meant.map(|meant| format!("; did you mean `{meant}`?")).unwrap_or_default()
            )
        })?;
        let is_plain = self.function.has_bits() || interface == Interface::UInt32Digital;
        let data_type = if is_plain { DataType::UInt16 } else { data_type };
        if matches!(data_type, DataType::Text(_)) != (interface == Interface::Octet) {
            return Err(
                "text takes registers, a STRING data type and an `asynOctet` device type, and numbers take neither"
                    .into(),
            );
        }
        let count = match whole(parse_integer(size.as_bytes())).ok().and_then(|size| usize::try_from(size).ok()) {
            _ if size.is_empty() => address.count,
            Some(size) if interface == Interface::Octet => size.min(address.count),
            _ => return Err("only a STRING data type takes `=`, and then a length".into()),
        };
        // A write may go on beyond the block, but a poll has nothing there.
        let needed = if self.function.writes() { 1 } else { data_type.words() };
        let room = if self.start.is_some() { self.length } else { 1 << 16 };
        let offset = usize::try_from(address.number).ok().filter(|offset| offset + needed <= room);
        let offset = offset
            .ok_or_else(|| format!("offset {} does not fit `{}`, whose length is {room}", address.number, self.name))?;
        let mask =
            address.mask.filter(|&mask| interface == Interface::UInt32Digital && mask != 0).unwrap_or(u32::MAX) as u16;
        Ok(Arc::new(Slice { block: self, offset, data_type, interface, mask, count }))
    }
}

fn subscribe(block: &Block, inbox: Weak<Inbox>, source: Arc<dyn Source>) {
    let subscribers = &mut block.state.lock().subscribers;
    if subscribers.len() == subscribers.capacity() {
        subscribers.retain(|subscriber| subscriber.inbox.strong_count() > 0);
    }
    subscribers.push(Subscriber { inbox, source, is_new: true });
}

/// Some of a block's data.
struct Slice {
    block: Arc<Block>,
    /// Within the block, or the address itself if the block has no start.
    offset: usize,
    data_type: DataType,
    interface: Interface,
    mask: u16,
    /// The most elements, or bytes of text.
    count: usize,
}

impl Slice {
    fn address(&self) -> u16 {
        self.block.start.unwrap_or(0).wrapping_add(self.offset as u16)
    }

    /// The coils or registers from its own to the block's end.
    fn room(&self) -> usize {
        self.block.length - if self.block.start.is_some() { self.offset } else { 0 }
    }

    /// As in the module, a real number that is read as a whole one has only 32 bits.
    fn convert(value: Value, kind: Type) -> Option<Value> {
        let is_cut = matches!(value, Value::Double(_)) && !kind.is_real();
        if is_cut { value.to_scalar(Type::Long, 0) } else { Ok(value) }.and_then(|value| value.to_scalar(kind, 0)).ok()
    }

    fn decode(&self, words: &[u16]) -> Result<Value, Failure> {
        let number = |words: &[u16], kind: Type| Self::convert(self.data_type.decode(words)?, kind);
        let numbers = |kind: Type| {
            words.chunks(self.data_type.words()).take(self.count).map_while(move |words| number(words, kind))
        };
        let value = match (self.interface, self.data_type) {
            (_, DataType::Text(text)) => Some(Value::Array(text.decode(words, self.count).into())),
            (Interface::UInt32Digital, _) => words.first().map(|word| (word & self.mask).into()),
            (Interface::Int32, _) => number(words, Type::Long),
            (Interface::Int64, _) => number(words, Type::Int64),
            (Interface::Array(kind), _) if kind.is_real() => numbers(Type::Double)
                .map(|each| each.to::<f64>().ok())
                .collect::<Option<Vec<_>>>()
                .map(|all| Array::from(all).into()),
            (Interface::Array(kind), _) => numbers(kind)
                .map(|each| each.to::<i64>().ok())
                .collect::<Option<Vec<_>>>()
                .map(|all| Array::from(all).into()),
            _ => number(words, Type::Double),
        };
        value.ok_or_else(|| refused("the value goes beyond its block"))
    }

    fn encode(&self, value: &Value) -> Vec<u16> {
        match (value, self.data_type) {
            (Value::Array(bytes), DataType::Text(text)) => {
                text.encode(&bytes.to_vec().unwrap_or_default(), self.count).into_iter().take(self.room()).collect()
            }
            (Value::Array(array), kind) => {
                array.iter().take(self.room().div_ceil(kind.words())).flat_map(|each| kind.encode(&each)).collect()
            }
            (_, kind) => kind.encode(value),
        }
    }

    async fn read(&self, priority: u16) -> Outcome {
        let block = &self.block;
        if block.start.is_some() {
            block.is_settled.wait().await;
            return self.value(&block.state.lock()).map(Some);
        }
        if block.function.writes() && block.state.lock().poll_delay.is_zero() {
            return Err(refused("the block reads nothing back"));
        }
        // The module asks for all that the interface could take, and devices have come to be set up for that.
        let count = match self.interface {
            Interface::UInt32Digital => 1,
            Interface::Int32 => 2,
            Interface::Int64 | Interface::Float64 => 4,
            _ => self.count.saturating_mul(self.data_type.words()),
        };
        let count = count.min(block.length).max(self.data_type.words());
        self.decode(&block.read(&mut patient_turn(&block.link.port, priority).await?, self.address(), count).await?)
            .map(Some)
    }

    async fn write(&self, value: Value, priority: u16) -> Outcome {
        let (block, function, mut words) = (&self.block, self.block.function, self.encode(&value));
        if !function.writes() {
            return Err(refused("the block's function only reads"));
        }
        let mut turn = patient_turn(&block.link.port, priority).await?;
        if let ([word], false) = (&mut words[..], self.mask == u16::MAX || function.has_bits()) {
            let present = block.read(&mut turn, self.address(), 1).await?;
            *word = *word & self.mask | present.first().unwrap_or(&0) & !self.mask;
        }
        for (words, done) in words.chunks(function.at_once()).zip((0..).step_by(function.at_once())) {
            block
                .ask(&mut turn, Request { function, start: self.address().wrapping_add(done), count: 0, words })
                .await?;
        }
        Ok(None)
    }
}

/// As in the module, numbers process at each poll, and the others only for a change.
impl Source for Slice {
    fn is_due(&self, before: &[u16], now: &[u16]) -> bool {
        match self.interface {
            Interface::UInt32Digital => (before[self.offset] ^ now[self.offset]) & self.mask != 0,
            Interface::Octet | Interface::Array(Type::Long) => before != now,
            _ => true,
        }
    }

    fn value(&self, state: &State) -> Result<Value, Failure> {
        let words = state.words.as_ref().ok_or_else(|| refused("the block has not been read"))?;
        self.decode(&words.as_ref().map_err(Failure::clone)?[self.offset..])
    }
}

impl Parameter for Slice {
    fn latest(&self) -> Option<Outcome> {
        (self.block.start.is_some() && self.block.is_settled.initialized())
            .then(|| self.value(&self.block.state.lock()).map(Some))
    }

    /// Records come before polls.
    fn perform(self: Arc<Self>, operation: Operation, priority: u16) -> Task {
        Box::pin(async move {
            match operation {
                Operation::Read => self.read(priority.saturating_add(1)).await,
                Operation::Write(value) => self.write(value, priority.saturating_add(1)).await,
                Operation::Ask(_) => Err(refused("Modbus takes no questions")),
            }
        })
    }

    fn watch(self: Arc<Self>, inbox: Weak<Inbox>) {
        subscribe(&self.block.clone(), inbox, self);
    }
}

#[derive(Clone, Copy)]
enum Figure {
    Trigger,
    PollDelay,
    Reads,
    Writes,
    Errors,
    LastTime,
    LongestTime,
    Counting,
    Histogram,
    BinTime,
    TimeAxis,
}

/// One of a block's statistics or controls.
struct Figured {
    block: Arc<Block>,
    figure: Figure,
}

impl Figured {
    fn set(&self, value: &Value) -> Outcome {
        let (number, state) = (value.to::<f64>().unwrap_or_default(), &mut *self.block.state.lock());
        let figures = &mut state.statistics;
        match self.figure {
            Figure::Trigger => self.block.trigger.notify_one(),
            Figure::PollDelay => {
                state.poll_delay = Duration::try_from_secs_f64(number).unwrap_or_default();
                self.block.trigger.notify_one();
            }
            Figure::Counting if figures.is_counting || number == 0.0 => figures.is_counting = number != 0.0,
            Figure::Counting => (figures.is_counting, figures.histogram) = (true, vec![0; HISTOGRAM_LENGTH]),
            Figure::BinTime => (figures.bin_time, figures.histogram) = (number as u32, vec![0; HISTOGRAM_LENGTH]),
            _ => return Err(refused("this can only be read")),
        }
        Ok(None)
    }
}

impl Source for Figured {
    fn is_due(&self, _: &[u16], _: &[u16]) -> bool {
        true
    }

    fn value(&self, State { statistics: figures, .. }: &State) -> Result<Value, Failure> {
        let bins =
            |each: &dyn Fn(usize) -> i64| Value::Array((0..HISTOGRAM_LENGTH).map(each).collect::<Vec<_>>().into());
        Ok(match self.figure {
            Figure::Reads => figures.reads.into(),
            Figure::Writes => figures.writes.into(),
            Figure::Errors => figures.errors.into(),
            Figure::LastTime => figures.last_time.into(),
            Figure::LongestTime => figures.longest_time.into(),
            Figure::Histogram => bins(&|bin| figures.histogram.get(bin).copied().unwrap_or(0).into()),
            Figure::TimeAxis => bins(&|bin| bin as i64 * i64::from(figures.bin_time.max(1))),
            // The outputs that set these start from their own values.
            Figure::Trigger | Figure::PollDelay | Figure::Counting | Figure::BinTime => {
                return Err(refused("this can only be written"));
            }
        })
    }
}

impl Parameter for Figured {
    fn latest(&self) -> Option<Outcome> {
        Some(self.value(&self.block.state.lock()).map(Some))
    }

    fn perform(self: Arc<Self>, operation: Operation, _: u16) -> Task {
        let outcome =
            if let Operation::Write(value) = operation { self.set(&value) } else { self.latest().unwrap_or(Ok(None)) };
        Box::pin(std::future::ready(outcome))
    }

    fn watch(self: Arc<Self>, inbox: Weak<Inbox>) {
        subscribe(&self.block.clone(), inbox, self);
    }
}
