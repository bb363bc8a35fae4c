//! StreamDevice: the device support `stream`, which runs a protocol each time that its record processes.
//!
//! An exchange goes back and forth between two places. Its steps are worked out on the engine's threads, where records
//! can be locked, and are carried out on the ports' thread, where nothing may wait for a record.

// Each module imports only from those before it.
mod library;

mod own_value;

mod access;

mod binding;

mod report;

mod wire;

mod start_up;

mod running;

mod inits;

mod support;

mod reload;

use std::sync::Arc;

use ioc_module::Host;
use record_engine::Error;

/// Adds the device support, and the commands and variables that go with it.
pub fn register(host: &mut dyn Host) -> Result<(), Error> {
    host.definition_files("stream stream-base stream-scalcout streamApp streamSynApps");
    report::register(host);
    running::set_up(host);
    inits::register(host);
    reload::register(host);
    let (db, support) = (host.database(), Arc::new(support::Stream));
    own_value::RECORD_TYPES.iter().for_each(|(name, _)| db.offer_device(name, "stream", support.clone()));
    Ok(())
}
