//! PVAccess as bytes, with no sockets and no records.
//!
//! A [`Framer`] cuts received bytes into [`Message`]s, and a [`Request`] is what one of them asks. A [`Reader`] takes
//! types ([`Field`]) and [`Data`] from it in either byte order, and a [`Writer`] makes a message in this machine's. Any
//! bytes decode or give an error, in bounded time and memory.

// Each module imports only from those before it.
mod bits;
mod field;

mod data;

mod frame;

mod reader;
mod writer;

mod discovery;

mod request;

pub use bits::Bits;
pub use data::Data;
pub use discovery::{Announcer, Datagram, RELAY_GROUP, Search};
pub use field::{Compound, Field, Scalar};
pub use frame::{Command, Control, Error, Frame, Framer, Message};
pub use reader::{MOST_DEPTH, Reader, TypeCache};
pub use request::{Request, Step};
pub use writer::{Elements, Writer};
