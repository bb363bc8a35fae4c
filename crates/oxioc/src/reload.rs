//! SIGHUP and `dbReload`: the loads of start-up are repeated, and the difference is applied if nothing is at fault.

use std::io::Write;
use std::mem;
use std::time::{Instant, SystemTime};

use anyhow::{Result, bail, ensure};
use autosave::Drafts;
use ioc_files::Diagnostic;
use ioc_module::Moment;
use pva_server::{GroupDefinitions, PvAccess};
use record_engine::{AccessRules, Changes, Database};

use crate::check::Notes;
use crate::console::{Form, counted};
use crate::load::Findings;
use crate::monitoring::Places;
use crate::saving::Made;
use crate::shown::shown;
use crate::{Call, Command, Ioc};

/// The most records that one reload names in the log.
const MOST_LOGGED: usize = 100;

/// What the files say now.
struct Read {
    fresh: Database,
    rules: Option<AccessRules>,
    groups: Option<GroupDefinitions>,
    /// The request files that the script made from the databases.
    drafts: Drafts,
    places: Option<Places>,
}

pub(crate) fn commands() -> Vec<Command> {
    let help = "Reads the databases and access rules again, and applies what has changed. `-n` only shows it.";
    vec![Command::new("dbReload [-n]", help, db_reload)]
}

/// Has the files looked over for the page's sake alone, once the shell is free, if there is memory for a second database.
pub(crate) fn review_soon() {
    const RECORD_BYTES: usize = 2048;
    crate::modules::post(Box::new(|ioc| {
        if ioc_memory::admit(ioc.db.records().len() * RECORD_BYTES) {
            let usual = (mem::replace(&mut ioc.console.form, Form::Silent), ioc.console.errors, ioc.console.warnings);
            _ = ioc.rehearse();
            (ioc.console.form, ioc.console.errors, ioc.console.warnings) = usual;
        }
    }));
}

fn db_reload(call: &mut Call<'_>) -> Result<()> {
    let (changes, outcome) = match call.bytes(0) {
        b"" => (call.ioc.reload()?, "reloaded"),
        b"-n" | b"--dry-run" => (call.ioc.foresee()?, "dry run"),
        _ => bail!(call.error(0, "the only option is `-n`, for a dry run")),
    };
    details(&changes).try_for_each(|line| writeln!(call, "{}", shown(line)))?;
    Ok(writeln!(call, "{outcome}: {}", summary(&changes))?)
}

impl Ioc {
    /// What SIGHUP does.
    pub(crate) fn reload_and_log(&mut self) {
        match self.reload() {
            Ok(changes) => {
                details(&changes).take(MOST_LOGGED).for_each(|line| tracing::info!("{line}"));
                tracing::info!("reloaded: {}", summary(&changes));
            }
            Err(error) => self.report(error),
        }
    }

    fn reload(&mut self) -> Result<Changes> {
        self.watching_anew(Ioc::read_and_apply)
    }

    fn read_and_apply(&mut self) -> Result<Changes> {
        let (started, accepted) = (Instant::now(), self.access.accepted.clone());
        let read = self.read_again().and_then(|read| Made::write(&read.drafts).map(|()| read));
        let changes = read.inspect_err(|_| self.access.accepted = accepted).map(
            |Read { fresh, rules, groups, places, .. }| {
                self.tell_modules(Moment::Accepted);
                let changes = self.saving.autosave.reload(fresh);
                self.tell_modules(Moment::Reloaded);
                self.status.keep_places(places);
                rules.into_iter().for_each(|rules| self.db.set_access_rules(rules));
                if let Some((server, groups)) = self.servers().ok().and_then(|servers| servers.pva.as_ref()).zip(groups)
                {
                    PvAccess::serve_groups(server, groups.build(&self.db).0);
                }
                changes
            },
        );
        if let Some(insight) = &self.status.insight {
            insight.findings.lock().reloaded = changes.as_ref().map(summary).unwrap_or_default();
        }
        self.status.note_reload(changes.is_ok(), started.elapsed());
        changes
    }

