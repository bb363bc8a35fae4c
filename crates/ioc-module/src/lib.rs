//! What a module can add to an IOC. A module has one `register` function, which takes a [`Host`], and the program knows
//! nothing else of it.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicI32;

use record_engine::Database;

/// What a shell command does.
pub type Action = Box<dyn Fn(&mut dyn Call) -> anyhow::Result<()> + Send + Sync>;

/// An IOC that has not started yet.
pub trait Host {
    /// The records. Record types, device support and routines are registered here.
    fn database(&self) -> &Database;

    /// The IOC as any thread can reach it later.
    fn process(&self) -> Arc<dyn Process>;

    /// Names the module's `.dbd` files, without that ending and with a space between them. They need not exist.
    fn definition_files(&mut self, names: &'static str);

    /// Adds a shell command. `usage` is its name and its arguments, with brackets round those that may be left out.
    /// `oxioc check` runs it too: see [`Call::is_check`].
    fn command(&mut self, usage: &'static str, help: &'static str, action: Action);

    /// Adds a whole number for `var` to show and set.
    fn variable(&mut self, name: &'static str, value: &'static AtomicI32);

    /// Adds variables that have no effect, with a space between their names. Setting one warns of that, with `why`.
    fn idle_variables(&mut self, names: &'static str, why: &'static str);

    /// Adds a figure to `/metrics`, with one value for each `label`. A name that ends in `_total` is a counter's.
    fn metric(&mut self, name: &'static str, help: &'static str, label: &'static str, figures: Figures);

    /// Has `hook` run before the process ends. It must take no more than a second or so.
    fn at_exit(&mut self, hook: Box<dyn FnOnce() + Send>);
}

/// Gives the present values of a metric, each with the value of its label.
pub type Figures = Box<dyn Fn() -> Vec<(String, f64)> + Send + Sync>;

/// A running IOC. No method waits.
pub trait Process: Send + Sync {
    /// How many clients are connected, and how many channels they have open.
    fn clients_and_channels(&self) -> (usize, usize);

    /// Ends the IOC as SIGTERM does, with this status.
    fn exit(&self, status: i32);

    /// Reads the access rules again, as `asInit` does, and tells `done` whether they were taken.
    fn reload_access_rules(&self, done: Box<dyn FnOnce(bool) + Send>);
}

/// One call of a shell command. What is written to it is the command's output.
pub trait Call: Write {
    /// An argument, or nothing if it was left out.
    fn text(&self, index: usize) -> String;

    /// An argument as a whole number, or 0 if it was left out.
    fn integer(&self, index: usize) -> anyhow::Result<i64>;

    /// An argument as a number, or 0 if it was left out.
    fn number(&self, index: usize) -> anyhow::Result<f64>;

    /// An error that points at an argument, or at the command if that was left out.
    fn error(&self, index: usize, message: String) -> anyhow::Error;

    /// Reports a warning there.
    fn warn(&mut self, index: usize, message: String);

    /// A variable of the environment, unless it is empty.
    fn variable(&self, name: &str) -> Option<String>;

    /// Whether this is `oxioc check`, for which a command looks at its arguments and starts nothing.
    fn is_check(&self) -> bool;

    /// Whether the script has named a file of access rules.
    fn has_access_rules(&self) -> bool;
}
