//! How much a file may ask of the reader.

use std::sync::OnceLock;

static INSTALLED: OnceLock<Limits> = OnceLock::new();

/// Bounds on the memory, stack and time that files can take. Passing one is an error that names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Bytes in one file, and also the bytes that includes and macros may add to it. Default 256 MiB.
    pub file_size: usize,
    /// Files within files, counting scripts, substitutions files and includes. Default 64.
    pub include_depth: usize,
    /// Macro references within macro references. Default 100.
    pub macro_depth: usize,
    /// Bytes of macro text that expanding one line may go through. Default 1 MiB.
    pub expansion_size: usize,
    /// JSON arrays and objects within each other. Default 64.
    pub json_depth: usize,
    /// Syntax errors in one file and its includes, after which the rest is not read. Default 1,000.
    pub errors: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Limits {
    const DEFAULT: Self = Self {
        file_size: 256 << 20,
        include_depth: 64,
        macro_depth: 100,
        expansion_size: 1 << 20,
        json_depth: 64,
        errors: 1000,
    };

    /// Makes these the limits of the process. Only the first call does so, and returns `true`.
    pub fn install(self) -> bool {
        INSTALLED.set(self).is_ok()
    }

    /// The limits in force.
    pub fn current() -> &'static Self {
        INSTALLED.get().unwrap_or(&Self::DEFAULT)
    }
}
