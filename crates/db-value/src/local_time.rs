//! Time stamps as people read them.

use std::sync::{PoisonError, RwLock};

use jiff::tz::TimeZone;

use crate::{Str, Timestamp};

static ZONE: RwLock<Option<TimeZone>> = RwLock::new(None);

/// Sets the time zone of the process as the variable `TZ` names one, or with `None` goes back to the system's.
///
/// Returns whether there is such a zone.
#[must_use]
pub fn set_time_zone(name: Option<&str>) -> bool {
    let find = |name: &str| match name.strip_prefix(':').unwrap_or(name) {
        "" => Ok(TimeZone::UTC),
        name => TimeZone::get(name).or_else(|_| TimeZone::posix(name)),
    };
    name.map(find).transpose().map(|zone| *ZONE.write().unwrap_or_else(PoisonError::into_inner) = zone).is_ok()
}

/// Local time in the notation of `strftime`, where `%03f` gives three digits of the second's fraction.
pub fn local_time(time: Timestamp, format: &[u8]) -> Str {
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
    let zone = ZONE.read().unwrap_or_else(PoisonError::into_inner).clone().unwrap_or_else(TimeZone::system);
    let local = jiff::Timestamp::from_second(seconds).map(|moment| moment.to_zoned_datetime(zone));
    let text = local.and_then(|local| jiff::fmt::strtime::format(&plain, &local));
    text.map_or_else(|_| "<invalid format>".into(), |text| text.as_str().into())
}
