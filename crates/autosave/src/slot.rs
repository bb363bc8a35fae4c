//! One saved value.
//!
//! A value that its field has been given whole follows the field from then on. Any other is *kept*: it stays in the
//! file as it is until the field is written again, so that a mistake in a database costs no setting.

use std::fmt;

use db_value::Value;
use record_engine::{Holds, Record, RecordId};

use crate::exact::same;
use crate::fit::{Fitted, fit};

#[derive(Default)]
pub(crate) struct Slot {
    /// Text from the file, until the field has been read.
    pub(crate) value: Option<Value>,
    /// Where that text was.
    pub(crate) line: Option<usize>,
    /// The record, once it has been restored. Before that its field must not replace the saved value.
    pub(crate) record: Option<RecordId>,
    /// Whether a tag or a request file asks for the field to be saved.
    pub(crate) is_named: bool,
    /// Whether it has been restored, and start-up's further steps have not yet been looked at.
    pub(crate) is_just_restored: bool,
    /// What the databases give the field.
    pub(crate) default: Option<Value>,
    pub(crate) kept: Option<Keeping>,
}

/// Why a value is kept, and how a write to its field will be known.
pub(crate) struct Keeping {
    pub(crate) cause: Cause,
    pub(crate) is_reported: bool,
    /// The count of clients' puts, and the value, that the field was left with.
    puts: Option<u64>,
    baseline: Option<Value>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Cause {
    NoRecord,
    NoField,
    NotNamed,
    NotRestored,
    /// The record has another value for the field under another of its names.
    Superseded,
    Clamped,
    Refused(String),
    InPart(String),
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoRecord => "there is no such record",
            Self::NoField => "the record has no such field",
            Self::NotNamed => "no tag or request file names the field",
            Self::NotRestored => "the file is not restored in a pass that suits the field",
            Self::Superseded => "the field has a value under another of the record's names",
            Self::Clamped => "it is outside DRVL and DRVH",
            Self::Refused(cause) | Self::InPart(cause) => cause,
        })
    }
}

impl Slot {
    /// Keeps the value, if there is one. A write that was being waited for is still waited for.
    pub(crate) fn keep(&mut self, cause: Cause) {
        match &mut self.kept {
            _ if self.value.is_none() => self.kept = None,
            Some(kept) => (kept.is_reported, kept.cause) = (kept.is_reported && kept.cause == cause, cause),
            None => self.kept = Some(Keeping { cause, is_reported: false, puts: None, baseline: None }),
        }
    }

    pub(crate) fn cause(&self) -> Option<&Cause> {
        self.kept.as_ref().map(|kept| &kept.cause)
    }

    pub(crate) fn forget(&mut self) {
        (self.value, self.line, self.kept) = (None, None, None);
    }

    /// Lets go of the record, which is gone or is being replaced.
    pub(crate) fn detach(&mut self) {
        self.record = None;
        self.kept.iter_mut().for_each(|kept| (kept.puts, kept.baseline) = (None, None));
    }

    /// Has any put from now on count as a write.
    pub(crate) fn await_puts(&mut self, record: &Record, field: &str) {
        if let Some(kept @ Keeping { puts: None, .. }) = &mut self.kept {
            kept.puts = record.count_puts(field).ok();
        }
    }

    /// Has any change from this value count as a write. With `None`, no change counts.
    pub(crate) fn await_change_from(&mut self, baseline: Option<Value>) {
        if let Some(kept) = &mut self.kept {
            kept.baseline = baseline;
        }
    }

    /// The value as its field would take it.
    pub(crate) fn fitted(&self, record: &Record, field: &str) -> Result<Fitted, String> {
        let holds: Holds = record.holds(field).map_err(|error| error.to_string())?;
        fit(self.value.as_ref().ok_or("there is no value")?, &holds)
    }

    /// Whether the whole of the value is `other`.
    pub(crate) fn is(&self, record: &Record, field: &str, other: &Value) -> bool {
        self.fitted(record, field).is_ok_and(|fitted| fitted.loss.is_none() && same(&fitted.value, other))
    }

    /// Whether processing would cut the value to the record's drive limits.
    pub(crate) fn is_past_drive_limits(&self, record: &Record, field: &str) -> bool {
        let value = || self.fitted(record, field).ok()?.value.to::<f64>().ok();
        drive_limits(record, field).is_some_and(|[low, high]| value().is_some_and(|value| value < low || value > high))
    }

    /// Follows the field, unless the value is kept and the field has not been written. Returns whether the file changes.
    pub(crate) fn update(&mut self, record: &Record, field: &str) -> bool {
        let Ok(now) = record.value(field) else { return false };
        if let Some(Keeping { cause, puts, baseline, .. }) = &self.kept {
            let is_at_limit =
                || drive_limits(record, field).zip(now.to().ok()).is_some_and(|(ends, now)| ends.contains(&now));
            let has_changed = baseline.as_ref().is_some_and(|baseline| !same(baseline, &now))
                && !(*cause == Cause::Clamped && is_at_limit());
            // A field that is not saved may be changed by processing that itself lacks its settings.
            if !(self.is_named && has_changed || puts.is_some_and(|puts| record.count_puts(field) != Ok(puts))) {
                return false;
            }
            self.forget();
            self.value = self.is_named.then_some(now);
            return true;
        }
        let is_new = self.is_named && self.value.as_ref().is_none_or(|before| !same(before, &now));
        if self.is_named {
            (self.value, self.line) = (Some(now), None);
        }
        is_new
    }
}

fn drive_limits(record: &Record, field: &str) -> Option<[f64; 2]> {
    let limit = |name| Some(field).filter(|&field| field == "VAL").and_then(|_| record.get(name).ok());
    Some([limit("DRVL")?, limit("DRVH")?]).filter(|[low, high]| low < high)
}
