//! A save file and its backups on disk.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use db_value::Timestamp;
use ioc_files::{Diagnostic, Limits, Macros};

use crate::format::{self, Contents, Fault};

/// Which older copies of a set's file are kept, beside `NAME.savB`. The default is autosave's.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Backups {
    /// How many of `NAME.sav0`, `NAME.sav1` and so on are written in turn, up to 10.
    pub sequence_files: usize,
    /// The least time from one of those to the next.
    pub sequence_period: Duration,
    /// Whether the copy that is made at start-up is `NAME.sav_DATE`, and not `NAME.sav.bu`.
    pub dated: bool,
}

impl Default for Backups {
    fn default() -> Self {
        Self { sequence_files: 3, sequence_period: Duration::from_secs(60), dated: true }
    }
}

const MOST_SEQUENCE_FILES: usize = 10;
/// How far the twin may fall behind while changes keep coming, which then need not wait for it.
const TWIN_LAG: Duration = Duration::from_secs(10);

/// What was found when a file was read.
#[derive(Default)]
pub(crate) struct Found {
    /// The file, or the backup that stood in for it. `None` if there was no good copy.
    pub(crate) source: Option<PathBuf>,
    /// Whether any copy was there and could not be used.
    pub(crate) has_damage: bool,
    pub(crate) contents: Contents,
}

pub(crate) struct SaveFile {
    path: PathBuf,
    /// Held for life, so that no other IOC writes this file.
    lock: Option<File>,
    /// Files that were damaged or out of reach when they were read. They are set aside before anything replaces them.
    unread: Vec<PathBuf>,
    /// The good file as it was found, until it has been backed up.
    found: Option<Vec<u8>>,
    /// What the file holds and its twin, `NAME.savB`, does not yet.
    for_twin: Option<Vec<u8>>,
    last_twin: Option<Instant>,
    last_in_sequence: Instant,
}

/// The date and time, as autosave puts them in names.
pub(crate) fn stamp() -> String {
    local(SystemTime::now(), "%y%m%d-%H%M%S")
}

pub(crate) fn local(time: SystemTime, format: &str) -> String {
    let time = Timestamp::from_unix(time.duration_since(UNIX_EPOCH).unwrap_or_default());
    record_engine::local_time(time, format.as_bytes()).to_string()
}

fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

impl SaveFile {
    pub(crate) fn new(path: PathBuf) -> Self {
        Self {
            path,
            lock: None,
            unread: Vec::new(),
            found: None,
            for_twin: None,
            last_twin: None,
            last_in_sequence: Instant::now(),
        }
    }

    fn sequence(&self, length: usize) -> Vec<PathBuf> {
        (0..length.min(MOST_SEQUENCE_FILES)).map(|index| suffixed(&self.path, &index.to_string())).collect()
    }

    /// Reads the newest good copy, if there is one.
    pub(crate) fn read(&mut self, macros: Option<&Macros>) -> Result<Found, Diagnostic> {
        let mut older = self.sequence(MOST_SEQUENCE_FILES);
        older.sort_by_cached_key(|path| std::cmp::Reverse(modified(path)));
        let mut has_damage = false;
        for path in [self.path.clone(), suffixed(&self.path, "B")].into_iter().chain(older) {
            let refuse = |cause: String| Diagnostic::error(format!("cannot read `{}`: {cause}", path.display()));
            let fault = match read_at_most(&path) {
                Ok(file) => match format::parse(&file, macros, true) {
                    Ok(contents) => {
                        if path != self.path {
                            tracing::warn!("restoring from the backup `{}`", path.display());
                        }
                        self.found = Some(file);
                        return Ok(Found { source: Some(path), has_damage, contents });
                    }
                    Err(Fault::Damaged(cause)) => Some(format!("is damaged: {cause}")),
                    Err(fault) => return Err(refuse(fault.to_string())),
                },
                Err(error) if error.kind() == ErrorKind::FileTooLarge => return Err(refuse(error.to_string())),
                Err(error) => (error.kind() != ErrorKind::NotFound).then(|| format!("cannot be read: {error}")),
            };
            fault.inspect(|_| has_damage = true).inspect(|fault| tracing::error!("`{}` {fault}", path.display()));
            self.unread.push(path);
        }
        if has_damage {
            tracing::error!("no good copy of `{}` is left, so nothing is restored from it", self.path.display());
        } else {
            tracing::info!("there is no `{}` yet", self.path.display());
        }
        Ok(Found { has_damage, ..Found::default() })
    }

