//! What a module can add to an IOC. A module has one `register` function, which takes a [`Host`], and the program knows
//! nothing else of it.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicI32;

use ioc_files::Diagnostic;
use record_engine::Database;

/// What a shell command does.
pub type Action = Box<dyn Fn(&mut dyn Call) -> anyhow::Result<()> + Send + Sync>;

/// An IOC that has not started yet.
pub trait Host {
    /// The records. Record types, device support and routines are registered here.
    fn database(&self) -> &Database;

    /// The IOC as any thread can reach it later.
    fn process(&self) -> Arc<dyn Process>;

    /// What `--limit` has set this limit to.
    fn limit(&self, name: &str) -> Option<usize>;

    /// Whether the IOC has a start-up script, and not just databases.
    fn has_script(&self) -> bool;

    /// Names the module's `.dbd` files, without that ending and with a space between them. They need not exist.
    fn definition_files(&mut self, names: &'static str);

    /// Adds a shell command. `usage` is its name and its arguments, with brackets round those that may be left out.
    /// `oxioc check` runs it too: see [`Call::is_check`].
    fn command(&mut self, usage: &'static str, help: &'static str, action: Action);

    /// Adds a command that has no effect. It warns of that, with `why`.
    fn idle_command(&mut self, usage: &'static str, why: &'static str);

    /// Adds a whole number for `var` to show and set.
    fn variable(&mut self, name: &'static str, value: &'static AtomicI32);

    /// Adds variables that have no effect, with a space between their names. Setting one warns of that, with `why`.
    fn idle_variables(&mut self, names: &'static str, why: &'static str);

    /// Adds a figure to `/metrics`, with one value for each `label`. A name that ends in `_total` is a counter's.
    fn metric(&mut self, name: &'static str, help: &'static str, label: &'static str, figures: Figures);

    /// Adds a member to what the page's API says of the IOC. Returns whether there is a page, and so anybody to ask.
    fn section(&mut self, name: &'static str, section: Section) -> bool;

    /// Has `hook` run before the process ends. It must take no more than a second or so.
    fn at_exit(&mut self, hook: Box<dyn FnOnce() + Send>);

    /// Has `hook` run at each [`Moment`]. This is for a module that reads files of its own.
    fn at_each(&mut self, hook: Hook);
}

/// What [`Host::at_each`] takes.
pub type Hook = Box<dyn Fn(Moment) + Send + Sync>;

/// The moments at which files are found, read and taken into use.
#[derive(Clone, Copy)]
pub enum Moment<'a> {
    /// `iocInit` begins, or `oxioc check` has come to it. This gives the variables of the environment.
    Init(&'a dyn Fn(&str) -> Option<String>),
    /// A reload is about to read the files. Device support will then be asked to diagnose each record.
    Rereading,
    /// Nothing was at fault, and the records are about to change.
    Accepted,
    /// They have changed.
    Reloaded,
}

/// Gives the present values of a metric, each with the value of its label.
pub type Figures = Box<dyn Fn() -> Vec<(String, f64)> + Send + Sync>;

/// Describes something of a module's as it is now.
pub type Section = Box<dyn Fn() -> serde_json::Value + Send + Sync>;

/// A running IOC. No method waits.
pub trait Process: Send + Sync {
    /// How many clients are connected, and how many channels they have open.
    fn clients_and_channels(&self) -> (usize, usize);

    /// Ends the IOC as SIGTERM does, with this status.
    fn exit(&self, status: i32);

    /// Reads the access rules again, as `asInit` does, and tells `done` whether they were taken.
    fn reload_access_rules(&self, done: Box<dyn FnOnce(bool) + Send>);

    /// Runs a line of the shell once that is free, and tells `done` whether it succeeded.
    fn run(&self, line: Vec<u8>, done: Box<dyn FnOnce(bool) + Send>);
}

/// One call of a shell command. What is written to it is the command's output.
pub trait Call: Write {
    /// An argument, or nothing if it was left out.
    fn text(&self, index: usize) -> String;

    /// An argument as it was written, which need not be UTF-8.
    fn bytes(&self, index: usize) -> Vec<u8>;

    /// Whether a name fits an argument, in which `*` is any text and `?` any byte. Every name fits one that was left out.
    fn matches(&self, index: usize, name: &[u8]) -> bool;

    /// An argument as a whole number, or 0 if it was left out.
    fn integer(&self, index: usize) -> anyhow::Result<i64>;

    /// An argument as a number, or 0 if it was left out.
    fn number(&self, index: usize) -> anyhow::Result<f64>;

    /// An error that points at an argument, or at the command if that was left out.
    fn error(&self, index: usize, message: String) -> anyhow::Error {
        self.locate(index, Diagnostic::error(message))
    }

    /// As [`Call::error`], for one that has more to say.
    fn locate(&self, index: usize, fault: Diagnostic) -> anyhow::Error;

    /// Reports a warning there.
    fn warn(&mut self, index: usize, message: String);

    /// A variable of the environment, unless it is empty.
    fn variable(&self, name: &str) -> Option<String>;

    /// Whether this is `oxioc check`, for which a command looks at its arguments and starts nothing.
    fn is_check(&self) -> bool;

    /// Whether the script has named a file of access rules.
    fn has_access_rules(&self) -> bool;
}
