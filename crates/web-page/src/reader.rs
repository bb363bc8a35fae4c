//! The records as one browser may see them.

use std::cell::Cell;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use db_value::Str;
use hyper::StatusCode;
use record_engine::support::{FieldDef, flag};
use record_engine::{Database, Identity, Record, RecordId};

use crate::query::Refusal;

/// Why a record is not shown. One that may not be read is as one that is not there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unseen {
    Missing,
    Busy,
}

impl Unseen {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Missing => "there is no such record or field that an anonymous client may read",
            Self::Busy => "the record is held up, perhaps by a routine",
        }
    }
}

impl From<Unseen> for Refusal {
    fn from(unseen: Unseen) -> Self {
        let status = if unseen == Unseen::Busy { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::NOT_FOUND };
        Self(status, unseen.reason().into())
    }
}

pub(crate) struct Reader {
    pub(crate) db: Database,
    pub(crate) identity: Identity,
    /// What is left of the time that it may wait for records, in all.
    patience: Cell<Duration>,
}

/// A record whose value, at least, may be read.
pub(crate) struct Seen<'a> {
    pub(crate) record: &'a Record<'a>,
    /// The fields of level 1 may be read too, which is nearly all of them.
    pub(crate) is_open: bool,
}

impl Seen<'_> {
    pub(crate) fn shows(&self, field: &FieldDef) -> bool {
        self.is_open || field.has(flag::ASL0)
    }

    pub(crate) fn text(&self, field: &str) -> Str {
        let value = self.record.labelled(field).ok().filter(|_| self.is_open);
        value.and_then(|value| value.to_str(0).ok()).unwrap_or_default()
    }
}

impl Reader {
    pub(crate) fn new(db: &Database, peer: IpAddr, patience: Duration) -> Self {
        let (user, host) = ("anonymous/anonymous".into(), Str::from(&*peer.to_canonical().to_string()));
        Self { db: db.clone(), identity: Identity { user, host, address: Some(peer) }, patience: patience.into() }
    }

    pub(crate) fn see<'a>(&self, record: &'a Record<'a>) -> Option<Seen<'a>> {
        let [value, rest] = record.rights(&self.identity);
        value.read.then_some(Seen { record, is_open: rest.read })
    }

    pub(crate) fn look<R>(&self, id: RecordId, look: impl FnOnce(&Seen) -> R) -> Result<R, Unseen> {
        let guard = self.db.peek(id, Duration::ZERO).or_else(|| {
            let (since, guard) = (Instant::now(), self.db.peek(id, self.patience.get() / 2));
            self.patience.set(self.patience.get().saturating_sub(since.elapsed()));
            guard
        });
        guard
            .ok_or(Unseen::Busy)?
            .with(|record| self.see(record).map(|seen| look(&seen)))
            .ok()
            .flatten()
            .ok_or(Unseen::Missing)
    }

    /// The record that a record's name or an alias leads to.
    pub(crate) fn named(&self, name: &[u8]) -> Result<RecordId, Unseen> {
        self.db.name(name).map(|found| found.record).ok_or(Unseen::Missing)
    }
}
