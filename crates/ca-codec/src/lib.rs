//! Channel Access 4.13 as bytes: what a server and a client share, with no sockets and no records.
//!
//! A [`Framer`] cuts received bytes into [`Message`]s, and a [`Header`] writes one. A [`Dbr`] type turns a payload into
//! a [`Reading`] and back. Any bytes decode or give an error, and all padding that is written is zero.

mod dbr;
mod decode;
mod encode;
mod message;

pub use dbr::{Dbr, Family, Metadata, Reading};
pub use decode::ShortPayload;
pub use encode::{Describe, NumberWriter, ReplyTo, Tail};
pub use errlog::Throttle;
pub use host_names::{Environment, broadcast_addresses};
pub use message::{Command, FrameError, Framer, Header, MAX_DATAGRAM, MINOR_VERSION, Message, Status};
