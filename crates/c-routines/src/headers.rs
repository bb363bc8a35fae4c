//! The C headers. A few hold everything, and those with Base's names include them.

use std::path::Path;
use std::{fs, io};

use crate::layout::{A_SUB, COMMON, SUB};

/// Each of our headers, its text, and the headers of Base that it stands in for.
const HEADERS: [(&str, &str, &str); 3] = [
    ("oxiocTypes", include_str!("../include/oxiocTypes.h"), "epicsTypes epicsVersion shareLib"),
    (
        "oxioc",
        include_str!("../include/oxioc.h"),
        "aSubRecord alarm caeventmask callback cantProceed dbAccess dbAccessDefs dbAddr dbCommon dbDefs dbEvent \
         dbFldTypes dbLock dbScan epicsExport epicsPrint epicsStdio epicsStdlib epicsString epicsTime errlog \
         menuAlarmSevr menuFtype recGbl recSup registryFunction subRecord",
    ),
    ("oxiocSystem", include_str!("../include/oxiocSystem.h"), "epicsEvent epicsMath epicsMutex epicsThread"),
];

/// Writes the headers that routines compile against, making the directory if need be.
pub fn write_headers(directory: &Path) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    let write = |name: &str, text: &str| fs::write(directory.join(format!("{name}.h")), text);
    for (ours, text, theirs) in HEADERS {
        write(ours, text)?;
        theirs.split(' ').try_for_each(|name| write(name, &format!("#include \"{ours}.h\"\n")))?;
    }
    let records = [COMMON.declaration("dbCommon"), SUB.declaration("subRecord"), A_SUB.declaration("aSubRecord")];
    write("oxiocRecords", &format!("/* Part of oxioc.h. */\n{}", records.join("\n")))
}
