//! The commands of the shell itself.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::process::{self, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use db_value::Timestamp;
use db_value::{local_time, set_time_zone};
use ioc_files::script;

use super::layout::Columns;
use crate::shell::{Flow, matches};
use crate::shown::shown;
use crate::{Call, Command, environment};

pub(super) fn commands() -> Vec<Command> {
    vec![
        Command::new("help [COMMAND...]", "Lists the commands, or describes those that fit a pattern.", help),
        Command::new("exit", "Ends the script or, at the prompt, the IOC.", |call| set_flow(call, Flow::Exit))
            .checked(),
        Command::new("on error continue|break|halt|wait [SECONDS]", "Says what this script does after an error.", on)
            .checked(),
        Command::new("iocshLoad FILE [MACROS]", "Runs a script with these macros.", |call| {
            call.ioc.run_script(call.bytes(0), call.bytes(1), Some(call.location(0)))
        })
        .checked(),
        Command::new("iocshRun COMMAND [MACROS]", "Runs a command with these macros.", run).checked(),
        Command::new("iocshCmd COMMAND", "Runs a command.", run).checked(),
        Command::new("echo [TEXT]", "Prints a line. C's escapes, such as `\\n`, are translated.", |call| {
            Ok(call.write_all(&[&script::unescape(call.bytes(0))[..], b"\n"].concat())?)
        }),
        Command::new("errlog TEXT", "Writes a line to the log.", |call| {
            tracing::info!("{}", call.text(0));
            Ok(())
        }),
        Command::new("date [FORMAT]", "Prints the local time, in a format of `strftime`.", date),
        Command::new("cd DIRECTORY", "Changes the working directory.", cd).checked(),
        Command::new("pwd", "Prints the working directory.", |call| {
            Ok(writeln!(call, "{}", shown(std::env::current_dir()?.display()))?)
        }),
        Command::new("system LINE", "Runs a line in `/bin/sh` and waits for it.", system),
        Command::new("epicsThreadSleep SECONDS", "Waits.", |call| seconds(call, 0).map(std::thread::sleep)),
        Command::new("epicsEnvSet NAME VALUE", "Sets an environment variable.", set_variable).checked(),
        Command::new("epicsEnvUnset NAME", "Removes an environment variable.", |call| {
            if call.bytes(0) == b"TZ" {
                _ = set_time_zone(None);
            }
            call.ioc.set_variable(call.bytes(0), None);
            Ok(())
        })
        .checked(),
        Command::new("epicsEnvShow [PATTERN]", "Lists environment variables.", |call| variables(call, call.bytes(0))),
        Command::new("epicsParamShow", "Lists the `EPICS_*` variables that are set.", |call| {
            variables(call, b"EPICS_*")
        }),
        Command::new("epicsPrtEnvParams", "The same as `epicsParamShow`.", |call| variables(call, b"EPICS_*")),
        Command::new("coreRelease", "Prints the version.", |call| {
            Ok(writeln!(call, "oxioc {}", env!("CARGO_PKG_VERSION"))?)
        }),
    ]
}

fn help(call: &mut Call<'_>) -> Result<()> {
    let commands = call.ioc.shell.commands.clone();
    if call.arguments.is_empty() {
        let names = commands.keys().fold(Columns::new(16), |columns, name| columns.and(name));
        return Ok(writeln!(call, "{names}\nType `help COMMAND` or `help db*` for more.")?);
    }
    for pattern in call.arguments {
        let mut fitting =
            commands.values().filter(|command| matches(&pattern.text, command.name().as_bytes())).peekable();
        let unknown = || pattern.error(format!("no command fits `{pattern}`"));
        ensure!(fitting.peek().is_some(), unknown().suggest(&pattern.to_string(), commands.keys().copied()));
        fitting.try_for_each(|command| writeln!(call, "{}\n    {}", command.usage, command.help))?;
    }
    Ok(())
}

fn on(call: &mut Call<'_>) -> Result<()> {
    let flow = match (call.bytes(0), call.bytes(1)) {
        (b"error", b"continue") => Flow::CONTINUE,
        (b"error", b"break") => Flow::Break,
        (b"error", b"halt") => Flow::Halt,
        (b"error", b"wait") if call.arguments.len() > 2 => Flow::Continue(seconds(call, 2)?),
        _ => bail!("expected `on error` and then `continue`, `break`, `halt` or `wait SECONDS`"),
    };
    set_flow(call, flow)
}

fn set_flow(call: &mut Call<'_>, flow: Flow) -> Result<()> {
    *call.ioc.shell.scripts.last_mut().context("no script is running")? = flow;
    Ok(())
}

fn run(call: &mut Call<'_>) -> Result<()> {
    call.ioc.run_command(call.bytes(0), call.bytes(1), Some(call.location(0))).map(drop)
}

fn seconds(call: &Call<'_>, index: usize) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(call.number(index)?.max(0.0)).unwrap_or(Duration::MAX))
}

fn date(call: &mut Call<'_>) -> Result<()> {
    let format = if call.bytes(0).is_empty() { b"%Y/%m/%d %H:%M:%S.%06f" } else { call.bytes(0) };
    Ok(writeln!(call, "{}", local_time(Timestamp::now(), format))?)
}

fn cd(call: &mut Call<'_>) -> Result<()> {
    let refusal = |error| call.error(0, format!("cannot change to `{}`: {error}", call.text(0)));
    ioc_files::change_directory(call.path(0)).map_err(refusal)?;
    call.ioc.set_variable(b"PWD", Some(std::env::current_dir()?.as_os_str().as_bytes()));
    Ok(())
}

fn system(call: &mut Call<'_>) -> Result<()> {
    let stream = |index: usize| match &call.ioc.console.redirected[index] {
        Some(file) => file.try_clone().map(Stdio::from),
        None => Ok(Stdio::inherit()),
    };
    [&errlog::STDOUT, &errlog::STDERR].iter().for_each(|stream| stream.settle());
    let variables = call.ioc.shell.macros.environment();
    let status = process::Command::new("/bin/sh")
        .arg("-c")
        .arg(call.path(0))
        .env_clear()
        .envs(variables.map(|(name, value)| (OsStr::from_bytes(name), OsStr::from_bytes(value))))
        .stdin(stream(0)?)
        .stdout(stream(1)?)
        .stderr(stream(2)?)
        .status()?;
    ensure!(status.success(), "the command failed ({status})");
    Ok(())
}

fn set_variable(call: &mut Call<'_>) -> Result<()> {
    let name = call.bytes(0);
    ensure!(!name.is_empty() && !name.contains(&b'='), call.error(0, "a variable needs a name, with no `=` in it"));
    let too_late = environment::too_late(name).filter(|_| !call.ioc.is_loading());
    environment::unheeded(name, call.bytes(1)).or(too_late).into_iter().for_each(|warning| call.report(0, warning));
    if name == b"TZ" && !set_time_zone(Some(&call.text(1))) {
        call.warn(1, format!("unknown time zone `{}`: local time is as it was", call.text(1)));
    }
    call.ioc.set_variable(name, Some(call.bytes(1)));
    Ok(())
}

fn variables(call: &mut Call<'_>, pattern: &[u8]) -> Result<()> {
    let macros = call.ioc.shell.macros.clone();
    for (name, value) in macros.environment().filter(|(name, _)| matches(pattern, name)) {
        call.line(&[name, b"=", value]);
    }
    Ok(())
}
