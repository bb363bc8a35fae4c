//! Loading the library that a user's C calls, which the program carries within it.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::fs::File;
use std::io::Write;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use record_engine::{Database, Error};

use crate::api;
use crate::memory::{Memory, c_string, text};

const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.so"));

/// A library that has been loaded for good.
#[derive(Clone, Copy)]
pub(crate) struct Library(Memory);

impl Library {
    /// All that have been loaded.
    pub(crate) const ANY: Self = Self(Memory(libc::RTLD_DEFAULT));

    /// Binds it now, which makes a missing function an error and not a later crash.
    ///
    /// # Safety
    /// Its code is sound, since its constructors run.
    pub(crate) unsafe fn open(path: &Path, flags: c_int) -> Result<Self, Error> {
        let path = c_string(path.as_os_str().as_bytes());
        // SAFETY: the caller says so, and a failure leaves a message.
        unsafe {
            let library = Memory(libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL | flags));
            library.known().map(Self).ok_or_else(|| Error::other(CStr::from_ptr(libc::dlerror()).to_string_lossy()))
        }
    }

    /// Where the variable or function of this name is.
    pub(crate) fn symbol(self, prefix: &str, name: &[u8]) -> Option<Memory> {
        let name = c_string(&[prefix.as_bytes(), name].concat());
        // SAFETY: the name ends in a NUL, and the library is never closed.
        Memory(unsafe { libc::dlsym(self.0.0, name.as_ptr()) }).known()
    }
}

/// Loads it from memory, or from a temporary file where that is forbidden or `/proc` is missing.
fn open() -> Result<Library, Error> {
    let load = |mut file: &File, path: &Path| {
        file.write_all(RUNTIME).map_err(Error::other)?;
        // SAFETY: it is our own.
        unsafe { Library::open(path, 0) }
    };
    // SAFETY: the name ends in a NUL, and a descriptor that is not negative is a new one.
    let in_memory = unsafe {
        Some(libc::memfd_create(c"oxioc".as_ptr(), libc::MFD_CLOEXEC))
            .filter(|&fd| fd >= 0)
            .map(|fd| File::from_raw_fd(fd))
    };
    // It stays open, since the loader knows libraries by their paths and another file could take this one.
    let in_memory = in_memory.map(|file| &*Box::leak(Box::new(file)));
    let loaded = in_memory.and_then(|file| load(file, format!("/proc/self/fd/{}", file.as_raw_fd()).as_ref()).ok());
    loaded.map(Ok).unwrap_or_else(|| {
        let file = tempfile::NamedTempFile::new().map_err(Error::other)?;
        load(file.as_file(), file.path())
    })
}

/// Loads it, and has it lead to this database.
pub(crate) fn start(db: &Database) -> Result<(), Error> {
    type Find = unsafe extern "C" fn(*const c_char) -> *const c_void;
    unsafe extern "C" fn find(name: *const c_char) -> *const c_void {
        // SAFETY: it is one of our own strings.
        api::find(unsafe { text(name) })
    }
    let runtime = open().map_err(|error| Error::other(format!("cannot load the IOC's own C library: {error}")))?;
    let symbol =
        |name: &str| runtime.symbol(name, b"").ok_or_else(|| Error::other(format!("the runtime lacks `{name}`")));
    // SAFETY: `runtime/` defines each of these with this type.
    unsafe {
        let connect: unsafe extern "C" fn(Find) -> *const c_char = std::mem::transmute(symbol("oxiocConnect")?);
        if let missing @ [_, ..] = text(connect(find)) {
            return Err(Error::other(format!("the IOC lacks `{}`", String::from_utf8_lossy(missing))));
        }
        std::mem::transmute::<Memory, unsafe extern "C" fn()>(symbol("oxiocTakeOutput")?)();
        api::follow(db, symbol("interruptAccept")?, symbol("pdbbase")?);
    }
    Ok(())
}
