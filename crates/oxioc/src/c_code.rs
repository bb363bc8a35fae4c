//! Code written in C: the commands that bring it in, and what it asks of the shell. `oxioc check` runs none of it.

use std::io::Write;
use std::sync::{Arc, OnceLock, mpsc};
use std::thread;

use anyhow::{Result, bail};
use c_routines::shell::{self, Failure, Request, Shell};
use c_routines::{Program, Unloaded};
use ioc_files::{Diagnostic, Token};
use parking_lot::Mutex;
use record_engine::InitHook;
use tokio::runtime::Handle;

use crate::{Call, Command, Ioc};

#[derive(Default)]
pub(crate) struct CCode {
    /// Once it is, the process's own environment follows the shell's.
    pub(crate) is_loaded: bool,
    /// What `check` has read in place of loading it.
    unloaded: Unloaded,
}

pub(crate) fn commands() -> Vec<Command> {
    let help = "Registers the C routines, device support, drivers and variables that `.dbd` files name.";
    vec![
        Command::new("dlload FILE", "Loads a library of C code, compiled against `oxioc headers`.", dlload).checked(),
        Command::new("registerAllRecordDeviceDrivers [pdbbase]", help, register).checked(),
    ]
}

fn dlload(call: &mut Call<'_>) -> Result<()> {
    let (db, path) = (call.ioc.db.clone(), call.path(0));
    if call.ioc.options.checking() {
        call.ioc.c_code.unloaded.add(path);
        return Ok(());
    }
    call.ioc.c_code.is_loaded = true;
    call.ioc.shell.macros.environment().for_each(|(name, value)| c_routines::set_environment(name, Some(value)));
    shell::lend(&mut Lent(call.ioc), || c_routines::load(&db, path)).map_err(|cause| {
        let mut error = call.error(0, format!("cannot load the library: {cause}"));
        if cause.to_string().contains("undefined symbol") {
            error = error.help("compile against `oxioc headers`, which declare all that oxioc offers");
        } else if !call.bytes(0).contains(&b'/') && path.exists() {
            error = error.help(format!("write `./{}` for a library in this directory", call.text(0)));
        }
        error.into()
    })
}

fn register(call: &mut Call<'_>) -> Result<()> {
    let db = call.ioc.db.clone();
    if !call.ioc.options.checking() {
        return Ok(shell::lend(&mut Lent(call.ioc), || c_routines::register(&db))?);
    }
    if !call.ioc.options.simulate {
        call.ioc.c_code.unloaded.declare_devices(&db);
    }
    Ok(())
}

/// The shell, as C sees it.
struct Lent<'a>(&'a mut Ioc);

impl Shell for Lent<'_> {
    fn print(&mut self, text: &[u8]) {
        _ = self.0.console.print(text);
    }

    fn run(&mut self, line: &[u8]) -> bool {
        self.0.run_command(line, b"", None).map_err(|error| self.0.report(error)).is_ok()
    }
}

fn adopt(command: shell::Command) -> Command {
    let parameters = command.parameters.iter().map(|name| format!(" [{}]", name.replace(char::is_whitespace, "_")));
    let usage = parameters.fold(command.name.clone(), |usage, parameter| usage + &parameter);
    Command::new(usage.leak(), command.help.trim().to_owned().leak(), move |call| {
        call.flush()?;
        let arguments: Vec<&[u8]> = call.arguments.iter().map(|argument| &*argument.text).collect();
        match shell::lend(&mut Lent(call.ioc), || command.call(&arguments)) {
            Ok(()) => Ok(()),
            Err(Failure::Argument(nth, kind)) => bail!(call.error(nth, format!("`{}` is not {kind}", call.text(nth)))),
            Err(Failure::Reported) => bail!("`{}` failed", command.name),
        }
    })
}

/// Lets C end the process, and have lines run from any thread.
pub(crate) fn connect(ioc: &'static Mutex<Ioc>, runtime: Handle) {
    let (simulates, exit) = {
        let ioc = ioc.lock();
        (ioc.options.simulate, ioc.exit.clone())
    };
    let start = move || {
        let ((wake, wakes), runtime) = (mpsc::sync_channel(1), runtime.clone());
        let serve = move || {
            let _context = runtime.enter();
            wakes.iter().for_each(|()| ioc.lock().serve_c_code());
        };
        let thread = thread::Builder::new().name("iocsh".into()).stack_size(crate::program::STACK_SIZE).spawn(serve);
        _ = thread.inspect_err(|error| tracing::error!("cannot start the thread that runs C's commands: {error}"));
        wake
    };
    let waker = OnceLock::new();
    let wake_shell = Box::new(move || _ = waker.get_or_init(&start).try_send(()));
    c_routines::connect(Program { simulates, exit: Box::new(move |status| exit.request(status)), wake_shell });
}

impl Ioc {
    /// Does what C has asked of the shell so far.
    pub(crate) fn serve_c_code(&mut self) {
        for request in shell::take_requests() {
            match request {
                Request::Command(command) => self.command(adopt(command)),
                Request::Variable(variable) => {
                    let (name, is_integer, variable) = (variable.name.clone(), variable.is_integer, Arc::new(variable));
                    let same = variable.clone();
                    self.variables.add(
                        name,
                        is_integer,
                        Box::new(move || same.get()),
                        Box::new(move |to| variable.set(to)),
                    );
                }
                Request::Line(line) => _ = Lent(self).run(&line),
                _ => {}
            }
        }
    }

    /// Tells the hooks of these steps. C's can use the shell meanwhile.
    pub(crate) fn announce_steps(&mut self, steps: &[InitHook]) {
        let db = self.db.clone();
        shell::lend(&mut Lent(self), || db.announce(steps));
    }

    /// For `check`: whether an unknown command may be one that a library adds.
    pub(crate) fn may_be_in_c(&mut self, name: &Token) -> bool {
        self.c_code.unloaded.has(&name.text).unwrap_or_else(|| {
            let may_be = !self.db.declared_registrars().is_empty();
            let doubt = name.warning(format!("`{name}` is no command, unless a library that cannot be read adds it"));
            may_be.then(|| self.console.report(doubt.help("build the library first"))).is_some()
        })
    }

    /// For `check` with flags alone, where no library can be named: takes a `.dbd` file's word for its device support.
    pub(crate) fn trust_definitions(&mut self) {
        let applies = self.options.checking() && self.options.script.is_none() && !self.options.simulate;
        if applies && Unloaded::unknown().declare_devices(&self.db) > 0 {
            let warning = Diagnostic::warning("the definitions name device support that is not built in");
            self.console.report(warning.help("it is taken to exist; to run it, a script must `dlload` its library"));
        }
    }
}
