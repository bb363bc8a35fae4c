//! The cost of records whose routine or device support is written in C, from one source that is compiled for each server.

use anyhow::Result;

use super::throughput::{CHAIN_LENGTH, chain_driver, cpu_per_count};
use crate::databases::{chains_of, name, record, usual};
use crate::server::{Contender, Server};

pub(super) const FIGURES: [&str; 6] = [
    "CPU ns per sub record in forward-linked chains",
    "CPU ns per sub record, 50,000 scanned at 10 Hz",
    "CPU ns per aSub record, 1,000 doubles in and out, 2,000 scanned at 10 Hz",
    "CPU ns per ai record, 50,000 scanned at 10 Hz",
    "CPU ns per ai record, 10,000 on one interrupt at 50 Hz",
    "CPU ns per ai record, 1,000 on an interrupt each at 50 Hz",
];

const DEFINITIONS: &str = "function(add)\nfunction(shift)\ndevice(ai, INST_IO, devCount, \"Count\")\n";
const TEN_HERTZ: (&str, &str) = ("SCAN", ".1 second");

fn serve(on: &Contender, database: &str) -> Result<Server> {
    on.serve_with_c(include_str!("c_code.c"), DEFINITIONS, database)
}

/// The first `count` numbers are those of records that count.
fn counting(on: &Contender, count: usize, design: impl Fn(usize, usize) -> String) -> Result<f64> {
    let count = on.size(count);
    cpu_per_count(on, &serve(on, &(0..count).map(|n| design(n, count)).collect::<String>())?, count)
}

fn ai(number: usize, scan: &str, source: usize) -> String {
    let conversion = [("LINR", "SLOPE"), ("ESLO", "1"), ("EOFF", "0.5")];
    usual(
        "ai",
        number,
        &[&[("DTYP", "Count"), ("INP", &*format!("@{source}")), ("SCAN", scan)], &conversion[..]].concat(),
    )
}

/// An aSub between two waveforms. Each has its input from the output of the one before, which is new every time.
fn a_sub(number: usize, count: usize) -> String {
    let (input, output) = (name(number.checked_sub(1).unwrap_or(2 * count)), name(number));
    let arrays = [("NOA", "1000"), ("NOVA", "1000"), ("INPA", &input), ("OUTA", &output)];
    let waveform = |number: usize, fields: &[(&str, &str)]| {
        record("waveform", number, &[&[("FTVL", "DOUBLE"), ("NELM", "1000")], fields].concat())
    };
    let ramp = format!("{:?}", (0..1000).collect::<Vec<_>>());
    let first = if number == 0 { waveform(2 * count, &[("INP", &ramp)]) } else { String::new() };
    first
        + &waveform(number, &[])
        + &record("aSub", count + number, &[&[("SNAM", "shift"), TEN_HERTZ], &arrays[..]].concat())
}

pub(super) fn one(on: &Contender, nth: usize) -> Result<f64> {
    match nth {
        0 => {
            let server = serve(on, &chains_of(100, CHAIN_LENGTH, "sub", &[("SNAM", "add"), ("INPB", "1")]))?;
            server.cpu_per(100 * CHAIN_LENGTH, chain_driver(&server, 0, 100, 100)?)
        }
        1 => counting(on, 50_000, |n, _| {
            usual("sub", n, &[("SNAM", "add"), ("INPA", &name(n)), ("INPB", "1"), TEN_HERTZ])
        }),
        2 => counting(on, 2_000, a_sub),
        3 => counting(on, 50_000, |n, _| ai(n, TEN_HERTZ.1, 0)),
        4 => counting(on, 10_000, |n, _| ai(n, "I/O Intr", 0)),
        _ => counting(on, 1_000, |n, _| ai(n, "I/O Intr", n)),
    }
}
