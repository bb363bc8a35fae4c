//! Base's settings: its variables, and the commands that tune what oxioc does not have.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::{Result, ensure};
use record_engine::LoadRules;

use crate::shell::matches;
use crate::{Call, Command};

/// They ask for larger queues and tables, and those of oxioc grow as they are needed.
const NOT_NEEDED: [&str; 5] = [
    "callbackSetQueueSize [SIZE]",
    "dbPvdTableSize [SIZE]",
    "errlogInit [SIZE]",
    "errlogInit2 [SIZE] [LENGTH]",
    "scanOnceSetQueueSize [SIZE]",
];

const ONE_CALLBACK: &str = "a priority has one thread, and more only while that one is blocked";
const SYSTEM_CLOCK: &str = "time comes from the system's clock";
const LOG_FLAG: &str = "`--log` says what is logged";

const WITHOUT_EFFECT: [(&str, &str); 7] = [
    ("callbackParallelThreads [COUNT] [PRIORITY]", ONE_CALLBACK),
    ("eltc [ON]", LOG_FLAG),
    ("epicsThreadResume [THREAD...]", "no thread is ever suspended"),
    ("errlogSetSevToLog [SEVERITY]", LOG_FLAG),
    ("installLastResortEventProvider", SYSTEM_CLOCK),
    ("ClockTime_Init [ON]", SYSTEM_CLOCK),
    ("ClockTime_Shutdown", SYSTEM_CLOCK),
];

