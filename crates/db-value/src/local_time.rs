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
    local_time_of(i64::from(time.seconds) + i64::from(Timestamp::UNIX_OFFSET), &plain)
}

fn zone() -> TimeZone {
    ZONE.read().unwrap_or_else(PoisonError::into_inner).clone().unwrap_or_else(TimeZone::system)
}

/// Whole seconds since 1970 as local time, in the notation of `strftime`.
pub fn local_time_of(seconds: i64, format: &[u8]) -> Str {
    let local = jiff::Timestamp::from_second(seconds).map(|moment| moment.to_zoned_datetime(zone()));
    let text = local.and_then(|local| jiff::fmt::strtime::format(format, &local));
    text.map_or_else(|_| "<invalid format>".into(), |text| text.as_str().into())
}

/// A date and a time of day, as a calendar and a clock show them.
#[derive(Clone, Copy, Debug, Default)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Civil {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub hour: i64,
    pub minute: i64,
    pub second: i64,
}

impl Civil {
    /// The start of the local day.
    pub fn today() -> Self {
        let date = zone().to_datetime(jiff::Timestamp::now());
        Self { year: date.year().into(), month: date.month().into(), day: date.day().into(), ..Self::default() }
    }

    /// The seconds since 1970, if there is such a date. It is local, or else `offset` seconds ahead of UTC.
    pub fn since_1970(self, offset: Option<i64>) -> Option<i64> {
        let [month, day, hour, minute] = [self.month, self.day, self.hour, self.minute].map(i8::try_from);
        let time = jiff::civil::DateTime::new(
            self.year.try_into().ok()?,
            month.ok()?,
            day.ok()?,
            hour.ok()?,
            minute.ok()?,
            0,
            0,
        );
        let moment = offset.map_or_else(zone, |_| TimeZone::UTC).to_timestamp(time.ok()?).ok()?;
        Some(moment.as_second() + self.second - offset.unwrap_or(0))
    }
}
