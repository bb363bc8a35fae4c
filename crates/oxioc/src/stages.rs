//! `iocInit` and its parts: from a loaded database to one that scans and is served.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use record_engine::InitHook::*;
use record_engine::Substitute;
use tokio::runtime::Handle;

use crate::check::Notes;
use crate::console::counted;
use crate::logging::READY;
use crate::servers::{Servers, Sockets};
use crate::shell::Flow;
use crate::upkeep::{self, HostUsers};
use crate::{Ioc, environment};

/// The variable in which scripts find the TCP port.
const SERVER_PORT: &[u8] = b"RSRV_SERVER_PORT";

/// A moment of start-up, for [`Ioc::at`]. Hooks run within the tokio runtime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Moment {
    /// Before the flags act.
    Start,
    /// In `iocInit`, when everything is loaded and no record is initialised.
    Init,
    /// In `iocInit`, when records scan and clients are served.
    Running,
}

pub(crate) type Hook = Box<dyn FnOnce(&mut Ioc) -> Result<()> + Send>;

pub(crate) enum Stage {
    Loading,
    /// The records are initialised, but nothing scans and no client is answered.
    Built(Box<Sockets>, Box<HostUsers>),
    Serving(Servers),
    /// `check` has come past `iocInit`.
    Checked,
}

impl Ioc {
    pub(crate) fn is_loading(&self) -> bool {
        matches!(self.stage, Stage::Loading)
    }

    pub(crate) fn is_serving(&self) -> bool {
        matches!(self.stage, Stage::Serving(_))
    }

    pub(crate) fn servers(&self) -> Result<&Servers> {
        let Stage::Serving(servers) = &self.stage else { bail!("this works only after iocInit") };
        Ok(servers)
    }

    pub(crate) fn run_hooks(&mut self, moment: Moment) -> Result<()> {
        let due: Vec<_> = self.hooks.extract_if(.., |(when, _)| *when == moment).collect();
        due.into_iter().try_for_each(|(_, hook)| hook(self))
    }

    /// `iocInit`.
    pub(crate) fn init(&mut self) -> Result<()> {
        self.build()?;
        self.run()
    }

    /// `iocBuild`.
    pub(crate) fn build(&mut self) -> Result<()> {
        ensure!(self.is_loading(), "the IOC is initialised already");
        if !self.options.checking() {
            self.announce_steps(&[AtIocBuild, AtBeginning]);
            ensure!(self.is_loading(), "a hook has initialised the IOC already");
        }
        self.list_substitutes();
        self.tell_modules(ioc_module::Moment::Init(&|name| self.text_variable(name)));
        if self.options.checking() {
            self.stage = Stage::Checked;
            let port = ["EPICS_CAS_SERVER_PORT", "EPICS_CA_SERVER_PORT"].iter().find_map(|name| self.variable(name));
            let port = port.unwrap_or(b"5064").to_vec();
            self.set_variable(SERVER_PORT, Some(&port));
            return self.read_rules().map(drop);
        }
        self.or_stop(|ioc| {
            let (rules, environment) = (ioc.watching(Ioc::read_rules)?, ioc.shell.macros.clone());
            db_value::set_decimal_only(environment::is_decimal_only(&environment));
            let mut sockets = Sockets::open(&ioc.options, &environment)?;
            sockets.ca.iter().for_each(|ca| ioc.set_variable(SERVER_PORT, Some(ca.port().to_string().as_bytes())));
            let config = ca_client::Config::from_variables(environment::lookup(&environment));
            let client = Arc::new(ca_client::Client::new(config, Handle::current()));
            ioc.db.set_link_provider(client.clone());
            ioc.run_hooks(Moment::Init)?;
            ioc.init_with_saved_settings()?;
            rules.into_iter().for_each(|rules| ioc.db.set_access_rules(rules));
            if sockets.pva.is_some() {
                sockets.groups =
                    ioc.watching(|ioc| ioc.read_groups(&ioc.db.clone(), &Notes::default())).build(&ioc.db).0;
            }
            let users = HostUsers { db: ioc.db.clone(), servers: None, client, environment };
            ioc.stage = Stage::Built(sockets.into(), users.into());
            ioc.announce_steps(&[AfterCaServerInit, AfterIocBuilt]);
            Ok(())
        })
    }

