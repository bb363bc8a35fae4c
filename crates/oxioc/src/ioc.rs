//! One IOC: its database, its shell, and what it has been told to load.

use std::sync::Arc;

use anyhow::{Result, bail};
use ioc_files::{Diagnostic, Macros, Source};
use parking_lot::Mutex;
use record_engine::Database;

use crate::access::Access;
use crate::c_code::CCode;
use crate::check::Notes;
use crate::commands::{self, Variables};
use crate::console::Console;
use crate::exit::Exit;
use crate::groups::GroupFile;
use crate::limits::Limits;
use crate::load::Load;
use crate::monitoring::{Insight, Status};
use crate::options::Options;
use crate::saving::Saving;
use crate::shell::Shell;
use crate::stages::{Hook, Stage};
use crate::watch::Watched;
use crate::{Command, Moment, environment};

/// An IOC that has not started yet. Add to it, and then call [`Ioc::main`].
pub struct Ioc {
    pub(crate) options: Options,
    pub(crate) db: Database,
    pub(crate) stage: Stage,
    /// Whether the flags and the start-up script are still being carried out.
    pub(crate) starting: bool,
    pub(crate) shell: Shell,
    pub(crate) console: Console,
    pub(crate) variables: Variables,
    /// Every load so far, in order.
    pub(crate) loads: Vec<Load>,
    pub(crate) group_files: Vec<GroupFile>,
    pub(crate) access: Access,
    pub(crate) saving: Saving,
    pub(crate) c_code: CCode,
    /// What only `check` keeps.
    pub(crate) notes: Option<Notes>,
    pub(crate) status: Arc<Status>,
    pub(crate) exit: Exit,
    /// The files that `--watch` looks at.
    pub(crate) watched: Option<Watched>,
    pub(crate) embedded: Vec<Arc<Source>>,
    pub(crate) hooks: Vec<(Moment, Hook)>,
    pub(crate) module_hooks: Vec<ioc_module::Hook>,
    /// The commands that `afterIocRunning` has put off.
    pub(crate) postponed: Vec<ioc_files::Token>,
    /// The environment as `getenv` device support sees it, from other threads.
    published: Arc<Mutex<Macros>>,
}

impl Ioc {
    /// An IOC for the arguments of the process, which exits here if they are wrong or ask for help.
    pub fn from_arguments() -> Ioc {
        let options = Options::from_arguments();
        let Limits { files, mut engine, log_bytes, .. } = Limits::default().with(&options.limits);
        files.install();
        log_bytes.inspect(|&bytes| [&errlog::STDOUT, &errlog::STDERR].iter().for_each(|log| log.set_capacity(bytes)));
        (engine.simulate, engine.real_time) = (options.simulate, options.real_time);
        let (db, exit, macros) = (Database::new(engine), Exit::default(), environment::inherited());

        let (published, exiting) = (Arc::new(Mutex::new(macros.clone())), exit.clone());
        let variables = published.clone();
        db.set_environment(move |name| variables.lock().variable(name).map(<[u8]>::to_vec));
        db.register_routine("exit", move |record| {
            exiting.request((record.get::<f64>("A")? != 0.0).into());
            Ok(0)
        });
        // This is the last to run, so that other hooks can still write to the hardware.
        let ending = db.clone();
        exit.add_hook(Box::new(move || c_routines::exit(|| ending.shut_down())));
        crate::demo::register_routine(&db);
        let commands = commands::all().map(|command| (command.name(), command)).collect();
        let saving = Saving::new(&db, options.checking());
        let mut ioc = Ioc {
            status: Status::new(
                &db,
                &saving.autosave,
                options.has_page().then(|| Insight::new(crate::reload::review_soon)),
            ),
            saving,
            c_code: CCode::default(),
            db,
            stage: Stage::Loading,
            starting: true,
            shell: Shell { commands, macros, scripts: Vec::new() },
            console: Console::new(&options),
            variables: Variables::new(),
            loads: Vec::new(),
            group_files: Vec::new(),
            access: Access::default(),
            notes: options.checking().then(Notes::default),
            exit,
            watched: options.watch.then(Watched::default),
            embedded: Vec::new(),
            hooks: Vec::new(),
            module_hooks: Vec::new(),
            postponed: Vec::new(),
            published,
            options,
        };
        crate::modules::register(&mut ioc);
        ioc
    }

    /// The records. Register device support and routines here.
    pub fn database(&self) -> &Database {
        &self.db
    }

    /// Adds a shell command, in place of any of the same name.
    pub fn command(&mut self, command: Command) {
        self.shell.commands.insert(command.name(), command);
    }

    /// Adds a variable for `var` to show and set, in place of any of the same name.
    pub fn shell_variable(
        &mut self,
        name: &str,
        get: impl Fn() -> f64 + Send + 'static,
        set: impl Fn(f64) + Send + 'static,
    ) {
        self.variables.add(name.into(), false, Box::new(get), Box::new(set));
    }

    /// Has this text loaded as if it were the file of a last `-d` flag.
    pub fn embed(&mut self, name: &str, database: &str) {
        self.embedded.push(Source::from_bytes(name, database, None));
    }

    /// Has `hook` run once, at a moment of start-up. An error stops start-up. `oxioc check` runs no hooks.
    pub fn at(&mut self, moment: Moment, hook: impl FnOnce(&mut Ioc) -> Result<()> + Send + 'static) {
        self.hooks.push((moment, Box::new(hook)));
    }

    /// Has `hook` run before the process ends. All hooks together are given five seconds.
    pub fn at_exit(&self, hook: impl FnOnce() + Send + 'static) {
        self.exit.add_hook(Box::new(hook));
    }

    pub(crate) fn variable(&self, name: &str) -> Option<&[u8]> {
        self.shell.macros.variable(name.as_bytes())
    }

    pub(crate) fn set_variable(&mut self, name: &[u8], value: Option<&[u8]>) {
        self.shell.macros.set_environment(name, value);
        self.c_code.is_loaded.then(|| c_routines::set_environment(name, value));
        *self.published.lock() = self.shell.macros.clone();
    }

    /// Fails with `error`, unless `--simulate` lets a script go without what it names.
    pub(crate) fn skip_if_simulating(&self, what: String, error: Diagnostic) -> Result<()> {
        if !self.options.simulate || self.is_at_prompt() {
            bail!(error);
        }
        tracing::info!("skipped {what}{}", error.location.map(|at| format!(" at {at}")).unwrap_or_default());
        Ok(())
    }

    /// Whether the line being run was typed.
    pub(crate) fn is_at_prompt(&self) -> bool {
        !self.starting && self.shell.scripts.len() == 1
    }
}
