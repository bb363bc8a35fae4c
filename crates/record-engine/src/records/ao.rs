//! ao.

use crate::support::*;

menu!(Oif { FULL "Full", INCREMENTAL "Incremental" });

fields! {
    struct Ao {
        /// Desired value
        val: Cell<f64> [PP | ASL0 | SCALED],
        /// Value that is written, on its way to VAL
        oval: Cell<f64> [SCALED],
        /// VAL as last processed
        pval: Cell<f64> [RO | SCALED],
        /// Most that OVAL changes in one processing, unless 0
        oroc: Cell<f64>,
        /// OVAL has changed since it was posted
        omod: Cell<u8> [RO],
        io: Io [OUT | RAW] as ("OUT"),
        desired: Desired,
        /// Whether DOL gives the value, or a step to add to it
        oif: Cell<Oif>,
        drive: Drive<f64>,
        invalid: InvalidOutput<Cell<f64>> [GRAPHIC],
        /// Digits after the point
        prec: Cell<i16> [PROP],
        gauge: Gauge<f64>,
        /// Raw value
        rval: Cell<i32> [PP],
        /// Raw value as last posted
        oraw: Cell<i32> [RO],
        readback: Readback<i32>,
        conversion: Lazy<Conversion<Ao>>,
        /// The conversion has changed since the last processing
        init: Cell<i16> [RO],
    }
}

impl Direction for Ao {
    const ASLO: f64 = 0.0;
}

impl Ao {
    fn fetch(&self, rec: &Rec) -> Status {
        if self.desired.is_closed_loop() && !self.desired.dol.is_constant() {
            let wanted = Cell::new(0.0);
            self.val.set(self.pval.get());
            self.desired.dol.read_into(rec, &wanted)?;
            self.val.set(if self.oif.get() == Oif::INCREMENTAL { wanted.get() + self.val.get() } else { wanted.get() });
        }
        Ok(())
    }

    /// From VAL, through the drive and rate limits to OVAL, and on to RVAL.
    fn convert(&self, rec: &Rec) {
        let (wanted, old, rate) = (self.drive.clamp(self.val.get()), self.oval.get(), self.oroc.get());
        self.val.set(wanted);
        self.pval.set(wanted);
        let is_limited = rate != 0.0 && rate < (wanted - old).abs();
        let value = if is_limited { old + if wanted < old { -rate } else { rate } } else { wanted };
        self.omod.set((self.oval.replace(value) != value).into());
        match self.conversion.used().map_or(Some(value), |conversion| conversion.to_raw(rec, value)) {
            Some(raw) if raw.is_nan() => self.rval.set(i32::MIN),
            Some(raw) => self.rval.set((raw + 0.5_f64.copysign(raw)) as i32),
            None => _ = rec.raise(Alarm::SOFT, Severity::MAJOR),
        }
    }
}

impl RecordSupport for Ao {
    fn convert_raw(&self, rec: &Rec) {
        self.val.set(self.conversion.to_engineering(rec, self.rval.get()).unwrap_or(self.val.get()));
    }

    fn derive_settings(&self, rec: &Rec) {
        self.conversion.used().into_iter().for_each(|conversion| conversion.init(!rec.is_raw()));
    }

    fn init_record(&self, rec: &Rec) {
        self.init.set(1);
        if self.desired.init(rec, &self.val) {
            rec.set_defined(!self.val.get().is_nan());
        }
        let got = self.io.init(rec, &self.val, Some(&self.rval), None);
        if got == Got::Raw {
            self.convert_raw(rec);
        }
        if got != Got::Nothing {
            rec.set_defined(!self.val.get().is_nan());
        }
        self.oval.set(self.val.get());
        self.pval.set(self.val.get());
        self.gauge.init(self.val.get());
        self.oraw.set(self.rval.get());
        self.readback.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        let mut status = Ok(());
        if !rec.resuming.get() {
            status = self.fetch(rec).map(|()| self.convert(rec));
            rec.set_defined(!self.val.get().is_nan());
            self.io.stamp_output(rec);
        }
        self.gauge.check_alarms(rec, self.val.get());
        if self.invalid.allows(rec, &self.val, || self.convert(rec)) {
            let value = |mode: Mode| Some(if mode.is_raw() { self.rval.load() } else { self.oval.load() });
            status = self.io.write_by(rec, self.val.want(), true, value)?;
        }
        self.io.restamp_output(rec);
        let mut events = self.gauge.monitor(rec, &self.val);
        if self.omod.take() != 0 {
            events |= Events::CHANGE;
        }
        if !events.is_empty() {
            rec.post(&self.oval, events);
            rec.post_change(&self.rval, &self.oraw, events | Events::CHANGE);
            self.readback.monitor(rec, events);
        }
        self.init.set(0);
        Ok(status)
    }

    fn before_put(&self, rec: &Rec, field: FieldRef) -> Status {
        self.conversion.special(rec, field, false)
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        self.init.set(1);
        self.conversion.special(rec, field, true)
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(Scale { control: self.drive.range(), ..self.gauge.scale(Some(self.prec.get())) })
    }

    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        let is_value = field.is(&self.oval) || field.is(&self.pval);
        if is_value { Some(self.prec.get()) } else { usual::precision(self.scale(), field) }
    }
}
