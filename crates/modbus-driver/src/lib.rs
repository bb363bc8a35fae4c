//! Modbus, as the EPICS module of that name has it.
//!
//! A link frames requests for one serial or network port. A block is a range of one device's coils or registers with one
//! function, and has the name of a port. It is polled once for all its records, each of which takes its own slice.

// Each module imports only from those before it.
mod data_type;
mod request;

mod link;

mod block;

mod parameters;

mod commands;

use ioc_module::Host;
use record_engine::Error;

/// Adds `modbusInterposeConfig` and `drvModbusAsynConfigure`.
pub fn register(host: &mut dyn Host) -> Result<(), Error> {
    host.definition_files("modbus modbusApp modbusSupport");
    commands::register(host);
    Ok(())
}
