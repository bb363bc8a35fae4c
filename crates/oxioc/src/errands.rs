//! The subcommands that do one small job and involve no IOC.

use std::io::{Write, stderr, stdout};
use std::net::SocketAddr;

use anyhow::Result;
use clap::{Command, Subcommand};
use clap_complete::Shell;

use crate::monitoring::http;

#[derive(Subcommand)]
pub(crate) enum Errand {
    /// Ask a running IOC for its /healthz, and exit with status 0 if all is well
    Health {
        /// What the IOC was given after --http
        address: SocketAddr,
    },
    /// Print the completions of these flags for a shell
    Completions { shell: Shell },
    /// Print the man page
    Manual,
}

impl Errand {
    /// Does the job, and ends the process. `flags` is the whole command line's definition.
    pub(crate) fn run(self, flags: Command) -> ! {
        let outcome = self.attempt(flags).inspect_err(|error| _ = writeln!(stderr(), "error: {error:#}"));
        std::process::exit(outcome.is_err().into())
    }

    fn attempt(self, mut flags: Command) -> Result<()> {
        // The generators panic if their output fails, so they write to memory.
        let mut text = Vec::new();
        match self {
            Errand::Health { address } => http::ask_health(address)?,
            Errand::Completions { shell } => clap_complete::generate(shell, &mut flags, "oxioc", &mut text),
            Errand::Manual => clap_mangen::Man::new(flags).render(&mut text)?,
        }
        Ok(stdout().write_all(&text)?)
    }
}
