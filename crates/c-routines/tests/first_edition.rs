//! A library that was built against the first edition of the headers still runs.

mod suite;

use std::path::Path;
use std::{fs, io};

const NAMES: &str = "aSubRecord alarm caeventmask callback cantProceed dbAccess dbAccessDefs dbAddr dbCommon dbDefs \
    dbEvent dbFldTypes dbLock dbScan epicsExport epicsPrint epicsStdio epicsStdlib epicsString epicsTime errlog \
    menuAlarmSevr menuFtype recGbl recSup registryFunction subRecord";
const SYSTEM_NAMES: &str = "epicsEvent epicsMath epicsMutex epicsThread";
const TYPE_NAMES: &str = "epicsTypes epicsVersion shareLib";

fn write_headers(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/first-edition"))? {
        let file = file?;
        fs::copy(file.path(), folder.join(file.file_name()))?;
    }
    for (ours, names) in [("oxioc", NAMES), ("oxiocSystem", SYSTEM_NAMES), ("oxiocTypes", TYPE_NAMES)] {
        for name in names.split_whitespace() {
            fs::write(folder.join(format!("{name}.h")), format!("#include \"{ours}.h\"\n"))?;
        }
    }
    Ok(())
}
