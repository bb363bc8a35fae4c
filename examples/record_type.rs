//! An IOC with a record type of its own, which adds up a rate over time: litres from a flow, or a dose from a dose rate.
//!
//! `cargo run --example record_type -- -d examples/totaliser.db`, then `camonitor water:used`.

use oxioc::Ioc;
use oxioc::support::*;

fields! {
    struct Totaliser {
        /// The total; a put sets it
        val: Cell<f64> [ASL0 | SCALED],
        /// Rate as last read
        rate: Cell<f64> [RO | UNITLESS],
        /// Seconds in the rate's unit of time
        tbas: Cell<f64> [UNITLESS] = 1.0,
        /// Digits after the point
        prec: Cell<i16> [PROP],
        // These two parts bring INP, DTYP and simulation, and units, limit alarms and deadbands.
        io: Io as ("INP"),
        gauge: Gauge<f64>,
        has_rate: Private<Cell<bool>>,
    }
}

impl RecordSupport for Totaliser {
    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.rate, None, None);
        self.gauge.init(self.val.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        let (old_rate, before) = (self.rate.get(), rec.time.get());
        let got = self.io.read(rec, &self.rate, None, None)?;
        self.io.stamp_input(rec);
        // Nothing is added for a stretch of time that lacks a rate at either end.
        let has_rate = got.is_ok() && self.rate.get().is_finite();
        if self.has_rate.replace(has_rate) && has_rate {
            let time = rec.time.get().since(before) / self.tbas.get();
            self.val.update(|total| total + (old_rate + self.rate.get()) / 2.0 * time);
        }
        rec.set_defined(self.val.get().is_finite());
        self.gauge.check_alarms(rec, self.val.get());
        let events = self.gauge.monitor(rec, &self.val);
        rec.post_change(&self.rate, &old_rate.into(), events | Events::CHANGE);
        Ok(got.map(|_| ()))
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.gauge.scale(Some(self.prec.get())))
    }
}

fn main() -> Result<(), Error> {
    let ioc = Ioc::from_arguments();
    ioc.database().register_record_type::<Totaliser>("totaliser", "Adds up a rate over time")?;
    ioc.main()
}
