//! longin, int64in, longout and int64out.

use crate::support::*;

fields! {
    struct IntegerIn<T: Analog> {
        /// Value
        val: Cell<T> [PP | ASL0 | SCALED],
        io: Io as ("INP"),
        gauge: Gauge<T>,
        filter: AlarmFilter,
        /// Value while simulated
        sval: Cell<T> [SCALED],
    }
}

impl<T: Analog> RecordSupport for IntegerIn<T> {
    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.val, None, Some(&self.sval));
        self.gauge.init(self.val.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        let before = rec.time.get();
        let status = self.io.read(rec, &self.val, None, Some(&self.sval))?.map(|_| rec.set_defined(true));
        self.io.stamp_input(rec);
        self.gauge.check_filtered(rec, self.val.get(), &self.filter, before);
        self.gauge.monitor(rec, &self.val);
        Ok(status)
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.gauge.scale(None))
    }
}

fields! {
    struct IntegerOut<T: Analog> {
        /// Value
        val: Cell<T> [PP | ASL0 | SCALED],
        io: Io [OUT] as ("OUT"),
        desired: Desired,
        drive: Drive<T>,
        invalid: InvalidOutput<Cell<T>>,
        gauge: Gauge<T>,
    }
}

impl<T: Analog> IntegerOut<T> {
    /// Device support is called only if `is_due` says so.
    fn process_if(&self, rec: &Rec, is_due: impl FnOnce() -> bool) -> Processed {
        let mut status = Ok(());
        if !rec.resuming.get() {
            status = self.desired.fetch(rec, &self.val).map(|_| self.val.set(self.drive.clamp(self.val.get())));
            self.io.stamp_output(rec);
        }
        self.gauge.check_alarms(rec, self.val.get());
        if self.invalid.allows(rec, &self.val, || ()) {
            let value = |mode: Mode| (mode == Mode::Simulated || is_due()).then(|| self.val.load());
            status = self.io.write_by(rec, self.val.want(), false, value)?;
        }
        self.io.restamp_output(rec);
        self.gauge.monitor(rec, &self.val);
        Ok(status)
    }
}

impl<T: Analog> RecordSupport for IntegerOut<T> {
    fn init_record(&self, rec: &Rec) {
        self.desired.init(rec, &self.val);
        self.io.init(rec, &self.val, None, None);
        self.gauge.init(self.val.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        self.process_if(rec, || true)
    }

    fn scale(&self) -> Option<Scale<'_>> {
        let scale = self.gauge.scale(None);
        Some(if self.drive.is_set() { Scale { control: self.drive.range(), ..scale } } else { scale })
    }
}

fields! {
    struct Longout {
        output: IntegerOut<i32>,
        /// When the value is written
        oopt: Cell<Oopt>,
        /// Whether a new OUT counts as a change
        ooch: Cell<YesNo> = YesNo::YES,
        /// Value when OOPT was last checked
        pval: Cell<i32>,
        /// OOPT has been checked since OUT was set.
        has_checked: Private<Cell<bool>>,
    }
}

impl RecordSupport for Longout {
    fn init_record(&self, rec: &Rec) {
        self.output.init_record(rec);
        self.pval.set(self.output.val.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        self.output.process_if(rec, || {
            let value = self.output.val.get();
            let (previous, is_first) = (self.pval.replace(value), !self.has_checked.replace(true));
            rec.resuming.get() || self.oopt.get().wants_output(is_first || value != previous, previous == 0, value == 0)
        })
    }

    fn relinked(&self, _: &Rec, link: &Link, _: bool) {
        if std::ptr::eq(link, &self.output.io.link) && self.ooch.get() == YesNo::YES {
            self.has_checked.set(false);
        }
    }

    fn scale(&self) -> Option<Scale<'_>> {
        self.output.scale()
    }
}
