//! What the fuzz targets do with their input.

pub mod files;
#[path = "../../crates/record-engine/tests/engine/hostile.rs"]
pub mod hostile;
pub mod network;
pub mod pva;

#[path = "../../crates/calc-expr/tests/modules/given.rs"]
mod given;

mod types {
    use record_engine::{Database, Options};

    pub(crate) fn database(options: Options) -> Database {
        let db = Database::new(options);
        synapps_records::register_records(&db).unwrap();
        db
    }

    pub(crate) fn names() -> Vec<&'static str> {
        database(Options::default()).record_types().collect()
    }
}
