//! `oxioc demo`.

use std::net::SocketAddr;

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
}

pub(crate) fn introduce(ioc: &mut Ioc, page: SocketAddr) {
    ioc.at(Moment::Running, move |ioc| {
        ioc.console.print_line(format!("\nOpen http://{page}/ in a browser.{THINGS_TO_TRY}"));
        Ok(())
    });
}
