//! Finding files by name.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::diagnostic::excerpt;
use crate::{Diagnostic, Location, Macros, Source, consulted, near_miss};

/// The directories in which databases are looked for, as `EPICS_DB_INCLUDE_PATH` lists them. The default is `.`.
#[derive(Clone, Debug, Default)]
pub struct SearchPath {
    directories: Vec<PathBuf>,
    anchor: PathBuf,
    environment: Macros,
}

impl SearchPath {
    /// The path of a list such as `db:../db`. An empty entry is the current directory.
    pub fn parse(list: impl AsRef<[u8]>) -> SearchPath {
        let mut path = SearchPath::default();
        path.replace(list.as_ref());
        path
    }

    /// Takes relative directories and names from `directory`, so that a load can be repeated after `cd`.
    #[must_use]
    pub fn anchored(self, directory: &Path) -> SearchPath {
        SearchPath { anchor: directory.join(&self.anchor), ..self }
    }

    /// Expands references that remain in a file's name from the environment of `macros`, as Base does.
    #[must_use]
    pub fn with_environment(self, macros: &Macros) -> SearchPath {
        SearchPath { environment: macros.only_environment(), ..self }
    }

    /// Reads the first file of this name on the path. A name with a `/` in it is not searched for.
    pub fn open(&self, name: &[u8], from: Option<Location>) -> Result<Arc<Source>, Diagnostic> {
        let name = self.environment.expand(name).map_err(|error| error.at_some(from.clone()))?;
        if let Some(path) = self.find(&name) {
            return Source::open(&path, from);
        }
        let places: Vec<_> = self.places(&name).map(|place| place.display().to_string()).collect();
        let help = near_miss(&name).map_or_else(|| format!("looked for {}", places.join(", ")), str::to_owned);
        Err(Diagnostic::error(format!("cannot find `{}`", excerpt(&name))).help(help).at_some(from))
    }

    pub(crate) fn find(&self, name: &[u8]) -> Option<PathBuf> {
        // A file that cannot be examined counts as found, so that opening it says why.
        self.places(name).inspect(|place| consulted::note(place)).find(|place| match place.metadata() {
            Err(error) => error.kind() == std::io::ErrorKind::PermissionDenied && name.contains(&b'/'),
            Ok(_) => true,
        })
    }

    fn places(&self, name: &[u8]) -> impl Iterator<Item = PathBuf> {
        let searched = if name.contains(&b'/') { &[][..] } else { &self.directories };
        let directories = searched.iter().map(PathBuf::as_path).chain(searched.is_empty().then_some(Path::new(".")));
        directories.map(|directory| self.anchor.join(directory).join(OsStr::from_bytes(name)).components().collect())
    }

    /// The `path` statement.
    pub(crate) fn replace(&mut self, list: &[u8]) {
        self.directories.clear();
        self.append(list);
    }

    /// The `addpath` statement.
    pub(crate) fn extend(&mut self, list: &[u8]) {
        if self.directories.is_empty() {
            self.append(b".");
        }
        self.append(list);
    }

    fn append(&mut self, list: &[u8]) {
        let entries = list.split(|&byte| byte == b':').map(<[u8]>::trim_ascii);
        let named = entries.clone().filter(|entry| !entry.is_empty());
        // Base searches the current directory last, wherever the empty entry stands.
        let current = entries.clone().any(<[u8]>::is_empty).then_some(&b"."[..]);
        self.directories.extend(named.chain(current).map(|entry| PathBuf::from(OsStr::from_bytes(entry))));
    }
}
