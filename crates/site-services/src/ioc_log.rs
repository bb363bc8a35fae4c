//! `iocLogInit` and its companions, which send a copy of the log to the site's `iocLogServer`.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use anyhow::{Result, ensure};
use ioc_module::{Call, Host};

use crate::log_client::{Address, LogClient, PREFIX};

const USUAL_PORT: &str = "7004";

static CLIENT: OnceLock<Arc<LogClient>> = OnceLock::new();
static IS_DISABLED: AtomicI32 = AtomicI32::new(0);

pub(crate) fn register(host: &mut dyn Host) {
    host.command("iocLogInit", "Sends the log to the server at EPICS_IOC_LOG_INET too.", Box::new(init));
    host.command("iocLogPrefix PREFIX", "Sets what starts each line for a log server.", Box::new(set_prefix));
    host.command("iocLogShow [LEVEL]", "Says whether the log server is connected.", Box::new(show));
    let disable = |call: &mut dyn Call| call.integer(0).map(|flag| IS_DISABLED.store((flag != 0).into(), Relaxed));
    host.command("setIocLogDisable [ON]", "Stops sending the log to its server, or with 0 goes on.", Box::new(disable));
    host.variable("iocLogDisable", &IS_DISABLED);
    host.idle_variables("logClientDebug", "`iocLogShow` and the log tell of the connection");
}

fn init(call: &mut dyn Call) -> Result<()> {
    let Some(server) = call.variable("EPICS_IOC_LOG_INET") else {
        call.warn(0, "`iocLogInit` has no effect: EPICS_IOC_LOG_INET names no server".into());
        return Ok(());
    };
    let port = call.variable("EPICS_IOC_LOG_PORT").unwrap_or(USUAL_PORT.into());
    let address = port.trim().parse().ok().and_then(|port| Address::parse(server.trim(), port));
    let address =
        address.ok_or_else(|| call.error(0, format!("`{server}`, port `{port}`, is no address of a log server")))?;
    match CLIENT.get() {
        Some(client) if client.address != address => {
            call.warn(0, format!("the log goes to {} already", client.address))
        }
        None if !call.is_check() => {
            let client = LogClient::start("iocLog", address)?;
            let client = CLIENT.get_or_init(|| client);
            errlog::STDERR.copy_to(|lines| _ = (IS_DISABLED.load(Relaxed) == 0).then(|| client.send(lines)));
        }
        _ => {}
    }
    Ok(())
}

fn set_prefix(call: &mut dyn Call) -> Result<()> {
    let prefix = call.text(0);
    ensure!(!prefix.contains(char::is_control), call.error(0, "a prefix cannot hold a control character".into()));
    let known = PREFIX.get_or_init(|| prefix.clone());
    if *known != prefix {
        call.warn(0, format!("the prefix is `{known}` already, and can be set only once"));
    }
    Ok(())
}

fn show(call: &mut dyn Call) -> Result<()> {
    Ok(writeln!(call, "{}", CLIENT.get().map_or("log client: not started".into(), |client| client.report()))?)
}
