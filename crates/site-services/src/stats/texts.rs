//! `IOC stats` for a stringin or a waveform, `IOC env var` and `IOC epics var`.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use db_value::{MAX_STRING, Str, Timestamp, Value};
use nix::sys::utsname::{UtsName, uname};
use record_engine::support::{Addressing, Status};
use record_engine::{Database, DeviceSupport, Error, Record, Request};

use super::look_up;

const NOT_AVAILABLE: &str = "<not available>";

type Find = fn(&Facts, &Record) -> Option<Vec<u8>>;

/// A name may end in the number of a part, for text that takes several stringin records.
const TEXTS: [(&str, Find); 10] = [
    ("startup_script", |_, record| script(record)),
    ("bootline", |_, _| Some(std::env::args_os().map(OsStringExt::into_vec).collect::<Vec<_>>().join(&b' '))),
    ("pwd", |_, _| Some(std::env::current_dir().ok()?.into_os_string().into_vec())),
    ("bsp_rev", |_, _| None),
    ("kernel_ver", |_, _| of_system(&[UtsName::sysname, UtsName::release, UtsName::machine])),
    ("hostname", |_, _| of_system(&[UtsName::nodename])),
    ("epics_ver", |_, record| version(record)),
    ("engineer", |_, record| variable(record, &["ENGINEER", "LOGNAME", "USER"])),
    ("location", |_, record| variable(record, &["LOCATION"])),
    ("up_time", |facts, record| Some(duration(record.rec().now().since(facts.started) as u64).into_bytes())),
];

/// Base's variables, and what they stand for while they are not set.
const DEFAULTS: &str = "EPICS_CA_AUTO_ADDR_LIST=YES EPICS_CA_AUTO_ARRAY_BYTES=YES \
    EPICS_CA_BEACON_PERIOD=15.0 EPICS_CA_CONN_TMO=30.0 EPICS_CA_MAX_ARRAY_BYTES=16384 EPICS_CA_MAX_SEARCH_PERIOD=300.0 \
    EPICS_CA_MCAST_TTL=1 EPICS_CA_REPEATER_PORT=5065 EPICS_CA_SERVER_PORT=5064 EPICS_IOC_LOG_PORT=7004";

/// The first of these that is set.
fn variable(record: &Record, names: &[&str]) -> Option<Vec<u8>> {
    names.iter().find_map(|name| record.rec().definitions().variable(name.as_bytes()))
}

fn script(record: &Record) -> Option<Vec<u8>> {
    let start = variable(record, &["STARTUP", "IOCSH_STARTUP_SCRIPT"])?;
    Some(variable(record, &["ST_CMD"]).map_or(start.clone(), |name| [start, name].join(&b'/')))
}

fn version(record: &Record) -> Option<Vec<u8>> {
    let followed = Str::new(&variable(record, &["EPICS_VERSION_FULL"])?);
    Some(format!("EPICS R{followed} (oxioc {})", env!("CARGO_PKG_VERSION")).into_bytes())
}

fn of_system(parts: &[fn(&UtsName) -> &OsStr]) -> Option<Vec<u8>> {
    let names = uname().ok()?;
    Some(parts.iter().map(|part| part(&names).as_bytes()).collect::<Vec<_>>().join(&b' '))
}

fn duration(seconds: u64) -> String {
    let days = match seconds / 86_400 {
        0 => String::new(),
        1 => "1 day, ".into(),
        days => format!("{days} days, "),
    };
    format!("{days}{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}

pub(super) struct Facts {
    started: Timestamp,
}

impl Facts {
    pub(super) fn new(db: &Database) -> Self {
        Self { started: db.now() }
    }

    /// How to find a record's text, and where its part starts.
    fn text(request: &Request) -> Result<(Find, usize), Error> {
        let address = request.address();
        let [name @ .., part @ b'1'..=b'6'] = address.trim_ascii() else { return Ok((look_up(request, TEXTS)?, 0)) };
        let whole = TEXTS[..3].iter().find(|(known, _)| known.as_bytes() == name.strip_suffix(b"_").unwrap_or(name));
        let find = whole.map_or_else(|| look_up(request, TEXTS), |&(_, find)| Ok(find))?;
        Ok((find, usize::from(part - b'1') * MAX_STRING))
    }
}

impl DeviceSupport for Facts {
    fn review(&self, record: &Record, request: &Request) -> Status {
        if record.labelled("FTVL").is_ok_and(|kind| kind != "CHAR".into() && kind != "UCHAR".into()) {
            return Err(Error::other("iocStats needs an FTVL of CHAR"));
        }
        Self::text(request).map(drop)
    }

    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        self.review(record, request).map(|()| None)
    }

    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        let (find, start) = Self::text(request)?;
        let whole = find(self, record).unwrap_or_else(|| NOT_AVAILABLE.into());
        let text = Str::new(whole.get(start..).unwrap_or_default());
        Ok(Some(if request.kind().is_char() { Value::chars(&text, request.count()) } else { text.into() }))
    }

    fn addressing(&self) -> Addressing {
        Addressing::Hardware
    }
}

pub(super) enum Variable {
    Any,
    OfEpics,
}

impl DeviceSupport for Variable {
    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        let name = request.address().to_string();
        let default = || DEFAULTS.split(' ').find_map(|pair| pair.strip_prefix(&name)?.strip_prefix('='));
        let text = match (self, variable(record, &[&name])) {
            (Self::Any, value) => value.unwrap_or_else(|| NOT_AVAILABLE.into()),
            (Self::OfEpics, value) => {
                value.filter(|value| !value.is_empty()).unwrap_or_else(|| default().unwrap_or_default().into())
            }
        };
        Ok(Some(Str::new(&text).into()))
    }

    fn addressing(&self) -> Addressing {
        Addressing::Hardware
    }
}
