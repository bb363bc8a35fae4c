//! An IOC in Rust, with interrupt-driven device support: `cargo run --example interrupt`, then `camonitor pulses`.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::thread;
use std::time::Duration;

use oxioc::{DeviceSupport, Error, IoScan, Ioc, Record, Request, Value};

#[derive(Default)]
struct Counter {
    pulses: AtomicI64,
    interrupt: IoScan,
}

impl DeviceSupport for Counter {
    fn get_ioint_info(&self, _: &Record) -> Option<IoScan> {
        Some(self.interrupt.clone())
    }

    fn read(&self, _: &Record, _: &Request) -> Result<Option<Value>, Error> {
        Ok(Some(self.pulses.load(Ordering::Relaxed).into()))
    }
}

fn main() -> Result<(), Error> {
    let counter = Arc::new(Counter::default());
    let mut ioc = Ioc::from_arguments();
    ioc.database().register_device("int64in", "Counter", counter.clone())?;
    ioc.embed("pulses.db", r#"record(int64in, "pulses") { field(DTYP, "Counter") field(SCAN, "I/O Intr") }"#);

    // This thread stands in for the hardware.
    thread::spawn(move || {
        loop {
            thread::sleep(Duration::from_millis(100));
            counter.pulses.fetch_add(1, Ordering::Relaxed);
            counter.interrupt.request();
        }
    });
    ioc.main()
}
