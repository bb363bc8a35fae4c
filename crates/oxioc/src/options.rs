//! The command line.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::os::unix::ffi::OsStringExt;

use clap::error::ErrorKind;
use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use ioc_files::anchored;

use crate::display::Order;
use crate::errands::Errand;
use crate::limits::Setting;
use crate::logging::Logging;

/// An EPICS IOC that takes softIoc's databases, scripts and flags.
#[derive(Parser)]
#[command(name = "oxioc", version, args_conflicts_with_subcommands = true, args_override_self = true)]
#[command(disable_help_subcommand = true)]
#[command(after_help = "Flags act from left to right. Then SCRIPT runs, and then iocInit if -d or -x was given.")]
struct CommandLine {
    #[command(subcommand)]
    verb: Option<Verb>,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Verb {
    /// Report the faults in what the same arguments would load, and start nothing
    Check {
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        options: Options,
    },
    /// Write a Phoebus display for the records that the same arguments would load, and start nothing
    Display {
        #[command(flatten)]
        order: Order,
        #[command(flatten)]
        options: Options,
    },
    /// Print the fields of every record type, or of one, in Markdown
    Reference {
        #[arg(value_name = "TYPE")]
        record_type: Option<String>,
    },
    /// Serve a built-in database to try clients on
    Demo(Options),
    /// Write the C headers that routines and device support compile against
    Headers {
        /// Where to write them
        #[arg(value_name = "DIR")]
        directory: std::path::PathBuf,
    },
    #[command(flatten)]
    Errand(Errand),
}

/// What the program was asked to do.
#[derive(Clone, Default)]
pub(crate) enum Task {
    #[default]
    Serve,
    Demo,
    Check {
        json: bool,
    },
    Display(Order),
    Reference(Option<String>),
    Headers(std::path::PathBuf),
}

/// The flags, which every task takes.
#[derive(Args, Clone, Default)]
pub(crate) struct Options {
    /// Start no shell: serve until SIGTERM or SIGINT, and reload on SIGHUP
    #[arg(short = 'S')]
    pub(crate) no_shell: bool,
    /// Start a shell, which is the default
    #[arg(short = 's', hide = true)]
    shell: bool,
    /// Show the steps of start-up
    #[arg(short = 'v')]
    pub(crate) verbose: bool,
    /// Load definitions, before any -d or -x
    #[arg(short = 'D', id = "D", value_name = "DBD")]
    definitions: Vec<OsString>,
    /// Set the macros of the -d and -a flags that follow, in place of earlier ones
    #[arg(short = 'm', id = "m", value_name = "NAME=VALUE,...")]
    macros: Vec<OsString>,
    /// Use these access security rules
    #[arg(short = 'a', id = "a", value_name = "ACF")]
    rules: Vec<OsString>,
    /// Load records
    #[arg(short = 'd', id = "d", value_name = "DB")]
    databases: Vec<OsString>,
    /// Add PREFIX:exit, which ends the IOC when it is written, and PREFIX:BaseVersion
    #[arg(short = 'x', id = "x", value_name = "PREFIX")]
    prefixes: Vec<OsString>,
    /// Run records whose device support is missing as soft records, and skip unknown record types and commands
    #[arg(long)]
    pub(crate) simulate: bool,
    /// Serve PVAccess too, as under the name softIocPVA
    #[arg(long)]
    pub(crate) pva: bool,
    /// Keep the fields that autosaveFields info tags name in this directory, across restarts
    #[arg(long, value_name = "DIR", value_parser = |text: &str| std::path::absolute(text).map(|_| anchored(text.as_ref())))]
    pub(crate) state_dir: Option<std::path::PathBuf>,
    /// Reload when a file that was loaded has changed, and has then been still for a second
    #[arg(long)]
    pub(crate) watch: bool,
    /// Scan at real-time priority, as Base does, if the process has the right
    #[arg(long)]
    pub(crate) real_time: bool,
    /// Change a limit, such as message_bytes=1G
    #[arg(long = "limit", value_name = "NAME=VALUE", value_parser = Setting::parse)]
    pub(crate) limits: Vec<Setting>,
    /// Serve a page, /healthz, /readyz and /metrics at an address such as 127.0.0.1:8080
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) http: Option<SocketAddr>,
    /// Show the page, and so the records, to other machines too
    #[arg(long, requires = "http")]
    pub(crate) http_remote: bool,
    /// Let browsers ask for the page by this host name
    #[arg(long, value_name = "NAME", requires = "http")]
    pub(crate) http_host: Vec<String>,
    #[command(flatten)]
    pub(crate) logging: Logging,
    /// A start-up script
    #[arg(value_name = "SCRIPT")]
    pub(crate) script: Option<OsString>,
    /// softIoc ignores whatever follows the script.
    #[arg(hide = true)]
    pub(crate) ignored: Vec<OsString>,

