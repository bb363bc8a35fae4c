//! The environment variables. They live in the shell's macros, and the process's own are never changed.

use std::env::consts;
use std::os::unix::ffi::OsStrExt;

use ioc_files::{Diagnostic, Macros, nearest};

/// The version of Base whose behaviour is followed, as scripts and `-x` ask for it.
const VERSION: [(&str, &str); 8] = [
    ("EPICS_VERSION_MAJOR", "7"),
    ("EPICS_VERSION_MIDDLE", "0"),
    ("EPICS_VERSION_MINOR", "10"),
    ("EPICS_VERSION_PATCH", "0"),
    ("EPICS_VERSION_SNAPSHOT", ""),
    ("EPICS_VERSION_SITE", "oxioc"),
    ("EPICS_VERSION_SHORT", "7.0.10"),
    ("EPICS_VERSION_FULL", "7.0.10"),
];

/// The variables that configure Channel Access in Base.
const CA_VARIABLES: [&str; 19] = [
    "EPICS_CA_ADDR_LIST",
    "EPICS_CA_AUTO_ADDR_LIST",
    "EPICS_CA_AUTO_ARRAY_BYTES",
    "EPICS_CA_BEACON_PERIOD",
    "EPICS_CA_CONN_TMO",
    "EPICS_CA_MAX_ARRAY_BYTES",
    "EPICS_CA_MAX_SEARCH_PERIOD",
    "EPICS_CA_MCAST_TTL",
    "EPICS_CA_NAME_SERVERS",
    "EPICS_CA_REPEATER_PORT",
    "EPICS_CA_SERVER_PORT",
    "EPICS_CA_USE_SHELL_VARS",
    "EPICS_CAS_AUTO_BEACON_ADDR_LIST",
    "EPICS_CAS_BEACON_ADDR_LIST",
    "EPICS_CAS_BEACON_PERIOD",
    "EPICS_CAS_BEACON_PORT",
    "EPICS_CAS_IGNORE_ADDR_LIST",
    "EPICS_CAS_INTF_ADDR_LIST",
    "EPICS_CAS_SERVER_PORT",
];

/// The environment of the process, and what Base adds to it.
pub(crate) fn inherited() -> Macros {
    let mut macros = Macros::default();
    macros.set_environment(b"ARCH", Some(format!("{}-{}", consts::OS, consts::ARCH).as_bytes()));
    for (name, value) in std::env::vars_os() {
        macros.set_environment(name.as_bytes(), Some(value.as_bytes()));
    }
    for (name, value) in VERSION {
        macros.set_environment(name.as_bytes(), Some(value.as_bytes()));
    }
    macros
}

/// The value of a variable, whatever macro may hide it.
pub(crate) fn variable<'a>(macros: &'a Macros, name: &[u8]) -> Option<&'a [u8]> {
    macros.environment().find(|(known, _)| *known == name).map(|(_, value)| value)
}

/// A warning if `name` is nearly that of a Channel Access variable.
pub(crate) fn misspelt(name: &[u8]) -> Option<Diagnostic> {
    let name = str::from_utf8(name).ok().filter(|name| name.to_ascii_uppercase().contains("_CA"))?;
    nearest(name, CA_VARIABLES).filter(|known| *known != name)?;
    Some(Diagnostic::warning(format!("nothing reads the variable `{name}`")).suggest(name, CA_VARIABLES))
}
