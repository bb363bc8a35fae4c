//! What to save: `.req` files.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use ioc_files::{Diagnostic, Limits, Location, Macros, Severity, Source, near_miss, script};
use record_engine::Database;

use crate::format::{Pv, quoted_name, split_at_first};

/// The text of request files that are not yet on disk, or not yet as they will be, by absolute path.
pub type Drafts = HashMap<PathBuf, Vec<u8>>;

/// A request file, and all that is needed to read it again.
#[derive(Clone, Debug)]
pub struct Request {
    /// The file's name. The set is saved under the same name with `.sav` as its ending.
    pub name: PathBuf,
    /// Definitions such as `P=tank:`.
    pub macros: Vec<u8>,
    /// Where it and the files that it includes are looked for, in order.
    pub directories: Vec<PathBuf>,
    /// The line that asked for it.
    pub from: Option<Location>,
}

/// Each file counts as at least this much against the limit on size, so that tiny ones cannot multiply for ever.
const LEAST_FILE_SIZE: usize = 1024;

/// What the files of a request name.
#[derive(Default)]
pub(crate) struct Requested {
    pub(crate) pvs: Vec<Pv>,
    /// An error for each included file that is not there.
    pub(crate) missing_files: Vec<Diagnostic>,
    /// A warning for each name that is not.
    pub(crate) unknown_names: Vec<Diagnostic>,
}

struct Reading<'a> {
    request: &'a Request,
    db: &'a Database,
    drafts: &'a Drafts,
    budget: usize,
    found: Requested,
}

impl Request {
    /// Reads the files, and returns a warning for each name or included file that is not there.
    pub fn check(&self, db: &Database) -> Result<Vec<Diagnostic>, Diagnostic> {
        self.check_drafts(db, &Drafts::new())
    }

    /// As [`Request::check`], with `drafts` in place of the files of those names.
    pub fn check_drafts(&self, db: &Database, drafts: &Drafts) -> Result<Vec<Diagnostic>, Diagnostic> {
        let Requested { mut missing_files, unknown_names, .. } = self.read(db, drafts)?;
        missing_files.iter_mut().for_each(|fault| fault.severity = Severity::Warning);
        Ok([unknown_names, missing_files].concat())
    }

    pub(crate) fn read(&self, db: &Database, drafts: &Drafts) -> Result<Requested, Diagnostic> {
        let budget = Limits::current().file_size;
        let mut reading = Reading { request: self, db, drafts, budget, found: Requested::default() };
        reading.file(&reading.find(&self.name, self.from.clone())?, &self.macros, self.from.clone(), 1)?;
        Ok(reading.found)
    }
}

impl Reading<'_> {
    fn find(&self, name: &Path, from: Option<Location>) -> Result<PathBuf, Diagnostic> {
        let places = || self.request.directories.iter().map(|directory| directory.join(name));
        places().find(|place| self.drafts.contains_key(place) || ioc_files::exists(place)).ok_or_else(|| {
            let places: Vec<_> = places().map(|place| place.display().to_string()).collect();
            let mut error = Diagnostic::error(format!("cannot find `{}`", name.display()));
            error.location = from;
            let cause = near_miss(name.as_os_str().as_bytes());
            error.help(cause.map_or_else(|| format!("looked for {}", places.join(", ")), str::to_owned))
        })
    }

    /// As in autosave, a file sees only the macros that it is given, and one that has no value is left as it stands.
    fn file(&mut self, path: &Path, macros: &[u8], from: Option<Location>, depth: usize) -> Result<(), Diagnostic> {
        let source = match self.drafts.get(path).filter(|_| depth <= Limits::current().include_depth) {
            Some(text) => Source::from_bytes(&path.display().to_string(), &text[..], from),
            None => Source::open(path, from)?,
        };
        let macros = Macros::parse(macros);
        self.spend(LEAST_FILE_SIZE, &source.location(0..0))?;
        for line in script::lines(&source).filter(|line| !line.text().trim_ascii_start().starts_with(b"#")) {
            let at = line.location();
            let mut text = macros.expand_leniently(line.text()).map_err(|error| error.at(at.clone()))?;
            self.spend(text.len().max(line.text().len()), at)?;
            if let Some((name, _)) = quoted_name(text.trim_ascii()).filter(|(name, _)| name.contains(&b'.')) {
                self.pv(&name, at);
                continue;
            }
            text.retain(|&byte| byte != b'"');
            let words = text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
            let words: Vec<_> = words.take_while(|word| !word.starts_with(b"#")).collect();
            let listed = words.iter().flat_map(|word| word.split(|&byte| byte == b',')).filter(|word| !word.is_empty());
            match listed.collect::<Vec<_>>()[..] {
                [] => {}
                [b"file", name, ref macros @ ..] => {
                    match self.find(Path::new(OsStr::from_bytes(split_at_first(name, b"#").0)), Some(at.clone())) {
                        Ok(path) => self.file(&path, &macros.join(&b','), Some(at.clone()), depth + 1)?,
                        Err(_) if self.found.missing_files.len() >= Limits::current().errors => {}
                        Err(error) => self.found.missing_files.push(error),
                    }
                }
                // A comma may be part of a record's name.
                _ => self.pv(words[0].strip_suffix(b",").unwrap_or(words[0]), at),
            }
        }
        Ok(())
    }

    fn pv(&mut self, name: &[u8], at: &Location) {
        let pv = Pv::parse(name);
        if let Err(error) = pv.locate(self.db)
            && self.found.unknown_names.len() < Limits::current().errors
        {
            let mut warning = Diagnostic::warning(format!("`{pv}` is not saved: {error}")).at(at.clone());
            warning.help = near_miss(name).map(str::to_owned);
            self.found.unknown_names.push(warning);
        }
        self.found.pvs.push(pv);
    }

    fn spend(&mut self, bytes: usize, at: &Location) -> Result<(), Diagnostic> {
        let cause =
            || format!("the request files come to more than the limit of {} bytes", Limits::current().file_size);
        self.budget = self.budget.checked_sub(bytes).ok_or_else(|| Diagnostic::error(cause()).at(at.clone()))?;
        Ok(())
    }
}
