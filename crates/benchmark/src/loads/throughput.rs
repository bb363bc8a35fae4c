//! The server's processor time for each operation, while a client keeps it busy.

use std::thread::sleep;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::Figures;
use crate::client::{DOUBLE, PATIENCE, TIME_DOUBLE, found, searches};
use crate::databases::{chains, counter, mixed, name, record, setpoints};
use crate::server::{Contender, Server};

/// Requests in flight at once.
pub(super) const BATCH: usize = 1000;

pub(super) fn search(on: &Contender) -> Figures {
    const NAMES: usize = 40;
    const BURST: usize = 16;
    let records = on.size(20_000);
    let server = on.serve(&mixed(records))?;
    let datagram = |number: usize| {
        let misses = (1..NAMES).map(|n| (u32::MAX, format!("LINAC:RF:{}", number * NAMES + n)));
        searches(misses.chain([(number as u32, name(number * 37 % records))]))
    };
    let datagrams: Vec<_> = (0..32 * BURST).map(datagram).collect();
    let (udp, mut reply) = (server.udp()?, [0; 2048]);
    let cost = server.cpu_per(BURST * NAMES, |round| {
        let first = round as usize * BURST % datagrams.len();
        datagrams[first..first + BURST].iter().try_for_each(|datagram| udp.send(datagram).map(drop))?;
        let mut ids = Vec::new();
        while ids.len() < BURST {
            let length = udp.recv(&mut reply)?;
            ids.extend(found(&reply[..length]).map(|id| id as usize));
        }
        ids.sort_unstable();
        ensure!(ids.iter().copied().eq(first..first + BURST), "the wrong searches were answered: {ids:?}");
        Ok(())
    });
    Ok(vec![cost?])
}

pub(super) fn connect(on: &Contender) -> Figures {
    let records = on.size(20_000);
    let server = on.serve(&mixed(records))?;
    let (mut client, _) = server.client([])?;
    let cost = server.cpu_per(BATCH, |round| {
        let channels = client.open((0..BATCH).map(|n| (round as usize * BATCH + n) % records))?;
        client.subscribe(&channels)?;
        client.close(&channels)
    });
    Ok(vec![cost?])
}

pub(super) fn get(on: &Contender, dbr: u16) -> Figures {
    let server = on.serve(&setpoints(0..BATCH))?;
    let (mut client, channels) = server.client(0..BATCH)?;
    client.put(&channels, 42.0)?;
    Ok(vec![server.cpu_per(BATCH, |_| client.expect_values(&channels, dbr, 42.0))?])
}

pub(super) fn put(on: &Contender) -> Figures {
    let server = on.serve(&setpoints(0..BATCH))?;
    let (mut client, channels) = server.client(0..BATCH)?;
    let mut last = 0.0;
    let cost = server.cpu_per(BATCH, |round| {
        last = round;
        client.put(&channels, round)
    })?;
    client.expect_values(&channels, DOUBLE, last)?;
    Ok(vec![cost])
}

pub(super) fn fanout(on: &Contender) -> Figures {
    let server = on.serve(&setpoints(0..BATCH))?;
    let (mut writer, channels) = server.client(0..BATCH)?;
    let mut listeners = (0..20).map(|_| server.subscriber(0..BATCH)).collect::<Result<Vec<_>>>()?;
    let cost = server.cpu_per(listeners.len() * BATCH, |round| {
        writer.write(&channels, &round.to_be_bytes())?;
        listeners.iter_mut().try_for_each(|listener| listener.expect_updates(BATCH, round))
    });
    Ok(vec![cost?])
}

pub(super) const CHAIN_LENGTH: usize = 50;

/// A client whose every round processes `count` of a database's `total` chains, from the `first`.
pub(super) fn chain_driver(
    server: &Server,
    first: usize,
    count: usize,
    total: usize,
) -> Result<impl FnMut(f64) -> Result<()> + use<>> {
    let (mut client, heads) = server.client(first..first + count)?;
    let tails = client.open((first..first + count).map(|head| head + total * (CHAIN_LENGTH - 1)))?;
    Ok(move |round: f64| {
        client.write(&heads, &round.to_be_bytes())?;
        client.expect_values(&tails, DOUBLE, round + (CHAIN_LENGTH - 1) as f64)
    })
}

pub(super) fn chain(on: &Contender) -> Figures {
    let server = on.serve(&chains(100, CHAIN_LENGTH))?;
    Ok(vec![server.cpu_per(100 * CHAIN_LENGTH, chain_driver(&server, 0, 100, 100)?)?])
}

pub(super) fn scan(on: &Contender) -> Figures {
    let records = on.size(50_000);
    Ok(vec![cpu_per_count(on, &on.serve(&(0..records).map(counter).collect::<String>())?, records)?])
}

/// The cost of a processing, where the first `records` process by themselves and count how often.
pub(super) fn cpu_per_count(on: &Contender, server: &Server, records: usize) -> Result<f64> {
    let (mut client, sample) = server.client((0..records).step_by(records.div_ceil(100)))?;
    let mut passes = || {
        let mut sum = 0.0;
        client.read(&sample, DOUBLE, |reply| reply.value().map(|count| sum += count))?;
        anyhow::Ok(sum / sample.len() as f64)
    };
    let before = passes()?;
    let (cpu, after) = server.cpu_during(|| {
        let began = Instant::now();
        loop {
            sleep(3 * on.spell);
            let after = passes()?;
            if after > before {
                return Ok(after);
            }
            ensure!(began.elapsed() < PATIENCE, "nothing was scanned");
        }
    })?;
    Ok(cpu / (after - before) / records as f64)
}

pub(super) const ELEMENTS: usize = 1_000_000;

pub(super) fn image(number: usize) -> String {
    record("waveform", number, &[("FTVL", "DOUBLE"), ("NELM", &ELEMENTS.to_string())])
}

/// A client that fills an `image`, and reads it back in every round.
pub(super) fn image_reader(server: &Server, number: usize) -> Result<impl FnMut(f64) -> Result<()> + use<>> {
    let (mut client, channels) = server.client([number])?;
    let doubles: Vec<_> = (0..ELEMENTS).flat_map(|n| (n as f64 / 4.0).to_be_bytes()).collect();
    client.write(&channels, &doubles)?;
    Ok(move |_| {
        client.read(&channels, TIME_DOUBLE, |reply| {
            ensure!(reply.payload.get(16..) == Some(&doubles), "the array came back changed");
            Ok(())
        })
    })
}

pub(super) fn array(on: &Contender) -> Figures {
    let server = on.serve(&image(0))?;
    Ok(vec![server.cpu_per(1, image_reader(&server, 0)?)? / 1e3])
}
