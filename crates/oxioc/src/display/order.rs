//! The flags of `oxioc display` alone.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;

/// The flags of this task alone.
#[derive(Args, Clone)]
pub(crate) struct Order {
    /// The display to write
    #[arg(short = 'o', long, value_name = "NAME.bob", value_parser = bob_file)]
    pub(super) output: PathBuf,
    /// Show only the records that fit a pattern, which may hold * and ?. Repeat it for more
    #[arg(long, value_name = "GLOB")]
    pub(super) records: Vec<OsString>,
}

/// Phoebus goes by the ending, and with it a slip cannot overwrite a database.
fn bob_file(name: &str) -> Result<PathBuf> {
    ensure!(name.ends_with(".bob"), "a display's name ends in .bob");
    // A script may change directory.
    Ok(std::path::absolute(name)?)
}
