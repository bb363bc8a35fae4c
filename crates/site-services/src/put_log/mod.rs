//! caPutLog: who has put what, for the site's log server, as text or as JSON.

mod burst;
mod format;
mod logger;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use ioc_module::{Call, Host};

use crate::log_client::Address;
use format::Format;
use logger::{Logger, Mode};

const USUAL_PORT: u16 = 7011;
const USUAL_TIMEOUT: Duration = Duration::from_secs(5);

type Action = fn(&Arc<Logger>, &mut dyn Call) -> Result<()>;

pub(crate) fn register(host: &mut dyn Host) {
    let (start, change) =
        ("Sends the puts that the access rules trap to log servers.", "Changes which puts are logged.");
    let (tell, wait) = ("Says how puts are logged.", "Sets the seconds of quiet that end a burst of puts.");
    let of_text: [(_, _, Action); _] = [
        ("caPutLogInit [SERVERS] [MODE] [SECONDS]", start, init),
        ("caPutLogReconf MODE [SECONDS]", change, reconfigure),
        ("caPutLogShow [LEVEL]", tell, show),
        ("caPutLogSetBurstTimeout SECONDS", wait, set_timeout),
        ("caPutLogSetTimeFmt FORMAT", "Sets the format of the time in a logged put.", set_time_format),
    ];
    let of_json: [(_, _, Action); _] = [
        ("caPutJsonLogInit [SERVERS] [MODE] [SECONDS]", start, init),
        ("caPutJsonLogReconf MODE [SECONDS]", change, reconfigure),
        ("caPutJsonLogShow [LEVEL]", tell, show),
        ("caPutJsonLogSetBurstTimeout SECONDS", wait, set_timeout),
        ("caPutJsonLogAddMetadata NAME [VALUE]", "Adds a member to each logged put, or removes it.", add_metadata),
    ];
    for (format, commands) in [(Format::text(), of_text), (Format::json(), of_json)] {
        let logger = Logger::new(host.database().clone(), format, USUAL_TIMEOUT);
        for (usage, help, action) in commands {
            let logger = logger.clone();
            host.command(usage, help, Box::new(move |call| action(&logger, call)));
        }
        host.at_exit(Box::new(move || logger.flush()));
    }
    host.definition_files("caPutJsonLog caPutLog");
    host.idle_variables("caPutLogDebug", "`--log` says what is logged");
    host.idle_variables("caPutLogJsonMsgQueueSize", "the queue has a fixed size, which is larger than the module's");
}

fn mode(call: &dyn Call, index: usize) -> Result<Mode> {
    let why = "the mode is -1 for no puts, 0 for changes, 1 for all puts, or 2 for all without merging bursts";
    Mode::numbered(call.integer(index)?).ok_or_else(|| call.error(index, why.into()))
}

/// No time, or none above 0, stands for the usual one.
fn timeout(call: &dyn Call, index: usize) -> Result<Duration> {
    let seconds = call.number(index)?;
    if seconds <= 0.0 {
        return Ok(USUAL_TIMEOUT);
    }
    Duration::try_from_secs_f64(seconds)
        .ok()
        .filter(|timeout| timeout.as_secs() <= 86_400)
        .context("a burst can last up to a day")
}

fn init(logger: &Arc<Logger>, call: &mut dyn Call) -> Result<()> {
    let (mode, timeout) = (mode(call, 1)?, timeout(call, 2)?);
    logger.configure(|settings| (settings.mode, settings.timeout) = (mode, timeout));
    if mode == Mode::None {
        return Ok(());
    }
    let (servers_variable, channel_variable) = logger.configure(|settings| settings.format.variables());
    let servers = Some(call.text(0)).filter(|list| !list.trim().is_empty()).or_else(|| call.variable(servers_variable));
    let Some(servers) = servers else {
        bail!(call.error(0, format!("name a log server here, or in {servers_variable}")));
    };
    let parse = |text| {
        Address::parse(text, USUAL_PORT).ok_or_else(|| call.error(0, format!("`{text}` is not `host` or `host:port`")))
    };
    let addresses = servers.split_whitespace().map(parse).collect::<Result<Vec<_>>>()?;
    if !call.has_access_rules() {
        call.warn(usize::MAX, "no put is logged until access rules with TRAPWRITE are in force".into());
    }
    logger.configure(|settings| settings.channel = call.variable(channel_variable));
    Ok(if call.is_check() { Ok(()) } else { logger.start(addresses) }?)
}

fn reconfigure(logger: &Arc<Logger>, call: &mut dyn Call) -> Result<()> {
    let (mode, timeout) = (mode(call, 0)?, timeout(call, 1)?);
    if logger.clients().is_empty() && !call.is_check() {
        bail!("no log server has been named yet");
    }
    logger.flush();
    logger.configure(|settings| (settings.mode, settings.timeout) = (mode, timeout));
    Ok(())
}

fn set_timeout(logger: &Arc<Logger>, call: &mut dyn Call) -> Result<()> {
    timeout(call, 0).map(|timeout| logger.configure(|settings| settings.timeout = timeout))
}

fn set_time_format(logger: &Arc<Logger>, call: &mut dyn Call) -> Result<()> {
    logger.configure(|settings| settings.format = Format::Text { time: call.text(0) });
    Ok(())
}

fn add_metadata(logger: &Arc<Logger>, call: &mut dyn Call) -> Result<()> {
    logger.configure(|settings| settings.format.set_metadata(call.text(0), call.text(1)));
    Ok(())
}

fn show(logger: &Arc<Logger>, call: &mut dyn Call) -> Result<()> {
    let (name, mode, count) = logger.configure(|settings| (settings.format.name(), settings.mode, settings.count));
    writeln!(call, "{name} mode: {} = {}\n{name} Total Count: {count}", mode as i8, mode.meaning())?;
    Ok(logger.clients().iter().try_for_each(|client| writeln!(call, "{}", client.report()))?)
}
