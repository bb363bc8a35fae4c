//! busy.

use record_engine::support::*;

fields! {
    struct Busy {
        switch: Switch [without(PROP)] = done_or_busy(),
        /// State when processing began
        oval: Cell<u32> [RO],
    }
}

fn done_or_busy() -> Switch {
    Switch {
        states: TwoStates { znam: "Done".into(), onam: "Busy".into(), ..Default::default() },
        ..Default::default()
    }
}

impl RecordSupport for Busy {
    fn soft_channels() -> &'static [&'static str] {
        &["Soft Channel", "Raw Soft Channel"]
    }

    fn init_record(&self, rec: &Rec) {
        self.switch.init(rec);
    }

    fn process(&self, rec: &Rec) -> Processed {
        let fetched = self.switch.fetch(rec);
        if !rec.resuming.get() {
            self.oval.set(self.switch.val.get().into());
        }
        let written = self.switch.write(rec, false)?;
        self.switch.monitor(rec);
        // Device support that is done at once sets VAL back to 0 as it writes.
        if self.switch.val.get() != 0 && self.oval.get() != 0 {
            return Err(Pause::Hold);
        }
        if rec.holds_put() {
            rec.finish_held();
            return Err(Pause::Quiet);
        }
        Ok(written.unwrap_or(fetched))
    }

    fn labels(&self) -> Option<&dyn Labels> {
        Some(&self.switch.states)
    }

    fn get_units(&self, _: FieldRef) -> Str {
        Str::default()
    }
}
