//! The protocol files that have been read, and the protocols that have been compiled from them.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use asyn_support::PORTS;
use foldhash::HashMap;
use ioc_files::{Diagnostic, SearchPath, Severity};
use parking_lot::Mutex;
use stream_protocol::{Address, Call, File, Protocol};

/// What records run on.
pub(crate) static IN_USE: LazyLock<Mutex<Library>> = LazyLock::new(Mutex::default);
/// What `check` or a reload has read, and may never be used.
pub(crate) static ON_TRIAL: LazyLock<Mutex<Library>> = LazyLock::new(Mutex::default);

/// One reading of a file. Records with the same address share their protocol.
struct Shelf {
    file: File,
    compiled: HashMap<Call, Result<Arc<Protocol>, Diagnostic>>,
}

#[derive(Default)]
pub(crate) struct Library {
    /// `STREAM_PROTOCOL_PATH`, and the working directory, as they were at `iocInit`.
    path: Option<String>,
    directory: std::path::PathBuf,
    shelves: HashMap<Vec<u8>, Result<Shelf, Diagnostic>>,
}

impl Library {
    pub(crate) fn new(path: Option<String>) -> Self {
        Self { path, directory: ioc_files::working_directory(), shelves: HashMap::default() }
    }

    /// One that looks in the same places, and has read nothing.
    pub(crate) fn blank(&self) -> Self {
        Self { path: self.path.clone(), directory: self.directory.clone(), shelves: HashMap::default() }
    }

    /// Takes another's files. Those that have not changed stay as they are, so that their protocols are the same ones.
    pub(crate) fn adopt(&mut self, newer: Self) {
        let mut older = std::mem::replace(&mut self.shelves, newer.shelves);
        for (name, new) in &mut self.shelves {
            if let (Some(Ok(old)), Ok(new)) = (older.remove(name), new)
                && old.file.source().bytes() == new.file.source().bytes()
            {
                *new = old;
            }
        }
    }

    /// The protocol that an address names. The warnings of a file come with the first that is asked of it.
    pub(crate) fn find(
        &mut self,
        address: &Address,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Arc<Protocol>, Diagnostic> {
        if !self.shelves.contains_key(&address.file) {
            let shelf = self.read(&address.file).map(|file| Shelf { file, compiled: HashMap::default() });
            self.shelves.insert(address.file.clone(), shelf);
        }
        let shelf = self.shelves.get_mut(&address.file).ok_or_else(|| Diagnostic::error("the file is gone"))?;
        let Shelf { file, compiled } = shelf.as_mut().map_err(|fault| fault.clone())?;
        warnings.append(&mut file.warnings);
        compiled.entry(address.call.clone()).or_insert_with(|| file.compile(&address.call).map(Arc::new)).clone()
    }

    /// Unlike a database's, a name with a `/` in it is also looked for on the path.
    fn read(&self, name: &[u8]) -> Result<File, Diagnostic> {
        let name = String::from_utf8_lossy(name);
        let places =
            self.path.as_deref().unwrap_or(".").split([':', ';']).map(|directory| Path::new(directory).join(&*name));
        let open = |place: &Path| {
            SearchPath::default().anchored(&self.directory).open(place.as_os_str().as_encoded_bytes(), None)
        };
        if let Some(place) = places.clone().find(|place| ioc_files::exists(&self.directory.join(place))) {
            return File::parse(&open(&place)?);
        }
        let mut fault = Diagnostic::error(format!("cannot find the protocol file `{name}`")).help(match self.path {
            Some(_) => {
                format!("looked for {}", places.map(|place| place.display().to_string()).collect::<Vec<_>>().join(", "))
            }
            None => "STREAM_PROTOCOL_PATH is not set, so only the working directory is searched".into(),
        });
        if self.path.is_none() && !PORTS.has_script() {
            fault.severity = Severity::Warning;
        }
        Err(fault)
    }
}
