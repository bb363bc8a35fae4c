//! Device support for what the IOC itself has: a clock, standard output, an environment and named states.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::sync::atomic::Ordering;

use db_value::{Str, Timestamp, Type, Value};
use jiff::tz::TimeZone;
use parking_lot::RwLock;

use super::{DeviceSupport, Request};
use crate::json::unknown;
use crate::link::Want;
use crate::{Alarm, Error, Record};

static ZONE: RwLock<Option<TimeZone>> = RwLock::new(None);

/// Sets the time zone of the process as the variable `TZ` names one, or with `None` goes back to the system's.
pub fn set_time_zone(name: Option<&str>) -> Result<(), Error> {
    let find = |name: &str| match name.strip_prefix(':').unwrap_or(name) {
        "" => Ok(TimeZone::UTC),
        name => TimeZone::get(name).or_else(|_| TimeZone::posix(name)).map_err(|_| unknown("time zone", name)),
    };
    *ZONE.write() = name.map(find).transpose()?;
    Ok(())
}

/// Local time in the notation of `strftime`, where `%03f` gives three digits of the second's fraction.
pub(crate) fn format_time(time: Timestamp, format: &[u8]) -> Str {
    if time == Timestamp::default() {
        return "<undefined>".into();
    }
    let (mut plain, mut rest) = (Vec::new(), format);
    while let [first, after @ ..] = rest {
        let digits = after.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let taken = match (first, after.get(digits)) {
            (b'%', Some(b'f')) => {
                let width = str::from_utf8(&after[..digits]).ok().and_then(|w| w.parse().ok()).unwrap_or(9_u32).min(9);
                let unit = 10_u32.pow(9 - width);
                let fraction = (time.nanos + unit / 2).min(999_999_999) / unit;
                plain.extend(format!("{fraction:0width$}", width = width as usize).bytes());
                rest = &after[digits + 1..];
                continue;
            }
            (b'%', Some(_)) => 2,
            _ => 1,
        };
        plain.extend(&rest[..taken]);
        rest = &rest[taken..];
    }
    let seconds = i64::from(time.seconds) + i64::from(Timestamp::UNIX_OFFSET);
    let zone = ZONE.read().clone().unwrap_or_else(TimeZone::system);
    let local = jiff::Timestamp::from_second(seconds).map(|moment| moment.to_zoned_datetime(zone));
    let text = local.and_then(|local| jiff::fmt::strtime::format(&plain, &local));
    text.map_or_else(|_| "<invalid format>".into(), |text| text.as_str().into())
}

pub(super) struct SoftTimestamp;

impl DeviceSupport for SoftTimestamp {
    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        record.0.stamp();
        Ok(Some(match request.kind() {
            Type::String => format_time(record.time(), &request.address()).into(),
            _ => record.time().as_secs_f64().into(),
        }))
    }
}

/// There is one provider of time, the system's clock, and it makes no errors.
pub(super) struct GeneralTime;

impl DeviceSupport for GeneralTime {
    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        match (record.record_type(), &request.address().to_ascii_uppercase()[..]) {
            ("ai", b"TIME") | ("bo", b"RSTERRCNT") | ("longin", b"GETERRCNT") => Ok(None),
            ("stringin", b"BESTTCP" | b"TOPTCP" | b"BESTTEP") => Ok(None),
            _ => Err(unknown("address", request.address())),
        }
    }

    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(Some(match &request.address().to_ascii_uppercase()[..] {
            b"TIME" => record.database().now().as_secs_f64().into(),
            b"GETERRCNT" => 0.into(),
            // Base bypasses its list of providers while the system's clock is the only one.
            b"BESTTCP" | b"BESTTEP" => {
                record.raise(Alarm::READ, crate::Severity::MAJOR, "");
                "No working providers".into()
            }
            _ => "OS Clock".into(),
        }))
    }
}

pub(super) struct Stdio;

impl DeviceSupport for Stdio {
    fn write(&self, record: &Record, request: &Request, value: Value) -> Result<(), Error> {
        let text = value.to_str(0)?;
        match &*request.address() {
            b"stdout" => errlog::STDOUT.post(&[&*errlog::printable_lines(&text), b"\n"].concat()),
            b"stderr" | b"errlog" => errlog::STDERR.post(&[&*errlog::printable(text.trim_ascii_end()), b"\n"].concat()),
            _ => record.0.complain(unknown("stream", request.address())),
        }
        Ok(())
    }
}

pub(super) struct Getenv;

impl DeviceSupport for Getenv {
    fn read(&self, Record(rec): &Record, request: &Request) -> Result<Option<Value>, Error> {
        let name = request.address();
        let value = match rec.db.definitions.environment.get() {
            Some(lookup) => lookup(&name),
            None => std::env::var_os(OsStr::from_bytes(&name)).map(OsStringExt::into_vec),
        };
        rec.set_defined(value.is_some());
        if value.is_none() {
            Record(*rec).set("VAL", "")?;
            rec.raise_with(Alarm::UDF, rec.udfs.get(), "No such ENV");
        }
        // An empty long string has a length, but a value would make a stringin defined.
        let value = value.or_else(|| matches!(request.want, Want::Text(_)).then(Vec::new));
        Ok(value.map(|value| Str::new(&value).into()))
    }
}

pub(super) struct DbState;

impl DeviceSupport for DbState {
    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        record.database().create_state(&request.address());
        Ok(None)
    }

    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(Some(u16::from(record.database().create_state(&request.address()).load(Ordering::Relaxed)).into()))
    }

    fn write(&self, record: &Record, request: &Request, value: Value) -> Result<(), Error> {
        record.database().create_state(&request.address()).store(value.to::<u16>()? != 0, Ordering::Relaxed);
        Ok(())
    }
}
