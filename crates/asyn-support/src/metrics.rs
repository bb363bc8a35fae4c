//! What `/metrics` has of each port.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use asyn_port::Port;
use ioc_module::Host;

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

pub(crate) fn register(host: &mut dyn Host) {
    for (name, help, figure) in METRICS {
        let figures =
            move || PORTS.all().into_iter().filter_map(|(name, driver)| Some((name, figure(driver.port()?)))).collect();
        host.metric(name, help, "port", Box::new(figures));
    }
}
