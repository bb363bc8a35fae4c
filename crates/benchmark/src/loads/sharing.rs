//! Delays: alone, and while other work competes for the server.

use std::panic::resume_unwind;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Figures;
use super::throughput::{BATCH, CHAIN_LENGTH, chain_driver, image, image_reader};
use crate::client::DOUBLE;
use crate::databases::{chains, counter, name, record, setpoints};
use crate::server::{Contender, Server, repeat};
use crate::table::quantile;

/// The records that delays are measured on. Those of the competing work follow them.
const SETPOINT: usize = 0;
const COUNTER: usize = 1;
const OTHERS: usize = 2;

fn probes() -> String {
    setpoints(SETPOINT..SETPOINT + 1) + &counter(COUNTER)
}

fn together<A: Send, B>(one: impl FnOnce() -> Result<A> + Send, other: impl FnOnce() -> Result<B>) -> Result<(A, B)> {
    scope(|scope| {
        let (one, other) = (scope.spawn(one), other());
        Ok((one.join().unwrap_or_else(|panic| resume_unwind(panic))?, other?))
    })
}

/// Microseconds from each put to its update at another client.
fn delays(server: &Server, spell: Duration, pause: Duration) -> Result<Vec<f64>> {
    let (mut writer, channels) = server.client([SETPOINT])?;
    let (mut listener, mut delays) = (server.subscriber([SETPOINT])?, Vec::new());
    repeat(spell, |round| {
        let sent = Instant::now();
        writer.write(&channels, &round.to_be_bytes())?;
        listener.expect_updates(1, round)?;
        delays.push(sent.elapsed().as_secs_f64() * 1e6);
        sleep(pause);
        Ok(())
    })?;
    Ok(delays)
}

/// The most microseconds by which an interval between the counter's time stamps differs from its period.
fn jitter(server: &Server, spell: Duration) -> Result<f64> {
    let mut listener = server.subscriber([COUNTER])?;
    let mut tick = || listener.update().and_then(|update| Ok((update.value()?, update.time())));
    let (mut before, mut worst) = (tick()?, 0.0f64);
    repeat(spell, |_| {
        let now = tick()?;
        ensure!(now.0 == before.0 + 1.0, "the counter went from {} to {}", before.0, now.0);
        worst = worst.max((now.1 - before.1 - 0.1).abs());
        before = now;
        Ok(())
    })?;
    Ok(worst * 1e6)
}

fn delays_beside(server: &Server, spell: Duration, round: impl FnMut(f64) -> Result<()> + Send) -> Figures {
    let measure = || together(|| jitter(server, spell), || delays(server, spell, Duration::from_millis(1)));
    let (_, (jitter, delays)) = together(|| repeat(spell, round), measure)?;
    Ok(vec![quantile(&delays, 0.5), quantile(&delays, 0.99), jitter])
}

pub(super) fn latency(on: &Contender) -> Figures {
    let server = on.serve(&probes())?;
    Ok(vec![quantile(&delays(&server, on.spell, Duration::ZERO)?, 0.5)])
}

/// Beside a client that writes and reads as fast as it can.
pub(super) fn flood(on: &Contender) -> Figures {
    let server = on.serve(&(probes() + &setpoints(OTHERS..OTHERS + BATCH)))?;
    let (mut flooder, channels) = server.client(OTHERS..OTHERS + BATCH)?;
    delays_beside(&server, 3 * on.spell, |round| {
        (0..20).try_for_each(|_| flooder.write(&channels, &round.to_be_bytes()))?;
        flooder.expect_values(&channels, DOUBLE, round)
    })
}

/// Beside a client that pulls 8 MB arrays.
pub(super) fn bulk(on: &Contender) -> Figures {
    let server = on.serve(&(probes() + &image(OTHERS)))?;
    delays_beside(&server, 3 * on.spell, image_reader(&server, OTHERS)?)
}

/// Elapsed time for each record processed. It halves if two clients' work runs wholly in parallel.
pub(super) fn cores(on: &Contender) -> Figures {
    const EACH: usize = 200;
    let server = on.serve(&chains(2 * EACH, CHAIN_LENGTH))?;
    let records_per_nanosecond = |first| {
        let (driver, began) = (chain_driver(&server, first, EACH, 2 * EACH)?, Instant::now());
        Ok(repeat(on.spell, driver)? * (EACH * CHAIN_LENGTH) as f64 / began.elapsed().as_nanos() as f64)
    };
    let alone = records_per_nanosecond(0)?;
    let (one, other) = together(|| records_per_nanosecond(0), || records_per_nanosecond(EACH))?;
    Ok(vec![1.0 / alone, 1.0 / (one + other)])
}

/// The slow scan's pass is made to outlast the fast one's period, so the two must overlap.
pub(super) fn periods(on: &Contender) -> Figures {
    const GROUP: usize = 50;
    let powers = format!("VAL+1+0*A{}", "^A".repeat(34));
    // Each group has one laborious record, which the others process eight times each.
    let one = |n: usize| {
        let link = name(OTHERS + n - n % GROUP) + " PP";
        let inputs = ["INPA", "INPB", "INPC", "INPD", "INPE", "INPF", "INPG", "INPH"].map(|input| (input, &*link));
        match n % GROUP {
            0 => record("calc", OTHERS + n, &[("INPA", "0.9"), ("CALC", &powers)]),
            _ => record("calc", OTHERS + n, &[&inputs[..], &[("SCAN", "1 second"), ("CALC", "A")]].concat()),
        }
    };
    let server = on.serve(&(probes() + &(0..on.size(30_000)).map(one).collect::<String>()))?;
    let jitter = jitter(&server, 3 * on.spell)?;
    let mut listener = server.subscriber([OTHERS])?;
    ensure!(listener.update()?.value()? >= 1.0, "the slow scan did not run");
    Ok(vec![jitter])
}
