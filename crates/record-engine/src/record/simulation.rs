//! The fields with which a record is simulated. A change of mode can move it to another scan list.

use std::cell::Cell;

use super::{Link, Rec, rescan};
use crate::field::{Alarm, Field, Scan, Severity};
use crate::{fields, menu};

menu!(Simm { NO "NO", YES "YES", RAW "RAW" });

/// The value of SSCN that leaves SCAN alone.
const SAME_SCAN: Scan = Scan(u16::MAX);

fields! {
    struct Simulation {
        /// Link that gives SIMM
        siml: Link,
        /// Simulation mode
        simm: Cell<Simm> [SPECIAL | INHERIT],
        /// Simulation mode before its last change
        oldsimm: Cell<Simm> [RO],
        /// Severity while simulated
        sims: Cell<Severity>,
        /// Link that takes the place of device support while simulated
        siol: Link [INHERIT],
        /// SCAN while simulated; the two are swapped
        sscn: Cell<Scan> = SAME_SCAN,
        /// Seconds that a simulated access takes, unless negative
        sdly: Cell<f64> = -1.0,
    }
}

impl Simulation {
    /// Reads SIML, and returns whether SIMM is set.
    pub(crate) fn is_on(&self, rec: &Rec) -> bool {
        let read = || self.siml.try_read(rec, self.simm.want(), &mut |mode| self.simm.store(mode));
        if !rec.resuming.get() && self.change_mode(rec, read).is_err() && rec.nsev.get() == Severity::NO_ALARM {
            rec.nsta.set(Alarm::LINK);
        }
        self.simm.get() != Simm::NO
    }

    /// Surrounds a change to SIMM, after which SCAN and SSCN may swap.
    pub(crate) fn change_mode<R>(&self, rec: &Rec, change: impl FnOnce() -> R) -> R {
        let swaps = self.sscn.get() != SAME_SCAN;
        swaps.then(|| self.oldsimm.set(self.simm.get()));
        let result = change();
        if swaps && self.simm != self.oldsimm {
            rescan(rec, || rec.scan.swap(&self.sscn));
        }
        result
    }
}
