//! The record types under test. Other crates run the harness and the random tests on theirs.

use record_engine::{Database, Options};

pub(crate) fn database(options: Options) -> Database {
    Database::new(options)
}

pub(crate) fn names() -> Vec<&'static str> {
    record_engine::record_types().collect()
}
