//! mbbiDirect and mbboDirect.

use crate::support::*;

type Bits = Bank<Cell<u8>, 32, 32>;

/// Makes each bit's field follow `value`, and returns the bits that changed.
fn spread(bits: &Bits, value: i32) -> i32 {
    let follow = |(place, field): (usize, &Cell<u8>)| {
        let bit = (value >> place & 1) as u8;
        i32::from(field.replace(bit) != bit) << place
    };
    bits.all().enumerate().map(follow).fold(0, |all, one| all | one)
}

/// Posts the bits that have `changed`, and for an `alarm` the others too.
fn post_bits(rec: &Rec, bits: &Bits, changed: i32, alarm: Events) {
    for (place, bit) in bits.all().enumerate().take_while(|_| rec.is_watched()) {
        rec.post(bit, if changed >> place & 1 != 0 { alarm | Events::CHANGE } else { alarm });
    }
}

fields! {
    struct MbbiDirect {
        /// Value
        val: Cell<i32> [PP | ASL0],
        /// The bits of the value
        bits: Bits [PP] as "B*" (HEX),
        /// Value as last posted
        mlst: Cell<i32> [RO],
        io: Io [RAW] as ("INP"),
        word: Shifted<i16>,
        /// Value while simulated
        sval: Cell<i32>,
    }
}

impl MbbiDirect {
    /// Links are read as unsigned, so that all 32 bits can be set.
    fn unsigned<R>(&self, read: impl FnOnce(&dyn Field, &dyn Field) -> R) -> R {
        let before = [&self.val, &self.sval].map(|field| field.get() as u32);
        let after = before.map(Cell::new);
        let result = read(&after[0], &after[1]);
        for ((field, before), after) in [&self.val, &self.sval].into_iter().zip(before).zip(after) {
            field.update(|now| if after.get() == before { now } else { after.get() as i32 });
        }
        result
    }
}

impl RecordSupport for MbbiDirect {
    fn convert_raw(&self, rec: &Rec) {
        self.val.set(self.word.bits() as i32);
        post_bits(rec, &self.bits, spread(&self.bits, self.val.get()), Events::empty());
    }

    fn derive_settings(&self, rec: &Rec) {
        self.word.init_mask(rec);
    }

    fn init_record(&self, rec: &Rec) {
        self.unsigned(|val, sval| self.io.init(rec, val, Some(&self.word.raw.rval), Some(sval)));
        spread(&self.bits, self.val.get());
        self.mlst.set(self.val.get());
        self.word.raw.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        let mut got = self.unsigned(|val, sval| self.io.read(rec, val, Some(&self.word.raw.rval), Some(sval)))?;
        self.io.stamp_input(rec);
        if rec.is_raw() && !self.io.is_simulated() {
            got.iter().for_each(|_| self.word.raw.rval.set(self.word.masked()));
            got = Ok(Got::Raw);
        }
        if got.as_ref().is_ok_and(|got| got.is_raw()) {
            self.val.set(self.word.bits() as i32);
        }
        let status = got.map(|got| got.define(rec));
        if rec.udf.get() != 0 {
            rec.raise(Alarm::UDF, Severity::INVALID);
        }
        let alarm = rec.reset_alarms();
        post_bits(rec, &self.bits, spread(&self.bits, self.val.get()), alarm);
        let has_changed = self.mlst.replace(self.val.get()) != self.val.get();
        rec.post(&self.val, if has_changed { alarm | Events::CHANGE } else { alarm });
        self.word.raw.monitor(rec, alarm);
        Ok(status)
    }
}

fields! {
    struct MbboDirect {
        /// Value
        val: Cell<i32> [PP | ASL0],
        /// The bits of the value; a put is refused in closed loop
        bits: Bits [PP | ASL0 | SPECIAL] as "B*" (HEX),
        /// Value as last posted
        mlst: Cell<i32> [RO],
        /// Bits as last posted
        obit: Cell<i32> [RO],
        io: Io [OUT | RAW] as ("OUT"),
        desired: Desired [PP],
        invalid: InvalidOutput<Cell<i32>>,
        word: Shifted<i16> [RO],
        readback: Readback<u32>,
    }
}

impl MbboDirect {
    fn convert(&self) {
        self.word.set_bits(self.val.get() as u32);
    }

    /// Returns whether there is a value to write.
    fn fetch(&self, rec: &Rec) -> bool {
        let unsigned = Cell::new(0_u32);
        match self.desired.fetch(rec, &unsigned) {
            Ok(true) => self.val.set(unsigned.get() as i32),
            Ok(false) if rec.udf.get() == 0 => {}
            Ok(false) => {
                rec.raise_with(Alarm::UDF, rec.udfs.get(), "UDFS");
                return false;
            }
            Err(_) => return false,
        }
        true
    }
}

impl RecordSupport for MbboDirect {
    fn convert_raw(&self, rec: &Rec) {
        self.val.set(self.word.bits() as i32);
        post_bits(rec, &self.bits, spread(&self.bits, self.val.get()), Events::empty());
    }

    fn derive_settings(&self, rec: &Rec) {
        self.word.init_mask(rec);
    }

    fn init_record(&self, rec: &Rec) {
        let unsigned = Cell::new(0_u32);
        if self.desired.init(rec, &unsigned) {
            self.val.set(unsigned.get() as i32);
        }
        let got = self.io.init(rec, &self.val, Some(&self.word.raw.rval), None);
        let given =
            self.bits.all().enumerate().fold(0, |value, (place, bit)| value | i32::from(bit.get() != 0) << place);
        match got {
            Got::Raw => self.val.set(self.word.bits() as i32),
            Got::Nothing if rec.udf.get() != 0 && given != 0 => self.val.set(given),
            _ => {}
        }
        if got != Got::Nothing || given != 0 || rec.udf.get() == 0 {
            rec.set_defined(true);
            spread(&self.bits, self.val.get());
        }
        self.mlst.set(self.val.get());
        self.word.raw.init();
        self.readback.init();
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get() && self.fetch(rec) {
            spread(&self.bits, self.val.get());
            self.convert();
            self.io.stamp_output(rec);
        }
        let mut status = Ok(());
        if self.invalid.allows(rec, &self.val, || self.convert()) {
            let value =
                |mode: Mode| if mode == Mode::Device { (self.val.get() as u32).into() } else { self.val.load() };
            status = self.word.write(rec, &self.io, value)?;
        }
        self.io.restamp_output(rec);
        spread(&self.bits, self.val.get());
        let mut events = rec.reset_alarms();
        events.set(Events::CHANGE, self.mlst.replace(self.val.get()) != self.val.get());
        rec.post(&self.val, events);
        let changed = if events.contains(Events::ALARM) { -1 } else { self.obit.get() ^ self.val.get() };
        self.obit.set(self.val.get());
        post_bits(rec, &self.bits, changed, events & Events::ALARM);
        self.word.raw.monitor(rec, events);
        self.readback.monitor(rec, events);
        Ok(status)
    }

    fn before_put(&self, _: &Rec, _: FieldRef) -> Status {
        if self.desired.is_closed_loop() { Err(Error::ReadOnly) } else { Ok(()) }
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        for (place, bit) in self.bits.all().enumerate().filter(|(_, bit)| field.is(*bit)) {
            for word in [&self.val, &self.obit] {
                word.update(|word| word & !(1 << place) | i32::from(bit.get() != 0) << place);
            }
        }
        rec.set_defined(true);
        self.convert();
        Ok(())
    }
}
