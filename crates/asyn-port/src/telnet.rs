//! RFC 2217: a serial line behind a terminal server, whose options travel as Telnet commands among its bytes.

use crate::options::Options;

/// "Interpret as command".
const IAC: u8 = 255;
const WILL: u8 = 251;
const DO: u8 = 253;
const DONT: u8 = 254;
const BEGIN: u8 = 250;
const END: u8 = 240;
const BINARY: u8 = 0;
const COM_PORT: u8 = 44;

pub(crate) const GREETING: [u8; 9] = [IAC, WILL, BINARY, IAC, DO, BINARY, IAC, WILL, COM_PORT];

pub(crate) fn escape(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == IAC))).collect()
}

/// The commands that set these options.
pub(crate) fn commands(options: &Options) -> Vec<u8> {
    let is_on = |name: &str| options.get(name).is_some_and(|value| value == "Y");
    let flow = if is_on("crtscts") { 3 } else { 1 + u8::from(is_on("ixon")) };
    let command = |(name, value): (&&str, &String)| {
        let (code, value) = match *name {
            "baud" => (1, value.parse::<u32>().ok()?.to_be_bytes().to_vec()),
            "bits" => (2, vec![value.parse().ok()?]),
            "parity" => (3, vec![1 + ["none", "odd", "even"].iter().position(|known| known == value)? as u8]),
            "stop" => (4, vec![value.parse().ok()?]),
            "crtscts" | "ixon" => (5, vec![flow]),
            _ => return None,
        };
        Some([&[IAC, BEGIN, COM_PORT, code], &*escape(&value), &[IAC, END]].concat())
    };
    options.iter().filter_map(command).flatten().collect()
}

/// Tells the line's bytes from the server's commands.
#[derive(Clone, Copy, Default)]
pub(crate) enum Filter {
    #[default]
    Data,
    Command,
    Option,
    Report,
    ReportCommand,
}

impl Filter {
    pub(crate) fn passes(&mut self, byte: u8) -> bool {
        let is_data = if byte == IAC { matches!(self, Self::Command) } else { matches!(self, Self::Data) };
        *self = match (*self, byte) {
            (Self::Data, IAC) => Self::Command,
            (Self::Command, WILL..=DONT) => Self::Option,
            (Self::Report, IAC) => Self::ReportCommand,
            (Self::ReportCommand, END) => Self::Data,
            (Self::Command, BEGIN) | (Self::Report | Self::ReportCommand, _) => Self::Report,
            _ => Self::Data,
        };
        is_data
    }
}
