//! The access security file: which one it is, and reading it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use ioc_files::{Location, Macros, Source, acf, anchored};
use record_engine::AccessRules;

use crate::Ioc;
use crate::console::Reported;

#[derive(Default)]
pub(crate) struct Access {
    /// The file, and the argument that named it.
    file: Option<(PathBuf, Option<Location>)>,
    macros: Macros,
    /// The last file that was read without an error.
    pub(crate) accepted: Option<acf::File>,
}

impl Access {
    pub(crate) fn set_file(&mut self, name: &[u8], from: Option<Location>) {
        let name = Path::new(OsStr::from_bytes(name));
        // One that is not here yet may be after a `cd`, which is where Base would look.
        let path = Some(anchored(name)).filter(|path| path.exists()).unwrap_or_else(|| name.into());
        self.file = Some((path, from));
    }

    pub(crate) fn has_file(&self) -> bool {
        self.file.is_some()
    }

    pub(crate) fn set_macros(&mut self, macros: &[u8]) {
        self.macros = Macros::parse(macros);
    }
}

impl Ioc {
    /// Reads the file, if one has been named, and reports its faults.
    pub(crate) fn read_rules(&mut self) -> Result<Option<AccessRules>> {
        let Some((path, from)) = &mut self.access.file else { return Ok(None) };
        let source = Source::open(path, from.clone())?;
        *path = anchored(path);
        // Looking up hosts takes a socket, and `check` opens none.
        let by_address = self.variables.is_set("asCheckClientIP") && !self.options.checking();
        let report = &mut |fault| self.console.report(fault);
        source.encoding_warning().filter(|_| self.options.checking()).into_iter().for_each(&mut *report);
        let file = acf::read(&source, &self.access.macros, report).ok_or(Reported)?;
        let rules = AccessRules::new(&file, by_address, report).ok_or(Reported)?;
        self.access.accepted = Some(file);
        Ok(Some(rules))
    }

    /// `asInit`. After a fault the rules in force stay.
    pub(crate) fn reload_rules(&mut self) -> Result<()> {
        if let Some(rules) = self.watching(Ioc::read_rules)?.filter(|_| !self.is_loading() && !self.options.checking())
        {
            self.db.set_access_rules(rules);
        }
        Ok(())
    }
}
