//! Taking changed protocol files while the IOC runs, and the commands that go through the records.

use std::mem::replace;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use ioc_module::{Call, Host, Moment};
use record_engine::{Database, Error, Priority, Record};

use crate::binding::{Device, bind};
use crate::library::{IN_USE, Library, ON_TRIAL};
use crate::{inits, report, support};

/// The most faults that a refusal shows.
const MOST_SHOWN: usize = 20;

pub(crate) fn register(host: &mut dyn Host) {
    let db = host.database().clone();
    host.at_each(Box::new(move |moment| match moment {
        Moment::Init(variable) => {
            *IN_USE.lock() = Library::new(variable("STREAM_PROTOCOL_PATH"));
            begin_trial();
        }
        Moment::Rereading => begin_trial(),
        Moment::Accepted => adopt(),
        Moment::Reloaded => _ = rebind(&db, &|_| true, false),
    }));
    let db = host.database().clone();
    let command = move |call: &mut dyn Call| {
        let count = (!call.is_check()).then(|| reload(&db, &|name| call.matches(0, name))).transpose()?;
        Ok(count.into_iter().try_for_each(|count| writeln!(call, "reloaded the protocols of {count} records"))?)
    };
    host.command("streamReload [RECORDS]", "Reads the protocol files again, and runs `@init`.", Box::new(command));
    let db = host.database().clone();
    host.command(
        "streamReportRecord [RECORDS]",
        "Shows each record's protocol and settings.",
        Box::new(move |call| list(call, &db)),
    );
    for name in ["streamReload", "streamReloadSub"] {
        host.database().register_routine(name, routine);
    }
}

fn begin_trial() {
    let blank = IN_USE.lock().blank();
    *ON_TRIAL.lock() = blank;
}

fn adopt() {
    let blank = IN_USE.lock().blank();
    let newer = replace(&mut *ON_TRIAL.lock(), blank);
    IN_USE.lock().adopt(newer);
}

/// Visits the records that run a protocol, if their names are chosen.
fn each(db: &Database, is_chosen: &dyn Fn(&[u8]) -> bool, mut visit: impl FnMut(&Record, Arc<Device>)) {
    let has_any = db.device_support().iter().any(|(name, _)| **name == *b"stream");
    for id in if has_any { db.records() } else { Vec::new() } {
        let visit = |record: &Record| {
            record.data::<Device>().filter(|device| is_chosen(&device.name)).map(|device| visit(record, device))
        };
        _ = db.lock(id).and_then(|guard| guard.with(visit));
    }
}

/// Gives records their protocols as the files in use have them, and returns to how many. An exchange that is under way ends
/// with the protocol that it began with.
fn rebind(db: &Database, is_chosen: &dyn Fn(&[u8]) -> bool, even_if_same: bool) -> usize {
    let mut count = 0;
    each(db, is_chosen, |record, device| {
        let (old, (new, _)) = (device.binding(), bind(record, &device.address, &IN_USE));
        let is_same = old.zip(new.as_ref().ok()).is_some_and(|(old, new)| Arc::ptr_eq(&old.protocol, &new.protocol));
        if is_same && !even_if_same {
            return;
        }
        count += usize::from(new.is_ok());
        device.state.lock().binding = support::bind_and_log(record, &device.address);
        inits::add(db, &device, true);
        if device.state.lock().rounds.is_some() {
            support::listen(record, &device);
        }
    });
    count
}

/// Nothing is taken if that would break a record that works now.
fn reload(db: &Database, is_chosen: &dyn Fn(&[u8]) -> bool) -> Result<usize> {
    let (blank, mut faults) = (IN_USE.lock().blank(), Vec::new());
    let trial = parking_lot::Mutex::new(blank);
    each(db, is_chosen, |record, device| {
        let (binding, found) = bind(record, &device.address, &trial);
        if binding.is_err() && device.binding().is_some() {
            faults.extend(
                found
                    .iter()
                    .filter(|fault| fault.is_error())
                    .map(|fault| report::line(&device.name.to_string(), fault)),
            );
            faults.truncate(MOST_SHOWN);
            faults.extend(binding.err().filter(|_| faults.is_empty()));
        }
    });
    faults.iter().for_each(|fault| tracing::error!("{fault}"));
    ensure!(faults.is_empty(), "no protocol was reloaded, and all run on as they were");
    IN_USE.lock().adopt(trial.into_inner());
    Ok(rebind(db, is_chosen, true))
}

/// For a sub record. It has its own lock set, so the others are visited later.
fn routine(record: &Record) -> Result<i32, Error> {
    let completion = record.defer();
    record.database().callback(Priority::LOW, Duration::ZERO, |db| {
        completion.finish(reload(db, &|_| true).map(|_| None).map_err(Error::other));
    });
    Ok(0)
}

fn list(call: &mut dyn Call, db: &Database) -> Result<()> {
    let mut lines = Vec::new();
    each(db, &|name| call.matches(0, name), |_, device| {
        let state = device
            .state
            .lock()
            .binding
            .as_ref()
            .map_or_else(|fault| format!("at fault: {fault}"), |binding| binding.protocol.settings.to_string());
        lines.push(format!("{}: @{}\n    {state}", device.name, device.address));
    });
    Ok(lines.iter().try_for_each(|line| writeln!(call, "{line}"))?)
}
