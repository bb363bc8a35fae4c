//! The commands of the PVAccess server, under the names of pvxs and of the first QSRV.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result};
use pva_server::{PvAccess, Server};

use crate::console::counted;
use crate::groups::db_load_group;
use crate::shell::matches;
use crate::shown::shown;
use crate::{Call, Command};

pub(super) fn commands() -> Vec<Command> {
    let load = "Loads definitions of PVAccess groups. `-FILE` takes one back, and `-*` all.";
    let (of_server, of_names, of_groups) = (
        "Shows the PVAccess server's settings and clients.",
        "Lists the names that PVAccess serves.",
        "Lists the PVAccess groups.",
    );
    vec![
        Command::new("dbLoadGroup FILE [MACROS]", load, db_load_group).checked(),
        Command::new("pvxsr [LEVEL]", of_server, report),
        Command::new("pvasr [LEVEL]", of_server, report),
        Command::new("pvxsl [LEVEL]", of_names, list),
        Command::new("pval [LEVEL]", of_names, list),
        Command::new("pvxgl [LEVEL] [PATTERN]", of_groups, groups),
        Command::new("dbgl [LEVEL] [PATTERN]", of_groups, groups),
        Command::new("pvxsi", "Shows the version.", |call| Ok(writeln!(call, "oxioc {}", env!("CARGO_PKG_VERSION"))?)),
        Command::without_effect("startPVAServer [PROVIDERS]", "`--pva` starts the server at iocInit"),
        Command::without_effect("pvxs_log_config [SETTINGS]", "`--log` sets what is logged"),
    ]
}

fn server(call: &Call<'_>) -> Result<Arc<Server>> {
    call.ioc.servers()?.pva.clone().context("PVAccess is not served: `--pva` turns it on")
}

fn report(call: &mut Call<'_>) -> Result<()> {
    let server = server(call)?;
    let (circuits, network) = (server.circuits(), &server.config().network);
    writeln!(call, "PVAccess server, with {}", counted(circuits.len(), "client"))?;
    for address in &network.interfaces {
        writeln!(call, "Listening on {address}: TCP port {}, UDP port {}", server.port(), network.search_port)?;
    }
    server.beacon_addresses().iter().try_for_each(|address| writeln!(call, "Sending beacons to {address}"))?;
    for circuit in if call.integer(0)? > 0 { circuits } else { Vec::new() } {
        let (channels, monitors) = (counted(circuit.channels, "channel"), counted(circuit.subscriptions, "monitor"));
        writeln!(call, "    {} as '{}': {channels}, {monitors}", circuit.peer, circuit.user.escape_ascii())?;
    }
    Ok(())
}

fn list(call: &mut Call<'_>) -> Result<()> {
    Ok(PvAccess::names(server(call)?.shared()).iter().try_for_each(|name| writeln!(call, "{}", shown(name)))?)
}

fn groups(call: &mut Call<'_>) -> Result<()> {
    let (groups, level, pattern) = (PvAccess::groups(&*server(call)?), call.integer(0)?, call.bytes(1).to_vec());
    for name in groups.names().iter().filter(|name| matches(&pattern, name)) {
        writeln!(call, "{}", shown(name))?;
        groups
            .describe(name)
            .iter()
            .filter(|_| level > 0)
            .try_for_each(|line| writeln!(call, "    {}", shown(line)))?;
    }
    Ok(())
}
