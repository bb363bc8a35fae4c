//! `oxioc demo`.

use record_engine::Database;

use crate::{Ioc, Moment};

const THINGS_TO_TRY: &str = "
Try these in another terminal:
    camonitor demo:count demo:temperature
    caput demo:setpoint 80
    caget -d DBR_CTRL_LONG demo:setpoint
or these at the prompt:
    dbl
    dbpf demo:setpoint 80
    dbpr demo:temperature
";

/// Every IOC has this routine, since `examples/sub.db` uses it too.
pub(crate) fn register_routine(db: &Database) {
    db.register_routine("demoMean", |record| {
        record.set("VAL", record.get::<f64>("A")?.midpoint(record.get("B")?))?;
        Ok(0)
    });
}

pub(crate) fn add(ioc: &mut Ioc) {
    ioc.embed("demo.db", include_str!("demo.db"));
    ioc.at(Moment::Running, |ioc| {
        ioc.console.print_line(THINGS_TO_TRY);
        Ok(())
    });
}
