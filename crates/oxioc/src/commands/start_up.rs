//! The commands that load files, and start and pause the IOC.

use std::io::Write;

use anyhow::{Result, ensure};
use ioc_files::Source;

use crate::load::{Kind, Load};
use crate::shown::shown;
use crate::{Call, Command};

pub(super) fn commands() -> Vec<Command> {
    let checked = [
        Command::new("dbLoadDatabase FILE [PATH] [MACROS]", "Loads definitions, such as menus.", |call| {
            load(call, Kind::Definitions, call.bytes(2), call.bytes(1))
        }),
        Command::new("dbLoadRecords FILE [MACROS]", "Loads records.", |call| {
            load(call, Kind::Records, call.bytes(1), b"")
        }),
        Command::new("dbLoadTemplate FILE [MACROS] [PATH]", "Loads what a substitutions file lists.", |call| {
            load(call, Kind::Substitutions, call.bytes(1), call.bytes(2))
        }),
        Command::new("dbCreateAlias pdbbase RECORD ALIAS", "Gives a record another name.", |call| {
            let statement = [b"alias(\"", call.bytes(1), b"\", \"", call.bytes(2), b"\")"].concat();
            let source = Source::from_bytes("<dbCreateAlias>", statement, Some(call.location(1)));
            call.ioc.load(Load::text(source, b""))
        }),
        Command::new("iocInit", "Initialises the records, starts scanning, and serves clients.", |call| {
            call.ioc.init()
        }),
        Command::new("iocBuild", "Initialises the records, and leaves the rest to `iocRun`.", |call| call.ioc.build()),
        Command::new("iocRun", "Starts scanning and serving, after `iocBuild` or `iocPause`.", |call| call.ioc.run()),
        Command::new("afterIocRunning COMMAND", "Has `iocInit` run a command when it is done.", |call| {
            ensure!(call.ioc.is_loading(), "this works only before iocInit");
            call.ioc.postponed.extend(call.arguments.first().cloned());
            Ok(())
        }),
    ];
    let others = [
        Command::new("iocPause", "Stops scanning, and disconnects clients.", |call| call.ioc.pause()),
        Command::new("dbShowLoads", "Lists the files that were loaded, with their macros.", |call| {
            Ok(call.ioc.loads.clone().iter().try_for_each(|load| writeln!(call, "{}", shown(load)))?)
        }),
    ];
    checked.into_iter().map(Command::checked).chain(others).collect()
}

fn load(call: &mut Call<'_>, kind: Kind, macros: &[u8], path: &[u8]) -> Result<()> {
    // `dbLoadRecords(a.db, A=1,B=2)` splits at the comma, and Base drops `B=2` without a word.
    let taken = if kind == Kind::Records { 2 } else { 3 };
    if let Some(extra) = call.arguments.get(taken).filter(|extra| extra.text.contains(&b'=')) {
        let warning = extra.warning(format!("`{extra}` is ignored"));
        call.ioc.console.report(warning.help("put one pair of quotes around all the macros"));
    }
    call.ioc.load_file(kind, call.bytes(0), macros, path, Some(call.location(0)))
}
