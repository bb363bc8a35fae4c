//! The commands that make ports, change them and talk through them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use asyn_port::{Endpoint, Port, Settings};
use db_value::unescape;
use ioc_module::{Call, Host};
use parking_lot::Mutex;

use crate::address::timeout;
use crate::driver::patient_turn;
use crate::octets::{Talk, check_whole, escaped};
use crate::registry::PORTS;

/// What `asynOctetConnect` has named: each a port, with its timeout and the most bytes to read.
type Entry = (Arc<Port>, Duration, usize);

static ENTRIES: Mutex<BTreeMap<String, Entry>> = Mutex::new(BTreeMap::new());

type Command = (&'static str, &'static str, fn(&mut dyn Call) -> Result<()>);

const COMMANDS: [Command; 21] = [
    (
        "drvAsynIPPortConfigure PORT HOST [PRIORITY] [NO_AUTO_CONNECT] [NO_EOS]",
        "Makes a port to `host:port [UDP]`.",
        network,
    ),
    (
        "drvAsynSerialPortConfigure PORT FILE [PRIORITY] [NO_AUTO_CONNECT] [NO_EOS]",
        "Makes a port to a serial line.",
        serial,
    ),
    ("asynSetOption PORT ADDRESS OPTION VALUE", "Sets an option of a port, such as `baud`.", set_option),
    ("asynShowOption PORT ADDRESS OPTION", "Shows an option of a port.", show_option),
    ("asynOctetSetInputEos PORT ADDRESS [EOS]", "Sets what ends a message from the device.", |call| {
        set_eos(call, INPUT)
    }),
    ("asynOctetSetOutputEos PORT ADDRESS [EOS]", "Sets what ends a message to the device.", |call| {
        set_eos(call, OUTPUT)
    }),
    ("asynOctetGetInputEos PORT [ADDRESS]", "Shows what ends a message from the device.", |call| show_eos(call, INPUT)),
    ("asynOctetGetOutputEos PORT [ADDRESS]", "Shows what ends a message to the device.", |call| show_eos(call, OUTPUT)),
    ("asynInterposeEosConfig PORT [ADDRESS] [IN] [OUT]", "Lets a port have ends of string.", allow_eos),
    ("asynInterposeDelay PORT ADDRESS SECONDS", "Has a port pause after each byte that it sends.", set_delay),
    ("asynEnable PORT [ADDRESS] [ON]", "Switches a port on or off.", |call| switch(call, |all| &mut all.is_enabled)),
    ("asynAutoConnect PORT [ADDRESS] [ON]", "Sets whether a port connects by itself.", |call| {
        switch(call, |all| &mut all.auto_connect)
    }),
    ("asynWaitConnect PORT SECONDS", "Waits until a port is connected.", wait),
    ("asynReport [LEVEL] [PORT]", "Shows the state of each port.", report),
    (
        "asynOctetConnect NAME PORT [ADDRESS] [SECONDS] [BYTES] [INFO]",
        "Names a port for the commands that talk through it.",
        connect,
    ),
    ("asynOctetDisconnect NAME", "Forgets such a name.", |call| {
        entry(call).map(|_| _ = ENTRIES.lock().remove(&call.text(0)))
    }),
    ("asynOctetWrite NAME TEXT", "Sends a message.", |call| talk(call, Some(1), None)),
    ("asynOctetRead NAME [BYTES]", "Waits for a message, and shows it.", |call| talk(call, None, Some(1))),
    ("asynOctetWriteRead NAME TEXT [BYTES]", "Sends a message, and shows the answer.", |call| {
        talk(call, Some(1), Some(2))
    }),
    ("asynOctetFlush NAME", "Throws away the input that nobody has read.", |call| talk(call, None, None)),
    ("asynSetMinTimerPeriod [SECONDS]", "Accepted, and has no effect: it is for Windows.", |_| Ok(())),
];

type Eos = fn(&mut Settings) -> &mut Vec<u8>;

const INPUT: Eos = |settings| &mut settings.input_eos;
const OUTPUT: Eos = |settings| &mut settings.output_eos;

/// Those that tune what oxioc does in another way.
const WITHOUT_EFFECT: [(&str, &str); 3] = [
    ("asynSetAutoConnectTimeout [SECONDS]", "no command waits for a port to connect, except `asynWaitConnect`"),
    ("asynSetQueueLockPortTimeout PORT [SECONDS]", "a wait for a port lasts while its device answers others"),
    (
        "asynInterposeFlushConfig PORT [ADDRESS] [MILLISECONDS]",
        "a flush takes all that has come, and waits for no more",
    ),
];

pub(crate) fn register(host: &mut dyn Host) {
    COMMANDS.into_iter().for_each(|(usage, help, action)| host.command(usage, help, Box::new(action)));
    WITHOUT_EFFECT.into_iter().for_each(|(usage, why)| host.idle_command(usage, why));
}

fn port(call: &dyn Call) -> Result<Arc<Port>> {
    PORTS.port(&call.text(0)).map_err(|error| call.locate(0, error))
}

fn show(call: &mut dyn Call, text: String) -> Result<()> {
    Ok(if call.is_check() { Ok(()) } else { writeln!(call, "{text}") }?)
}

fn size(call: &dyn Call, index: usize) -> Result<usize> {
    Ok(call.integer(index)?.max(0) as usize)
}

