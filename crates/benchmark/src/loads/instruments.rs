//! Instruments that are each asked for a number ten times a second, beside a bare socket loop that does the same.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use nix::time::ClockId;

use super::Figures;
use crate::client::{DOUBLE, PATIENCE};
use crate::databases::record;
use crate::server::Contender;

const PERIOD: Duration = Duration::from_millis(100);
const READING: f64 = 12.5;
const PROTOCOL: &str = r#"Terminator = CR LF; get { out "TEMP?"; in "%f"; }"#;

pub(super) const FIGURES: [&str; 4] = [
    "CPU µs per exchange",
    "CPU µs per exchange in a bare socket loop, in the benchmark itself",
    "MB resident",
    "threads",
];

/// What the instruments have done, and whether they are to go on.
#[derive(Default)]
struct Rack {
    answers: AtomicUsize,
    is_off: AtomicBool,
}

pub(super) fn run(on: &Contender, count: usize) -> Figures {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0).into())?;
    socket2::SockRef::from(&listener).listen(4096)?;
    let (address, rack) = (listener.local_addr()?, Rack::default());
    scope(|threads| {
        let instruments = threads.spawn(|| rack.answer(listener));
        let figures = measure(on, on.size(count), address, &rack);
        rack.is_off.store(true, Relaxed);
        instruments.join().expect("the instruments do not panic")?;
        Ok(figures?.into())
    })
}

fn measure(on: &Contender, count: usize, address: SocketAddr, rack: &Rack) -> Result<[f64; 4]> {
    let spell = (3 * on.spell).max(2 * PERIOD);
    let bare = bare_loop(address, count, spell)?;
    let ports: String = (0..count).map(|nth| format!("drvAsynIPPortConfigure L{nth} {address}\n")).collect();
    let reader = |nth| {
        record("ai", nth, &[("DTYP", "stream"), ("INP", &format!("@load.proto get L{nth}")), ("SCAN", ".1 second")])
    };
    let before = rack.answers.load(Relaxed);
    let server = on.serve_with(&ports, &[("load.proto", PROTOCOL)], &(0..count).map(reader).collect::<String>())?;
    let (began, answers) = (Instant::now(), || rack.answers.load(Relaxed));
    while answers() - before < 5 * count {
        ensure!(began.elapsed() < PATIENCE, "the instruments are not asked");
        sleep(PERIOD);
    }
    let (cpu, exchanges) = server.cpu_during(|| {
        let before = answers();
        sleep(spell);
        Ok(answers() - before)
    })?;
    let (memory, threads) = (server.resident_bytes()?, server.threads()?);
    let (mut client, channels) = server.client(0..count)?;
    client.expect_values(&channels, DOUBLE, READING)?;
    Ok([cpu / 1e3 / exchanges as f64, bare, memory / 1e6, threads as f64])
}

impl Rack {
    /// Each connection is an instrument, which answers each line.
    fn answer(&self, mut listener: TcpListener) -> Result<()> {
        let (mut poll, mut events, mut lines) = (Poll::new()?, Events::with_capacity(1024), Vec::new());
        poll.registry().register(&mut listener, Token(usize::MAX), Interest::READABLE)?;
        let (answer, mut buffer) = (format!("{READING}\r\n"), [0; 256]);
        while !self.is_off.load(Relaxed) {
            poll.poll(&mut events, Some(PERIOD))?;
            for Token(nth) in events.iter().map(|event| event.token()) {
                let Some(place) = lines.get_mut(nth) else {
                    while let Ok((mut line, _)) = listener.accept() {
                        poll.registry().register(&mut line, Token(lines.len()), Interest::READABLE)?;
                        lines.push(Some(line));
                    }
                    continue;
                };
                let Some(line) = place else { continue };
                match line.read(&mut buffer) {
                    Ok(length @ 1..) if line.write_all(answer.as_bytes()).is_ok() => {
                        self.answers.fetch_add(buffer[..length].ends_with(b"\n").into(), Relaxed);
                    }
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                    _ => *place = None,
                }
            }
        }
        Ok(())
    }
}

/// The microseconds of processor time for one question and its answer, with no timeouts, records or alarms.
fn bare_loop(address: SocketAddr, count: usize, spell: Duration) -> Result<f64> {
    let (mut poll, mut events, mut lines) = (Poll::new()?, Events::with_capacity(1024), Vec::new());
    for nth in 0..count {
        let line = std::net::TcpStream::connect(address)?;
        line.set_nodelay(true)?;
        line.set_nonblocking(true)?;
        lines.push(TcpStream::from_std(line));
        poll.registry().register(&mut lines[nth], Token(nth), Interest::READABLE)?;
    }
    let (rounds, before, mut buffer) =
        (spell.div_duration_f64(PERIOD), ClockId::CLOCK_THREAD_CPUTIME_ID.now()?, [0; 256]);
    for _ in 0..rounds as usize {
        let (began, mut awaited) = (Instant::now(), count);
        lines.iter_mut().try_for_each(|line| line.write_all(b"TEMP?\r\n"))?;
        while awaited > 0 {
            ensure!(began.elapsed() < PATIENCE, "an instrument does not answer");
            poll.poll(&mut events, Some(PATIENCE))?;
            for event in &events {
                let length = lines[event.token().0].read(&mut buffer)?;
                ensure!(str::from_utf8(&buffer[..length])?.trim().parse() == Ok(READING), "a wrong answer");
                awaited -= 1;
            }
        }
        sleep(PERIOD.saturating_sub(began.elapsed()));
    }
    let cpu = Duration::from(ClockId::CLOCK_THREAD_CPUTIME_ID.now()? - before);
    Ok(cpu.as_secs_f64() * 1e6 / rounds.floor() / count as f64)
}
