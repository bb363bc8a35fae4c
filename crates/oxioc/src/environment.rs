//! The environment variables. They live in the shell's macros, and the process's own follow them only for C.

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
const CA_VARIABLES: [&str; 18] = [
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
    "EPICS_CAS_AUTO_BEACON_ADDR_LIST",
    "EPICS_CAS_BEACON_ADDR_LIST",
    "EPICS_CAS_BEACON_PERIOD",
    "EPICS_CAS_BEACON_PORT",
    "EPICS_CAS_IGNORE_ADDR_LIST",
    "EPICS_CAS_INTF_ADDR_LIST",
    "EPICS_CAS_SERVER_PORT",
];

/// Other variables that are read, by commands or by clients that a script starts.
const READ_BY_COMMANDS: [&str; 7] = [
    "EPICS_PVA_INTF_ADDR_LIST",
    "EPICS_PVA_NAME_SERVERS",
    "EPICS_DB_INCLUDE_PATH",
    "EPICS_IOC_LOG_INET",
    "EPICS_IOC_LOG_PORT",
    "EPICS_CA_PUT_LOG_ADDR",
    "EPICS_CA_JSON_PUT_LOG_ADDR",
];

const DECIMAL_ONLY: &str = "EPICS_DB_CONVERT_DECIMAL_ONLY";
const IGNORE_SERVERS: &str = "EPICS_IOC_IGNORE_SERVERS";
const ENABLE_QSRV: &str = "PVXS_QSRV_ENABLE";

/// The variables of Base that have no effect here, and why.
const WITHOUT_EFFECT: [(&[&str], &str); 8] = [
    (
        &["EPICS_PVAS_PROVIDER_NAMES", "EPICS_PVAS_BEACON_PERIOD", "EPICS_PVA_BEACON_PERIOD"],
        "the PVAccess server follows pvxs, which has no such setting",
    ),
    (
        &["EPICS_IOC_LOG_FILE_NAME", "EPICS_IOC_LOG_FILE_LIMIT", "EPICS_IOC_LOG_FILE_COMMAND"],
        "it is for the log server, not for an IOC",
    ),
    (
        &["EPICS_ALLOW_POSIX_THREAD_PRIORITY_SCHEDULING", "EPICS_MUTEX_USE_PRIORITY_INHERITANCE"],
        "threads run at ordinary priority",
    ),
    (&["EPICS_TZ", "EPICS_TIMEZONE", "EPICS_TS_NTP_INET"], "the system keeps the time, and `TZ` names the zone"),
    (&["EPICS_ABORT_ON_ASSERT"], "a failed assertion in a C routine always ends the process"),
    (&["EPICS_FREELIST_BYPASS"], "there are no free lists"),
    (&["EPICS_IOCSH_HISTFILE"], "the history is not kept in a file"),
    (&["EPICS_CA_USE_SHELL_VARS"], "the variables are always used"),
];

/// The environment of the process, and what Base adds to it.
pub(crate) fn inherited() -> Macros {
    let mut macros = Macros::default();
    for (name, value) in std::env::vars_os() {
        macros.set_environment(name.as_bytes(), Some(value.as_bytes()));
    }
    for (name, value) in VERSION {
        macros.set_environment(name.as_bytes(), Some(value.as_bytes()));
    }
    macros.set_environment(b"ARCH", Some(format!("{}-{}", consts::OS, consts::ARCH).as_bytes()));
    // As in Base, this one has its symbolic links resolved.
    macros.set_environment(b"PWD", std::env::current_dir().ok().as_ref().map(|here| here.as_os_str().as_bytes()));
    macros
}

/// The variables as the settings of Channel Access take them.
pub(crate) fn lookup(macros: &Macros) -> impl Fn(&str) -> Option<String> + Copy {
    |name| macros.variable(name.as_bytes()).map(|value| String::from_utf8_lossy(value).into_owned())
}

pub(crate) fn is_decimal_only(macros: &Macros) -> bool {
    macros.variable(DECIMAL_ONLY.as_bytes()).is_some_and(|value| value.eq_ignore_ascii_case(b"YES"))
}

/// Whether the IOC is to go without the server that has this name in Base.
pub(crate) fn ignores_server(macros: &Macros, server: &str) -> bool {
    lookup(macros)(IGNORE_SERVERS).is_some_and(|names| names.split_whitespace().any(|name| name == server))
}

/// Whether nothing overrules `--pva`.
pub(crate) fn serves_pva(macros: &Macros) -> bool {
    let is_refused = macros.variable(ENABLE_QSRV.as_bytes()).is_some_and(|value| value.eq_ignore_ascii_case(b"NO"));
    !is_refused && !ignores_server(macros, "qsrv2")
}

/// A warning if a variable looks like a setting, but will change nothing.
pub(crate) fn unheeded(name: &[u8], value: &[u8]) -> Option<Diagnostic> {
    let name = str::from_utf8(name).ok().filter(|_| !value.is_empty())?;
    if let Some((_, why)) = WITHOUT_EFFECT.iter().find(|(names, _)| names.contains(&name)) {
        return Some(Diagnostic::warning(format!("`{name}` has no effect: {why}")));
    }
    if name == DECIMAL_ONLY && !value.eq_ignore_ascii_case(b"YES") && !value.eq_ignore_ascii_case(b"NO") {
        return Some(Diagnostic::warning(format!("`{name}` is neither YES nor NO, and has no effect")));
    }
    let is_ours =
        ["_CA", "_PVA", "EPICS_DB_", "EPICS_IOC_"].iter().any(|part| name.to_ascii_uppercase().contains(part));
    let known = || read_by_init().chain(READ_BY_COMMANDS).filter(|_| is_ours);
    nearest(name, known()).filter(|known| *known != name)?;
    Some(Diagnostic::warning(format!("nothing reads the variable `{name}`")).suggest(name, known()))
}

/// A warning for a variable that is set after `iocInit` has read it.
pub(crate) fn too_late(name: &[u8]) -> Option<Diagnostic> {
    let name = read_by_init().find(|known| known.as_bytes() == name)?;
    Some(Diagnostic::warning(format!("`{name}` has no effect on this IOC now")).help("set it before iocInit"))
}

fn read_by_init() -> impl Iterator<Item = &'static str> {
    CA_VARIABLES.into_iter().chain(pva_server::Config::VARIABLES).chain([DECIMAL_ONLY, IGNORE_SERVERS, ENABLE_QSRV])
}
