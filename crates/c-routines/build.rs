//! Builds `runtime/` into the shared library that a user's C calls. The program carries it, and loads it when needed.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=runtime\ncargo::rerun-if-changed=include");
    let mut sources: Vec<_> = fs::read_dir("runtime")?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?;
    sources.retain(|path| path.extension().is_some_and(|ending| ending == "c"));
    sources.sort();
    let library = Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("runtime.so");
    let mut compiler = cc::Build::new().opt_level(2).pic(true).include("include").get_compiler().to_command();
    compiler.args([
        "-std=gnu11",
        "-D_GNU_SOURCE",
        "-DOXIOC_RUNTIME",
        "-shared",
        "-pthread",
        "-Wl,-Bsymbolic-functions",
    ]);
    let status = compiler.args(sources).arg("-ldl").arg("-o").arg(library).status()?;
    if status.success() { Ok(()) } else { Err(io::Error::other("the C compiler failed")) }
}
