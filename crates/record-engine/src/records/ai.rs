//! ai.

use crate::support::*;

fields! {
    struct Ai {
        /// Value
        val: Cell<f64> [PP | ASL0 | SCALED],
        io: Io [RAW] as ("INP"),
        /// Digits after the point
        prec: Cell<i16> [PROP],
        gauge: Gauge<f64>,
        filter: AlarmFilter,
        /// Raw value
        rval: Cell<i32> [PP],
        /// Raw value as last posted
        oraw: Cell<i32> [RO],
        conversion: Lazy<Conversion<Ai>>,
        /// Weight of the old value in the new one, from 0 to 1
        smoo: Cell<f64> [UNITLESS],
        /// The next conversion starts afresh, without smoothing
        init: Cell<i16> [RO],
        /// Value while simulated
        sval: Cell<f64> [SCALED],
        /// Device support's last read succeeded, so there is a value to smooth from.
        has_read: Private<Cell<bool>>,
    }
}

impl Direction for Ai {
    const ASLO: f64 = 1.0;
}

impl Ai {
    fn smooth(&self, old: f64, new: f64) -> f64 {
        let weight = self.smoo.get();
        if weight != 0.0 && old.is_finite() { new * (1.0 - weight) + old * weight } else { new }
    }

    fn convert(&self, rec: &Rec) {
        if self.io.is_simulated() {
            self.rval.set(db_value::Number::cast::<i64>(self.sval.get().floor()) as i32);
        }
        let converted = self.conversion.used().map(|conversion| conversion.to_engineering(rec, self.rval.get()));
        let value = converted.unwrap_or(Ok(self.rval.get().into())).unwrap_or_else(|value| {
            rec.raise_with(Alarm::SOFT, Severity::MAJOR, "BPT Error");
            value
        });
        let is_fresh = self.init.get() != 0 && self.val.get().is_finite();
        self.val.set(self.smooth(if is_fresh { value } else { self.val.get() }, value));
    }
}

impl RecordSupport for Ai {
    fn convert_raw(&self, rec: &Rec) {
        self.convert(rec);
    }

    fn derive_settings(&self, _: &Rec) {
        self.conversion.used().into_iter().for_each(|conversion| conversion.init(true));
    }

    fn init_record(&self, rec: &Rec) {
        self.init.set(1);
        self.io.init(rec, &self.val, Some(&self.rval), Some(&self.sval));
    }

    fn process(&self, rec: &Rec) -> Processed {
        let (before, new) = (rec.time.get(), Cell::new(0.0));
        let got = self.io.read(rec, &new, Some(&self.rval), Some(&self.sval))?;
        self.io.stamp_input(rec);
        match got {
            Ok(Got::Raw | Got::Convert) => self.convert(rec),
            Ok(Got::Value) if self.io.is_simulated() || !self.has_read.replace(true) => self.val.set(new.get()),
            Ok(Got::Value) => self.val.set(self.smooth(self.val.get(), new.get())),
            Err(_) if !self.io.is_simulated() => self.has_read.set(false),
            _ => {}
        }
        if got.is_ok() {
            rec.set_defined(!self.val.get().is_nan());
        }
        self.gauge.check_filtered(rec, self.val.get(), &self.filter, before);
        let events = self.gauge.monitor(rec, &self.val);
        if !events.is_empty() {
            rec.post_change(&self.rval, &self.oraw, events);
        }
        self.init.set(0);
        Ok(got.map(|_| ()))
    }

    fn before_put(&self, rec: &Rec, field: FieldRef) -> Status {
        self.conversion.special(rec, field, false)
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        self.init.set(1);
        self.conversion.special(rec, field, true)
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.gauge.scale(Some(self.prec.get())))
    }
}
