//! How often each group of figures processes its `I/O Intr` records, and the ao records that set that.

use std::sync::{Arc, Once};
use std::time::Duration;

use db_value::Value;
use parking_lot::Mutex;
use record_engine::support::{Addressing, Status};
use record_engine::{Database, DeviceSupport, Error, IoScan, Priority, Record, Request};

use super::look_up;

/// The shortest period, and the longest that a new one takes to count.
const QUICKEST: f64 = 0.01;
const SLOWEST_LOOK: f64 = 1.0;

#[derive(Clone, Copy)]
pub(super) enum Group {
    Memory,
    Load,
    Descriptors,
    Clients,
    Queues,
}

const SETTINGS: [(&str, Group); 5] = [
    ("memory_scan_rate", Group::Memory),
    ("cpu_scan_rate", Group::Load),
    ("fd_scan_rate", Group::Descriptors),
    ("ca_scan_rate", Group::Clients),
    ("queue_scan_rate", Group::Queues),
];

pub(super) struct Pace {
    scans: [IoScan; 5],
    periods: Mutex<[f64; 5]>,
    started: Once,
}

impl Default for Pace {
    fn default() -> Self {
        Self { scans: Default::default(), periods: Mutex::new([10.0, 20.0, 10.0, 15.0, 1.0]), started: Once::new() }
    }
}

impl Pace {
    /// The first scan comes soon, so that no record shows UDF for a whole period.
    pub(super) fn source(self: &Arc<Self>, db: &Database, group: Group) -> IoScan {
        self.started.call_once(|| self.clone().tick_after(db, SLOWEST_LOOK, [f64::INFINITY; 5]));
        self.scans[group as usize].clone()
    }

    /// `ages` are the seconds since each group's last scan.
    fn tick_after(self: Arc<Self>, db: &Database, seconds: f64, mut ages: [f64; 5]) {
        db.callback(Priority::LOW, Duration::from_secs_f64(seconds), move |db| {
            let (periods, mut next) = (*self.periods.lock(), SLOWEST_LOOK);
            for ((age, period), scan) in ages.iter_mut().zip(periods).zip(&self.scans) {
                *age += seconds;
                if *age > period - QUICKEST / 2.0 {
                    *age = 0.0;
                    scan.request();
                }
                next = next.min((period - *age).max(QUICKEST));
            }
            self.tick_after(db, next, ages);
        });
    }
}

/// `IOC stats` for an ao.
pub(super) struct Setting(pub(super) Arc<Pace>);

impl DeviceSupport for Setting {
    fn review(&self, _: &Record, request: &Request) -> Status {
        look_up(request, SETTINGS).map(drop)
    }

    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        let period = self.0.periods.lock()[look_up(request, SETTINGS)? as usize];
        Ok((record.get::<f64>("VAL")? == 0.0).then(|| period.into()))
    }

    /// A period that makes no sense leaves the old one, and the record shows that.
    fn write(&self, record: &Record, request: &Request, value: Value) -> Status {
        let period = &mut self.0.periods.lock()[look_up(request, SETTINGS)? as usize];
        *period =
            Some(value.to::<f64>()?).filter(|&seconds| seconds > 0.0).map_or(*period, |seconds| seconds.max(QUICKEST));
        record.set("VAL", *period)
    }

    fn addressing(&self) -> Addressing {
        Addressing::Hardware
    }
}
