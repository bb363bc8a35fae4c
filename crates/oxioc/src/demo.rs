//! `oxioc demo`.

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

pub(crate) fn add(ioc: &mut Ioc) {
    ioc.database().register_routine("demoMean", |record| {
        record.set("VAL", record.get::<f64>("A")?.midpoint(record.get("B")?))?;
        Ok(0)
    });
    ioc.embed("demo.db", include_str!("demo.db"));
    ioc.at(Moment::Running, |ioc| {
        ioc.console.print_line(THINGS_TO_TRY);
        Ok(())
    });
}
