//! The Channel Access server and the PVAccess server, of which an IOC may have both or neither.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use ioc_files::Macros;
use ioc_memory::Budget;
use pva_server::{Groups, PvAccess};
use record_engine::Database;
use server_core::{PutJournal, Statistics};

use crate::environment::{ignores_server, lookup, serves_pva};
use crate::limits::{Limits, Setting};
use crate::options::Options;

/// Servers that have their ports, and answer nobody yet.
pub(crate) struct Sockets {
    pub(crate) ca: Option<ca_server::Sockets>,
    pub(crate) pva: Option<pva_server::Sockets>,
    pub(crate) groups: Groups,
    memory: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Servers {
    pub(crate) ca: Option<Arc<ca_server::Server>>,
    pub(crate) pva: Option<Arc<pva_server::Server>>,
    /// For all that clients make the IOC hold.
    pub(crate) budget: Arc<Budget>,
}

fn limited(server: server_core::Limits, settings: &[Setting]) -> server_core::Limits {
    Limits { server, ..Limits::default() }.with(settings).server
}

impl Sockets {
    pub(crate) fn open(options: &Options, environment: &Macros) -> Result<Self> {
        let ca = || {
            let mut config = ca_server::Config::from_variables(lookup(environment));
            config.limits = limited(config.limits, &options.limits);
            ca_server::Server::bind(config).context("cannot open the Channel Access ports")
        };
        let pva = || {
            let mut config = pva_server::Config::from_variables(lookup(environment));
            config.network.limits = limited(config.network.limits, &options.limits);
            pva_server::Server::bind(config).context("cannot open the PVAccess ports")
        };
        Ok(Self {
            ca: (!ignores_server(environment, "rsrv")).then(ca).transpose()?,
            pva: (options.pva && serves_pva(environment)).then(pva).transpose()?,
            groups: Groups::default(),
            memory: Limits::default().with(&options.limits).memory,
        })
    }

    pub(crate) fn serve(self, db: &Database) -> Result<Servers> {
        let budget = server_core::budget(self.memory);
        let ca = self.ca.map(|sockets| sockets.serve_within(db.clone(), budget.clone()));
        let pva = self.pva.map(|sockets| sockets.serve_within(db.clone(), budget.clone()));
        let ca = ca.transpose().context("cannot serve Channel Access")?.map(Arc::new);
        let pva = pva.transpose().context("cannot serve PVAccess")?.map(Arc::new);
        pva.as_ref().inspect(|server| PvAccess::serve_groups(server, self.groups));
        Ok(Servers { ca, pva, budget })
    }
}

impl Servers {
    pub(crate) fn pause(&self) {
        self.ca.iter().for_each(|server| server.pause());
        self.pva.iter().for_each(|server| server.pause());
    }

    pub(crate) fn resume(&self) {
        self.ca.iter().for_each(|server| server.resume());
        self.pva.iter().for_each(|server| server.resume());
    }

    pub(crate) fn note_puts_in(&self, journal: &Arc<PutJournal>) {
        self.ca.iter().for_each(|server| server.note_puts_in(journal.clone()));
        self.pva.iter().for_each(|server| server.note_puts_in(journal.clone()));
    }

    pub(crate) fn follow_hosts(&self, environment: &Macros) {
        let variables = lookup(environment);
        self.ca.iter().for_each(|server| server.follow_hosts(&ca_server::Config::from_variables(variables)));
        self.pva.iter().for_each(|server| server.follow_hosts(&pva_server::Config::from_variables(variables)));
    }

    pub(crate) async fn are_responsive(&self, patience: Duration) -> bool {
        let ca = async { Some(self.ca.as_ref()?.is_responsive(patience).await) };
        let pva = async { Some(self.pva.as_ref()?.is_responsive(patience).await) };
        !<[_; 2]>::from(tokio::join!(ca, pva)).contains(&Some(false))
    }

    /// The figures of both together, unless there is neither.
    pub(crate) fn statistics(&self) -> Option<Statistics> {
        let (ca, pva) =
            (self.ca.iter().map(|server| server.statistics()), self.pva.iter().map(|server| server.statistics()));
        ca.chain(pva).reduce(std::ops::Add::add)
    }

    /// For the ready message.
    pub(crate) fn ports(&self) -> String {
        match (self.ca.as_ref().map(|server| server.port()), self.pva.as_ref().map(|server| server.port())) {
            (None, None) => "with no server".into(),
            (Some(ca), None) => format!("on port {ca}"),
            (None, Some(pva)) => format!("for PVAccess on port {pva}"),
            (Some(ca), Some(pva)) => format!("on port {ca}, and for PVAccess on port {pva}"),
        }
    }
}