fn network(call: &mut dyn Call) -> Result<()> {
    let endpoint = Endpoint::network(&call.text(1)).map_err(|message| call.error(1, message))?;
    configure(call, endpoint)
}

fn serial(call: &mut dyn Call) -> Result<()> {
    let endpoint = Endpoint::serial(ioc_files::anchored(call.text(1).as_ref()));
    configure(call, endpoint)
}

fn configure(call: &mut dyn Call, endpoint: Endpoint) -> Result<()> {
    if call.integer(2)? != 0 {
        call.warn(2, "the priority has no effect: a port has no thread of its own".into());
    }
    let settings =
        Settings { auto_connect: call.integer(3)? == 0, has_eos: call.integer(4)? == 0, ..Settings::default() };
    let port = PORTS.add_port(&call.text(0), endpoint, settings).map_err(|message| call.error(0, message))?;
    (!call.is_check()).then(|| port.start());
    Ok(())
}

/// Scripts often give a network port the options of the serial line behind it, so that is no error.
fn set_option(call: &mut dyn Call) -> Result<()> {
    let (port, name) = (port(call)?, call.text(2));
    match port.option(&name) {
        Ok(_) => port.set_option(&name, &call.text(3)).map_err(|message| call.error(3, message))?,
        Err(message) => call.warn(2, message),
    }
    Ok(())
}

fn show_option(call: &mut dyn Call) -> Result<()> {
    let name = call.text(2);
    let value = port(call)?.option(&name).map_err(|message| call.error(2, message))?;
    show(call, format!("{name}={value}"))
}

fn show_eos(call: &mut dyn Call, field: Eos) -> Result<()> {
    let eos = escaped(field(&mut port(call)?.settings()));
    show(call, format!("\"{eos}\""))
}

fn allow_eos(call: &mut dyn Call) -> Result<()> {
    port(call).map(|port| port.change(|settings| settings.has_eos = true))
}

fn set_delay(call: &mut dyn Call) -> Result<()> {
    let delay = Duration::try_from_secs_f64(call.number(2)?).map_err(|_| call.error(2, "this is no delay".into()))?;
    port(call).map(|port| port.change(|settings| settings.byte_delay = delay))
}

fn wait(call: &mut dyn Call) -> Result<()> {
    let (port, patience) = (port(call)?, timeout(call.number(1)?));
    let message = format!("port `{}` is not connected yet", port.name);
    if !call.is_check() && asyn_port::block_on(async move { port.until_connected(patience).await }) != Some(true) {
        call.warn(0, message);
    }
    Ok(())
}

fn set_eos(call: &mut dyn Call, field: Eos) -> Result<()> {
    let (port, eos) = (port(call)?, unescape(&call.bytes(2)));
    match port.settings().has_eos {
        true => port.change(|settings| *field(settings) = eos),
        false => call.warn(2, format!("this has no effect: port `{}` was made to have no end of string", port.name)),
    }
    Ok(())
}

fn switch(call: &mut dyn Call, field: fn(&mut Settings) -> &mut bool) -> Result<()> {
    let is_on = call.integer(2)? != 0;
    port(call).map(|port| port.change(|settings| *field(settings) = is_on))
}

fn report(call: &mut dyn Call) -> Result<()> {
    let (level, only) = (call.integer(0)?, call.text(1));
    let drivers = match &*only {
        "" => PORTS.all(),
        _ => vec![(only.clone(), PORTS.driver(&only).map_err(|error| call.locate(1, error))?)],
    };
    drivers.iter().try_for_each(|(name, driver)| show(call, format!("{name}: {}", driver.report(level))))
}

fn connect(call: &mut dyn Call) -> Result<()> {
    let port = PORTS.port(&call.text(1)).map_err(|error| call.locate(1, error))?;
    let (seconds, most) =
        (Some(call.number(3)?).filter(|&seconds| seconds != 0.0), Some(size(call, 4)?).filter(|&most| most > 0));
    ENTRIES.lock().insert(call.text(0), (port, timeout(seconds.unwrap_or(1.0)), most.unwrap_or(160)));
    Ok(())
}

fn entry(call: &dyn Call) -> Result<Entry> {
    let name = call.text(0);
    ENTRIES
        .lock()
        .get(&name)
        .cloned()
        .ok_or_else(|| call.error(0, format!("no `asynOctetConnect` has given the name `{name}`")))
}

/// `text` and `most` say which arguments those are, if the command has them.
fn talk(call: &mut dyn Call, text: Option<usize>, most: Option<usize>) -> Result<()> {
    let (port, timeout, usual) = entry(call)?;
    let most = most.map(|index| size(call, index).map(|most| if most == 0 { usual } else { most })).transpose()?;
    if call.is_check() {
        return Ok(());
    }
    let (out, same) = (text.map(|index| unescape(&call.bytes(index))), port.clone());
    let talk = Talk { flushes: out.is_some() == most.is_some(), out, most, timeout, ..Talk::default() };
    let reply = asyn_port::block_on(async move { talk.run(&same, &mut patient_turn(&same, 0).await?).await });
    let reply = reply.context("ports cannot run")?.map_err(|failure| call.error(0, failure.to_string()))?;
    let Some(reply) = reply else { return Ok(()) };
    show(call, escaped(&reply.bytes))?;
    ensure!(check_whole(&port, &reply).is_ok(), call.error(0, "the reply did not end in time".into()));
    Ok(())
}
