//! Looking inside a database, for the shell and for metrics.

use db_value::Str;

use crate::{Database, ScanTimes};

/// One of the periods in the SCAN menu.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PeriodReport {
    /// The choice, such as `1 second`.
    pub name: Str,
    /// Its records, in the order that they process.
    pub records: Vec<crate::RecordId>,
    /// How it is doing.
    pub times: ScanTimes,
    /// How long ago a pass should have ended, if none has.
    pub overdue: std::time::Duration,
}

impl Database {
    /// The scan periods, once the database is initialised.
    pub fn periods(&self) -> Vec<PeriodReport> {
        let report = |period: &crate::scan::Period| {
            let (name, records, times) = (period.name.clone(), period.list.records().to_vec(), *period.times.lock());
            PeriodReport { name, records, times, overdue: self.uptime().saturating_sub(times.ended + period.length) }
        };
        self.0.periods.get().into_iter().flatten().map(report).collect()
    }
}
