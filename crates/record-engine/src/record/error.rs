//! What can go wrong while an IOC runs.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use db_value::{ConvertError, Str};

/// Why a request to a record failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No record has that name, or a reload has removed it.
    #[error("no such record")]
    NoRecord,
    /// The record has no such field.
    #[error("no such field")]
    NoField,
    /// The field cannot be written.
    #[error("the field is read-only")]
    ReadOnly,
    /// The record's DISP field is set.
    #[error("puts to this record are disabled by DISP")]
    Disabled,
    /// A link's target is out of reach.
    #[error("the link is not connected")]
    Disconnected,
    /// The value does not suit the field.
    #[error(transparent)]
    Convert(#[from] ConvertError),
    /// Anything else, in words.
    #[error("{0}")]
    Other(Str),
}

impl Error {
    /// An error with this cause.
    pub fn other(cause: impl ToString) -> Self {
        Self::Other(cause.to_string().as_str().into())
    }
}

/// How a put, or a record's processing, went.
pub type Status = Result<(), Error>;

/// Whether there is room in the log for a line that a client or a scan can cause again and again.
pub(crate) fn may_log() -> bool {
    const LINES_PER_SECOND: u64 = 20;
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    static SPENT: AtomicU64 = AtomicU64::new(0);
    let earlier = START.elapsed().as_secs() * LINES_PER_SECOND;
    let spend = |spent: u64| Some(spent.max(earlier) + 1).filter(|&spent| spent <= earlier + LINES_PER_SECOND);
    SPENT.fetch_update(Relaxed, Relaxed, spend).is_ok()
}
