//! event.

use crate::support::*;

fields! {
    struct Event {
        /// Name of the event to post
        val: EventName [ASL0],
        io: Io as ("INP"),
        /// Value while simulated
        sval: Text<40>,
    }
}

impl RecordSupport for Event {
    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.val, None, Some(&self.sval));
    }

    fn process(&self, rec: &Rec) -> Processed {
        let got = self.io.read(rec, &self.val, None, Some(&self.sval))?;
        rec.define_if(got == Ok(Got::Value));
        self.val.post(rec);
        self.io.stamp_input(rec);
        rec.post(&self.val, rec.reset_alarms() | Events::VALUE);
        Ok(got.map(|_| ()))
    }
}
