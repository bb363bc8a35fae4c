//! Why a text is refused.

use std::fmt::Display;

use db_value::ConvertError;

/// Why a text is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A number is not one.
    #[error(transparent)]
    Convert(#[from] ConvertError),
    /// Anything else, in words.
    #[error("{0}")]
    Other(String),
}

impl Error {
    pub(crate) fn other(cause: impl ToString) -> Self {
        Self::Other(cause.to_string())
    }
}

pub(crate) fn unknown(what: &str, name: impl Display) -> Error {
    Error::other(format!("unknown {what} `{name}`"))
}
