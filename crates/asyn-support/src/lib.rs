//! What scripts and records know of asyn: ports by name, the commands that set them up, the asyn record, and the device
//! types from `asynInt32` to `asynOctetRead`.
//!
//! A name stands for a [`Driver`], which gives each record a [`Parameter`] to read, write or watch. A serial or network
//! port is a driver of octets; one such as Modbus stands on a port and adds numbers.

// Each module imports only from those before it.
mod address;

mod inbox;

mod driver;

mod octets;

mod registry;

mod tracing;

mod commands;
mod devices;
mod metrics;
mod record;

pub use address::Address;
pub use driver::{Driver, Interface, Operation, Outcome, Parameter, Task, patient_turn};
pub use inbox::{Inbox, Scan};
use ioc_module::Host;
use record_engine::Error;
pub use registry::{PORTS, Ports};

/// Adds the commands, the record type, the device support and the metrics.
pub fn register(host: &mut dyn Host) -> Result<(), Error> {
    host.definition_files(
        "asyn asynCalc asynRecord devAsynFloat64 devAsynFloat64TimeSeries devAsynInt32 devAsynInt32TimeSeries \
         devAsynInt64 devAsynInt64Misc devAsynInt64TimeSeries devAsynOctet devAsynOctetLs devAsynUInt32Digital \
         devAsynXXXArray devEpics drvAsynIPPort drvAsynSerialPort",
    );
    PORTS.set_up(host);
    commands::register(host);
    tracing::register(host);
    metrics::register(host);
    devices::register(host.database())?;
    host.database()
        .register_record_type::<record::Asyn>("asyn", "Talks through a port, and shows and changes its settings")
}
