//! `iocInit` and its parts: from a loaded database to one that scans and is served.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use ca_server::{Server, Sockets};
use record_engine::InitHook::*;
use record_engine::Substitute;
use tokio::runtime::Handle;

use crate::console::counted;
use crate::limits::Limits;
use crate::logging::READY;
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
    Built(Option<Box<Sockets>>, Box<HostUsers>),
    /// There is no server if `EPICS_IOC_IGNORE_SERVERS` says so.
    Serving(Option<Arc<Server>>),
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

    pub(crate) fn server(&self) -> Result<Option<&Arc<Server>>> {
        let Stage::Serving(server) = &self.stage else { bail!("this works only after iocInit") };
        Ok(server.as_ref())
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
            let sockets = (!environment::ignores_server(&environment)).then(|| ioc.bind()).transpose()?;
            let config = ca_client::Config::from_variables(environment::lookup(&environment));
            let client = Arc::new(ca_client::Client::new(config, Handle::current()));
            ioc.db.set_link_provider(client.clone());
            ioc.run_hooks(Moment::Init)?;
            ioc.init_with_saved_settings()?;
            rules.into_iter().for_each(|rules| ioc.db.set_access_rules(rules));
            let users = HostUsers { db: ioc.db.clone(), server: None, client, environment };
            ioc.stage = Stage::Built(sockets, users.into());
            ioc.announce_steps(&[AfterCaServerInit, AfterIocBuilt]);
            Ok(())
        })
    }

    fn bind(&mut self) -> Result<Box<Sockets>> {
        let mut config = ca_server::Config::from_variables(environment::lookup(&self.shell.macros));
        let limits = Limits { server: config.limits, ..Limits::default() }.with(&self.options.limits);
        config.limits = limits.server;
        let mut sockets = Server::bind(config).context("cannot open the Channel Access ports")?;
        limits.memory.into_iter().for_each(|bytes| sockets.set_memory(bytes));
        self.set_variable(SERVER_PORT, Some(sockets.port().to_string().as_bytes()));
        Ok(sockets.into())
    }

    /// `iocRun`.
    pub(crate) fn run(&mut self) -> Result<()> {
        match mem::replace(&mut self.stage, Stage::Checked) {
            Stage::Loading => {
                self.stage = Stage::Loading;
                bail!("this works only after iocInit");
            }
            Stage::Serving(server) => {
                self.db.run();
                server.iter().for_each(|server| server.resume());
                self.stage = Stage::Serving(server);
                self.announce_steps(&[AfterCaServerRunning, AfterIocRunning]);
                tracing::info!("iocRun: IOC restarted");
                return Ok(());
            }
            Stage::Built(sockets, users) => self.or_stop(|ioc| {
                ioc.db.run();
                let server = sockets.map(|sockets| sockets.serve(ioc.db.clone())).transpose();
                let server = server.context("cannot serve Channel Access")?.map(Arc::new);
                server.clone().map(|server| tokio::spawn(upkeep::give_memory_back(server)));
                tokio::spawn(HostUsers { server: server.clone(), ..*users }.follow());
                ioc.stage = Stage::Serving(server);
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
        let server = self.server()?.cloned();
        self.announce_steps(&[AtIocPause]);
        server.inspect(|server| server.pause());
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

    pub(crate) fn announce(&self) {
        let Ok(server) = self.server() else { return };
        let (records, errors) = (self.db.records().len(), self.console.errors);
        let port = server.map_or("with no server".into(), |server| format!("on port {}", server.port()));
        let faults = if errors > 0 { format!(", after {}", counted(errors, "error")) } else { String::new() };
        self.status.note_ready(server);
        tracing::info!(target: READY, "ready: {records} records {port}{faults}");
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
