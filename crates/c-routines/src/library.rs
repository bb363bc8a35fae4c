//! Loading shared libraries, and finding the routines in them.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{self, NonNull};

use parking_lot::Mutex;
use record_engine::{Database, Error};

use crate::host::DATABASE;
use crate::table::{TABLE, Table, add_routine};

/// Loads a shared library for good, as `dlload` does. Its code is trusted from then on.
pub fn load(db: &Database, path: &Path) -> Result<(), Error> {
    if !ptr::eq(&**DATABASE.get_or_init(|| db.clone()), &**db) {
        return Err(Error::other("another database of this process runs the C routines"));
    }
    let path = CString::new(path.as_os_str().as_bytes()).map_err(Error::other)?;
    // SAFETY: the user vouches for the library. Binding it now makes a missing function an error, not a later crash.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL);
        if library.is_null() {
            return Err(Error::other(CStr::from_ptr(libc::dlerror()).to_string_lossy()));
        }
        if let Some(table) = NonNull::new(libc::dlsym(library, c"oxioc1".as_ptr())) {
            table.cast::<&Table>().write(&TABLE);
        }
    }
    Ok(())
}

/// A variable of any library that has been loaded.
fn symbol(prefix: &str, name: &[u8]) -> Option<NonNull<c_void>> {
    let name = CString::new([prefix.as_bytes(), name].concat()).ok()?;
    // SAFETY: the name ends in a NUL.
    NonNull::new(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) })
}

/// Registers the routines that `.dbd` files name in `function` lines, and runs each `registrar` once.
///
/// A name that no library has is passed over, since it may be that of a Rust routine.
pub fn register(db: &Database) -> Result<(), Error> {
    static HAVE_RUN: Mutex<BTreeSet<Vec<u8>>> = Mutex::new(BTreeSet::new());
    if !DATABASE.get().is_some_and(|ours| ptr::eq(&**ours, &**db)) {
        return Ok(());
    }
    let mut foreign = None;
    for name in db.declared_functions() {
        match symbol("oxioc1Function_", &name) {
            // SAFETY: `epicsRegisterFunction` defines it as a pointer to the routine.
            Some(routine) => add_routine(&name.to_string(), unsafe { routine.cast().read() }),
            None if symbol("pvar_func_register_func_", &name).is_some() => foreign = Some(name),
            None => {}
        }
    }
    for name in db.declared_registrars() {
        if let Some(registrar) = symbol("oxioc1Registrar_", &name)
            && HAVE_RUN.lock().insert(name.to_vec())
        {
            // SAFETY: `epicsExportRegistrar` defines it as a pointer to the registrar.
            unsafe { registrar.cast::<unsafe extern "C" fn()>().read()() };
        }
    }
    foreign.map_or(Ok(()), |name| {
        Err(Error::other(format!("`{name}` was compiled against Base's headers, not those of `oxioc headers`")))
    })
}
