//! What to save: `.req` files and info tags.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use ioc_files::{Diagnostic, Limits, Location, Macros, Source, script};
use record_engine::{Database, Pass, Record};

use crate::format::{Pv, split_at_first};
use crate::table::Patience;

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

struct Reading<'a> {
    request: &'a Request,
    db: &'a Database,
    budget: usize,
    pvs: Vec<Pv>,
    warnings: Vec<Diagnostic>,
}

impl Request {
    /// Reads the files, and returns a warning for each name or included file that is not there.
    pub fn check(&self, db: &Database) -> Result<Vec<Diagnostic>, Diagnostic> {
        self.read(db).map(|(_, warnings)| warnings)
    }

    pub(crate) fn read(&self, db: &Database) -> Result<(Vec<Pv>, Vec<Diagnostic>), Diagnostic> {
        let budget = Limits::current().file_size;
        let mut reading = Reading { request: self, db, budget, pvs: Vec::new(), warnings: Vec::new() };
        reading.file(&self.find(&self.name, self.from.clone())?, &self.macros, self.from.clone())?;
        Ok((reading.pvs, reading.warnings))
    }

    fn find(&self, name: &Path, from: Option<Location>) -> Result<PathBuf, Diagnostic> {
        let places = || self.directories.iter().map(|directory| directory.join(name));
        places().find(|place| place.exists()).ok_or_else(|| {
            let places: Vec<_> = places().map(|place| place.display().to_string()).collect();
            let mut error = Diagnostic::error(format!("cannot find `{}`", name.display()));
            error.location = from;
            error.help(format!("looked for {}", places.join(", ")))
        })
    }
}

impl Reading<'_> {
    /// As in autosave, a file sees only the macros that it is given, and one that has no value is left as it stands.
    fn file(&mut self, path: &Path, macros: &[u8], from: Option<Location>) -> Result<(), Diagnostic> {
        let (source, macros) = (Source::open(path, from)?, Macros::parse(macros));
        self.spend(LEAST_FILE_SIZE, &source.location(0..0))?;
        for line in script::lines(&source).filter(|line| !line.text().trim_ascii_start().starts_with(b"#")) {
            let at = line.location();
            let mut text = macros.expand_leniently(line.text()).map_err(|error| error.at(at.clone()))?;
            self.spend(text.len().max(line.text().len()), at)?;
            text.retain(|&byte| byte != b'"');
            let words = text.split(|&byte| byte.is_ascii_whitespace() || byte == b',').filter(|word| !word.is_empty());
            match words.take_while(|word| !word.starts_with(b"#")).collect::<Vec<_>>()[..] {
                [] => {}
                [b"file", name, ref macros @ ..] => {
                    match self
                        .request
                        .find(Path::new(OsStr::from_bytes(split_at_first(name, b"#").0)), Some(at.clone()))
                    {
                        Ok(path) => self.file(&path, &macros.join(&b','), Some(at.clone()))?,
                        Err(mut error) => {
                            error.severity = ioc_files::Severity::Warning;
                            self.warnings.push(error);
                        }
                    }
                }
                [name, ..] => self.pv(Pv::parse(name), at),
            }
        }
        Ok(())
    }

    fn pv(&mut self, pv: Pv, at: &Location) {
        if let Err(error) = self.db.locate(&pv.name())
            && self.warnings.len() < Limits::current().errors
        {
            let warning = Diagnostic::warning(format!("`{}.{}` is not saved: {error}", pv.record, pv.field));
            self.warnings.push(warning.at(at.clone()));
        }
        self.pvs.push(pv);
    }

    fn spend(&mut self, bytes: usize, at: &Location) -> Result<(), Diagnostic> {
        let cause =
            || format!("the request files come to more than the limit of {} bytes", Limits::current().file_size);
        self.budget = self.budget.checked_sub(bytes).ok_or_else(|| Diagnostic::error(cause()).at(at.clone()))?;
        Ok(())
    }
}

/// The info tags that a state directory follows, and the passes in which their fields are restored.
pub(crate) const TAGS: [(&[u8], &[Pass]); 3] = [
    (b"autosaveFields", &[Pass::BeforeInit, Pass::AfterInit]),
    (b"autosaveFields_pass0", &[Pass::BeforeInit]),
    (b"autosaveFields_pass1", &[Pass::AfterInit]),
];

/// The names that an info tag of a record lists, as `record.FIELD`.
pub(crate) fn tagged(record: &Record, tag: &[u8]) -> Vec<Vec<u8>> {
    let list = record.info().into_iter().rfind(|(name, _)| **name == *tag).unwrap_or_default().1;
    let fields = list.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty());
    fields.map(|field| [&record.name(), &b"."[..], field].concat()).collect()
}

/// The text of a request file for the fields that an info tag names, or `None` if a record is held up.
pub fn request_from_tag(db: &Database, tag: &[u8]) -> Option<Vec<u8>> {
    let (mut patience, mut text) = (Patience::default(), Vec::new());
    for id in db.records() {
        let names = patience.look(db, id, |record| tagged(record, tag))?;
        text.extend(names.into_iter().flat_map(|name| name.into_iter().chain([b'\n'])));
    }
    Some(text)
}
