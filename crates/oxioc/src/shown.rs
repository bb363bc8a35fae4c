//! Strangers' text in the shell and the metrics.

use std::fmt::Display;

/// Text from a client or a file, as it is safe to print.
pub(crate) fn shown(text: impl Display) -> String {
    String::from_utf8_lossy(&errlog::printable(text.to_string().as_bytes())).into_owned()
}
