//! The routines that iocStats's databases name.

use std::sync::Arc;
use std::time::Duration;

use db_value::{Timestamp, parse_period};
use ioc_module::Process;
use record_engine::{Database, Error, Priority, Record};

/// Long enough for the put that asks for a restart to be answered.
const NOTICE: Duration = Duration::from_secs(1);

pub(super) fn register(db: &Database, process: Arc<dyn Process>) {
    let same = process.clone();
    db.register_routine("rebootProc", move |record| restart(record, &same));
    db.register_routine("scanMonInit", |record| record.set("E", -1).map(|()| 0));
    db.register_routine("scanMon", watch_scan);
    db.register_routine("asSubInit", |_| Ok(0));
    db.register_routine("asSubProcess", move |record| {
        if record.get::<f64>("VAL")? == 1.0 {
            let completion = record.defer();
            process
                .reload_access_rules(Box::new(|is_taken| completion.finish(Ok(Some((-i32::from(!is_taken)).into())))));
        }
        Ok(0)
    });
}

/// L allows a restart, and any of A to F forbids it.
fn restart(record: &Record, process: &Arc<dyn Process>) -> Result<i32, Error> {
    let is_clear = |field: &str| record.get::<f64>(field).is_ok_and(|value| value < 0.5);
    if ["A", "B", "C", "D", "E", "F"].into_iter().all(is_clear)
        && record.get::<f64>("L")? > 0.5
        && record.data::<()>().is_none()
    {
        record.set_data(Arc::new(()));
        tracing::warn!("exiting to be started again, as `{}` asks", record.name());
        let process = process.clone();
        record.database().callback(Priority::HIGH, NOTICE, move |_| process.exit(0));
    }
    Ok(0)
}

/// The time between two processings: as it is if A is 1, or less the period if that is 0. B and C are the percentages of
/// the period that raise alarms, D is the period of a record that is not scanned, and E is the one in use.
fn watch_scan(record: &Record) -> Result<i32, Error> {
    let [a, b, c, d, e] = ["A", "B", "C", "D", "E"].map(|field| record.get::<f64>(field).unwrap_or_default());
    let period = parse_period(&record.labelled("SCAN")?.to_str(0)?).map_or(d.max(0.0), |period| period.as_secs_f64());
    let (now, before, is_relative) = (record.rec().now(), record.data::<Timestamp>(), a < 0.5);
    record.set_data(Arc::new(now));
    record.set("E", period)?;
    for (upper, lower, percent) in [("HIGH", "LOW", b), ("HIHI", "LOLO", c)] {
        record.set(upper, period * (a + percent / 100.0))?;
        record.set(lower, period * if is_relative { a - percent / 100.0 } else { -1.0 })?;
    }
    let Some(before) = before.filter(|_| period == e) else { return Ok(-1) };
    record.set("VAL", now.since(*before) - if is_relative { period } else { 0.0 }).map(|()| 0)
}
