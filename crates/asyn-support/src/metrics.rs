//! What `/metrics` and the page have of each port.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use asyn_port::{Happening, Port, Trace};
use db_value::escape;
use ioc_module::Host;
use serde_json::{Value, json};

use crate::registry::PORTS;

type Metric = (&'static str, &'static str, fn(&Port) -> f64);

fn count(counter: &AtomicU64) -> f64 {
    counter.load(Relaxed) as f64
}

const METRICS: [Metric; 8] = [
    ("port_connected", "Whether a port to an instrument is connected.", |port| port.status().is_connected.into()),
    ("port_connections_total", "Connections that a port has made.", |port| count(&port.counters.connections)),
    ("port_exchanges_total", "Exchanges that have had their turn on a port.", |port| count(&port.counters.exchanges)),
    ("port_timeouts_total", "Turns, writes and replies that did not come in time.", |port| {
        count(&port.counters.timeouts)
    }),
    ("port_mismatches_total", "Replies that were not as expected.", |port| count(&port.counters.mismatches)),
    ("port_waiting", "Exchanges that wait for their turn.", |port| port.status().waiting as f64),
    ("port_wait_seconds_total", "Time that exchanges have waited for their turn.", |port| {
        count(&port.counters.waited) / 1e9
    }),
    ("port_busy_seconds_total", "Time that exchanges have taken.", |port| count(&port.counters.held) / 1e9),
];

/// The page lists only so many, and those that are down first.
const MOST_LISTED: usize = 200;

fn describe(port: &Port) -> Value {
    let happening = |(time, what, bytes): Happening| {
        let bytes = if what == "fault" { bytes } else { escape(&bytes) };
        json!({"time": time.unix_seconds(), "what": what, "text": String::from_utf8_lossy(&bytes)})
    };
    let (status, counters) = (port.status(), &port.counters);
    let [exchanges, timeouts, mismatches] =
        [&counters.exchanges, &counters.timeouts, &counters.mismatches].map(|counter| counter.load(Relaxed));
    json!({
        "name": port.name,
        "address": status.endpoint.to_string(),
        "connected": status.is_connected,
        "fault": status.fault,
        "exchanges": exchanges,
        "timeouts": timeouts,
        "mismatches": mismatches,
        "last": Vec::from_iter(port.trace.history().into_iter().map(happening)),
    })
}

fn ports() -> Value {
    let mut ports: Vec<_> = PORTS.all().into_iter().filter_map(|(_, driver)| driver.port().cloned()).collect();
    ports.sort_by_cached_key(|port| port.status().is_connected);
    ports.iter().take(MOST_LISTED).map(|port| describe(port)).collect()
}

pub(crate) fn register(host: &mut dyn Host) {
    host.section("ports", Box::new(ports)).then(Trace::keep_histories);
    for (name, help, figure) in METRICS {
        let figures =
            move || PORTS.all().into_iter().filter_map(|(name, driver)| Some((name, figure(driver.port()?)))).collect();
        host.metric(name, help, "port", Box::new(figures));
    }
}
