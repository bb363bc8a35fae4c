//! What goes with a measured number: display limits, limit alarms and deadbands. Integers compute in integers.

use db_value::{AlarmLimits, Timestamp};

use super::flag::Flags;
use super::*;

/// A type that a record measures in.
pub trait Analog: Number {
    /// In Base the 64-bit records alone show limits that raise no alarm, and so their severities are no properties.
    const SEVERITY_FLAGS: Flags = flag::PROP;
    /// Whether the step from `last` to `new` is more than `band`.
    fn moved(last: Self, new: Self, band: Self) -> bool;
    /// The values that lie `band` below and above this one. Integers wrap.
    fn around(self, band: Self) -> (Self, Self);
}

impl Analog for f64 {
    fn moved(last: f64, new: f64, band: f64) -> bool {
        db_value::has_moved(last, new, band)
    }

    fn around(self, band: f64) -> (f64, f64) {
        (self - band, self + band)
    }
}

macro_rules! analog_integer {
    ($integer:ty, $severity_flags:expr) => {
        impl Analog for $integer {
            const SEVERITY_FLAGS: Flags = $severity_flags;

            fn moved(last: Self, new: Self, band: Self) -> bool {
                band < 0 || last.abs_diff(new) > band.unsigned_abs()
            }

            fn around(self, band: Self) -> (Self, Self) {
                (self.wrapping_sub(band), self.wrapping_add(band))
            }
        }
    };
}
analog_integer!(i32, flag::PROP);
analog_integer!(i64, 0);

fields! {
    /// Units and display limits.
    struct Display<T: Analog> {
        /// Engineering units
        egu: Text<16> [PROP],
        /// Top of the display range
        hopr: Cell<T> [PROP],
        /// Bottom of the display range
        lopr: Cell<T> [PROP],
    }
}

impl<T: Analog> Display<T> {
    /// How the value is shown, with no alarm limits.
    pub fn scale(&self, precision: Option<i16>) -> Scale<'_> {
        let display = Range { low: self.lopr.get().cast(), high: self.hopr.get().cast() };
        Scale { units: Some((&self.egu, T::TYPE)), precision, display, control: display, alarms: Default::default() }
    }
}

fields! {
    /// How far a value must move to be posted.
    struct Deadbands<T: Analog> {
        /// Deadband for displays; negative posts every time
        mdel: Cell<T>,
        /// Deadband for archivers; negative posts every time
        adel: Cell<T>,
        /// Value last posted to displays
        mlst: Cell<T> [RO | SCALED],
        /// Value last posted to archivers
        alst: Cell<T> [RO | SCALED],
    }
}

impl<T: Analog> Deadbands<T> {
    /// Ends the record's alarms, and posts `val` if they changed or it has left a deadband. Returns what it posted.
    #[inline(always)]
    pub fn monitor(&self, rec: &Rec, val: &Cell<T>) -> Events {
        let mut events = rec.reset_alarms();
        for (last, band, event) in [(&self.mlst, &self.mdel, Events::VALUE), (&self.alst, &self.adel, Events::LOG)] {
            if T::moved(last.get(), val.get(), band.get()) {
                last.set(val.get());
                events |= event;
            }
        }
        rec.post(val, events);
        events
    }
}

fields! {
    /// Units, display limits, limit alarms and deadbands.
    struct Gauge<T: Analog> {
        display: Display<T>,
        /// Upper alarm limit
        hihi: Cell<T> [PP | PROP | SCALED],
        /// Upper warning limit
        high: Cell<T> [PP | PROP | SCALED],
        /// Lower warning limit
        low: Cell<T> [PP | PROP | SCALED],
        /// Lower alarm limit
        lolo: Cell<T> [PP | PROP | SCALED],
        /// Severity at or above HIHI
        hhsv: Cell<Severity> [PP | T::SEVERITY_FLAGS],
        /// Severity at or above HIGH
        hsv: Cell<Severity> [PP | T::SEVERITY_FLAGS],
        /// Severity at or below LOW
        lsv: Cell<Severity> [PP | T::SEVERITY_FLAGS],
        /// Severity at or below LOLO
        llsv: Cell<Severity> [PP | T::SEVERITY_FLAGS],
        /// How far back from a limit the value must go to end its alarm
        hyst: Cell<T>,
        /// The limit that is in alarm, or else the last value
        lalm: Cell<T> [RO | SCALED],
        bands: Deadbands<T>,
    }
}

