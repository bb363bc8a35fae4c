//! The definition files that come with Base and the built-in modules. An application's `.dbd` includes them, but need not find them.

use std::sync::{Mutex, PoisonError};

const RECORD_TYPES: &str = "aSub aai aao ai ao bi bo calc calcout compress dfanout event fanout histogram int64in \
    int64out longin longout lsi lso mbbi mbbiDirect mbbo mbboDirect permissive printf sel seq state stringin stringout \
    sub subArray waveform";

const MENUS: &str = "AlarmSevr AlarmStat Convert Ftype Global Ivoa Omsl Pini Post Priority Scan Simm YesNo";

const OTHERS: &str = "asSub base bptTypeJdegC bptTypeJdegF bptTypeKdegC bptTypeKdegF dbCommon dbCore devSoft dlload \
    filters links PVAServerRegister pvxsIoc qsrv rsrv softIoc softIocPVA softIocPVX stdRecords system";

static OF_MODULES: Mutex<Vec<&str>> = Mutex::new(Vec::new());

/// Adds the files of a module, for the whole process. `names` has them without `.dbd`, and with a space between them.
pub fn add_built_in(names: &'static str) {
    OF_MODULES.lock().unwrap_or_else(PoisonError::into_inner).push(names);
}

/// Whether `file` names one of those `.dbd` files, in whichever directory.
pub fn is_built_in(file: &[u8]) -> bool {
    let listed = |list: &str, name: Option<&[u8]>| list.split(' ').any(|entry| Some(entry.as_bytes()) == name);
    let name = file.rsplit(|&byte| byte == b'/').next().and_then(|name| name.strip_suffix(b".dbd"));
    listed(OTHERS, name)
        || OF_MODULES.lock().unwrap_or_else(PoisonError::into_inner).iter().any(|names| listed(names, name))
        || listed(MENUS, name.and_then(|name| name.strip_prefix(b"menu")))
        || listed(RECORD_TYPES, name.and_then(|name| name.strip_suffix(b"Record")))
}
