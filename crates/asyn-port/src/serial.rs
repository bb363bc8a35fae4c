//! A serial line's device file and its settings.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use rustix::termios::{ControlModes as Control, InputModes as Input, OptionalActions, QueueSelector, Termios};
use rustix::termios::{tcflush, tcgetattr, tcsetattr};

use crate::options::Options;

/// The options that are some bits of the control modes: each with its mask, and its values with their bits.
type Choices = (&'static str, Control, &'static [(&'static str, Control)]);
const NONE: Control = Control::empty();
const ODD: Control = Control::PARENB.union(Control::PARODD);
const CONTROLS: [Choices; 6] = [
    ("bits", Control::CSIZE, &[("5", Control::CS5), ("6", Control::CS6), ("7", Control::CS7), ("8", Control::CS8)]),
    ("parity", ODD, &[("none", NONE), ("even", Control::PARENB), ("odd", ODD), ("none", Control::PARODD)]),
    ("stop", Control::CSTOPB, &[("1", NONE), ("2", Control::CSTOPB)]),
    ("clocal", Control::CLOCAL, &[("N", NONE), ("Y", Control::CLOCAL)]),
    ("crtscts", Control::CRTSCTS, &[("N", NONE), ("Y", Control::CRTSCTS)]),
    ("hupcl", Control::HUPCL, &[("N", NONE), ("Y", Control::HUPCL)]),
];
const INPUTS: [(&str, Input); 3] = [("ixany", Input::IXANY), ("ixoff", Input::IXOFF), ("ixon", Input::IXON)];

/// Opens a line for plain bytes. Its speed stays as it is.
pub(crate) fn open(path: &Path) -> io::Result<OwnedFd> {
    let line =
        rustix::fs::open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?;
    let mut modes = tcgetattr(&line)?;
    modes.make_raw();
    modes.input_modes = Input::IGNBRK | Input::IGNPAR;
    modes.control_modes -= Control::CSTOPB | Control::CRTSCTS;
    modes.control_modes |= Control::CLOCAL | Control::CREAD;
    tcsetattr(&line, OptionalActions::Now, &modes)?;
    tcflush(&line, QueueSelector::IOFlush)?;
    Ok(line)
}

pub(crate) fn set(line: &OwnedFd, options: &Options) -> io::Result<()> {
    let mut modes = tcgetattr(line)?;
    options.get("baud").and_then(|rate| rate.parse().ok()).map(|rate| modes.set_speed(rate)).transpose()?;
    for (name, mask, values) in CONTROLS {
        if let Some((_, bits)) = values.iter().find(|(value, _)| options.get(name).is_some_and(|set| set == value)) {
            modes.control_modes = modes.control_modes.difference(mask) | *bits;
        }
    }
    for (name, bit) in INPUTS {
        options.get(name).inspect(|&value| modes.input_modes.set(bit, value == "Y"));
    }
    Ok(tcsetattr(line, OptionalActions::Now, &modes)?)
}

pub(crate) fn get(line: &OwnedFd, name: &str) -> Option<String> {
    let modes: Termios = tcgetattr(line).ok()?;
    if let Some((_, mask, values)) = CONTROLS.iter().find(|(known, ..)| *known == name) {
        return values.iter().find(|(_, bits)| modes.control_modes & *mask == *bits).map(|(value, _)| (*value).into());
    }
    match INPUTS.iter().find(|(known, _)| *known == name) {
        Some((_, bit)) => Some(if modes.input_modes.contains(*bit) { "Y" } else { "N" }.into()),
        None => (name == "baud").then(|| modes.output_speed().to_string()),
    }
}

/// Throws away what has not been sent.
pub(crate) fn discard_output(line: &OwnedFd) {
    _ = tcflush(line, QueueSelector::OFlush);
}
