//! What people ask of a database: figures over all its records, and the reference to their fields.

mod census;
mod reference;

pub use census::Census;
pub use reference::{record_reference, reference_of};

use crate::database::{Database, Options};

/// The names of Base's record types. [`Database::record_types`] adds those that were registered.
pub fn record_types() -> impl Iterator<Item = &'static str> {
    Database::new(Options::default()).record_types()
}

/// The names of the fields of one of Base's record types. [`Database::field_names`] knows the registered ones too.
pub fn field_names(record_type: &str) -> impl Iterator<Item = &'static str> + use<> {
    static BASE: std::sync::LazyLock<Database> = std::sync::LazyLock::new(|| Database::new(Options::default()));
    BASE.field_names(record_type)
}
