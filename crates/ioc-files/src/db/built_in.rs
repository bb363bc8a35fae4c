//! The definition files that come with Base. An application's `.dbd` includes them, but need not find them.

const RECORD_TYPES: &str = "aSub aai aao ai ao bi bo calc calcout compress dfanout event fanout histogram int64in \
    int64out longin longout lsi lso mbbi mbbiDirect mbbo mbboDirect permissive printf sel seq state stringin stringout \
    sub subArray waveform";

const MENUS: &str = "AlarmSevr AlarmStat Convert Ftype Global Ivoa Omsl Pini Post Priority Scan Simm YesNo";

const OTHERS: &str = "asSub base bptTypeJdegC bptTypeJdegF bptTypeKdegC bptTypeKdegF dbCommon dbCore devSoft dlload \
    filters links rsrv softIoc stdRecords system";

/// Whether `file` names one of the `.dbd` files that come with Base, in whichever directory.
pub fn is_built_in(file: &[u8]) -> bool {
    let listed = |list: &str, name: Option<&[u8]>| list.split(' ').any(|entry| Some(entry.as_bytes()) == name);
    let name = file.rsplit(|&byte| byte == b'/').next().and_then(|name| name.strip_suffix(b".dbd"));
    listed(OTHERS, name)
        || listed(MENUS, name.and_then(|name| name.strip_prefix(b"menu")))
        || listed(RECORD_TYPES, name.and_then(|name| name.strip_suffix(b"Record")))
}
