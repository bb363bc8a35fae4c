//! What can go wrong while an IOC runs.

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
    /// Device support has returned this status. As in Base, that raises no alarm: device support raises its own.
    #[error("device support returned {0}")]
    Status(i64),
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

/// The error for a name that is not known.
pub fn unknown(what: &str, name: impl std::fmt::Display) -> Error {
    Error::other(format!("unknown {what} `{name}`"))
}

impl From<db_json::Error> for Error {
    fn from(error: db_json::Error) -> Self {
        if let db_json::Error::Convert(error) = error { error.into() } else { Self::other(error) }
    }
}
