//! Alarms. Processing raises them in NSTA and NSEV, and the worst becomes the record's alarm when it ends.

use db_value::{Events, Str};

use super::Rec;
use crate::field::menus::{Alarm, Severity, YesNo};

impl Rec<'_> {
    /// Returns whether this is the worst alarm so far.
    #[inline]
    pub(crate) fn raise(&self, status: Alarm, severity: Severity) -> bool {
        severity > self.nsev.get() && self.raise_with(status, severity, Str::default())
    }

    pub(crate) fn raise_with(&self, status: Alarm, severity: Severity, message: impl Into<Str>) -> bool {
        let is_worst = severity > self.nsev.get();
        if is_worst {
            self.nsta.set(status);
            self.nsev.set(severity);
            let message = message.into();
            if !message.is_empty() || self.rare.used().is_some() {
                self.rare.namsg.set(message);
            }
        }
        is_worst
    }

    /// Raises the UDF alarm if the value is undefined, and returns whether it is.
    #[inline]
    pub(crate) fn check_undefined(&self) -> bool {
        let is_undefined = self.udf.get() != 0;
        if is_undefined {
            self.raise(Alarm::UDF, self.udfs.get());
        }
        is_undefined
    }

    #[inline]
    pub(crate) fn set_defined(&self, is_defined: bool) {
        self.udf.set((!is_defined).into());
    }

    /// Makes the raised alarm the record's own. Returns [`Events::ALARM`] if that is a change.
    #[inline]
    pub(crate) fn reset_alarms(&self) -> Events {
        let (status, severity) = (self.nsta.take(), self.nsev.take());
        if status == self.stat.get() && severity == self.sevr.get() && self.rare.used().is_none() {
            return Events::empty();
        }
        self.change_alarm(status, severity.min(Severity::INVALID))
    }

    fn change_alarm(&self, status: Alarm, severity: Severity) -> Events {
        let mut events = Events::empty();
        if let Some(rare) = self.rare.used().filter(|rare| rare.namsg.get() != rare.amsg.get()) {
            rare.amsg.set(rare.namsg.get());
            rare.namsg.set(Str::default());
            events |= Events::ALARM;
        }
        events.set(Events::VALUE, self.stat.replace(status) != status);
        if self.sevr.replace(severity) != severity {
            events |= Events::ALARM;
            self.post(&self.sevr, Events::VALUE);
        }
        if events.is_empty() {
            return events;
        }
        self.post(&self.stat, events);
        if let Some(rare) = self.rare.used() {
            self.post(&rare.amsg, events);
        }
        if self.ackt.get() == YesNo::NO || severity >= self.acks.get() {
            self.acks.set(severity);
            self.post(&self.acks, Events::VALUE);
        }
        Events::ALARM
    }

    pub(crate) fn acknowledge(&self, severity: Severity) {
        if severity >= self.acks.get() {
            self.acks.set(Severity::NO_ALARM);
            self.post(&self.acks, Events::VALUE | Events::ALARM);
            self.post_all(Events::ALARM);
        }
    }

    pub(crate) fn acknowledge_transients(&self, ackt: YesNo) {
        if self.ackt.replace(ackt) == ackt {
            return;
        }
        self.post(&self.ackt, Events::VALUE | Events::ALARM);
        if ackt == YesNo::NO && self.acks.get() > self.sevr.get() {
            self.acks.set(self.sevr.get());
            self.post(&self.acks, Events::VALUE | Events::ALARM);
        }
        self.post_all(Events::ALARM);
    }
}