    /// Takes the file for this process. `WouldBlock` means that another has it.
    pub(crate) fn claim(&mut self) -> io::Result<()> {
        let path = suffixed(&self.path, ".lock");
        // The name leads to another folder once a symbolic link on the way has been switched.
        let identity = |file: io::Result<fs::Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
        if self.lock.as_ref().is_none_or(|lock| identity(lock.metadata()) != identity(path.metadata())) {
            self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let lock =
                File::options().append(true).create(true).open(&path).or_else(|e| File::open(&path).or(Err(e)))?;
            // On a file system that has no locks, saving matters more than the guard.
            if let Err(TryLockError::WouldBlock) = lock.try_lock() {
                return Err(io::Error::new(ErrorKind::WouldBlock, "another IOC is saving to it"));
            }
            self.lock = Some(lock);
        }
        Ok(())
    }

    /// Replaces the file. A write that `is_hurried` may leave the twin to [`SaveFile::write_twin`].
    pub(crate) fn write(&mut self, file: &[u8], backups: Option<Backups>, is_hurried: bool) -> io::Result<()> {
        self.claim()?;
        while let Some(path) = self.unread.last() {
            set_aside(path)?;
            self.unread.pop();
        }
        if let (Some(found), Some(backups)) = (&self.found, backups) {
            self.replace(
                &suffixed(&self.path, &if backups.dated { format!("_{}", stamp()) } else { ".bu".into() }),
                found,
            )?;
        }
        self.found = None;
        self.replace(&self.path, file)?;
        self.for_twin = Some(file.into());
        if !is_hurried || self.last_twin.is_none_or(|last| last.elapsed() >= TWIN_LAG) {
            self.write_twin()?;
        }
        if let Some(backups) = backups.filter(|backups| self.last_in_sequence.elapsed() >= backups.sequence_period)
            && let Some(oldest) = self.sequence(backups.sequence_files).into_iter().min_by_key(|path| modified(path))
        {
            self.replace(&oldest, file)?;
            self.last_in_sequence = Instant::now();
        }
        Ok(())
    }

    /// Copies the file as it was read to `NAME.sav.bu`.
    pub(crate) fn back_up(&self) -> io::Result<()> {
        self.found.as_ref().map_or(Ok(()), |found| fs::write(suffixed(&self.path, ".bu"), found))
    }

    /// Brings the twin up to date, so that either file can be lost.
    pub(crate) fn write_twin(&mut self) -> io::Result<()> {
        let Some(file) = self.for_twin.take() else { return Ok(()) };
        self.last_twin = Some(Instant::now());
        self.replace(&suffixed(&self.path, "B"), &file)
    }

    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let draft = suffixed(&self.path, ".tmp");
        let mut file = File::create(&draft)?;
        if let Ok(old) = self.path.metadata() {
            _ = file.set_permissions(old.permissions());
        }
        let written = file.write_all(bytes).and_then(|()| file.sync_all()).and_then(|()| fs::rename(&draft, path));
        written.inspect_err(|_| _ = fs::remove_file(&draft))?;
        path.parent().map_or(Ok(()), |directory| File::open(directory)?.sync_all())
    }
}

pub(crate) fn read_at_most(path: &Path) -> io::Result<Vec<u8>> {
    let (limit, mut bytes) = (Limits::current().file_size, Vec::new());
    if File::open(path)?.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes)? > limit {
        return Err(too_large());
    }
    Ok(bytes)
}

pub(crate) fn too_large() -> io::Error {
    let cause = format!("it is larger than the limit of {} bytes", Limits::current().file_size);
    io::Error::new(ErrorKind::FileTooLarge, cause)
}

fn set_aside(path: &Path) -> io::Result<()> {
    let mut aside = suffixed(path, &format!("_RBAD_{}", stamp()));
    while aside.exists() {
        aside = suffixed(&aside, "+");
    }
    match fs::rename(path, &aside) {
        Ok(()) => tracing::warn!("`{}` is set aside as `{}`", path.display(), aside.display()),
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        Err(_) => {}
    }
    Ok(())
}
