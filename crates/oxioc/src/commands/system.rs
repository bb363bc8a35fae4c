//! The commands that report on the clock, the queues and the threads.

use std::fs;
use std::io::Write;

use anyhow::Result;
use db_value::{Timestamp, local_time};
use record_engine::Priority;
use record_engine::support::Queue;

use crate::{Call, Command};

const TIME: &[u8] = b"%Y-%m-%d %H:%M:%S.%06f";

/// Base's reports on structures that oxioc has nothing like.
const OF_INTERNALS: [&str; 13] = [
    "asDumpHash",
    "ascar [LEVEL]",
    "aspmem [ASG] [CLIENTS]",
    "dbDumpBreaktable [pdbbase] [TABLE]",
    "dbDumpLink [pdbbase]",
    "dbDumpMenu [pdbbase] [MENU]",
    "dbLockShowLocked [LEVEL]",
    "dbNotifyDump",
    "dbPvdDump [pdbbase] [VERBOSE]",
    "dbjlr [RECORD] [LEVEL]",
    "epicsMutexShowAll [LOCKED] [LEVEL]",
    "epicsThreadShow [THREAD...]",
    "taskwdShow [LEVEL]",
];

pub(super) fn commands() -> Vec<Command> {
    let started = Timestamp::now();
    let priorities = [("cbLow", Priority::LOW), ("cbMedium", Priority::MEDIUM), ("cbHigh", Priority::HIGH)];
    let callbacks = priorities.map(|(name, priority)| (name, Queue::Callback(priority)));
    let (help, why) = ("Counts the jobs that wait, and the most that have.", "it reports on Base's own structures");
    let reports = [
        Command::new("ClockTime_Report [LEVEL]", "Prints when the program started.", move |call| {
            Ok(writeln!(call, "Program started at {}", local_time(started, TIME))?)
        }),
        Command::new("generalTimeReport [LEVEL]", "Names the source of time stamps.", |call| {
            let now = local_time(call.ioc.db.now(), TIME);
            writeln!(call, "Current Time Providers:\n    \"OS Clock\", priority = 999\n\tCurrent Time is {now}.")?;
            Ok(writeln!(call, "\nEvent Time Providers:\n\tNo Providers registered.")?)
        }),
        Command::new("callbackQueueShow [RESET]", help, move |call| show_queues(call, &callbacks)),
        Command::new("scanOnceQueueShow [RESET]", help, |call| show_queues(call, &[("scanOnce", Queue::Once)])),
        Command::new("epicsThreadShowAll [LEVEL]", "Lists the threads.", show_threads),
    ];
    reports.into_iter().chain(OF_INTERNALS.map(|usage| Command::without_effect(usage, why))).collect()
}

fn show_queues(call: &mut Call<'_>, queues: &[(&str, Queue)]) -> Result<()> {
    if call.integer(0)? != 0 {
        call.warn(0, "the high-water mark is never reset");
    }
    writeln!(call, "PRIORITY  HIGH-WATER MARK  ITEMS IN Q")?;
    for &(name, queue) in queues {
        let (waiting, most) = call.ioc.db.backlog(queue);
        writeln!(call, "{name:>8}  {most:15}  {waiting:10}")?;
    }
    Ok(())
}

fn show_threads(call: &mut Call<'_>) -> Result<()> {
    writeln!(call, "{:>16} {:>8}", "NAME", "LWP ID")?;
    for thread in fs::read_dir("/proc/self/task")?.flatten() {
        let name = fs::read_to_string(thread.path().join("comm")).unwrap_or_default();
        call.line(&[format!("{:>16} {:>8}", name.trim_end(), thread.file_name().to_string_lossy()).as_bytes()]);
    }
    Ok(())
}
