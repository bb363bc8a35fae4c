//! Routines that are compiled against today's headers.

mod suite;

use std::path::Path;

use c_routines::write_headers;
use record_engine::{Database, Options};
use suite::{Ioc, SOURCE, compile};

#[test]
fn what_cannot_run_is_refused() {
    let (ioc, folder) = (Ioc::new(""), tempfile::tempdir().unwrap());
    let refusal = |db: &Database, path: &Path| c_routines::load(db, path).unwrap_err().to_string();
    assert!(refusal(&ioc.0, Path::new("./missing.so")).contains("missing.so"));
    let library = compile(folder.path(), "int ca_put(void); int f(void) { return ca_put(); }", &[]);
    assert!(refusal(&ioc.0, &library).contains("ca_put"));
    assert!(refusal(&Database::new(Options::default()), &library).contains("another database"));

    c_routines::load(&ioc.0, &compile(folder.path(), "void *pvar_func_register_func_inRust;", &[])).unwrap();
    assert!(c_routines::register(&ioc.0).unwrap_err().to_string().contains("Base's headers"));
}

#[test]
fn the_headers_suit_old_c_and_cpp() {
    for flags in [&["-fsyntax-only", "-std=gnu89"][..], &["-fsyntax-only", "-x", "c++"]] {
        compile(tempfile::tempdir().unwrap().path(), SOURCE, flags);
    }
}
