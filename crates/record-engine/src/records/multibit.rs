//! mbbi and mbbo.

use crate::support::*;

fields! {
    struct Mbbi {
        /// State
        val: State [PP | ASL0],
        io: Io [RAW] as ("INP"),
        states: States,
        word: Shifted<u16>,
        /// As in Base, this record has the filter's fields but does not filter.
        filter: AlarmFilter,
        /// Value while simulated
        sval: Cell<u32>,
    }
}

impl RecordSupport for Mbbi {
    fn convert_raw(&self, _: &Rec) {
        self.val.set(self.states.state_of(self.word.bits()));
    }

    fn derive_settings(&self, rec: &Rec) {
        self.word.init_mask(rec);
    }

    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.val, Some(&self.word.raw.rval), Some(&self.sval));
        self.states.check_defined();
        self.states.changes.init(self.val.get());
        self.word.raw.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        let signed = Cell::new(self.word.raw.rval.get() as i32);
        let got = self.io.read(rec, &self.val, Some(&signed), Some(&self.sval))?;
        self.io.stamp_input(rec);
        if got == Ok(Got::Raw) {
            let mask = if self.io.is_simulated() { u32::MAX } else { self.word.raw.mask.get() };
            self.word.raw.rval.set(signed.get() as u32 & mask);
        }
        if got.as_ref().is_ok_and(|got| got.is_raw()) {
            self.convert_raw(rec);
        }
        let status = got.map(|got| got.define(rec));
        if !rec.check_undefined() {
            self.states.check_alarms(rec, self.val.get());
        }
        self.word.raw.monitor(rec, self.states.changes.monitor(rec, &self.val));
        Ok(status)
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        self.states.special(rec, field, &self.val);
        Ok(())
    }

    fn labels(&self) -> Option<&dyn Labels> {
        Some(&self.states)
    }
}

fields! {
    struct Mbbo {
        /// State
        val: State [PP | ASL0 | LAX],
        io: Io [OUT | RAW] as ("OUT"),
        desired: Desired,
        invalid: InvalidOutput<Cell<u16>>,
        states: States,
        word: Shifted<u16>,
        readback: Readback<u32>,
    }
}

impl Mbbo {
    fn convert(&self, rec: &Rec) {
        match self.states.bits_of(self.val.get()) {
            Some(bits) => self.word.set_bits(bits),
            None => _ = rec.raise(Alarm::SOFT, Severity::INVALID),
        }
    }
}

impl RecordSupport for Mbbo {
    fn convert_raw(&self, _: &Rec) {
        self.val.set(self.states.state_of(self.word.bits()));
    }

    fn prepare(&self) {
        self.states.check_defined();
    }

    fn derive_settings(&self, rec: &Rec) {
        self.word.init_mask(rec);
    }

    fn init_record(&self, rec: &Rec) {
        self.desired.init(rec, &self.val);
        let got = self.io.init(rec, &self.val, Some(&self.word.raw.rval), None);
        self.states.check_defined();
        if got == Got::Raw {
            self.convert_raw(rec);
        }
        self.convert(rec);
        self.states.changes.init(self.val.get());
        self.word.raw.init();
        self.readback.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get() && self.desired.fetch(rec, &self.val).is_ok() && !rec.check_undefined() {
            self.convert(rec);
            self.io.stamp_output(rec);
        }
        self.states.check_alarms(rec, self.val.get());
        let mut status = Ok(());
        if self.invalid.allows(rec, &self.val, || self.convert(rec)) {
            status = self.word.write(rec, &self.io, |_| self.val.load())?;
        }
        self.io.restamp_output(rec);
        let events = self.states.changes.monitor(rec, &self.val);
        self.word.raw.monitor(rec, events);
        self.readback.monitor(rec, events);
        Ok(status)
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        self.states.special(rec, field, &self.val);
        Ok(())
    }

    /// With no states, VAL is a plain number.
    fn channel(&self, field: FieldRef) -> (Class, bool) {
        let is_number = field.is(&self.val) && !self.states.are_defined();
        if is_number { (Class::Number(Type::UShort), true) } else { usual::channel(field) }
    }

    fn labels(&self) -> Option<&dyn Labels> {
        Some(&self.states)
    }
}
