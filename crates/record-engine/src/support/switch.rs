//! An output with two states, which can be momentary.

use super::*;

fields! {
    /// All the fields of a bo, VAL first. Declared with `RAW` if it can simulate raw values.
    struct Switch {
        /// State
        val: State [PP | ASL0],
        io: Io [OUT | INHERIT] as ("OUT"),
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

impl Switch {
    /// Takes the first state from DOL or from device support.
    pub fn init(&self, rec: &Rec) {
        if self.desired.init(rec, &self.val) {
            self.val.set(self.val.get().min(1));
        }
        if self.io.init(rec, &self.val, Some(&self.raw.rval), None) == Got::Raw {
            self.val.set((self.raw.rval.get() != 0).into());
        }
        self.convert();
    }

    /// Finds the state to write, unless the write is under way.
    #[inline]
    pub fn fetch(&self, rec: &Rec) -> Status {
        if rec.resuming.get() {
            return Ok(());
        }
        let status = self.desired.fetch(rec, &self.val).map(drop);
        self.convert();
        self.io.stamp_output(rec);
        status
    }

    /// Raises the alarms, and writes unless IVOA forbids it.
    #[inline]
    pub fn write(&self, rec: &Rec, simulates_raw: bool) -> Result<Option<Status>, Pause> {
        rec.check_undefined();
        self.states.check_alarms(rec, self.val.get());
        let value = |mode| match mode {
            Mode::Device | Mode::RawDevice if rec.is_raw() => (self.raw.rval.get() as i32).into(),
            Mode::RawSimulated => self.raw.rval.load(),
            _ => self.val.load(),
        };
        let write = || self.io.write_by(rec, self.val.want(), simulates_raw, |mode| Some(value(mode)));
        let status = self.invalid.allows(rec, &self.val, || self.convert()).then(write).transpose()?;
        self.io.restamp_output(rec);
        self.hold_high(rec);
        Ok(status)
    }

    /// Posts what has changed.
    #[inline]
    pub fn monitor(&self, rec: &Rec) {
        let events = self.states.changes.monitor(rec, &self.val);
        self.raw.monitor(rec, events);
        self.readback.monitor(rec, events);
    }

    fn convert(&self) {
        let (state, mask) = (self.val.get(), self.raw.mask.get());
        self.raw.rval.set(if state == 0 || mask == 0 { state.into() } else { mask });
    }

    fn hold_high(&self, rec: &Rec) {
        if self.val.get() == 1 && self.high.get() > 0.0 {
            self.pulse.start(rec, rec.queue(), self.high.get(), |rec| {
                if rec.is_active() {
                    return rec.part::<Self>().hold_high(rec);
                }
                rec.part::<Self>().val.set(0);
                _ = rec.process();
            });
        }
    }
}
