//! Standard output and error for an IOC, whose readers may stop reading at any time.
//!
//! Each [`Stream`] has a bounded queue and a thread that empties it, so whoever holds a record or serves a client
//! never waits for a terminal or a pipe. [`printable`] makes a stranger's text safe to show there.

mod escape;
mod stream;
mod throttle;

pub use escape::{printable, printable_lines};
pub use stream::{DROPPED, STDERR, STDOUT, Stream};
pub use throttle::Throttle;
