//! Runs routines and device support that were written in C for EPICS Base.
//!
//! They are compiled against the headers of [`write_headers_for`], and brought in by [`load`] and [`register`]. C never
//! sees the engine's records: it gets a mirror of each, a struct with Base's member names that is kept in step. What it
//! calls is in a small library of our own, `runtime/`, which leads to the Rust of `api`.
//!
//! This is the only crate with `unsafe`. It trusts a library as Base would, so a faulty one can crash the process.
#![expect(unsafe_code, reason = "it calls C, and is called from C")]

pub mod heap;
pub mod slices;

// Each of these imports only from those before it.
mod host;

mod memory;

mod layout;

mod headers;

mod mirror;

mod routine;

pub mod shell;

mod device;

mod api;

mod first_edition;

mod runtime;

mod library;

mod unloaded;

pub use api::exit;
pub use headers::{write_headers, write_headers_for};
pub use host::{Program, connect};
pub use library::{load, register, set_environment};
pub use unloaded::Unloaded;
