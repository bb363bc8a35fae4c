//! Maps the DBR families onto what a record shows.

use ca_codec::{Dbr, Family, Header, Metadata, NumberWriter, Reading, ReplyTo, Status};
use db_value::{Numeric, Properties, Type, Value};
use ioc_memory::{Account, Share};
use record_engine::View;

/// The answer to a read or a subscription, as of one moment. An array in it is shared, not copied.
pub(crate) struct Answer {
    pub(crate) status: Status,
    pub(crate) dbr: Dbr,
    pub(crate) reading: Reading,
}

/// How the memory budget comes to know of an array that waits to be sent.
pub(crate) enum Pin {
    /// Its bytes count among the circuit's own, which is quick.
    Own(usize),
    /// It counts once, however many circuits wait for it.
    Shared { _share: Share },
}

impl Pin {
    const LARGEST_OWN: usize = 32 << 10;

    pub(crate) fn own_bytes(&self) -> usize {
        if let Pin::Own(bytes) = *self { bytes } else { 0 }
    }
}

impl Answer {
    /// `count` is as the client gave it: 0 for all that there is.
    pub(crate) fn new(view: &View, dbr: Dbr, count: u32) -> Self {
        match read(view, dbr, count) {
            Some(reading) => Self { status: Status::NORMAL, dbr, reading },
            None => Self::failure(Status::GETFAIL, dbr),
        }
    }

    /// An answer that is all zeros.
    #[cold]
    pub(crate) fn failure(status: Status, dbr: Dbr) -> Self {
        Self { status, dbr, reading: Value::Array(Vec::<u8>::new().into()).into() }
    }

    /// Pays for the array that this keeps alive, if it has one. The circuit has `room` for so many bytes of its own.
    pub(crate) fn pin(&self, account: &Account, room: usize) -> Pin {
        let Value::Array(array) = &self.reading.sample.value else { return Pin::Own(0) };
        match array.kind().footprint(array.len()) {
            bytes if bytes <= room.min(Pin::LARGEST_OWN) => Pin::Own(bytes),
            bytes => Pin::Shared { _share: account.share(array.elements(), bytes) },
        }
    }

    /// The header that this answers a request with.
    #[inline]
    pub(crate) fn header(&self, request: Header) -> Header {
        let count = if request.count == 0 { self.reading.sample.value.count() as u32 } else { request.count };
        Header { count, p1: self.status.0, ..request }
    }
}

/// The short way to answer, which serves if a view shows one plain number. Returns whether it did.
#[inline(always)]
pub(crate) fn write_number(view: &View, write: NumberWriter, to: ReplyTo, out: &mut Vec<u8>) -> bool {
    let Some(number) = Numeric::of(&view.native().value) else { return false };
    write(to, number, view.native(), &|| view.properties(), out);
    true
}

fn read(view: &View, dbr: Dbr, count: u32) -> Option<Reading> {
    let metadata = match (dbr.family(), dbr.kind()) {
        (Family::Plain | Family::Sts | Family::Time, _) | (Family::Gr | Family::Ctrl, Type::String) => Metadata::None,
        (Family::Gr | Family::Ctrl, Type::Enum) => Metadata::Labels(view.labels()),
        (Family::Gr | Family::Ctrl, _) => Metadata::Properties(view.properties()),
        (Family::Stsack, _) => {
            let (ackt, acks) = view.acknowledgement();
            Metadata::Acknowledgement(ackt, acks)
        }
        (Family::ClassName, _) => return Some(Value::from(view.record_type()).into()),
        (Family::PutAckt | Family::PutAcks, _) => return None,
    };
    // As text a large array is many times its size, so it is converted as the client takes it, not under the lock.
    if let Some(digits) = (dbr.kind() == Type::String && metadata == Metadata::None)
        .then(|| view.precision_as_text())
        .flatten()
        .filter(|_| view.native().value.as_array().is_some())
    {
        let metadata = Metadata::Properties(Properties { precision: Some(digits), ..Properties::default() });
        return Some(Reading { sample: view.native().clone(), metadata });
    }
    let mut sample = view.sample(dbr.kind()).ok()?;
    if dbr.kind().is_char() && view.is_terminated() {
        let limit = sample.value.count().min(if count == 0 { usize::MAX } else { count as usize });
        sample.value = if limit > 0 { Value::chars(&sample.value.chars_to_str().ok()?, limit) } else { sample.value };
    }
    dbr.convert(&mut sample.value, if count == 0 { u32::MAX } else { count }).ok()?;
    Some(Reading { sample, metadata })
}
