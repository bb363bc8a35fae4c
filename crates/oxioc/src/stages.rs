//! `iocInit` and its parts: from a loaded database to one that scans and is served.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use ca_server::{Server, Sockets};
use record_engine::Substitute;
use tokio::runtime::Handle;

use crate::Ioc;
use crate::console::counted;
use crate::limits::Limits;
use crate::logging::READY;
use crate::shell::Flow;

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
    Built(Box<Sockets>),
    Serving(Arc<Server>),
    /// `check` has come past `iocInit`.
    Checked,
}

impl Ioc {
    pub(crate) fn is_loading(&self) -> bool {
        matches!(self.stage, Stage::Loading)
    }

    pub(crate) fn server(&self) -> Result<&Arc<Server>> {
        let Stage::Serving(server) = &self.stage else { bail!("this works only after iocInit") };
        Ok(server)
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
        self.list_substitutes();
        if self.options.checking() {
            self.stage = Stage::Checked;
            return self.read_rules().map(drop);
        }
        self.or_stop(|ioc| {
            let rules = ioc.read_rules()?;
            let variable = |name: &str| ioc.variable(name).map(|value| String::from_utf8_lossy(value).into_owned());
            let mut config = ca_server::Config::from_variables(variable);
            config.limits = Limits { server: config.limits, ..Limits::default() }.with(&ioc.options.limits).server;
            let sockets = Server::bind(config).context("cannot open the Channel Access ports")?;
            let client = ca_client::Client::new(ca_client::Config::from_variables(variable), Handle::current());
            ioc.db.set_link_provider(Arc::new(client));
            ioc.run_hooks(Moment::Init)?;
            ioc.init_with_saved_settings()?;
            rules.into_iter().for_each(|rules| ioc.db.set_access_rules(rules));
            ioc.stage = Stage::Built(sockets.into());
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
            Stage::Serving(server) => {
                self.db.run();
                server.resume();
                self.stage = Stage::Serving(server);
                tracing::info!("iocRun: IOC restarted");
                return Ok(());
            }
            Stage::Built(sockets) => self.or_stop(|ioc| {
                ioc.db.run();
                ioc.stage =
                    Stage::Serving(sockets.serve(ioc.db.clone()).context("cannot serve Channel Access")?.into());
                ioc.close_before_the_last_save()?;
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
        self.server()?.pause();
        self.db.pause();
        tracing::info!("iocPause: IOC suspended");
        Ok(())
    }

    /// Ends every script if `step` fails: an IOC that is up but serves nothing would fool its supervisor.
    fn or_stop(&mut self, step: impl FnOnce(&mut Ioc) -> Result<()>) -> Result<()> {
        step(self).inspect_err(|_| self.shell.scripts.fill(Flow::Abort))
    }

    pub(crate) fn announce(&self) {
        let Ok(server) = self.server() else { return };
        let (records, port, errors) = (self.db.records().len(), server.port(), self.console.errors);
        let faults = if errors > 0 { format!(", after {}", counted(errors, "error")) } else { String::new() };
        self.status.note_ready(server);
        tracing::info!(target: READY, "ready: {records} records on port {port}{faults}");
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
