//! The options of `asynSetOption`.

use std::collections::BTreeMap;

/// The options that have been set, by their names as [`KNOWN`] has them.
pub(crate) type Options = BTreeMap<&'static str, String>;

pub(crate) const HOST_INFO: &str = "hostInfo";
pub(crate) const DISCONNECT_ON_READ_TIMEOUT: &str = "disconnectOnReadTimeout";

const YES_OR_NO: &str = "Y N";

/// Each option with its values, if they can be listed. Those of serial lines come first.
const KNOWN: [(&str, &str); 12] = [
    ("baud", ""),
    ("bits", "5 6 7 8"),
    ("parity", "none even odd"),
    ("stop", "1 2"),
    ("clocal", YES_OR_NO),
    ("crtscts", YES_OR_NO),
    ("hupcl", YES_OR_NO),
    ("ixany", YES_OR_NO),
    ("ixoff", YES_OR_NO),
    ("ixon", YES_OR_NO),
    (DISCONNECT_ON_READ_TIMEOUT, YES_OR_NO),
    (HOST_INFO, ""),
];
const OF_SERIAL_LINES: usize = 10;

/// The proper spelling of an option's name, if this kind of port has it.
pub(crate) fn name(given: &str, is_serial: bool, is_network: bool) -> Result<&'static str, String> {
    let offered =
        &KNOWN[if is_serial { 0 } else { OF_SERIAL_LINES }..if is_network { KNOWN.len() } else { OF_SERIAL_LINES }];
    let names = || offered.iter().map(|(name, _)| *name);
    names()
        .find(|name| name.eq_ignore_ascii_case(given))
        .ok_or_else(|| format!("this port has no option `{given}`, only {}", names().collect::<Vec<_>>().join(", ")))
}

/// The proper spelling of an option's value.
pub(crate) fn value(name: &str, given: &str) -> Result<String, String> {
    match KNOWN.iter().find(|(known, _)| *known == name).map_or("", |(_, values)| values) {
        _ if name == "baud" => {
            let rate = given.trim().parse::<u32>().ok().filter(|&rate| rate > 0);
            rate.map(|rate| rate.to_string()).ok_or_else(|| format!("`{given}` is no baud rate"))
        }
        "" => Ok(given.into()),
        values => (values.split(' ').find(|value| value.eq_ignore_ascii_case(given.trim())).map(Into::into))
            .ok_or_else(|| format!("`{name}` is one of {}, not `{given}`", values.replace(' ', ", "))),
    }
}
