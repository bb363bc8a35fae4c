//! The working directory, by the name that it was reached by.
//!
//! The kernel remembers only the folder. Its name is what still holds after a symbolic link on the way has been
//! switched to a new release.

use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{env, io};

/// What the kernel called the working directory when it was last looked at, and the name that led there.
static NAMES: Mutex<Option<(PathBuf, PathBuf)>> = Mutex::new(None);

/// The absolute name of the working directory, with the symbolic links of `PWD` and [`change_directory`] left in.
pub fn working_directory() -> PathBuf {
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    // An old release's folder may have been deleted since.
    match (env::current_dir(), &*names) {
        (Err(_), Some((_, name))) => name.clone(),
        (Ok(folder), Some((known, name))) if folder == *known => name.clone(),
        (folder, _) => {
            let folder = folder.unwrap_or_default();
            let leads_here = |name: &PathBuf| name.is_absolute() && name.canonicalize().is_ok_and(|end| end == folder);
            let name = env::var_os("PWD").map(PathBuf::from).filter(leads_here).unwrap_or_else(|| folder.clone());
            names.insert((folder, name)).1.clone()
        }
    }
}

/// Changes the working directory, and remembers the way there.
pub fn change_directory(path: &Path) -> io::Result<()> {
    let mut name = PathBuf::new();
    for component in anchored(path).components() {
        // After a symbolic link, `..` leads from its target, so both have to stay.
        let is_plain_folder = name.file_name().is_some() && name.symlink_metadata().is_ok_and(|kind| kind.is_dir());
        if component == Component::ParentDir && is_plain_folder { _ = name.pop() } else { name.push(component) }
    }
    env::set_current_dir(&name)?;
    *NAMES.lock().unwrap_or_else(PoisonError::into_inner) = Some((env::current_dir()?, name));
    Ok(())
}

/// A path that means the same after a later change of directory.
pub fn anchored(path: &Path) -> PathBuf {
    working_directory().join(path).components().collect()
}
