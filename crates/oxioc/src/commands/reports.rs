//! The commands that report on scanning, links, device support and clients.

use std::collections::HashSet;
use std::io::Write;

use anyhow::{Context, Result};
use db_value::{Events, Str, Value};
use record_engine::{Record, RecordId};

use super::lookup::{gather, with};
use crate::console::counted;
use crate::shell::matches;
use crate::shown::shown;
use crate::{Call, Command};

const PRIORITIES: [&str; 3] = ["Low", "Medium", "High"];

pub(super) fn commands() -> Vec<Command> {
    vec![
        Command::new("scanppl [SECONDS]", "Lists the records of each scan period, or of one.", scanppl),
        Command::new("scanpel [PATTERN]", "Lists the records that wait for each event.", scanpel),
        Command::new("scanpiol", "Lists the records that wait for an interrupt.", scanpiol),
        Command::new("dbel PV [LEVEL]", "Counts a record's subscriptions, and at level 1 lists them.", dbel),
        Command::new("dbior [NAME] [LEVEL]", "Prints the reports of drivers and device support.", dbior),
        Command::new("dbcar [RECORD] [LEVEL]", "Counts CA links. Level 1 lists those not connected, and 2 all.", dbcar),
        Command::new(
            "dblsr [RECORD] [LEVEL]",
            "Lists lock sets. Level 1 adds their records, and 2 their links.",
            dblsr,
        ),
        Command::new("casr [LEVEL]", "Counts the clients, and at level 1 lists them.", casr),
        Command::new("dbsr [LEVEL]", "Reports on each server, as `casr` does.", casr),
    ]
}

fn list(call: &mut Call<'_>, heading: String, records: &[RecordId]) -> Result<()> {
    if !records.is_empty() {
        writeln!(call, "{heading}")?;
    }
    for &id in records {
        let name = with(&call.ioc.db, id, |record| record.name())?;
        call.line(&[b"    ", &name]);
    }
    Ok(())
}

fn scanppl(call: &mut Call<'_>) -> Result<()> {
    let wanted = call.number(0)?;
    for period in call.ioc.db.periods() {
        if wanted <= 0.0 || (period.length.as_secs_f64() - wanted).abs() <= 0.05 {
            let heading = format!("Records with SCAN = '{}' ({} over-runs):", period.name, period.times.overruns);
            list(call, heading, &period.records)?;
        }
    }
    Ok(())
}

fn scanpel(call: &mut Call<'_>) -> Result<()> {
    for (event, lists) in call.ioc.db.events() {
        if matches(call.bytes(0), &event) {
            call.line(&[b"Event \"", &event, b"\""]);
            PRIORITIES
                .iter()
                .zip(lists)
                .try_for_each(|(name, records)| list(call, format!(" Priority {name}"), &records))?;
        }
    }
    Ok(())
}

fn scanpiol(call: &mut Call<'_>) -> Result<()> {
    for (priority, name) in (0..).zip(PRIORITIES) {
        let waits = |record: &Record| {
            record.labelled("SCAN") == Ok(Value::from("I/O Intr")) && record.get::<u16>("PRIO") == Ok(priority)
        };
        let records = gather(&call.ioc.db, |record| waits(record).then(|| record.id()))?;
        list(call, format!("IO Event: Priority {name}"), &records)?;
    }
    Ok(())
}

fn dbel(call: &mut Call<'_>) -> Result<()> {
    let subscriptions = with(&call.ioc.db, call.record(0)?, |record| record.subscriptions())?;
    if subscriptions.is_empty() {
        return Ok(writeln!(call, "\"{}\": No PV event subscriptions ( monitors ).", call.text(0))?);
    }
    writeln!(call, "{} PV Event Subscriptions ( monitors ).", subscriptions.len())?;
    if call.integer(1)? > 0 {
        for (field, events) in subscriptions {
            let kinds: String = Events::iter_names(&events).map(|(name, _)| format!("{name} ")).collect();
            writeln!(call, "{field:>4} {{ {kinds}}}")?;
        }
    }
    Ok(())
}

