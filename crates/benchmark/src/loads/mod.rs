//! The loads, and what each one measures. Every figure is a cost.

mod c_code;
mod catime;
mod footprint;
mod instruments;
mod modules;
mod page;
mod pva;
mod sharing;
mod throughput;
mod types;

use anyhow::Result;

use crate::client::{CTRL_DOUBLE, TIME_DOUBLE};
use crate::server::Contender;

/// One number for each of a load's figures.
type Figures = Result<Vec<f64>>;

pub(crate) struct Load {
    pub(crate) name: &'static str,
    pub(crate) figures: &'static [&'static str],
    run: Run,
    pub(crate) on_base: bool,
}

enum Run {
    /// One run gives every figure.
    Whole(fn(&Contender) -> Figures),
    /// Each figure takes a run of its own, which is told its number.
    Parts(fn(&Contender, usize) -> Result<f64>),
}

impl Load {
    /// The runs that give every figure, in their order.
    pub(crate) fn parts(&self) -> usize {
        if matches!(self.run, Run::Whole(_)) { 1 } else { self.figures.len() }
    }

    pub(crate) fn run(&self, on: &Contender, part: usize) -> Figures {
        match self.run {
            Run::Whole(run) => run(on),
            Run::Parts(run) => Ok(vec![run(on, part)?]),
        }
    }
}

const fn load(name: &'static str, run: fn(&Contender) -> Figures, figures: &'static [&'static str]) -> Load {
    Load { name, figures, run: Run::Whole(run), on_base: true }
}

/// Compares oxioc with itself at two sizes, or with something other than Base.
const fn growth(name: &'static str, run: fn(&Contender) -> Figures, figures: &'static [&'static str]) -> Load {
    Load { name, figures, run: Run::Whole(run), on_base: false }
}

/// The load whose figures are CPU ns per record, each of one record type.
pub(crate) const TYPES: &str = "types";

const DELAYS: &[&str] = &[
    "µs from another client's put to its update, median",
    "µs from another client's put to its update, 99th percentile",
    "µs of jitter in a 10 Hz scan, worst",
];

pub(crate) const LOADS: &[Load] = &[
    load("start", footprint::start, &["ms until 100,000 records answer a search", "MB resident with 100,000 records"]),
    load("clients", footprint::clients, &["MB for 1,000 clients of 10 subscriptions"]),
    load("search", throughput::search, &["CPU ns per name searched, 1 in 40 found"]),
    load("connect", throughput::connect, &["CPU ns per channel opened, subscribed and closed"]),
    load("get", |on| throughput::get(on, TIME_DOUBLE), &["CPU ns per pipelined TIME_DOUBLE read"]),
    load("ctrl", |on| throughput::get(on, CTRL_DOUBLE), &["CPU ns per pipelined CTRL_DOUBLE read"]),
    load("put", throughput::put, &["CPU ns per pipelined put with completion"]),
    load("fanout", throughput::fanout, &["CPU ns per update, 1,000 records to 20 clients"]),
    load("chain", throughput::chain, &["CPU ns per record in forward-linked calc chains"]),
    load("scan", throughput::scan, &["CPU ns per calc record, 50,000 scanned at 10 Hz"]),
    Load { name: TYPES, figures: &types::TYPES, run: Run::Parts(types::one), on_base: true },
    Load { name: "c", figures: &c_code::FIGURES, run: Run::Parts(c_code::one), on_base: true },
    Load { name: "pva", figures: &pva::FIGURES, run: Run::Parts(pva::one), on_base: true },
    Load { name: "modules", figures: &modules::TYPES, run: Run::Parts(modules::one), on_base: false },
    Load { name: "acalcout", figures: &modules::ARRAY_FIGURES, run: Run::Whole(modules::arrays), on_base: false },
    growth("instruments-200", |on| instruments::run(on, 200), &instruments::FIGURES),
    growth("instruments-2000", |on| instruments::run(on, 2000), &instruments::FIGURES),
    growth("page", page::search, &page::FIGURES),
    load("array", throughput::array, &["CPU µs per read of an 8 MB waveform"]),
    load("latency", sharing::latency, &["µs from a put to its update at another client, median"]),
    load(
        "catime",
        catime::run,
        &["ns per pipelined put, by Base's catime", "ns per pipelined get", "µs per get, one at a time"],
    ),
    load("flood", sharing::flood, DELAYS),
    load("bulk", sharing::bulk, DELAYS),
    load(
        "cores",
        sharing::cores,
        &["ns per record processed, one client", "ns per record processed, two clients on unrelated records"],
    ),
    load("periods", sharing::periods, &["µs of jitter in a 10 Hz scan beside a long 1 Hz scan, worst"]),
    load("idle", footprint::idle, &["CPU µs per second, 100,000 records and 1,000 quiet clients"]),
    growth(
        "records",
        footprint::more_records,
        &[
            "ns to start per record, of 100,000",
            "ns to start per record, of 1,000,000",
            "bytes per record, of 100,000",
            "bytes per record, of 1,000,000",
        ],
    ),
    growth(
        "lockset",
        footprint::larger_lock_set,
        &[
            "ns to start per record, in one lock set of 10,000",
            "ns to start per record, in one lock set of 100,000",
            "bytes per record, in one lock set of 10,000",
            "bytes per record, in one lock set of 100,000",
        ],
    ),
    growth(
        "circuits",
        footprint::more_clients,
        &[
            "CPU µs to connect per client, of 500",
            "CPU µs to connect per client, of 5,000",
            "bytes per client, of 500",
            "bytes per client, of 5,000",
        ],
    ),
    growth(
        "subscribers",
        footprint::more_subscribers,
        &[
            "CPU ns per update, 1,000 subscribers to one record",
            "CPU ns per update, 10,000 subscribers to one record",
            "CPU ns per subscriber when 1,000 leave at once",
            "CPU ns per subscriber when 10,000 leave at once",
        ],
    ),
];
