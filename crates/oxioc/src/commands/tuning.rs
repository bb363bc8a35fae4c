//! Base's settings. Most tune what oxioc does not have, and are accepted so that scripts run unchanged.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::{Result, ensure};

use crate::shell::matches;
use crate::{Call, Command};

const WITHOUT_EFFECT: [&str; 16] = [
    "callbackParallelThreads [COUNT] [PRIORITY]",
    "callbackSetQueueSize [SIZE]",
    "dbPvdTableSize [SIZE]",
    "eltc [ON]",
    "epicsThreadResume [THREAD...]",
    "errlogInit [SIZE]",
    "errlogInit2 [SIZE] [LENGTH]",
    "errlogSetSevToLog [SEVERITY]",
    "installLastResortEventProvider",
    "iocLogInit",
    "iocLogPrefix [PREFIX]",
    "iocLogShow [LEVEL]",
    "scanOnceSetQueueSize [SIZE]",
    "setIocLogDisable [ON]",
    "ClockTime_Init [ON]",
    "ClockTime_Shutdown",
];

/// Base's variables and their defaults.
const VARIABLES: [(&str, f64); 24] = [
    ("CASDEBUG", 0.0),
    ("asCaDebug", 0.0),
    ("asCheckClientIP", 0.0),
    ("atExitDebug", 0.0),
    ("boHIGHlimit", 1e5),
    ("boHIGHprecision", 2.0),
    ("calcoutODLYlimit", 1e5),
    ("calcoutODLYprecision", 2.0),
    ("callbackParallelThreadsDefault", 2.0),
    ("dbAccessDebugPUTF", 0.0),
    ("dbBptNotMonotonic", 0.0),
    ("dbConvertStrict", 0.0),
    ("dbJLinkDebug", 0.0),
    ("dbQuietMacroWarnings", 0.0),
    ("dbRecordsAbcSorted", 0.0),
    ("dbRecordsOnceOnly", 0.0),
    ("dbTemplateMaxVars", 100.0),
    ("dbThreadRealtimeLock", 1.0),
    ("freeListBypass", 0.0),
    ("histogramSDELprecision", 2.0),
    ("lnkDebug_debug", 0.0),
    ("logClientDebug", 0.0),
    ("seqDLYlimit", 1e5),
    ("seqDLYprecision", 2.0),
];

/// What `var` shows and sets.
pub(crate) struct Variables(BTreeMap<String, f64>);

impl Variables {
    pub(crate) fn new() -> Variables {
        Variables(VARIABLES.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    }

    /// Adds a variable that a `.dbd` file declares.
    pub(crate) fn declare(&mut self, name: String) {
        self.0.entry(name).or_default();
    }

    pub(crate) fn is_set(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|&value| value != 0.0)
    }
}

pub(super) fn commands() -> Vec<Command> {
    let help = "Shows or sets a variable. Those other than `asCheckClientIP` have no effect.";
    let accepted = WITHOUT_EFFECT.map(|usage| Command::new(usage, "Accepted, and has no effect.", |_| Ok(())));
    [Command::new("var [NAME] [VALUE]", help, var).checked()].into_iter().chain(accepted).collect()
}

fn var(call: &mut Call<'_>) -> Result<()> {
    let (name, variables) = (call.text(0), &call.ioc.variables.0);
    let unknown =
        call.error(0, format!("unknown variable `{name}`")).suggest(&name, variables.keys().map(String::as_str));
    if call.arguments.len() < 2 {
        let mut fitting = variables.clone();
        fitting.retain(|known, _| matches(name.as_bytes(), known.as_bytes()));
        ensure!(!fitting.is_empty(), unknown);
        for (name, value) in fitting {
            let kind = if name.ends_with("limit") || value.fract() != 0.0 { "double" } else { "int" };
            writeln!(call, "{kind} {name} = {value}")?;
        }
    } else if variables.contains_key(&*name) {
        let value = call.number(1)?;
        call.ioc.variables.0.insert(name.into_owned(), value);
    } else {
        call.ioc.skip_if_simulating(format!("variable `{name}`"), unknown)?;
    }
    Ok(())
}
