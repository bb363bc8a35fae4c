//! The database that C code works on.

use std::sync::OnceLock;

use record_engine::Database;

/// Base's functions name no IOC, so a process can have only one that runs C.
pub(crate) static DATABASE: OnceLock<Database> = OnceLock::new();

pub(crate) fn database() -> &'static Database {
    DATABASE.get().expect("`load` sets it before C can call")
}
