//! Loading databases, definitions and templates, in a way that can be repeated.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use anyhow::{Result, ensure};
use ioc_files::db::{self, Item, Table, Visitor};
use ioc_files::{Diagnostic, Location, Macros, SearchPath, Source, Token, Word, substitutions};
use record_engine::{Database, LoadRules, Loader};

use crate::Ioc;
use crate::check::Notes;
use crate::console::Reported;
use crate::monitoring::Places;
use crate::saving::Templates;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Records,
    Definitions,
    Substitutions,
}

/// One `-d`, `dbLoadRecords` or the like. It depends neither on the working directory nor on the environment.
#[derive(Clone)]
pub(crate) struct Load {
    kind: Kind,
    origin: Origin,
    macros: Macros,
    /// Where included files and templates are found.
    path: SearchPath,
    /// The variables that bear on it, as they were at its line of the script.
    rules: LoadRules,
    most_pattern_names: Option<usize>,
}

#[derive(Clone)]
enum Origin {
    /// A file's name, where to look for it, and the argument that gave it.
    File(Vec<u8>, SearchPath, Option<Location>),
    Text(Arc<Source>),
}

/// What a load found, other than records.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) diagnostics: Vec<Diagnostic>,
    variables: Vec<String>,
    pub(crate) notes: Option<Notes>,
    /// The databases that were read, if `autosaveBuild` needs to know.
    pub(crate) templates: Option<Templates>,
    /// Where records are defined, if the page needs to know.
    pub(crate) places: Option<Places>,
}

impl Load {
    /// The load of a database that is not on disk.
    pub(crate) fn text(source: Arc<Source>, macros: &[u8]) -> Load {
        Load::new(Kind::Records, Origin::Text(source), macros, SearchPath::default())
    }

    fn new(kind: Kind, origin: Origin, macros: &[u8], path: SearchPath) -> Load {
        Load {
            kind,
            origin,
            macros: Macros::parse(macros),
            path,
            rules: LoadRules::default(),
            most_pattern_names: None,
        }
    }

    /// Reads the files, as they are now, into `db`.
    pub(crate) fn apply(&self, db: &Database, findings: &mut Findings) {
        let source = match &self.origin {
            Origin::Text(source) => source.clone(),
            Origin::File(name, path, from) => match path.open(name, from.clone()) {
                Ok(source) => source,
                Err(_) if self.kind == Kind::Definitions && db::is_built_in(name) => return,
                Err(error) => return findings.diagnostics.push(error),
            },
        };
        if self.kind != Kind::Substitutions {
            return self.read(&source, &self.macros, db, findings);
        }
        findings.saw(&source);
        let most = self.most_pattern_names.unwrap_or(usize::MAX);
        substitutions::read_limited(&source, &self.macros, most, &mut |set| match set
            .and_then(|set| Ok((self.path.open(&set.template.text, Some(set.location))?, set.macros)))
        {
            Ok((template, macros)) => self.read(&template, &macros, db, findings),
            Err(fault) => findings.diagnostics.push(fault),
        });
    }

    fn read(&self, source: &Arc<Source>, macros: &Macros, db: &Database, findings: &mut Findings) {
        findings.saw(source);
        if let Some(templates) = findings.templates.as_mut().filter(|_| self.kind != Kind::Definitions) {
            templates.push((source.name().into(), macros.clone()));
        }
        let mut reader = Reader { loader: db.loader_with(self.rules), findings };
        db::read(source, macros, &self.path, &mut reader);
        reader.findings.diagnostics.append(&mut reader.loader.diagnostics);
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.origin {
            Origin::File(name, ..) => write!(f, "{} \"{}\"", String::from_utf8_lossy(name), self.macros),
            Origin::Text(source) => write!(f, "{} \"{}\" (built in)", source.name(), self.macros),
        }
    }
}

impl Findings {
    fn saw(&mut self, source: &Arc<Source>) {
        if self.notes.is_some() {
            self.diagnostics.extend(source.encoding_warning());
            let is_empty = source.bytes().trim_ascii().is_empty();
            self.diagnostics.extend(is_empty.then(|| Diagnostic::warning(format!("`{}` is empty", source.name()))));
        }
    }
}

/// Passes statements on to the engine, and keeps what the shell and `check` want of them.
struct Reader<'a, 'f> {
    loader: Loader<'a>,
    findings: &'f mut Findings,
}

