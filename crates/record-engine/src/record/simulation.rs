//! The fields with which a record is simulated. A change of mode can move it to another scan list.

use std::cell::Cell;

use super::{Link, Rec, rescan};
use crate::field::{Scan, Severity};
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
    /// Surrounds a change to SIMM, after which SCAN and SSCN may swap.
    pub(crate) fn change_mode<R>(&self, rec: &Rec, change: impl FnOnce() -> R) -> R {
        if self.sscn.get() == SAME_SCAN {
            return change();
        }
        self.oldsimm.set(self.simm.get());
        let result = change();
        if self.simm != self.oldsimm {
            rescan(rec, || rec.scan.swap(&self.sscn));
        }
        result
    }
}
