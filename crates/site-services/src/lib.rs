//! What most sites run beside their records: iocStats, caPutLog, and the client of the IOC log server.

mod log_client;

mod ioc_log;
mod put_log;
mod stats;

use ioc_module::Host;
use record_engine::Error;

/// Adds the device support, routines, commands and metrics of all three.
pub fn register(host: &mut dyn Host) -> Result<(), Error> {
    // Exit hooks run last first, so this one sends what the others leave.
    log_client::register(host);
    ioc_log::register(host);
    put_log::register(host);
    stats::register(host);
    Ok(())
}
