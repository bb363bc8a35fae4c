//! stringin, stringout, lsi and lso.

use crate::support::*;

fields! {
    struct ShortString {
        /// Value
        val: Text<40> [PP | ASL0],
        /// Value as last posted
        oval: Text<40> [RO],
        posting: Posting,
    }
}

impl ShortString {
    fn monitor(&self, rec: &Rec) {
        rec.post(&self.val, rec.reset_alarms() | self.posting.events(self.oval.follow(&self.val)));
    }
}

fields! {
    struct Stringin {
        string: ShortString,
        io: Io as ("INP"),
        /// Value while simulated
        sval: Text<40> [PP],
    }
}

impl RecordSupport for Stringin {
    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.string.val, None, Some(&self.sval));
        self.string.oval.set(self.string.val.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        let got = self.io.read(rec, &self.string.val, None, Some(&self.sval))?;
        rec.define_if(got == Ok(Got::Value));
        self.io.stamp_input(rec);
        self.string.monitor(rec);
        Ok(got.map(|_| ()))
    }
}

fields! {
    struct Stringout {
        string: ShortString,
        io: Io [OUT] as ("OUT"),
        desired: Desired,
        invalid: InvalidOutput<Text<40>>,
    }
}

impl RecordSupport for Stringout {
    fn init_record(&self, rec: &Rec) {
        self.desired.init(rec, &self.string.val);
        self.io.init(rec, &self.string.val, None, None);
        self.string.oval.set(self.string.val.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        let val = &self.string.val;
        let mut status = if rec.resuming.get() { Ok(()) } else { self.desired.fetch(rec, val).map(|_| ()) };
        rec.check_undefined();
        self.io.stamp_output(rec);
        if self.invalid.allows(rec, val, || ()) {
            status = self.io.write(rec, val)?;
        }
        self.io.restamp_output(rec);
        self.string.monitor(rec);
        Ok(status)
    }
}

fields! {
    struct PostedString {
        string: LongString [SPECIAL],
        /// Value as last posted
        oval: LongText [RO],
        /// Length as last posted
        olen: Cell<u32> [RO],
        posting: Posting,
    }
}

impl PostedString {
    fn prepare(&self) {
        self.string.prepare();
        self.oval.size.set(self.string.val.size.get());
    }

    fn take_first_value(&self, rec: &Rec) {
        self.string.measure();
        self.oval.follow(&self.string.val);
        self.olen.set(self.string.len.get());
        rec.set_defined(true);
    }

    fn monitor(&self, rec: &Rec) {
        let LongString { val, len, .. } = &self.string;
        let events = rec.reset_alarms() | self.posting.events(self.oval.follow(val) || *len != self.olen);
        rec.post_change(len, &self.olen, Events::CHANGE);
        rec.post(val, events);
    }
}

fields! {
    struct Lsi {
        text: PostedString,
        io: Io as ("INP"),
    }
}

impl RecordSupport for Lsi {
    fn prepare(&self) {
        self.text.prepare();
    }

    fn init_record(&self, rec: &Rec) {
        if self.io.init(rec, &self.text.string.val, None, None) == Got::Value || self.text.string.len.get() > 0 {
            self.text.take_first_value(rec);
        }
    }

    fn process(&self, rec: &Rec) -> Processed {
        let got = self.io.read(rec, &self.text.string.val, None, None)?;
        if got == Ok(Got::Value) || self.text.string.len.get() > 0 {
            self.text.string.measure();
        }
        rec.define_if(got.is_ok() && self.io.is_simulated());
        self.io.stamp_input(rec);
        self.text.monitor(rec);
        Ok(got.map(|_| ()))
    }

    fn special(&self, rec: &Rec, _: FieldRef) -> Status {
        self.text.string.special(rec);
        Ok(())
    }
}

fields! {
    struct Lso {
        text: PostedString,
        io: Io [OUT] as ("OUT"),
        desired: Desired,
        invalid: InvalidOutput<Text<40>>,
    }
}

impl RecordSupport for Lso {
    fn prepare(&self) {
        self.text.prepare();
    }

    fn init_record(&self, rec: &Rec) {
        let val = &self.text.string.val;
        if self.desired.init(rec, val) | (self.io.init(rec, val, None, None) == Got::Value)
            || self.text.string.len.get() > 0
        {
            self.text.take_first_value(rec);
        }
    }

    fn process(&self, rec: &Rec) -> Processed {
        let string = &self.text.string;
        if !rec.resuming.get()
            && self.desired.is_closed_loop()
            && let Ok(is_read) = self.desired.fetch(rec, &string.val)
        {
            is_read.then(|| string.measure());
            rec.set_defined(true);
        }
        if rec.udf.get() != 0 {
            rec.raise(Alarm::UDF, Severity::INVALID);
        }
        let is_allowed = self.invalid.allows(rec, &string.val, || string.measure());
        let write = || self.io.write_by(rec, string.val.want(), false, |_| Some(string.val.get().into()));
        let status = if is_allowed { write()? } else { Ok(()) };
        // Device support may have read an answer into it.
        (rec.resuming.get() && string.len.get() > 0).then(|| string.measure());
        self.io.stamp_output(rec);
        self.text.monitor(rec);
        Ok(status)
    }

    fn special(&self, rec: &Rec, _: FieldRef) -> Status {
        self.text.string.special(rec);
        Ok(())
    }
}
