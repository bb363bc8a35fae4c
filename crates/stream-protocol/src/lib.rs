//! The protocol language of StreamDevice. Nothing here knows a socket, a clock or a record.
//!
//! A [`File`] holds protocols as they were written. A record's [`Address`] names one and gives its arguments, and that
//! compiles to a [`Protocol`]. An [`Exchange`] is one run of it: it says what to send and when to listen, is told what
//! came of that, and reaches the record through [`Fields`].
//!
//! ```
//! use db_value::Value;
//! use ioc_files::Source;
//! use stream_protocol::{Address, Event, Exchange, File, Run, Step};
//!
//! let file = File::parse(&Source::from_bytes("bath.proto", r#"get { out "\$1?"; in "%f K"; }"#, None))?;
//! let protocol = file.compile(&Address::parse(b"bath.proto get(TEMP) L0")?.call)?;
//! let (mut exchange, mut value) = (Exchange::new(protocol.into(), Run::Normal), Value::Double(0.0));
//! assert_eq!(exchange.step(Event::Ready, &mut value), Step::Talk { out: Some(b"TEMP?".into()), listens: true });
//! assert_eq!(exchange.step(Event::Heard(b"4.2 K".into()), &mut value), Step::Done(Ok(())));
//! assert_eq!(value, 4.2.into());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Each module imports only from those before it.
mod address;

mod tokens;

mod file;

mod text;

mod fields;

mod formats;

mod pattern;

mod protocol;

mod exchange;

pub use address::{Address, Call};
pub use exchange::{Cause, Event, Exchange, Failure, Run, Step};
pub use fields::{Fields, Kind, Room};
pub use file::File;
pub use pattern::{Mismatch, Use};
pub use protocol::{Protocol, Settings};
