//! An EPICS IOC. The `oxioc` program is this library and nothing more, so an IOC written in Rust takes the same
//! flags, scripts and shell commands, and adds its own device support, routines and commands.
//!
//! ```no_run
//! use std::io::Write;
//!
//! use oxioc::{Command, Ioc};
//!
//! let mut ioc = Ioc::from_arguments();
//! ioc.database().register_routine("sum", |record| {
//!     record.set("VAL", record.get::<f64>("A")? + record.get::<f64>("B")?)?;
//!     Ok(0)
//! });
//! ioc.command(Command::new("hello NAME", "Greets someone.", |call| Ok(writeln!(call, "Hello, {}", call.text(0))?)));
//! ioc.main()
//! ```

mod access;
mod c_code;
mod check;
mod commands;
mod console;
mod demo;
mod display;
mod environment;
mod errands;
mod exit;
mod groups;
mod ioc;
mod limits;
mod load;
mod logging;
mod modules;
mod monitoring;
mod options;
mod program;
mod reload;
mod saving;
mod servers;
mod shell;
mod shown;
mod stages;
mod upkeep;
mod watch;

pub use db_value::{Array, Events, Str, Timestamp, Type, Value};
pub use ioc::Ioc;
pub use record_engine::support;
pub use record_engine::{
    Alarm, Completion, Database, DeviceSupport, DriverSupport, Error, InitHook, IoScan, Priority, Record, Request,
    Severity,
};
pub use shell::{Call, Command};
pub use stages::Moment;
