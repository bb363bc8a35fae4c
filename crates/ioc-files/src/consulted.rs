//! Which files were read or looked for, so that a change to any of them can be noticed.

use std::cell::RefCell;
use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::anchored;

thread_local! {
    static GATHERED: RefCell<Option<Consulted>> = const { RefCell::new(None) };
}

/// Files as they were at one time. One that was looked for and not found is among them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Consulted(HashMap<PathBuf, Option<Stamp>>);

/// Differs if a name has come to mean another file, or if that file has been written.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Stamp {
    identity: (u64, u64),
    size: u64,
    changed: (i64, i64),
}

fn stamp(path: &Path) -> Option<Stamp> {
    let file = path.metadata().ok()?;
    Some(Stamp { identity: (file.dev(), file.ino()), size: file.size(), changed: (file.ctime(), file.ctime_nsec()) })
}

impl Consulted {
    /// Runs `work`, and returns the files that it consulted on this thread, each as it was just before.
    pub fn gather<R>(work: impl FnOnce() -> R) -> (R, Self) {
        let outer = GATHERED.replace(Some(Self::default()));
        (work(), GATHERED.replace(outer).unwrap_or_default())
    }

    /// The same files as they are now.
    #[must_use]
    pub fn now(&self) -> Self {
        Self(self.0.keys().map(|path| (path.clone(), stamp(path))).collect())
    }

    /// Adds files. Those that are here already stay as they were.
    pub fn add(&mut self, other: Self) {
        other.0.into_iter().for_each(|(path, stamp)| _ = self.0.entry(path).or_insert(stamp));
    }
}

pub(crate) fn note(path: &Path) {
    GATHERED.with_borrow_mut(|gathered| {
        if let Some(Consulted(files)) = gathered {
            files.entry(anchored(path)).or_insert_with(|| stamp(path));
        }
    });
}

/// Whether there is such a file. It counts as [`Consulted`] either way.
pub fn exists(path: &Path) -> bool {
    note(path);
    path.exists()
}
