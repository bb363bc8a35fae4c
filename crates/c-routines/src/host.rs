//! The database that C code works on, and the program around it. Base's functions name no IOC, so a process has one.

use std::sync::OnceLock;

use record_engine::Database;

pub(crate) static DATABASE: OnceLock<Database> = OnceLock::new();
pub(crate) static PROGRAM: OnceLock<Program> = OnceLock::new();

/// What C needs of the program that it runs in.
pub struct Program {
    /// Whether hardware is to be left alone: no device support, driver, hook or command of C's is then taken.
    pub simulates: bool,
    /// Asks for the process to end with this status. It must not wait.
    pub exit: Box<dyn Fn(i32) + Send + Sync>,
    /// Says that there are [requests](crate::shell::take_requests) for the shell. It must not wait.
    pub wake_shell: Box<dyn Fn() + Send + Sync>,
}

/// Tells C of its program. Only the first call counts.
pub fn connect(program: Program) {
    _ = PROGRAM.set(program);
}

pub(crate) fn database() -> &'static Database {
    DATABASE.get().expect("`load` sets it before C can call")
}

pub(crate) fn is_hosted_by(db: &Database) -> bool {
    DATABASE.get().is_some_and(|ours| std::ptr::eq(&**ours, &**db))
}

pub(crate) fn simulates() -> bool {
    PROGRAM.get().is_some_and(|program| program.simulates)
}