    #[arg(skip)]
    pub(crate) task: Task,
    /// The flags whose order matters, with their values.
    #[arg(skip)]
    pub(crate) steps: Vec<(Flag, Vec<u8>)>,
}

/// A flag that acts in its turn.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flag {
    Definitions,
    Macros,
    Rules,
    Database,
    Exit,
}

impl Flag {
    pub(crate) fn loads_records(self) -> bool {
        matches!(self, Flag::Database | Flag::Exit)
    }
}

impl Options {
    /// Reads the arguments of the process, and exits if they are wrong or ask for help.
    pub(crate) fn from_arguments() -> Options {
        let matches = CommandLine::command().get_matches();
        let line = CommandLine::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let (task, options) = match line.verb {
            None => (Task::Serve, line.options),
            Some(Verb::Errand(errand)) => errand.run(CommandLine::command()),
            Some(Verb::Reference { record_type }) => {
                return Options { task: Task::Reference(record_type), ..line.options };
            }
            Some(Verb::Headers { directory }) => return Options { task: Task::Headers(directory), ..line.options },
            Some(Verb::Demo(options)) => (Task::Demo, options),
            Some(Verb::Check { json, options }) => (Task::Check { json }, options),
            Some(Verb::Display { order, options }) => (Task::Display(order), options),
        };
        let steps = steps(matches.subcommand().map_or(&matches, |(_, matches)| matches));
        let mut after_a_load = steps.iter().skip_while(|(flag, _)| !flag.loads_records());
        if after_a_load.any(|(flag, _)| *flag == Flag::Definitions) {
            CommandLine::command().error(ErrorKind::ArgumentConflict, "-D must come before any -d or -x").exit();
        }
        let program = std::env::args_os().next().map(std::path::PathBuf::from).unwrap_or_default();
        let pva = options.pva || program.file_name().is_some_and(|name| name == "softIocPVA" || name == "softIocPVX");
        Options { task, steps, pva, ..options }
    }

    pub(crate) fn has_page(&self) -> bool {
        matches!((&self.task, self.http), (Task::Demo, _) | (Task::Serve, Some(_)))
    }

    /// Whether the files are only read, and nothing is started.
    pub(crate) fn checking(&self) -> bool {
        matches!(self.task, Task::Check { .. } | Task::Display(_))
    }
}

fn steps(matches: &ArgMatches) -> Vec<(Flag, Vec<u8>)> {
    let flags =
        [("D", Flag::Definitions), ("m", Flag::Macros), ("a", Flag::Rules), ("d", Flag::Database), ("x", Flag::Exit)];
    let mut steps = Vec::new();
    for (id, flag) in flags {
        let values = matches.get_many::<OsString>(id).into_iter().flatten().map(|value| value.clone().into_vec());
        steps.extend(matches.indices_of(id).into_iter().flatten().zip(values.map(|value| (flag, value))));
    }
    steps.sort_by_key(|&(position, _)| position);
    steps.into_iter().map(|(_, step)| step).collect()
}
