//! The syntax of the files that an EPICS IOC reads. Nothing here knows a record type or runs a command.
//!
//! A file is read into a [`Source`], its [`Macros`] are expanded, and one of the modules below parses it.
//! All that they yield has a [`Location`] in the file as it was written, so that whoever finds a fault
//! can report it as a [`Diagnostic`]. Text is bytes throughout: an IOC serves strings as its files gave them.
//!
//! ```
//! use ioc_files::{Diagnostic, Macros, SearchPath, Source, db};
//!
//! struct Names(Vec<String>);
//!
//! impl db::Visitor for Names {
//!     fn item(&mut self, item: db::Item<'_>) {
//!         if let db::Item::Record { name, .. } = item {
//!             self.0.push(format!("{name} at {}", name.location()));
//!         }
//!     }
//!     fn report(&mut self, diagnostic: Diagnostic) {
//!         eprintln!("{diagnostic}");
//!     }
//! }
//!
//! let source = Source::from_bytes("tank.db", r#"record(ai, "$(P)level")"#, None);
//! let mut names = Names(Vec::new());
//! db::read(&source, &Macros::parse(b"P=tank:"), &SearchPath::default(), &mut names);
//! assert_eq!(names.0, ["tank:level at tank.db:1:12"]);
//! ```

pub mod acf;
pub mod db;
pub mod script;
pub mod substitutions;

mod consulted;
mod diagnostic;
mod directory;
mod hints;
mod limits;
mod macros;
mod scanner;
mod search_path;
mod source;
mod template;
mod text;

pub use consulted::{Consulted, exists};
pub use diagnostic::{Diagnostic, Severity};
pub use directory::{anchored, change_directory, working_directory};
pub use hints::{near_miss, nearest, renew_hints};
pub use limits::Limits;
pub use macros::Macros;
pub use search_path::SearchPath;
pub use source::{Location, Source};
pub use text::{Token, Word};
