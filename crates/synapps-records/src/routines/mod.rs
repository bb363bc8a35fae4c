//! The routines that the calc module's own databases name.

mod average;
mod table;

use record_engine::Database;
use record_engine::support::{Array, Error, Record};

pub(crate) fn register(db: &Database) {
    // These keep what they need from their first call on.
    for name in ["initSubAve", "interp_init"] {
        db.register_routine(name, |_| Ok(0));
    }
    db.register_routine("SubAve", average::process);
    db.register_routine("interp_do", table::process);
    db.register_routine("arrayTest_init", |record| {
        (record.get::<u32>("E")? == 0).then(|| record.set("E", record.get::<u32>("NOVA")?)).transpose().map(|_| 0)
    });
    db.register_routine("arrayTest_do", ramps);
}

/// E points that rise by one: from A in VALA, and from 0 in VALB.
fn ramps(record: &Record) -> Result<i32, Error> {
    let count = record.get::<u32>("E")?.min(record.get("NOVA")?);
    for (field, start) in [("VALA", record.get::<f64>("A")?), ("VALB", 0.0)] {
        record.set(field, Array::from((0..count).map(|step| start + f64::from(step)).collect::<Vec<_>>()))?;
    }
    Ok(0)
}
