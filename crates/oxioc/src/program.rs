//! The life of the process: the flags, the script, the prompt, and the signals.

use std::convert::Infallible;
use std::io::{Write, stdout};
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;
use std::{process, thread};

use anyhow::{Context, Result, bail};
use ioc_files::{Diagnostic, Source};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use parking_lot::Mutex;
use tokio::runtime;
use tokio::signal::unix::{SignalKind, signal};

use crate::load::{Kind, Load};
use crate::monitoring::http;
use crate::options::{Flag, Task};
use crate::shell::prompt;
use crate::{Ioc, Moment, c_code, demo, environment, modules};

/// The status with which softIoc gives up on start-up.
const DID_NOT_START: i32 = 2;

/// As much as the main thread has, since a reload runs routines.
pub(crate) const STACK_SIZE: usize = 8 << 20;
/// Each circuit that waits for a record takes a thread, up to this many, with a stack of this size.
const MOST_THREADS: usize = 512;
const THREAD_STACK: usize = 2 << 20;
/// Most of an IOC's work is brief and should start at once, even while other programs keep every core busy.
const TIME_SLICE: Duration = Duration::from_micros(500);

impl Ioc {
    /// Does what the arguments ask, and ends the process.
    pub fn main(mut self) -> ! {
        // Where reserving counts as using, a crowd of threads must not take all that there is.
        ioc_memory::reservation_limit().inspect(|limit| c_routines::heap::limit_reservations(limit / 8));
        self.options.logging.start();
        match self.options.task.clone() {
            Task::Demo => demo::add(&mut self),
            Task::Reference(only) => {
                self.print_reference(only.as_deref()).unwrap_or_else(|error| self.report(error));
                process::exit((self.console.errors > 0).into());
            }
            Task::Headers(directory) => {
                let written = c_routines::write_headers_for(&self.db, &directory);
                let written = written.with_context(|| format!("cannot write to `{}`", directory.display()));
                written.unwrap_or_else(|error| self.report(error));
                process::exit((self.console.errors > 0).into());
            }
            _ => {}
        }
        let loads = self.options.steps.iter().any(|&(flag, _)| flag.loads_records()) || !self.embedded.is_empty();
        let is_idle = !loads && self.options.script.is_none();
        if is_idle && (self.options.no_shell || self.options.checking() && self.options.steps.is_empty()) {
            self.console.report(Diagnostic::error("nothing to do").help("give a script, or a database after `-d`"));
            process::exit(1);
        }
        if self.options.checking() {
            self.start(loads).unwrap_or_else(|error| self.report(error));
            let Task::Display(order) = self.options.task.clone() else { process::exit(self.finish_check()) };
            self.write_display(&order).unwrap_or_else(|error| self.report(error));
            process::exit((self.console.errors > 0).into());
        }
        let exit = self.exit.clone();
        let Err(error) = self.serve(loads);
        tracing::error!("cannot start: {error:#}");
        exit.now(DID_NOT_START)
    }

    fn print_reference(&self, only: Option<&str>) -> Result<()> {
        if let Some(name) = only.filter(|&name| self.db.record_types().all(|known| known != name)) {
            bail!(Diagnostic::error(format!("unknown record type `{name}`")).suggest(name, self.db.record_types()));
        }
        Ok(stdout().write_all(record_engine::reference_of(&self.db, only).as_bytes())?)
    }

