//! The commands that bring in routines written in C. `oxioc check` runs neither.

use crate::Command;

pub(super) fn commands() -> Vec<Command> {
    vec![
        Command::new("dlload FILE", "Loads a library of C routines, compiled against `oxioc headers`.", |call| {
            let loaded = c_routines::load(&call.ioc.db, call.path(0));
            loaded.map_err(|cause| {
                let mut error = call.error(0, format!("cannot load the library: {cause}"));
                if cause.to_string().contains("undefined symbol") {
                    error = error.help("compile against `oxioc headers`, which declare all that oxioc offers");
                } else if !call.bytes(0).contains(&b'/') && call.path(0).exists() {
                    error = error.help(format!("write `./{}` for a library in this directory", call.text(0)));
                }
                error.into()
            })
        }),
        Command::new(
            "registerAllRecordDeviceDrivers [pdbbase]",
            "Registers the C routines and registrars that `.dbd` files name.",
            |call| Ok(c_routines::register(&call.ioc.db)?),
        ),
    ]
}