fn dbior(call: &mut Call<'_>) -> Result<()> {
    let (wanted, level) = (call.bytes(0), call.integer(1)?.try_into().unwrap_or_default());
    for (name, driver) in call.ioc.db.drivers().into_iter().filter(|(name, _)| matches(wanted, name)) {
        match driver.report(level).trim_end() {
            "" => writeln!(call, "Driver: {name} No report available")?,
            report => writeln!(call, "Driver: {name}\n{report}")?,
        }
    }
    for (choice, support) in call.ioc.db.device_support() {
        let name = support.table_name().map_or(choice.clone(), Into::into);
        let report = (matches(wanted, &name) || matches(wanted, &choice)).then(|| support.report(level));
        if let Some(report) = report.filter(|report| !report.is_empty()) {
            writeln!(call, "Device Support: {name}\n{}", report.trim_end())?;
        }
    }
    Ok(())
}

/// The record that the first argument names, or every record.
fn chosen(call: &Call<'_>) -> Result<Vec<RecordId>> {
    Ok(if matches!(call.bytes(0), b"" | b"*") { call.ioc.db.records() } else { vec![call.record(0)?] })
}

fn dbcar(call: &mut Call<'_>) -> Result<()> {
    let (level, mut total, mut connected) = (call.integer(1)?, 0, 0);
    for id in chosen(call)? {
        let (name, links) = with(&call.ioc.db, id, |record| (record.name(), record.links()))?;
        for link in links.into_iter().filter(|link| link.kind == "CA_LINK") {
            (total, connected) = (total + 1, connected + usize::from(link.is_connected));
            if level > i64::from(link.is_connected) {
                let arrow = if link.is_connected { "==>" } else { "-->" };
                writeln!(call, "{:>28}.{:4} {arrow} {}", shown(&name), link.field, shown(link.target))?;
            }
        }
    }
    Ok(writeln!(
        call,
        "Total {}; {connected} connected, {} not connected.",
        counted(total, "CA link"),
        total - connected
    )?)
}

fn dblsr(call: &mut Call<'_>) -> Result<()> {
    let (level, mut seen, mut number) = (call.integer(1)?, HashSet::new(), 0);
    for id in chosen(call)? {
        if seen.contains(&id) {
            continue;
        }
        let describe = |member: Record| (member.id(), member.name(), member.links());
        let mut members: Vec<_> = with(&call.ioc.db, id, |record| record.lock_set().map(describe).collect())?;
        members.sort_by(|(_, a, _), (_, b, _)| a[..].cmp(b));
        seen.extend(members.iter().map(|&(id, ..)| id));
        number += 1;
        writeln!(call, "Lock Set {number} {} members", members.len())?;
        for (_, name, links) in members.iter().filter(|_| level > 0) {
            call.line(&[name]);
            for link in links.iter().filter(|link| level > 1 && link.kind == "DB_LINK") {
                writeln!(call, "\t{}\t{}", link.field, shown(&link.text))?;
            }
        }
    }
    Ok(())
}

fn casr(call: &mut Call<'_>) -> Result<()> {
    let server = call.ioc.servers()?.ca.clone().context("there is no server, as EPICS_IOC_IGNORE_SERVERS asks")?;
    let (circuits, port, config, level) = (server.circuits(), server.port(), server.config(), call.integer(0)?);
    let clients = if circuits.is_empty() { "No clients".into() } else { counted(circuits.len(), "client") };
    writeln!(call, "Channel Access Server V4.13\n{clients} connected.")?;
    if level == 0 {
        return Ok(());
    }
    // A client chooses its own names, so they must not reach the terminal raw.
    let safe = |name: &Str| name.escape_ascii().to_string();
    for circuit in circuits {
        writeln!(call, "    TCP client at {} '{}':", circuit.peer, safe(&circuit.host))?;
        let (user, version, priority) = (safe(&circuit.user), circuit.minor_version, circuit.priority);
        let (channels, subscriptions) =
            (counted(circuit.channels, "Channel"), counted(circuit.subscriptions, "Subscription"));
        writeln!(call, "\tUser '{user}', V4.{version}, Priority = {priority}, {channels}, {subscriptions}")?;
    }
    config.interfaces.iter().try_for_each(|address| writeln!(call, "CAS-TCP server on {address}:{port}"))?;
    Ok(server.beacon_addresses().iter().try_for_each(|address| writeln!(call, "Sending CAS-beacons to {address}"))?)
}
