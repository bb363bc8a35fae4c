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
    fn convert_raw(&self, _: &Rec) {
        self.val.set((self.raw.rval.get() != 0).into());
    }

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
            self.convert_raw(rec);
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
        switch: Switch [RAW],
    }
}

impl RecordSupport for Bo {
    fn convert_raw(&self, _: &Rec) {
        self.switch.val.set((self.switch.raw.rval.get() != 0).into());
    }

    fn init_record(&self, rec: &Rec) {
        let Switch { val, states, raw, readback, .. } = &self.switch;
        self.switch.init(rec);
        states.changes.init(val.get());
        raw.init();
        readback.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        let fetched = self.switch.fetch(rec);
        let written = self.switch.write(rec, true)?;
        self.switch.monitor(rec);
        Ok(written.unwrap_or(fetched))
    }

    fn labels(&self) -> Option<&dyn Labels> {
        Some(&self.switch.states)
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        usual::control(Some(Scale::default()), field)
    }
}
