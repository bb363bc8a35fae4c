//! PVAccess groups: where their definitions come from.

use anyhow::{Result, ensure};
use ioc_files::{Diagnostic, Location, Macros, SearchPath};
use pva_server::GroupDefinitions;
use record_engine::Database;

use crate::check::Notes;
use crate::{Call, Ioc};

/// One `dbLoadGroup`. It depends neither on the working directory nor on the environment.
pub(crate) struct GroupFile {
    /// Its two arguments.
    name: Vec<u8>,
    definitions: Vec<u8>,
    macros: Macros,
    path: SearchPath,
    from: Location,
}

impl GroupFile {
    fn read(&self, into: &mut GroupDefinitions) -> Result<(), Diagnostic> {
        let (source, mut text, mut start) = (self.path.open(&self.name, Some(self.from.clone()))?, Vec::new(), 0);
        for line in source.bytes().split_inclusive(|&byte| byte == b'\n') {
            // As in QSRV, a `$` is ordinary text in a file that is given no macros.
            let expanded = if self.definitions.is_empty() { Ok(line.into()) } else { self.macros.expand(line) };
            text.extend(
                expanded.map_err(|fault| fault.at(source.location(start..start + line.trim_ascii_end().len())))?,
            );
            start += line.len();
            if text.len() > ioc_files::Limits::current().file_size {
                return Err(Diagnostic::error("macros make this file too large").at(self.from.clone()));
            }
        }
        into.add_file(&text, source.location(0..start));
        Ok(())
    }
}

pub(crate) fn db_load_group(call: &mut Call<'_>) -> Result<()> {
    ensure!(call.ioc.is_loading(), "groups can be loaded only before iocInit");
    let (given, definitions) = (call.bytes(0).to_vec(), call.bytes(1).to_vec());
    let name = given.strip_prefix(b"-").unwrap_or(&given).to_vec();
    call.ioc.group_files.retain(|file| name != b"*" && (&file.name, &file.definitions) != (&name, &definitions));
    if name != given {
        return Ok(());
    }
    let (path, from) = (SearchPath::default().anchored(&ioc_files::working_directory()), call.location(0));
    let mut macros = call.ioc.shell.macros.clone();
    macros.push_scope();
    macros.define(&definitions);
    if !call.ioc.options.pva && !call.ioc.options.checking() {
        call.warn(0, "groups are served only with `--pva`");
    }
    call.ioc.group_files.push(GroupFile { name, definitions, macros, path, from });
    Ok(())
}

impl Ioc {
    /// Reads the definitions in the records of `db` and in the files, and reports their faults.
    pub(crate) fn read_groups(&mut self, db: &Database, notes: &Notes) -> GroupDefinitions {
        let mut definitions = GroupDefinitions::of_records(db, |record, tag| notes.place_of_tag(record, tag));
        let mut faults: Vec<_> = self.group_files.iter().filter_map(|file| file.read(&mut definitions).err()).collect();
        faults.extend(definitions.build(db).1);
        _ = self.report_once_each(faults);
        definitions
    }
}
