//! What can go wrong on a port.

/// Why a port did not do what was asked.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    /// Others kept the port, or too many wait for it.
    #[error("the port stayed busy")]
    Busy,
    /// The device did not take the output in time. What is left of that has been thrown away.
    #[error("the device took no output")]
    WriteTimeout,
    /// Nothing came in time.
    #[error("no reply")]
    NoReply,
    /// A message went on beyond the limits.
    #[error("the reply does not end")]
    Endless,
    /// There is no connection, for this reason.
    #[error("not connected: {0}")]
    Disconnected(String),
    /// The port has been switched off.
    #[error("the port is disabled")]
    Disabled,
    /// The device, or a driver above the port, has objected in these words.
    #[error("{0}")]
    Refused(String),
}

/// The system's words for an error, without its number: AMSG has little room.
pub(crate) fn reason(error: &std::io::Error) -> String {
    let words = error.to_string();
    words.rsplit_once(" (os error ").map_or(&*words, |(words, _)| words).into()
}
