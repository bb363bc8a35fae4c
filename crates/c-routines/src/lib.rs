//! Runs sub and aSub routines that were written in C for EPICS Base.
//!
//! They are compiled against the headers of [`write_headers`], and brought in by [`load`] and [`register`]. C never
//! sees the engine's records: it gets a mirror of each, a struct with Base's member names that is kept in step.
//!
//! This is the only crate with `unsafe`. It trusts a library as Base would, so a faulty one can crash the process.
#![expect(unsafe_code, reason = "it calls C, and is called from C")]

pub mod heap;
pub mod slices;

mod callback;
mod headers;
mod host;
mod layout;
mod library;
mod mirror;
mod table;

pub use headers::write_headers;
pub use library::{load, register};
