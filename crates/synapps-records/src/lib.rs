//! The record types that most sites add to Base: those of the modules busy and calc, and epid from std.
//!
//! They reach the engine through its `support` module alone. Each file reads as the steps in its type's description.

mod acalcout;
mod busy;
mod calcout;
mod epid;
mod links;
mod routines;
mod scalcout;
mod settings;
mod short_text;
mod sseq;
mod swait;
mod transform;

use calcout::Calcout;
use ioc_module::Host;
use record_engine::{Database, Error};

/// Adds the record types and the calc module's routines, with their definition files and variables.
pub fn register(host: &mut dyn Host) -> Result<(), Error> {
    host.definition_files(
        "aCalcoutRecord busyRecord busySupport calc calcSupport editSseq epidRecord sCalcoutRecord sseqRecord std \
         stdSupport swaitRecord transformRecord",
    );
    settings::register(host);
    register_records(host.database())
}

/// Adds just the record types and the routines, to a database that has no shell.
pub fn register_records(db: &Database) -> Result<(), Error> {
    routines::register(db);
    let of_arrays = "Evaluates an expression over arrays, and writes when a condition holds";
    let of_strings = "Evaluates an expression over strings, and writes when a condition holds";
    db.register_record_type::<Calcout<acalcout::Arrays>>("acalcout", of_arrays)?;
    db.register_record_type::<busy::Busy>("busy", "A bo whose put completes only when it is back in state 0")?;
    db.register_record_type::<epid::Epid>("epid", "A feedback loop")?;
    db.register_record_type::<Calcout<scalcout::Strings>>("scalcout", of_strings)?;
    db.register_record_type::<sseq::Sseq>(
        "sseq",
        "Copies up to ten numbers or strings in turn, and can wait for each",
    )?;
    db.register_record_type::<swait::Swait>("swait", "Evaluates an expression over channels that it has the names of")?;
    db.register_record_type::<transform::Transform>("transform", "Works out up to sixteen values from each other")
}
