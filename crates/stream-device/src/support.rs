//! The device support itself.

use std::sync::Arc;

use ioc_files::Diagnostic;
use record_engine::support::{Addressing, Scan};
use record_engine::{Alarm, DeviceSupport, Error, IoScan, Record, Request, Severity};
use stream_protocol::Run;
use tokio::sync::watch;

use crate::access::Received;
use crate::binding::{Binding, Device, bind};
use crate::library::{IN_USE, ON_TRIAL};
use crate::running::Running;
use crate::{inits, report};

/// What is put to PROC to have `@init` run.
const PROC_INIT: u8 = 2;

pub(crate) struct Stream;

/// Binds a record to the files that are in use, and logs what is wrong.
pub(crate) fn bind_and_log(record: &Record, address: &[u8]) -> Result<Binding, String> {
    static LOG: errlog::Throttle = errlog::Throttle::new(100, std::time::Duration::from_secs(10));
    let (binding, faults) = bind(record, address, &IN_USE);
    for fault in faults {
        let line = report::line(&record.name().to_string(), &fault);
        LOG.pass(format_args!("{line}"), |line| {
            if fault.is_error() { tracing::error!("{line}") } else { tracing::warn!("{line}") }
        });
    }
    binding
}

/// A record whose protocol is at fault is kept, and goes into alarm when it processes: a reload may mend it.
fn attach(record: &Record, request: &Request, is_new: bool) -> Result<(), Error> {
    let device = Device::new(record, request.address(), bind_and_log(record, &request.address()));
    device.own.shift_mask(record, is_new)?;
    inits::add(record.database(), &device, !is_new);
    record.set_data(device);
    Ok(())
}

/// Starts the rounds of an `I/O Intr` record, in place of any earlier ones.
pub(crate) fn listen(record: &Record, device: &Arc<Device>) {
    let (rounds, ended) = watch::channel(());
    device.state.lock().rounds = Some(rounds);
    device.binding().into_iter().for_each(|binding| Running::listen(record, device.clone(), binding, ended.clone()));
}

fn process(record: &Record) -> Result<(), Error> {
    let (rec, device) =
        (record.rec(), record.data::<Device>().ok_or_else(|| Error::other("the record has no protocol"))?);
    let fail = |status: Alarm, message: &str| {
        // As in StreamDevice, since an mbboDirect that is INVALID would not write again.
        record.raise(
            status,
            if record.record_type() == "mbboDirect" { Severity::MAJOR } else { Severity::INVALID },
            message,
        );
        Err(Error::Status(-1))
    };
    let (given, binding) = {
        let mut state = device.state.lock();
        (state.outcome.take(), state.binding.clone())
    };
    let is_interrupt = rec.scan.get() == Scan::IO_INTR;
    let outcome = match (given, binding) {
        (Some(outcome), _) if record.is_resuming() || is_interrupt => outcome,
        (_, Err(reason)) => return fail(Alarm::UDF, &reason),
        _ if record.is_resuming() => return fail(Alarm::UDF, "the address has changed"),
        // Only input says anything of such a record's state.
        _ if is_interrupt => {
            record.convert(false);
            let is_failing = rec.sevr.get() == Severity::INVALID;
            return if is_failing { fail(rec.stat.get(), &record.value("AMSG")?.to_string()) } else { Ok(()) };
        }
        (_, Ok(binding)) => {
            let run = if rec.proc.get() == PROC_INIT { Run::Init } else { Run::Normal };
            if run == Run::Init && !binding.protocol.has_init() {
                rec.proc.set(0);
                return fail(Alarm::UDF, "the protocol has no @init");
            }
            let Some(outcome) = Running::process(record, device, binding, run) else { return Ok(()) };
            outcome.map(|()| Received::Nothing)
        }
    };
    rec.proc.set(0);
    match outcome {
        Ok(received) => {
            rec.define_if(received != Received::Nothing);
            // With no news, a record converts the RVAL that it has, as with any device support that reports success.
            record.convert(received == Received::Raw || received == Received::Nothing && !is_interrupt);
            Ok(())
        }
        Err(failure) => {
            let (status, message) = report::alarm(&failure.cause);
            fail(status, &message)
        }
    }
}

impl DeviceSupport for Stream {
    fn addressing(&self) -> Addressing {
        Addressing::Hardware
    }

    fn may_block(&self) -> bool {
        false
    }

    fn start_up_fields(&self) -> &[&str] {
        &["NOBT", "SHFT"]
    }

    fn diagnose(&self, record: &Record, request: &Request) -> Vec<Diagnostic> {
        bind(record, &request.address(), &ON_TRIAL).1
    }

    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<db_value::Value>, Error> {
        attach(record, request, true).map(|()| None)
    }

    fn first_values(&self) -> Option<fn()> {
        Some(inits::run_and_wait)
    }

    fn add_record(&self, record: &Record, request: &Request) -> Result<(), Error> {
        attach(record, request, false)
    }

    fn del_record(&self, record: &Record) -> Result<(), Error> {
        // Whatever is under way ends by itself, and then nothing is left of this.
        record.set_data(Arc::new(()));
        Ok(())
    }

    /// Its protocol has the record processed, so the source that it joins never fires.
    fn get_ioint_info(&self, record: &Record) -> Option<IoScan> {
        record.data::<Device>().inspect(|device| listen(record, device));
        Some(IoScan::silent())
    }

    fn leave_ioint(&self, record: &Record) {
        record.data::<Device>().inspect(|device| device.state.lock().rounds = None);
    }

    fn read(&self, record: &Record, _: &Request) -> Result<Option<db_value::Value>, Error> {
        process(record).map(|()| None)
    }

    fn write(&self, record: &Record, _: &Request, _: db_value::Value) -> Result<(), Error> {
        process(record)
    }
}