impl Visitor for Reader<'_, '_> {
    #[inline]
    fn item(&mut self, item: Item<'_>) {
        if let (Item::Record { name, .. }, Some(places)) = (&item, &mut self.findings.places) {
            places.note(name);
        }
        match (&item, &mut self.findings.notes) {
            (Item::Variable(name), _) => self.findings.variables.push(name.to_string()),
            (_, Some(notes)) => notes.note(&item),
            (Item::Field { name, value }, None) if is_output_with_cp(name, value) => {
                self.report(Token::from(*value).warning(format!("{name} is an output, so CP and CPP are ignored")));
            }
            _ => {}
        }
        self.loader.item(item);
    }

    fn table(&mut self, table: Table<'_>) {
        self.loader.table(table);
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.loader.report(diagnostic);
    }

    fn included(&mut self, source: &Arc<Source>) {
        self.findings.saw(source);
    }
}

#[inline]
fn is_output_with_cp(name: &Word<'_>, value: &Word<'_>) -> bool {
    matches!(name.text, [b'O', b'U', b'T', ..] | [b'L', b'N', b'K', _])
        && !matches!(value.text, [b'@' | b'#' | b'{', ..])
        && value.text.split(|&byte| byte == b' ').skip(1).any(|word| word.starts_with(b"CP"))
}

impl Ioc {
    /// Loads a file from `path`, or if that is empty from `EPICS_DB_INCLUDE_PATH`.
    pub(crate) fn load_file(
        &mut self,
        kind: Kind,
        name: &[u8],
        macros: &[u8],
        path: &[u8],
        from: Option<Location>,
    ) -> Result<()> {
        let here = ioc_files::working_directory();
        let search = |list: &[u8]| SearchPath::parse(list).anchored(&here).with_environment(&self.shell.macros);
        let usual = self.variable("EPICS_DB_INCLUDE_PATH").unwrap_or(b".");
        let list = match kind {
            _ if path.is_empty() => usual.to_vec(),
            Kind::Substitutions => [path, usual].join(&b':'),
            _ => path.to_vec(),
        };
        let own = if kind == Kind::Substitutions { search(&[b".:", &list[..]].concat()) } else { search(&list) };
        let path = search(&list);
        // An application's definitions are made by its build, which a laptop may never have run.
        if kind == Kind::Definitions
            && self.options.simulate
            && let Err(error) = own.open(name, from.clone())
        {
            return self.skip_if_simulating(format!("`{}`", String::from_utf8_lossy(name)), error);
        }
        self.load(Load::new(kind, Origin::File(name.to_vec(), own, from), macros, path))
    }

    /// Carries out a load, reports its faults, and remembers it.
    pub(crate) fn load(&mut self, load: Load) -> Result<()> {
        ensure!(self.is_loading(), "files can be loaded only before iocInit");
        let most_pattern_names = self.variables.given("dbTemplateMaxVars").map(|most| most as usize);
        let mut rules = self.variables.load_rules();
        rules.strict_expressions = self.options.checking();
        let load = Load { rules, most_pattern_names, ..load };
        let mut findings = Findings {
            notes: self.notes.take(),
            places: self.status.insight.as_ref().map(|insight| std::mem::take(&mut *insight.places.lock())),
            templates: self.saving.made.is_building().then(Vec::new),
            ..Findings::default()
        };
        self.watching(|ioc| load.apply(&ioc.db, &mut findings));
        self.loads.push(load);
        self.notes = findings.notes;
        self.status.keep_places(findings.places);
        findings.variables.into_iter().for_each(|name| self.variables.declare(name));
        let reported = self.report_once_each(findings.diagnostics);
        if let Some(templates) = findings.templates {
            let (load, directories) = (self.loads.len() - 1, self.saving.request_path());
            self.watching(|ioc| ioc.saving.made.note_load(load, &templates, &directories, &ioc.db))?;
        }
        reported
    }

    /// Reports faults, but not again for each use of their template. Fails if there is an error among them.
    pub(crate) fn report_once_each(&mut self, faults: Vec<Diagnostic>) -> Result<()> {
        let (failed, mut seen) = (faults.iter().any(Diagnostic::is_error), HashSet::new());
        for fault in faults {
            if seen.insert((fault.location.as_ref().map(Location::to_string), fault.message.clone())) {
                self.console.report(fault);
            }
        }
        ensure!(!failed, Reported);
        Ok(())
    }
}