/// What setting a variable does.
#[derive(Clone, Copy)]
enum Effect {
    /// Whatever needs it reads it from [`Variables`].
    Read,
    /// It is the precision of this record type's delays.
    DelayPrecision(&'static str),
    /// It is the upper control limit of this record type's delays.
    DelayLimit(&'static str),
    /// It belongs to a library that has not been loaded.
    Declared,
    /// Nothing, for this reason.
    None(&'static str),
}

/// Base's variables and their defaults.
const VARIABLES: [(&str, f64, Effect); 23] = [
    ("CASDEBUG", 0.0, Effect::None(LOG_FLAG)),
    ("asCaDebug", 0.0, Effect::None(LOG_FLAG)),
    ("asCheckClientIP", 0.0, Effect::Read),
    ("atExitDebug", 0.0, Effect::None(LOG_FLAG)),
    ("boHIGHlimit", 1e5, Effect::DelayLimit("bo")),
    ("boHIGHprecision", 2.0, Effect::DelayPrecision("bo")),
    ("calcoutODLYlimit", 1e5, Effect::DelayLimit("calcout")),
    ("calcoutODLYprecision", 2.0, Effect::DelayPrecision("calcout")),
    ("callbackParallelThreadsDefault", 2.0, Effect::None(ONE_CALLBACK)),
    ("dbAccessDebugPUTF", 0.0, Effect::None("TPRO traces processing, but not PUTF")),
    ("dbBptNotMonotonic", 0.0, Effect::Read),
    ("dbConvertStrict", 0.0, Effect::Read),
    ("dbJLinkDebug", 0.0, Effect::None(LOG_FLAG)),
    ("dbQuietMacroWarnings", 0.0, Effect::None("an undefined macro is reported once, and never in a comment")),
    ("dbRecordsAbcSorted", 0.0, Effect::Read),
    ("dbRecordsOnceOnly", 0.0, Effect::Read),
    ("dbTemplateMaxVars", 100.0, Effect::Read),
    ("dbThreadRealtimeLock", 1.0, Effect::None("memory is never locked")),
    ("freeListBypass", 0.0, Effect::None("there are no free lists")),
    ("histogramSDELprecision", 2.0, Effect::DelayPrecision("histogram")),
    ("lnkDebug_debug", 0.0, Effect::None(LOG_FLAG)),
    ("seqDLYlimit", 1e5, Effect::DelayLimit("seq")),
    ("seqDLYprecision", 2.0, Effect::DelayPrecision("seq")),
];

struct Variable {
    default: f64,
    given: Option<f64>,
    effect: Effect,
    added: Option<Added>,
}

impl Variable {
    fn new(default: f64, effect: Effect) -> Variable {
        Variable { default, given: None, effect, added: None }
    }

    /// As `int name = 1`.
    fn show(&self, name: &str) -> String {
        let value = self.added.as_ref().map_or(self.given.unwrap_or(self.default), |added| (added.get)());
        let is_integer = !name.ends_with("limit") && value.fract() == 0.0;
        let kind = if self.added.as_ref().map_or(is_integer, |added| added.is_integer) { "int" } else { "double" };
        format!("{kind} {name} = {value}")
    }
}

/// One that a library or the program has added.
struct Added {
    is_integer: bool,
    get: Box<dyn Fn() -> f64 + Send>,
    set: Box<dyn Fn(f64) + Send>,
}

/// What `var` shows and sets.
pub(crate) struct Variables(BTreeMap<String, Variable>);

impl Variables {
    pub(crate) fn new() -> Variables {
        let all = VARIABLES.map(|(name, default, effect)| (name.to_owned(), Variable::new(default, effect)));
        Variables(all.into())
    }

    /// Adds a variable that a `.dbd` file declares.
    pub(crate) fn declare(&mut self, name: String) {
        self.0.entry(name).or_insert(Variable::new(0.0, Effect::Declared));
    }

    /// Adds a variable that has no effect.
    pub(crate) fn add_idle(&mut self, name: &str, why: &'static str) {
        self.0.insert(name.into(), Variable::new(0.0, Effect::None(why)));
    }

    pub(crate) fn add(
        &mut self,
        name: String,
        is_integer: bool,
        get: Box<dyn Fn() -> f64 + Send>,
        set: Box<dyn Fn(f64) + Send>,
    ) {
        self.0
            .insert(name, Variable { added: Some(Added { is_integer, get, set }), ..Variable::new(0.0, Effect::Read) });
    }

    /// The value that a script has given a variable.
    pub(crate) fn given(&self, name: &str) -> Option<f64> {
        self.0.get(name)?.given
    }

    pub(crate) fn is_set(&self, name: &str) -> bool {
        self.given(name).is_some_and(|value| value != 0.0)
    }

    pub(crate) fn load_rules(&self) -> LoadRules {
        let mut rules = LoadRules::default();
        rules.records_once_only = self.is_set("dbRecordsOnceOnly");
        rules.records_abc_sorted = self.is_set("dbRecordsAbcSorted");
        rules.convert_strict = self.is_set("dbConvertStrict");
        rules.bpt_not_monotonic = self.is_set("dbBptNotMonotonic");
        rules
    }
}

pub(super) fn commands() -> Vec<Command> {
    let not_needed = NOT_NEEDED.map(Command::not_needed);
    let without_effect = WITHOUT_EFFECT.map(|(usage, why)| Command::without_effect(usage, why));
    let var = Command::new("var [NAME] [VALUE]", "Shows or sets a variable.", var).checked();
    [var].into_iter().chain(not_needed).chain(without_effect).collect()
}

fn var(call: &mut Call<'_>) -> Result<()> {
    let name = call.text(0);
    let unknown = |call: &Call<'_>| {
        call.error(0, format!("unknown variable `{name}`")).suggest_among(&name, call.ioc.variables.0.keys())
    };
    if call.arguments.len() < 2 {
        let fitting = call.ioc.variables.0.iter().filter(|(known, _)| matches(name.as_bytes(), known.as_bytes()));
        let lines: Vec<_> = fitting.map(|(name, known)| known.show(name)).collect();
        ensure!(!lines.is_empty(), unknown(call));
        return Ok(lines.iter().try_for_each(|line| writeln!(call, "{line}"))?);
    }
    if !call.ioc.variables.0.contains_key(&*name) {
        if call.ioc.may_be_in_c(&call.arguments[0]) {
            return Ok(());
        }
        return call.ioc.skip_if_simulating(format!("variable `{name}`"), unknown(call));
    }
    let value = call.number(1)?;
    let Some(variable) = call.ioc.variables.0.get_mut(&*name) else { return Ok(()) };
    if let Some(Added { is_integer, set, .. }) = &variable.added {
        ensure!(!is_integer || value.fract() == 0.0, call.error(1, format!("`{name}` takes a whole number")));
        set(value);
    }
    variable.given = Some(value);
    match variable.effect {
        Effect::Read => {}
        Effect::DelayPrecision(record_type) => call.ioc.db.set_delay_precision(record_type, value as i16),
        Effect::DelayLimit(record_type) => call.ioc.db.set_delay_limit(record_type, value),
        Effect::Declared if call.ioc.options.checking() => {}
        Effect::Declared => call.warn(0, format!("`{name}` has no effect: no library has registered it")),
        Effect::None(why) => call.warn(0, format!("`{name}` has no effect: {why}")),
    }
    Ok(())
}
