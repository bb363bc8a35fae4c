//! Loading a user's libraries, and registering what `.dbd` files name in them.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use db_value::Str;
use parking_lot::Mutex;
use record_engine::{Database, Error};

use crate::device::{Device, Driver};
use crate::host::{DATABASE, is_hosted_by, simulates};
use crate::memory::Memory;
use crate::runtime::{self, Library};
use crate::shell::{self, Request, Variable};
use crate::{api, first_edition, routine};

/// Loads a shared library for good, as `dlload` does. Its code is trusted from then on.
pub fn load(db: &Database, path: &Path) -> Result<(), Error> {
    static STARTED: OnceLock<Result<(), Error>> = OnceLock::new();
    DATABASE.get_or_init(|| db.clone());
    if !is_hosted_by(db) {
        return Err(Error::other("another database of this process runs the C routines"));
    }
    STARTED.get_or_init(|| runtime::start(db)).clone()?;
    // SAFETY: the user vouches for the library, and `oxioc1` is the first edition's pointer to its table.
    unsafe {
        let library = Library::open(path, own_symbols_first(path))?;
        library.symbol("oxioc1", b"").inspect(|pointer| pointer.write(first_edition::table()));
    }
    Ok(())
}

/// A library that brings Base's own along, for a Channel Access client say, must not get a mixture of those and ours.
fn own_symbols_first(path: &Path) -> libc::c_int {
    let names_base = |bytes: Vec<u8>| {
        [&b"\0libCom.so"[..], b"\0libca.so"].iter().any(|name| memchr::memmem::find(&bytes, name).is_some())
    };
    #[cfg(target_env = "gnu")]
    if path.is_file() && std::fs::read(path).is_ok_and(names_base) {
        return libc::RTLD_DEEPBIND;
    }
    0
}

/// Sets or removes a variable of the process's own environment, where C looks for those of the shell.
pub fn set_environment(name: &[u8], value: Option<&[u8]>) {
    let (key, value) = (OsStr::from_bytes(name), value.map(OsStr::from_bytes));
    let is_sound = !name.is_empty() && !name.contains(&b'=') && !name.contains(&0);
    if !is_sound
        || value.is_some_and(|value| value.as_bytes().contains(&0))
        || std::env::var_os(key).as_deref() == value
    {
        return;
    }
    // SAFETY: Rust's own reads take the same lock. C on another thread that reads meanwhile runs the risk that it does in Base.
    unsafe {
        match value {
            Some(value) => std::env::set_var(key, value),
            None => std::env::remove_var(key),
        }
    }
}

/// What a library has exported under this name and kind, if this is the first time that it is asked for.
fn exported(kind: &str, name: &[u8], purpose: &[u8]) -> Option<Memory> {
    static TAKEN: Mutex<BTreeSet<Vec<u8>>> = Mutex::new(BTreeSet::new());
    let pointer = Library::ANY.symbol(kind, name)?;
    // SAFETY: the macros of `epicsExport.h` define each as a pointer.
    TAKEN.lock().insert([kind.as_bytes(), name, b" ", purpose].concat()).then(|| unsafe { pointer.read() })
}

/// Registers the routines, device support, drivers and variables that `.dbd` files name, and runs each `registrar` once.
///
/// A name that no library has is passed over, since it may be that of something in Rust, or may never be used.
pub fn register(db: &Database) -> Result<(), Error> {
    if !is_hosted_by(db) {
        return Ok(());
    }
    let mut faults = Vec::new();
    for name in db.declared_functions() {
        for (kind, edition) in [("oxioc1Function_", &first_edition::EDITION), ("oxioc2_function_", &api::EDITION)] {
            // SAFETY: `epicsRegisterFunction` was given a routine.
            exported(kind, &name, b"").inspect(|&at| {
                routine::add(&name, unsafe { std::mem::transmute::<Memory, routine::Routine>(at) }, edition)
            });
        }
    }
    for name in db.declared_variables() {
        for (code, kind) in (0..).zip(["oxioc2_int_", "oxioc2_double_"]) {
            // SAFETY: `epicsExportAddress` was told that type.
            let variable = exported(kind, &name, b"").and_then(|at| unsafe { Variable::new(&name, code, at) });
            variable.map(|variable| shell::request(Request::Variable(variable)));
        }
    }
    if !simulates() {
        faults.extend(register_hardware(db));
    }
    for name in db.declared_registrars() {
        for registrar in ["oxioc1Registrar_", "oxioc2_registrar_"].iter().filter_map(|kind| exported(kind, &name, b""))
        {
            // SAFETY: `epicsExportRegistrar` was given a function that takes nothing.
            unsafe { std::mem::transmute::<Memory, unsafe extern "C" fn()>(registrar)() };
        }
    }
    faults.extend(
        foreign(db).map(|name| format!("`{name}` was compiled against Base's headers, not those of `oxioc headers`")),
    );
    if faults.is_empty() { Ok(()) } else { Err(Error::other(faults.join("; "))) }
}

/// Returns what could not be registered, and why.
fn register_hardware(db: &Database) -> Vec<String> {
    let (mut faults, is_late) = (Vec::new(), db.is_initialised());
    let too_late = |name: &Str| format!("`{name}` can be registered only before iocInit");
    for name in db.declared_drivers() {
        match exported("oxioc2_drvet_", &name, b"") {
            Some(_) if is_late => faults.push(too_late(&name)),
            // SAFETY: `epicsExportAddress` was told that it is a `drvet`.
            Some(table) => db.register_driver(&name.to_string(), Arc::new(unsafe { Driver::new(table) })),
            None => {}
        }
    }
    for declared in db.declared_devices() {
        let (record_type, choice) = (declared.record_type.to_string(), declared.choice.to_string());
        let Some(table) = exported("oxioc2_dset_", &declared.table, format!("{record_type} {choice}").as_bytes())
        else {
            continue;
        };
        if is_late {
            faults.push(too_late(&declared.table));
            continue;
        }
        // SAFETY: `epicsExportAddress` was told that it is a `dset`, and the statement says for which type.
        let device = unsafe { Device::new(&declared, db.fields(&record_type), table, &api::EDITION) };
        let refusal = db.register_device(&record_type, &choice, Arc::new(device)).err();
        faults.extend(refusal.map(|error| format!("cannot register `{}` for {record_type}: {error}", declared.table)));
    }
    faults
}

/// A declared name that a library has exported in Base's way.
fn foreign(db: &Database) -> Option<Str> {
    let tables = db.declared_devices().into_iter().map(|declared| declared.table).collect();
    let declared = [("pvar_func_register_func_", db.declared_functions()), ("pvar_dset_", tables)];
    declared
        .into_iter()
        .find_map(|(kind, names)| names.into_iter().find(|name| Library::ANY.symbol(kind, name).is_some()))
}
