//! Maps the DBR families onto what a record shows.

use std::sync::LazyLock;

use ca_codec::{Dbr, Describe, Family, Header, Metadata, Reading, Status, Tail};
use db_value::{DEFAULT_PRECISION, Properties, Sample, Str, Type, Value};
use ioc_memory::Account;
use record_engine::View;
use server_core::{Output, Pin, SMALL_ARRAY};

/// The answer to a read or a subscription, as of one moment. It borrows from its record.
pub(crate) struct Answer<'a> {
    pub(crate) status: Status,
    pub(crate) dbr: Dbr,
    pub(crate) sample: &'a Sample,
    rest: Rest<'a>,
}

/// Where an answer's metadata comes from.
enum Rest<'a> {
    Record(&'a View<'a>),
    /// The value is numbers, which the encoder is to show as text with this precision.
    Digits(i16),
    Kept(&'a Metadata),
}

/// An answer that outlives the lock on its record. An array in it is shared, not copied.
pub(crate) struct Kept(Status, Dbr, Reading);

impl Kept {
    pub(crate) fn answer(&self) -> Answer<'_> {
        let Self(status, dbr, Reading { sample, metadata }) = self;
        Answer { status: *status, dbr: *dbr, sample, rest: Rest::Kept(metadata) }
    }
}

/// The rest of a message that holds a large array.
pub struct Elements(Tail);

impl server_core::Tail for Elements {
    fn write(&mut self, budget: usize, out: &mut Vec<u8>) -> bool {
        self.0.write(budget, out)
    }
}

impl<'a> Answer<'a> {
    /// `count` is as the client gave it: 0 for all that there is. A value that has to be converted is kept in `room`.
    #[inline(always)]
    pub(crate) fn new(view: &'a View, dbr: Dbr, count: u32, room: &'a mut Option<Sample>) -> Self {
        let answer = |sample, rest| Self { status: Status::NORMAL, dbr, sample, rest };
        // The encoder casts numbers and shows them as text by itself, and for a large array does so outside the lock.
        match (dbr.family(), dbr.kind()) {
            (Family::Stsack | Family::ClassName | Family::PutAckt | Family::PutAcks, _) => {}
            (_, Type::String) if let Some(digits) = view.precision_as_text() => {
                return answer(view.native(), Rest::Digits(digits));
            }
            (_, kind) if kind != Type::String && view.is_numbers() => return answer(view.native(), Rest::Record(view)),
            _ => {}
        }
        *room = convert(view, dbr, count);
        match room {
            Some(sample) => answer(sample, Rest::Record(view)),
            None => Self::failure(Status::GETFAIL, dbr),
        }
    }

    /// An answer that is all zeros.
    #[inline(always)]
    pub(crate) fn failure(status: Status, dbr: Dbr) -> Self {
        static NOTHING: LazyLock<Sample> = LazyLock::new(|| bare(Value::Array(Vec::<u8>::new().into())));
        Self { status, dbr, sample: &NOTHING, rest: Rest::Kept(&Metadata::None) }
    }

    pub(crate) fn keep(&self) -> Kept {
        Kept(self.status, self.dbr, Reading { sample: self.sample.clone(), metadata: self.metadata() })
    }

    /// Appends the message, but for the elements of an array.
    #[inline(always)]
    pub(crate) fn encode(&self, header: &Header, out: &mut Vec<u8>) -> Option<Tail> {
        self.dbr.encode(header, self.sample, self, out)
    }

    /// The value as text, unless it is an array.
    pub(crate) fn lone_text(&self) -> Option<Str> {
        self.sample.value.to_str(self.precision()).ok().filter(|_| self.sample.value.as_array().is_none())
    }

    /// Appends the whole message, and calls `pin` if its array has to be kept.
    #[inline(always)]
    pub(crate) fn write(&self, header: &Header, output: &mut Output<Elements>, pin: impl FnOnce() -> Pin) {
        let bytes = output.bytes();
        let Some(mut tail) = self.encode(header, bytes) else { return };
        let (at, size) = (bytes.len(), self.dbr.size(header.count));
        if size <= SMALL_ARRAY {
            tail.write(usize::MAX, bytes);
        } else {
            output.insert(at, Elements(tail), size, pin());
        }
    }

    /// Pays for the array that this keeps alive, if it has one.
    pub(crate) fn pin(&self, account: &Account) -> Pin {
        Pin::new(&self.sample.value, account, usize::MAX)
    }

    /// The header that this answers a request with.
    #[inline]
    pub(crate) fn header(&self, request: Header) -> Header {
        let count = if request.count == 0 { self.sample.value.count() as u32 } else { request.count };
        Header { count, p1: self.status.0, ..request }
    }
}

impl Describe for Answer<'_> {
    fn metadata(&self) -> Metadata {
        let view = match &self.rest {
            Rest::Record(view) => view,
            Rest::Digits(_) => return Metadata::Properties(self.properties()),
            Rest::Kept(metadata) => return Metadata::clone(metadata),
        };
        match (self.dbr.family(), self.dbr.kind()) {
            (Family::Stsack, _) => Metadata::Acknowledgement(view.acknowledgement().0, view.acknowledgement().1),
            (_, Type::String) => Metadata::None,
            (Family::Gr | Family::Ctrl, Type::Enum) => Metadata::Labels(view.labels()),
            (Family::Gr | Family::Ctrl, _) => Metadata::Properties(self.properties()),
            _ => Metadata::None,
        }
    }

    fn properties(&self) -> Properties {
        match self.rest {
            Rest::Record(view) => view.properties(),
            Rest::Digits(digits) => Properties { precision: Some(digits), ..Properties::default() },
            Rest::Kept(kept) => (|| kept.clone()).properties(),
        }
    }

    fn precision(&self) -> i16 {
        match self.rest {
            Rest::Digits(digits) | Rest::Kept(&Metadata::Properties(Properties { precision: Some(digits), .. })) => {
                digits
            }
            _ => DEFAULT_PRECISION,
        }
    }
}

fn bare(value: Value) -> Sample {
    Reading::from(value).sample
}

/// The part of encoding that can fail, or that needs the record.
#[inline(never)]
fn convert(view: &View, dbr: Dbr, count: u32) -> Option<Sample> {
    match dbr.family() {
        Family::ClassName => return Some(bare(view.record_type().into())),
        Family::PutAckt | Family::PutAcks => return None,
        _ => {}
    }
    let mut sample = view.sample(dbr.kind()).ok()?;
    if dbr.kind().is_char() && view.is_terminated() {
        let limit = sample.value.count().min(if count == 0 { usize::MAX } else { count as usize });
        sample.value = if limit > 0 { Value::chars(&sample.value.chars_to_str().ok()?, limit) } else { sample.value };
    }
    dbr.convert(&mut sample.value, if count == 0 { u32::MAX } else { count }).ok()?;
    Some(sample)
}
