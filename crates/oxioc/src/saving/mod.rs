//! `--state-dir`, and what a script for the autosave module sets up.

mod commands;
mod made;

use std::path::PathBuf;

use anyhow::Result;
use autosave::{Autosave, Backups};
use ioc_files::anchored;
use record_engine::{Database, Pass};

use crate::Ioc;
pub(crate) use commands::commands;
pub(crate) use made::{Made, Templates};

/// What the script has said about saving.
pub(crate) struct Saving {
    pub(crate) autosave: Autosave,
    pub(crate) made: Made,
    save_directory: PathBuf,
    request_directories: Vec<PathBuf>,
    /// The files to restore and their macros. They are looked for in `iocInit`.
    restores: Vec<(PathBuf, Vec<u8>, Pass)>,
    backups: Backups,
    status_prefix: Option<Vec<u8>>,
}

impl Saving {
    pub(crate) fn new(db: &Database, is_checking: bool) -> Saving {
        Saving {
            autosave: Autosave::new(db),
            made: Made::new(is_checking),
            save_directory: PathBuf::new(),
            request_directories: Vec::new(),
            restores: Vec::new(),
            backups: Backups::default(),
            status_prefix: None,
        }
    }

    /// Where request files are looked for from here.
    pub(crate) fn request_path(&self) -> Vec<PathBuf> {
        self.request_directories.iter().chain([&PathBuf::new()]).map(|directory| anchored(directory)).collect()
    }
}

impl Ioc {
    /// Initialises the records with their saved values, and saves them from then on.
    pub(crate) fn init_with_saved_settings(&mut self) -> Result<()> {
        let Saving { autosave, save_directory, restores, .. } = &self.saving;
        for (name, macros, pass) in restores {
            autosave.restore_from(&save_directory.join(name), macros, *pass)?;
        }
        // This comes last, so that it wins: its values are at most a second old.
        self.options.state_dir.iter().try_for_each(|directory| autosave.keep_tagged(directory))?;
        let finishing = autosave.clone();
        // Device support may read files of its own.
        self.watching(|ioc| ioc.db.init());
        self.at_exit(move || finishing.finish());
        self.watching(|ioc| ioc.saving.autosave.start())?;
        Ok(self.saving.status_prefix.iter().try_for_each(|prefix| self.saving.autosave.show_status(prefix))?)
    }

    /// A put that was acknowledged during the last save would be lost. Exit hooks run in reverse, so this one is first.
    pub(crate) fn close_before_the_last_save(&self) -> Result<()> {
        let (servers, autosave) = (self.servers()?.clone(), self.saving.autosave.clone());
        self.at_exit(move || {
            if !autosave.status().is_empty() {
                servers.pause();
            }
        });
        Ok(())
    }
}
