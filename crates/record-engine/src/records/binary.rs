//! bi and bo.

use crate::support::*;

fields! {
    struct Bi {
        /// State
        val: State [PP | ASL0],
        io: Io [RAW] as ("INP"),
        states: TwoStates,
        raw: Raw,
        /// Value while simulated
        sval: Cell<u32>,
    }
}

impl RecordSupport for Bi {
    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.val, Some(&self.raw.rval), Some(&self.sval));
        self.states.changes.init(self.val.get());
        self.raw.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        let Raw { rval, mask, .. } = &self.raw;
        let got = self.io.read(rec, &self.val, Some(rval), Some(&self.sval))?;
        self.io.stamp_input(rec);
        if got == Ok(Got::Raw) {
            let mask = if self.io.is_simulated() { u16::MAX.into() } else { mask.get() };
            rval.set(if mask == 0 { rval.get() } else { rval.get() & mask });
        }
        if got.as_ref().is_ok_and(|got| got.is_raw()) {
            self.val.set((rval.get() != 0).into());
        }
        let status = got.map(|got| got.define(rec));
        if !rec.check_undefined() && self.val.get() <= 1 {
            self.states.check_alarms(rec, self.val.get());
        }
        self.raw.monitor(rec, self.states.changes.monitor(rec, &self.val));
        Ok(status)
    }

    fn labels(&self) -> Option<&dyn Labels> {
        Some(&self.states)
    }
}

fields! {
    struct Bo {
        /// State
        val: State [PP | ASL0],
        io: Io [OUT | RAW] as ("OUT"),
        desired: Desired,
        invalid: InvalidOutput<Cell<u16>>,
        /// Seconds after which state 1 goes back to 0, unless 0
        high: Cell<f64> [DELAY],
        states: TwoStates,
        raw: Raw,
        readback: Readback<u32>,
        pulse: Private<Delay>,
    }
}

impl Bo {
    fn convert(&self) {
        let (state, mask) = (self.val.get(), self.raw.mask.get());
        self.raw.rval.set(if state == 0 || mask == 0 { state.into() } else { mask });
    }

    fn hold_high(&self, rec: &Rec) {
        if self.val.get() == 1 && self.high.get() > 0.0 {
            self.pulse.start(rec, rec.queue(), self.high.get(), |rec| {
                if rec.is_active() {
                    return rec.body::<Self>().hold_high(rec);
                }
                rec.body::<Self>().val.set(0);
                _ = rec.process();
            });
        }
    }
}

impl RecordSupport for Bo {
    fn init_record(&self, rec: &Rec) {
        if self.desired.init(rec, &self.val) {
            self.val.set(self.val.get().min(1));
        }
        if self.io.init(rec, &self.val, Some(&self.raw.rval), None) == Got::Raw {
            self.val.set((self.raw.rval.get() != 0).into());
        }
        self.convert();
        self.states.changes.init(self.val.get());
        self.raw.init();
        self.readback.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        let mut status = Ok(());
        if !rec.resuming.get() {
            status = self.desired.fetch(rec, &self.val).map(|_| ());
            self.convert();
            self.io.stamp_output(rec);
        }
        rec.check_undefined();
        self.states.check_alarms(rec, self.val.get());
        if self.invalid.allows(rec, &self.val, || self.convert()) {
            status = self.io.write_by(rec, self.val.want(), true, |mode| {
                Some(match mode {
                    Mode::RawDevice => (self.raw.rval.get() as i32).into(),
                    Mode::RawSimulated => self.raw.rval.load(),
                    _ => self.val.load(),
                })
            })?;
        }
        self.io.restamp_output(rec);
        self.hold_high(rec);
        let events = self.states.changes.monitor(rec, &self.val);
        self.raw.monitor(rec, events);
        self.readback.monitor(rec, events);
        Ok(status)
    }

    fn labels(&self) -> Option<&dyn Labels> {
        Some(&self.states)
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        usual::control(Some(Scale::default()), field)
    }
}
