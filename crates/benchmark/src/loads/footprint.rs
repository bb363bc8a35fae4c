//! What records and clients cost by being there, and how that grows with their number.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Figures;
use crate::client::{DOUBLE, PATIENCE};
use crate::databases::{mixed, name, setpoints, usual};
use crate::server::Contender;

/// Nanoseconds to start, and resident bytes.
fn start_with(on: &Contender, database: &str, records: usize) -> Result<[f64; 2]> {
    let server = on.serve(database)?;
    let figures = [server.start_up.as_nanos() as f64, server.resident_bytes()?];
    let (mut client, last) = server.client([records - 1])?;
    client.expect_values(&last, DOUBLE, 0.0)?;
    Ok(figures)
}

/// The processor nanoseconds and resident bytes that a crowd of clients adds.
fn connect_crowd(on: &Contender, clients: usize) -> Result<[f64; 2]> {
    let server = on.serve(&setpoints(0..1000))?;
    let before = server.resident_bytes()?;
    let (cpu, _crowd) = server.cpu_during(|| server.crowd(clients))?;
    Ok([cpu, server.resident_bytes()? - before])
}

/// Two costs, each divided by the size of the job, at one size and at ten times that.
fn tenfold(small: usize, costs: impl Fn(usize) -> Result<[f64; 2]>) -> Figures {
    let per_unit = |size| anyhow::Ok(costs(size)?.map(|cost| cost / size as f64));
    let (small, large) = (per_unit(small)?, per_unit(10 * small)?);
    Ok(vec![small[0], large[0], small[1], large[1]])
}

pub(super) fn start(on: &Contender) -> Figures {
    let records = on.size(100_000);
    Ok(start_with(on, &mixed(records), records)?.map(|figure| figure / 1e6).into())
}

pub(super) fn clients(on: &Contender) -> Figures {
    Ok(vec![connect_crowd(on, on.size(1000))?[1] / 1e6])
}

pub(super) fn idle(on: &Contender) -> Figures {
    let server = on.serve(&mixed(on.size(100_000)))?;
    let (_crowd, spell) = (server.crowd(on.size(1000))?, 3 * on.spell);
    sleep(on.spell / 2);
    let (cpu, ()) = server.cpu_during(|| {
        sleep(spell);
        Ok(())
    })?;
    Ok(vec![cpu / 1e3 / spell.as_secs_f64()])
}

pub(super) fn more_records(on: &Contender) -> Figures {
    tenfold(on.size(100_000), |records| start_with(on, &mixed(records), records))
}

pub(super) fn larger_lock_set(on: &Contender) -> Figures {
    tenfold(on.size(10_000), |records| {
        let ring: String = (0..records).map(|n| usual("ai", n, &[("INP", &name((n + 1) % records))])).collect();
        start_with(on, &ring, records)
    })
}

pub(super) fn more_clients(on: &Contender) -> Figures {
    tenfold(on.size(500), |clients| connect_crowd(on, clients).map(|[cpu, bytes]| [cpu / 1e3, bytes]))
}

pub(super) fn more_subscribers(on: &Contender) -> Figures {
    const PER_CLIENT: usize = 10;
    tenfold(on.size(1000), |subscribers| {
        let server = on.serve(&setpoints(0..1))?;
        let (mut writer, channels) = server.client([0])?;
        let descriptors = server.descriptors()?;
        let listeners = (0..subscribers / PER_CLIENT).map(|_| server.subscriber([0; PER_CLIENT]));
        let mut listeners = listeners.collect::<Result<Vec<_>>>()?;
        let posting = server.cpu_per(1, |round| {
            writer.write(&channels, &round.to_be_bytes())?;
            listeners.iter_mut().try_for_each(|listener| listener.expect_updates(PER_CLIENT, round))
        })?;
        let (leaving, ()) = server.cpu_during(|| {
            drop(listeners);
            let began = Instant::now();
            while server.descriptors()? > descriptors {
                ensure!(began.elapsed() < PATIENCE, "the server kept the circuits of clients that left");
                sleep(Duration::from_millis(20));
            }
            writer.put(&channels, 0.0)
        })?;
        Ok([posting, leaving])
    })
}
