//! The record types under test.

use record_engine::{Database, Options};

pub(crate) fn database(options: Options) -> Database {
    let db = Database::new(options);
    synapps_records::register_records(&db).unwrap();
    db
}

/// Ours, and a few of Base's to link them to.
pub(crate) fn names() -> Vec<&'static str> {
    let ours =
        database(Options::default()).record_types().skip(record_engine::record_types().count()).collect::<Vec<_>>();
    [&ours[..], &["ao", "mbbo", "stringout", "waveform"]].concat()
}