    /// Start-up and the shell keep the main thread, whose heap grows fastest. Another one hears signals and ends the
    /// process, whatever this one is stuck in.
    fn serve(mut self, loads: bool) -> Result<Infallible> {
        // Each client takes a descriptor, and the usual soft limit is only 1,024.
        _ = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, most)| setrlimit(Resource::RLIMIT_NOFILE, most, most));
        c_routines::slices::shorten(TIME_SLICE);
        let signals = runtime::Builder::new_current_thread().enable_io().build()?;
        let listen = |kind| signals.block_on(async { signal(kind) });
        let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
        let mut hangup = listen(SignalKind::hangup())?;
        let page = self.options.has_page().then(|| http::serve(&self.options, self.status.clone())).transpose()?;
        if let (Task::Demo, Some(address)) = (&self.options.task, page) {
            demo::introduce(&mut self, address);
        }
        let threads = ioc_memory::reservation_limit().map_or(MOST_THREADS, |limit| limit / 8 / THREAD_STACK);
        let mut network = runtime::Builder::new_multi_thread();
        network.thread_name("CA").max_blocking_threads(threads.clamp(4, MOST_THREADS));
        let (network, watched) = (network.enable_all().build()?, self.watched.clone());

        // Neither is ever dropped: that would wait for threads that may be stuck, and the process is ending.
        let (exit, network, ioc) =
            (self.exit.clone(), &*Box::leak(Box::new(network)), &*Box::leak(Mutex::new(self).into()));
        c_code::connect(ioc, network.handle().clone());
        modules::connect(ioc, network.handle().clone());
        // Signals that come during a reload are answered by one more.
        let (reload, reloads) = mpsc::sync_channel(1);
        thread::Builder::new().name("reload".into()).stack_size(STACK_SIZE).spawn(move || {
            let _context = network.enter();
            reloads.iter().for_each(|()| ioc.lock().reload_and_log());
        })?;
        let (ending, changed) = (exit.clone(), reload.clone());
        watched.map(|files| files.start(move || changed.try_send(()).unwrap_or_default())).transpose()?;
        thread::Builder::new().name("signals".into()).spawn(move || {
            ending.now(signals.block_on(async {
                loop {
                    tokio::select! {
                        status = ending.requested() => break status,
                        _ = terminate.recv() => break 0,
                        _ = interrupt.recv() => break 0,
                        _ = hangup.recv() => reload.try_send(()).unwrap_or_default(),
                    }
                }
            }))
        })?;
        let _context = network.enter();
        let status = catch_unwind(AssertUnwindSafe(|| start_and_interact(ioc, loads)));
        status.unwrap_or(Some(DID_NOT_START)).into_iter().for_each(|status| exit.request(status));
        loop {
            thread::park();
        }
    }

    fn start(&mut self, loads: bool) -> Result<()> {
        let variables = self.shell.macros.environment();
        let unheeded: Vec<_> = variables.filter_map(|(name, value)| environment::unheeded(name, value)).collect();
        unheeded.into_iter().for_each(|warning| self.console.report(warning));
        if let Some(first) = self.options.ignored.first() {
            let message = format!("only one script is run, so `{}` is ignored", first.display());
            self.console.report(Diagnostic::warning(message));
        }
        if !self.options.checking() {
            self.run_hooks(Moment::Start)?;
        }
        // `check` goes on to the script, to find its faults too.
        self.apply_flags().or_else(|error| if self.options.checking() { Ok(()) } else { Err(error) })?;

        if let Some(script) = self.options.script.clone() {
            if Path::new(&script).extension().is_some_and(|ending| ending == "db" || ending == "template") {
                let error = Diagnostic::error(format!("`{}` is a database, not a script", script.display()));
                bail!(error.help("put `-d` before it"));
            }
            self.narrate(format!("# Begin {}", script.display()));
            self.run_script(script.as_bytes(), b"", None)?;
            self.narrate(format!("# End {}", script.display()));
        }
        if loads && self.is_loading() {
            self.narrate("iocInit()".into());
            self.init()?;
        }
        Ok(())
    }

    /// Goes through every flag before failing, so that one run shows the faults of all the files.
    fn apply_flags(&mut self) -> Result<()> {
        let (mut macros, mut results) = (Vec::new(), Vec::new());
        for (flag, value) in self.options.steps.clone() {
            let (text, macro_text) = (String::from_utf8_lossy(&value), String::from_utf8_lossy(&macros).into_owned());
            match flag {
                Flag::Macros => macros = value,
                Flag::Definitions => {
                    self.narrate(format!("dbLoadDatabase(\"{text}\")"));
                    results.push(self.load_file(Kind::Definitions, &value, b"", b"", None));
                    self.trust_definitions();
                }
                Flag::Rules => {
                    if !macros.is_empty() {
                        self.narrate(format!("asSetSubstitutions(\"{macro_text}\")"));
                        self.access.set_macros(&macros);
                    }
                    self.narrate(format!("asSetFilename(\"{text}\")"));
                    self.access.set_file(&value, None);
                }
                Flag::Database => {
                    self.narrate(format!("dbLoadRecords(\"{text}\", \"{macro_text}\")"));
                    results.push(self.load_file(Kind::Records, &value, &macros, b"", None));
                }
                Flag::Exit => {
                    self.narrate(format!("dbLoadRecords(\"exit.db\", \"IOC={text}\")"));
                    let source = Source::from_bytes("exit.db", include_str!("exit.db"), None);
                    results.push(self.load(Load::text(source, &[b"IOC=", &value[..]].concat())));
                }
            }
        }
        for source in self.embedded.clone() {
            results.push(self.load(Load::text(source, &macros)));
        }
        results.into_iter().collect()
    }

    fn narrate(&self, step: String) {
        if self.options.verbose {
            self.console.print_line(step);
        }
    }
}

/// Returns the status to exit with, if the IOC is not to serve on.
fn start_and_interact(shared: &Mutex<Ioc>, loads: bool) -> Option<i32> {
    let mut ioc = shared.lock();
    if let Err(error) = ioc.start(loads) {
        ioc.report(error);
        ioc.console.report(Diagnostic::error("the IOC did not start"));
        return Some(DID_NOT_START);
    }
    ioc.starting = false;
    ioc.announce();
    if ioc.options.no_shell {
        if !ioc.is_serving() {
            ioc.console.report(Diagnostic::warning("nothing is served, because the script did not call iocInit"));
        }
        return None;
    }
    drop(ioc);
    prompt::interact(shared);
    Some(0)
}
