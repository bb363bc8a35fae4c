//! Base's record types, compiled outside the engine, where they can reach nothing but its public `support` module.

#[path = "../src/records/mod.rs"]
mod records;

use record_engine::support::{self, Definitions};

#[test]
fn base_record_types_need_only_the_public_door() {
    let definitions = Definitions::default();
    assert_eq!(records::register(&definitions), Ok(()));
    let again = records::register(&definitions).unwrap_err();
    assert_eq!(again.to_string(), "`aai` is a record type already, or is not a word");
}
