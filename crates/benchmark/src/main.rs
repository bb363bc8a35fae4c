//! Runs the same loads on EPICS Base's softIoc and on oxioc, turn about, and prints what each cost.

mod chart;
mod client;
mod databases;
mod loads;
mod server;
mod table;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Parser;
use clap::builder::PossibleValuesParser;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use loads::{LOADS, Load};
use server::Contender;
use table::{Row, Spread};

/// Measures oxioc beside EPICS Base's softIoc. Prints a Markdown table and writes a chart.
#[derive(Parser)]
#[command(bin_name = "scripts/benchmark")]
struct Options {
    /// The loads to run [default: all]
    #[arg(value_parser = PossibleValuesParser::new(LOADS.iter().map(|load| load.name)))]
    loads: Vec<String>,
    /// The program to measure
    #[arg(long)]
    server: PathBuf,
    /// Runs of each load on each server
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    turns: u8,
    /// Where to write the chart
    #[arg(long, default_value = "target/benchmark.svg")]
    chart: PathBuf,
    /// Only check that the loads work: they are made far smaller and shorter, so the figures mean nothing
    #[arg(long)]
    smoke: bool,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most.min(1 << 14), most)?;

    let shrink = if options.smoke { 20 } else { 1 };
    let base = Contender::base(shrink);
    let server = Contender::new(&anchored(&options.server)?, shrink);

    println!("{}", table::HEAD);
    let mut rows = Vec::new();
    for load in LOADS.iter().filter(|load| options.loads.is_empty() || options.loads.iter().any(|n| n == load.name)) {
        let measured = measure(load, &base, &server, options.turns)?;
        measured.iter().for_each(|row| println!("{row}"));
        if load.name == loads::TYPES {
            rows.extend(mean_of(&measured).inspect(|row| println!("{row}")));
        } else {
            rows.extend(measured);
        }
    }
    println!("\nTurns: {}. Each cell is the median, then the lowest and highest. {}", options.turns, machine()?);
    fs::write(&options.chart, chart::draw(&rows)).with_context(|| format!("writing {}", options.chart.display()))
}

/// Servers run in folders of their own. A bare name is left for PATH to find.
fn anchored(program: &Path) -> Result<PathBuf> {
    Ok(if program.components().count() > 1 { std::path::absolute(program)? } else { program.into() })
}

/// The servers alternate, so that a slow minute on the machine falls on both.
fn measure(load: &'static Load, base: &Contender, server: &Contender, turns: u8) -> Result<Vec<Row>> {
    let run =
        |on: &Contender, part| load.run(on, part).with_context(|| format!("{} on {}", load.name, on.program.display()));
    let (mut theirs, mut ours) = (vec![Vec::new(); turns.into()], vec![Vec::new(); turns.into()]);
    for (theirs, ours) in theirs.iter_mut().zip(&mut ours) {
        for part in 0..load.parts() {
            if load.on_base {
                theirs.extend(run(base, part)?);
            }
            ours.extend(run(server, part)?);
        }
    }
    theirs.retain(|_| load.on_base);
    let rows = load.figures.iter().enumerate().map(|(n, figure)| Row {
        load: load.name,
        figure,
        base: Spread::of(theirs.iter().map(|turn| turn[n])),
        server: Spread::of(ours.iter().map(|turn| turn[n])),
        // A ratio to a cost too small to measure says nothing.
        ratio: Spread::of(theirs.iter().zip(&ours).map(|(base, server)| base[n] / server[n]))
            .filter(|ratio| ratio.lowest > 0.0 && ratio.highest.is_finite()),
    });
    Ok(rows.collect())
}

/// Here the middle figure is a geometric mean, and the range is from the worst type to the best.
fn mean_of(types: &[Row]) -> Option<Row> {
    let mean = |cell: fn(&Row) -> Option<Spread>| {
        let medians: Vec<f64> = types.iter().filter_map(cell).map(|spread| spread.median).collect();
        let median = (medians.iter().map(|median| median.ln()).sum::<f64>() / medians.len() as f64).exp();
        Some(Spread { median, ..Spread::of(medians.into_iter())? })
    };
    let (load, figure) = (types.first()?.load, "CPU ns per record: the geometric mean and range of all types");
    Some(Row { load, figure, base: mean(|row| row.base), server: mean(|row| row.server), ratio: mean(|row| row.ratio) })
}

fn machine() -> Result<String> {
    let processors = fs::read_to_string("/proc/cpuinfo")?;
    let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let cores = std::thread::available_parallelism()?;
    Ok(format!("Clients and server share {cores} cores of {}.", model.map_or("an unnamed processor", |(_, name)| name)))
}