    /// `iocRun`.
    pub(crate) fn run(&mut self) -> Result<()> {
        match mem::replace(&mut self.stage, Stage::Checked) {
            Stage::Loading => {
                self.stage = Stage::Loading;
                bail!("this works only after iocInit");
            }
            Stage::Serving(servers) => {
                self.db.run();
                servers.resume();
                self.stage = Stage::Serving(servers);
                self.announce_steps(&[AfterCaServerRunning, AfterIocRunning]);
                tracing::info!("iocRun: IOC restarted");
                return Ok(());
            }
            Stage::Built(sockets, users) => self.or_stop(|ioc| {
                ioc.db.run();
                let servers = sockets.serve(&ioc.db)?;
                ioc.status.insight.iter().for_each(|insight| servers.note_puts_in(&insight.puts));
                tokio::spawn(upkeep::give_memory_back(servers.budget.clone()));
                tokio::spawn(HostUsers { servers: Some(servers.clone()), ..*users }.follow());
                ioc.stage = Stage::Serving(servers);
                ioc.close_before_the_last_save()?;
                ioc.announce_steps(&[AfterCaServerRunning, AtEnd, AfterIocRunning]);
                tracing::info!("iocRun: All initialization complete");
                ioc.run_hooks(Moment::Running)
            })?,
            Stage::Checked => {}
        }
        for command in mem::take(&mut self.postponed) {
            self.run_command(&command.text, b"", Some(command.location)).map_or_else(|error| self.report(error), drop);
        }
        if !self.starting {
            self.announce();
        }
        Ok(())
    }

    /// `iocPause`.
    pub(crate) fn pause(&mut self) -> Result<()> {
        let servers = self.servers()?.clone();
        self.announce_steps(&[AtIocPause]);
        servers.pause();
        self.announce_steps(&[AfterCaServerPaused]);
        self.db.pause();
        self.announce_steps(&[AfterIocPaused]);
        tracing::info!("iocPause: IOC suspended");
        Ok(())
    }

    /// Ends every script if `step` fails: an IOC that is up but serves nothing would fool its supervisor.
    fn or_stop(&mut self, step: impl FnOnce(&mut Ioc) -> Result<()>) -> Result<()> {
        step(self).inspect_err(|_| self.shell.scripts.fill(Flow::Abort))
    }

    pub(crate) fn announce(&mut self) {
        if let (Some(insight), Some(faults)) =
            (&self.status.insight, self.console.noted.take_if(|_| matches!(self.stage, Stage::Serving(_))))
        {
            insight.findings.lock().at_start_up = faults;
        }
        let Ok(servers) = self.servers() else { return };
        let (records, errors) = (self.db.records().len(), self.console.errors);
        let faults = if errors > 0 { format!(", after {}", counted(errors, "error")) } else { String::new() };
        self.status.note_ready(servers);
        tracing::info!(target: READY, "ready: {records} records {}{faults}", servers.ports());
    }

    fn list_substitutes(&self) {
        let mut causes = BTreeMap::<_, Vec<_>>::new();
        for (record, substitute) in self.db.substitutes() {
            let cause = match substitute {
                Substitute::Device(name) => format!("simulating device support `{name}`"),
                Substitute::RecordType(name) => format!("skipped record type `{name}`"),
            };
            causes.entry(cause).or_default().push(record.to_string());
        }
        for (cause, records) in causes {
            tracing::info!("{cause} for {}: {}", counted(records.len(), "record"), records.join(" "));
        }
    }
}
