//! Subscriptions' updates, on their way through a circuit's outbox.

use ca_codec::{Command, Dbr, Header, Status};
use ioc_memory::Account;
use record_engine::View;
use server_core::{Output, Pin, Posted, SMALL_ARRAY};

use crate::reading::{Answer, Elements, Kept};

/// Names a subscription to its outbox, and says all that it takes to encode most updates.
///
/// From the top: 32 bits of the client's number for it, 24 of its key, 6 of its type, and its count up to 2.
#[derive(Clone, Copy)]
pub(crate) struct Tag(pub(crate) u64);

impl Tag {
    pub(crate) const KEYS: usize = 1 << 24;

    pub(crate) fn new(key: usize, request: &Header) -> Self {
        let low = (key as u32) << 8 | u32::from(request.kind) << 2 | request.count.min(2);
        Self(u64::from(request.p2) << 32 | u64::from(low))
    }

    pub(crate) fn id(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub(crate) fn key(self) -> usize {
        (self.0 as u32 >> 8) as usize
    }

    pub(crate) fn dbr(self) -> Option<Dbr> {
        Dbr::from_code((self.0 as u8 >> 2).into())
    }

    /// The count, if it is 0 or 1.
    fn small_count(self) -> Option<u32> {
        Some(self.0 as u32 & 3).filter(|&count| count < 2)
    }
}

/// An update that is not yet encoded.
pub struct Update {
    header: Header,
    pin: Pin,
    kept: Kept,
}

impl server_core::Update for Update {
    type Tail = Elements;

    fn own_bytes(&self) -> usize {
        self.pin.own_bytes()
    }

    fn write(self, output: &mut Output<Elements>, _: &Account) {
        self.kept.answer().write(&self.header, output, || self.pin);
    }
}

/// It keeps the count that each subscription asked for.
pub(crate) type Outbox = server_core::Outbox<Update>;

impl Posted for Update {
    #[inline]
    fn post(outbox: &Outbox, tag: u64, view: &View) {
        let tag = Tag(tag);
        let Some(dbr) = tag.dbr() else { return };
        let count = tag.small_count().unwrap_or_else(|| outbox.detail(tag.key()));
        update(outbox, tag, count, &Answer::new(view, dbr, count, &mut None));
    }
}

/// Tells a subscription that it gets no value.
pub(crate) fn fail(outbox: &Outbox, tag: Tag, status: Status) {
    tag.dbr().inspect(|&dbr| update(outbox, tag, outbox.detail(tag.key()), &Answer::failure(status, dbr)));
}

#[inline(always)]
fn update(outbox: &Outbox, tag: Tag, count: u32, answer: &Answer) {
    let header = answer.header(Command::EVENT_ADD.header(answer.dbr.code(), count, 0, tag.id()));
    let encode = |bytes: &mut Vec<u8>| {
        if let Some(mut tail) = answer.encode(&header, bytes) {
            tail.write(usize::MAX, bytes);
        }
    };
    if answer.dbr.size(header.count) > SMALL_ARRAY || !outbox.post(tag.key(), encode) {
        let pin = |room| Pin::new(&answer.sample.value, &outbox.account, room);
        outbox.hold(tag.key(), 1, |_, room| Update { header, pin: pin(room), kept: answer.keep() });
    }
}
