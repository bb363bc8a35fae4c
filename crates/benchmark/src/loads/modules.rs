//! The record types that Base lacks, each beside something to judge it by.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;

use super::{Figures, types};
use crate::client::DOUBLE;
use crate::databases::{name, record};
use crate::server::{Contender, repeat};

macro_rules! sum {
    ($field:literal) => {
        concat!("INPA=@number MS; INPB=@small; ", $field, "=A+B")
    };
}

macro_rules! formula {
    ($field:literal) => {
        concat!("INPA=@number MS; INPB=@small; ", $field, "=B>1?SQRT(A*A+B*B)/(A+2.5)-3*B:(A-B)*(A+B)/7+MAX(A,B)*0.5")
    };
}

const DESIGNS: [(&str, &str); 12] = [
    ("calcout, A+B", concat!(sum!("CALC"), "; OUT=@sink")),
    ("scalcout, A+B", concat!(sum!("CALC"), "; OUT=@sink; PREC=2")),
    ("transform, A+B", concat!(sum!("CLCC"), "; OUTC=@sink")),
    ("calcout, a long formula", concat!(formula!("CALC"), "; OUT=@sink")),
    ("scalcout, a long formula", concat!(formula!("CALC"), "; OUT=@sink; PREC=2")),
    ("transform, a long formula", concat!(formula!("CLCC"), "; OUTC=@sink")),
    ("scalcout, strings", "INPA=@small; INAA=@text; CALC=AA[0,'.']+PRINTF(' step %d',A); OUT=@line"),
    ("acalcout, 200 elements", "NELM=200; INPA=@number; INAA=@shorts; CALC=AA*2+A; OUT=@array"),
    ("busy", "OMSL=closed_loop; DOL=@off MS; OUT=@sink"),
    ("epid", "@limits; SMSL=closed_loop; STPL=@number; INP=@small; OUTL=@sink; KP=1; KI=1; DRVH=1e9; FBON=On"),
    ("sseq", "DOL1=@number; LNK1=@sink; DOL2=@text; LNK2=@line"),
    ("swait", "INAN=@number; INBN=@small; CALC=A+B"),
];

pub(super) const TYPES: [&str; 12] = types::figures(&DESIGNS);

pub(super) fn one(on: &Contender, nth: usize) -> Result<f64> {
    types::measure(on, DESIGNS[nth])
}

pub(super) const ARRAY_FIGURES: [&str; 3] = [
    "CPU µs per acalcout of AA*2+BB, 100,000 elements",
    "the same with a subscriber, so that each result is compared with the last",
    "µs for a plain loop over such arrays, in the benchmark itself",
];

/// Each put sets a chain going, whose last record is read. They share their inputs, and each has a result of its own.
pub(super) fn arrays(on: &Contender) -> Figures {
    const CHAIN: usize = 4;
    let length = on.size(100_000);
    let acalcout = |number: usize, fields: &[(&str, &str)]| {
        let next = if number < CHAIN { name(number + 1) } else { String::new() };
        record("acalcout", number, &[&[("NELM", &*length.to_string()), ("FLNK", &next)], fields].concat())
    };
    let (ramp, source) = (format!("{}.AVAL", name(CHAIN + 1)), format!("{}.AA", name(CHAIN + 1)));
    let sums = (1..=CHAIN).map(|number| acalcout(number, &[("CALC", "AA*2+BB"), ("INAA", &ramp), ("INBB", &source)]));
    let head =
        record("ao", 0, &[("FLNK", &name(1))]) + &acalcout(CHAIN + 1, &[("CALC", "AA:=IX+1;IX"), ("PINI", "YES")]);
    let server = on.briefly().serve(&sums.fold(head, |text, sum| text + &sum))?;
    let (mut client, channels) = server.client([0, CHAIN])?;
    let mut cost = || {
        server.cpu_per(CHAIN, |round| {
            client.write(&channels[..1], &round.to_be_bytes())?;
            client.expect_values(&channels[1..], DOUBLE, 1.0)
        })
    };
    let (alone, _subscriber) = (cost()?, server.subscriber(1..=CHAIN)?);
    let watched = cost()?;

    let (these, those, mut results) = (vec![1.5; length], vec![2.5; length], vec![vec![0.5; length]; CHAIN]);
    let began = Instant::now();
    let rounds = repeat(server.spell, |_| {
        for result in &mut results {
            let inputs = black_box(&these).iter().zip(black_box(&those));
            black_box(result).iter_mut().zip(inputs).for_each(|(sum, (a, b))| *sum = a * 2.0 + b);
        }
        Ok(())
    })?;
    Ok(vec![alone / 1e3, watched / 1e3, began.elapsed().as_secs_f64() * 1e6 / rounds / CHAIN as f64])
}