/// Where a value lies among the limits. The filter averages these numbers.
type Level = u8;
const LOLO: Level = 1;
const LOW: Level = 2;
const NORMAL: Level = 3;
const HIGH: Level = 4;
const HIHI: Level = 5;

impl<T: Analog> Gauge<T> {
    /// Starts the alarms and the deadbands off from a first value.
    pub fn init(&self, value: T) {
        [&self.lalm, &self.bands.mlst, &self.bands.alst].into_iter().for_each(|last| last.set(value));
    }

    /// How the value is shown.
    pub fn scale(&self, precision: Option<i16>) -> Scale<'_> {
        let shown = |level: Level| match self.limit(level) {
            (_, Severity::NO_ALARM, _) if T::SEVERITY_FLAGS != 0 => f64::NAN,
            (limit, ..) => limit.cast(),
        };
        let alarms = AlarmLimits { hihi: shown(HIHI), high: shown(HIGH), low: shown(LOW), lolo: shown(LOLO) };
        Scale { alarms, ..self.display.scale(precision) }
    }

    fn limit(&self, level: Level) -> (T, Severity, Alarm) {
        match level {
            HIHI => (self.hihi.get(), self.hhsv.get(), Alarm::HIHI),
            HIGH => (self.high.get(), self.hsv.get(), Alarm::HIGH),
            LOW => (self.low.get(), self.lsv.get(), Alarm::LOW),
            LOLO => (self.lolo.get(), self.llsv.get(), Alarm::LOLO),
            _ => (T::default(), Severity::NO_ALARM, Alarm::NO_ALARM),
        }
    }

    fn level(&self, value: T) -> Level {
        let is_at = |level: Level| {
            let (limit, severity, _) = self.limit(level);
            let was_at = || self.lalm.get() == limit;
            severity != Severity::NO_ALARM
                && match level > NORMAL {
                    true => value >= limit || was_at() && value >= limit.around(self.hyst.get()).0,
                    false => value <= limit || was_at() && value <= limit.around(self.hyst.get()).1,
                }
        };
        [HIHI, LOLO, HIGH, LOW].into_iter().find(|&level| is_at(level)).unwrap_or(NORMAL)
    }

    fn raise(&self, rec: &Rec, level: Level, value: T) {
        match self.limit(level) {
            (_, Severity::NO_ALARM, _) => self.lalm.set(value),
            (limit, severity, status) if rec.raise(status, severity) => self.lalm.set(limit),
            _ => {}
        }
    }

    /// Raises the UDF alarm or a limit alarm.
    pub fn check_alarms(&self, rec: &Rec, value: T) {
        if !rec.check_undefined() {
            self.raise(rec, self.level(value), value);
        }
    }

    /// As `check_alarms`, through the filter. `before` is the time stamp of the previous processing.
    pub fn check_filtered(&self, rec: &Rec, value: T, filter: &AlarmFilter, before: Timestamp) {
        if rec.check_undefined() {
            return filter.afvl.set(0.0);
        }
        self.raise(rec, filter.apply(self.level(value), || rec.time.get().since(before)), value);
    }

    /// As [`Deadbands::monitor`].
    #[inline(always)]
    pub fn monitor(&self, rec: &Rec, val: &Cell<T>) -> Events {
        self.bands.monitor(rec, val)
    }
}

fields! {
    /// Makes an alarm wait until its cause has lasted.
    struct AlarmFilter {
        /// Time constant of the alarm filter, in seconds
        aftc: Cell<f64>,
        /// State of the alarm filter
        afvl: Cell<f64> [RO],
    }
}

impl AlarmFilter {
    /// The filtered level must go this much of the way to the next before it counts: 1 - 1/e.
    const THRESHOLD: f64 = 0.6321;

    fn apply(&self, level: Level, elapsed: impl FnOnce() -> f64) -> Level {
        let (aftc, state) = (self.aftc.get(), self.afvl.get());
        if aftc > 0.0 && state != 0.0 {
            return self.smooth(level.into(), aftc / (elapsed() + aftc));
        }
        self.afvl.set(if aftc > 0.0 { level.into() } else { 0.0 });
        level
    }

    /// The state's sign says which way it rounds, which gives the filter its hysteresis.
    fn smooth(&self, level: f64, keep: f64) -> Level {
        let state = keep * self.afvl.get() + (1.0 - keep) * level.copysign(self.afvl.get());
        self.afvl.set(if state - state.floor() > Self::THRESHOLD { -state } else { state });
        self.afvl.get().floor().abs() as Level
    }
}
