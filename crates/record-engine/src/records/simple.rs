//! permissive and state, which only hold what clients put.

use crate::support::*;

fields! {
    struct Permissive {
        /// The flag
        val: Cell<u16> [PP | ASL0],
        /// The flag as last posted
        oval: Cell<u16> [RO],
        /// The watchdog
        wflg: Cell<u16> [PP],
        /// The watchdog as last posted
        oflg: Cell<u16> [RO],
        /// Label for a button
        labl: Text<20> [PP],
    }
}

impl RecordSupport for Permissive {
    fn process(&self, rec: &Rec) -> Processed {
        rec.set_defined(true);
        rec.stamp();
        let events = rec.reset_alarms() | Events::CHANGE;
        rec.post_change(&self.val, &self.oval, events);
        rec.post_change(&self.wflg, &self.oflg, events);
        Ok(Ok(()))
    }
}

fields! {
    struct StateRecord {
        /// Name of the state
        val: Text<20> [PP | ASL0],
        /// Name as last posted
        oval: Text<20> [RO],
    }
}

impl RecordSupport for StateRecord {
    fn process(&self, rec: &Rec) -> Processed {
        rec.set_defined(true);
        rec.stamp();
        let events = rec.reset_alarms() | Events::CHANGE;
        if self.oval.follow(&self.val) {
            rec.post(&self.val, events);
        }
        Ok(Ok(()))
    }
}