    fn foresee(&mut self) -> Result<Changes> {
        self.rehearse().map(|read| self.db.compare(&read.fresh))
    }

    fn rehearse(&mut self) -> Result<Read> {
        let accepted = self.access.accepted.clone();
        let read = self.read_again();
        self.access.accepted = accepted;
        read
    }

    /// Reads every file, and reports what `oxioc check` would. The page is told of that too.
    fn read_again(&mut self) -> Result<Read> {
        self.servers()?;
        let earlier = self.console.noted.replace(Vec::new());
        let read = self.read_files();
        let faults = mem::replace(&mut self.console.noted, earlier).unwrap_or_default();
        self.status
            .insight
            .iter()
            .zip([faults])
            .for_each(|(insight, faults)| insight.findings.lock().in_files = Some((SystemTime::now(), faults)));
        read
    }

    fn report_obstacles(&mut self, fresh: &Database) {
        let obstacles = self.db.obstacles(fresh);
        for (record, reason) in obstacles.iter().take(MOST_LOGGED) {
            let error = Diagnostic::error(format!("record `{record}`: {reason}"));
            self.console.report(error.help("restart the IOC, or give the device support a `dsxt`"));
        }
    }

    fn read_files(&mut self) -> Result<Read> {
        let serves_groups = self.servers()?.pva.is_some();
        ioc_files::renew_hints();
        self.tell_modules(Moment::Rereading);
        let (fresh, errors, mut findings) = (self.db.blank(), self.console.errors, Findings::default());
        (findings.notes, findings.places) = (Some(Notes::default()), self.options.has_page().then(Places::default));
        let mut templates = Vec::new();
        for load in self.loads.clone() {
            findings.templates = self.saving.made.is_building().then(Vec::new);
            load.apply(&fresh, &mut findings);
            templates.extend(findings.templates.take());
            _ = self.report_once_each(mem::take(&mut findings.diagnostics));
        }
        let rules = self.read_rules().map_err(|error| self.report(error)).unwrap_or_default();
        let notes = findings.notes.unwrap_or_default();
        self.review(&fresh, &notes);
        let groups = serves_groups.then(|| self.read_groups(&fresh, &notes));
        self.report_obstacles(&fresh);
        let drafts = self.saving.made.redraft(&fresh, &templates)?;
        _ = self.report_once_each(self.saving.autosave.check_reload(&fresh, &drafts));
        let refusal = Diagnostic::error("nothing was reloaded").help("the IOC runs on as it was");
        ensure!(self.console.errors == errors, refusal);
        Ok(Read { fresh, rules, groups, drafts, places: findings.places })
    }
}

/// The kept values come first, since the log may not have room for every line.
fn details(Changes { added, changed, kept, replaced, removed, .. }: &Changes) -> impl Iterator<Item = String> {
    let kept = kept.iter().flat_map(|(name, fields)| fields.iter().map(move |field| format!("{name}.{field}")));
    let kept = kept.map(|name| format!("kept {name}: its saved value wins over the file's"));
    let whole = [("added", added), ("replaced", replaced), ("removed", removed)];
    let whole = whole.into_iter().flat_map(|(what, names)| names.iter().map(move |name| format!("{what} {name}")));
    kept.chain(whole).chain(changed.iter().map(|(name, fields)| format!("changed {name}: {}", fields.join(" "))))
}

fn summary(changes: &Changes) -> String {
    let [added, replaced, removed] = [&changes.added, &changes.replaced, &changes.removed].map(Vec::len);
    let kept = match changes.kept.iter().map(|(_, fields)| fields.len()).sum() {
        0 => String::new(),
        count => format!("; {} kept", counted(count, "saved value")),
    };
    format!("{added} added, {} changed, {replaced} replaced, {removed} removed{kept}", changes.changed.len())
}
