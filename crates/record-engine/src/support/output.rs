//! What decides whether, where and when an output is written.

use super::*;
use crate::record::{Timer, event_name};

menu!(Omsl { SUPERVISORY "supervisory", CLOSED_LOOP "closed_loop" });
menu!(Ivoa { CONTINUE "Continue normally", DONT_DRIVE "Don't drive outputs", SET_IVOV "Set output to IVOV" });
menu!(Oopt {
    EVERY_TIME "Every Time", ON_CHANGE "On Change", WHEN_ZERO "When Zero", WHEN_NONZERO "When Non-zero",
    TO_ZERO "Transition To Zero", TO_NONZERO "Transition To Non-zero",
});
menu!(Dopt { USE_CALC "Use CALC", USE_OCAL "Use OCAL" });
menu!(Reach { NOT_CONNECTED "Ext PV NC", CONNECTED "Ext PV OK", LOCAL "Local PV", CONSTANT "Constant" });

impl Reach {
    /// What a link leads to now.
    pub fn of(link: &Link) -> Self {
        match link.is_ca() {
            true if link.shape().is_some() => Self::CONNECTED,
            true => Self::NOT_CONNECTED,
            false if link.is_constant() => Self::CONSTANT,
            false => Self::LOCAL,
        }
    }
}

impl Oopt {
    /// Whether the output is to be written.
    pub fn wants_output(self, has_changed: bool, was_zero: bool, is_zero: bool) -> bool {
        match self {
            Self::EVERY_TIME => true,
            Self::ON_CHANGE => has_changed,
            Self::WHEN_ZERO => is_zero,
            Self::WHEN_NONZERO => !is_zero,
            Self::TO_ZERO => is_zero && !was_zero,
            Self::TO_NONZERO => was_zero && !is_zero,
            _ => false,
        }
    }
}

fields! {
    /// Where the value of an output comes from.
    struct Desired {
        /// Link that gives the value in closed loop, or a first value
        dol: Link,
        /// Whether the value comes from puts or through DOL
        omsl: Cell<Omsl> [INHERIT],
    }
}

impl Desired {
    /// A constant DOL gives the first value.
    pub fn init(&self, rec: &Rec, val: &impl Field) -> bool {
        self.dol.load_into(val).then(|| rec.set_defined(true)).is_some()
    }

    /// Whether the value comes through DOL.
    pub fn is_closed_loop(&self) -> bool {
        self.omsl.get() == Omsl::CLOSED_LOOP
    }

    /// In closed loop, reads DOL into `val`, which defines the record. Returns whether it did.
    pub fn fetch(&self, rec: &Rec, val: &impl Field) -> Result<bool, Error> {
        let is_read = self.is_closed_loop() && self.dol.read_into(rec, val)?;
        Ok(is_read.then(|| rec.set_defined(true)).is_some())
    }
}

fields! {
    /// What an output does when it is INVALID.
    struct InvalidOutput<V: Storage> {
        /// What to write when the severity is INVALID
        ivoa: Cell<Ivoa>,
        /// The value that IVOA may choose
        ivov: V [INHERIT],
    }
}

impl<V: Storage> InvalidOutput<V> {
    /// Whether the output is to be written. If that is with IVOV, `val` has been set to it and `convert` has run.
    pub fn allows(&self, rec: &Rec, val: &impl Field, convert: impl FnOnce()) -> bool {
        match self.ivoa.get() {
            _ if rec.nsev.get() < Severity::INVALID => true,
            Ivoa::SET_IVOV if !rec.resuming.get() => val.store(&self.ivov.load()).map(|()| convert()).is_ok(),
            ivoa => matches!(ivoa, Ivoa::CONTINUE | Ivoa::SET_IVOV),
        }
    }
}

fields! {
    /// Drive limits.
    struct Drive<T: Analog> {
        /// Highest value that is written, if above DRVL
        drvh: Cell<T> [PP | PROP],
        /// Lowest value that is written, if below DRVH
        drvl: Cell<T> [PP | PROP],
    }
}

impl<T: Analog> Drive<T> {
    /// Whether there are limits.
    pub fn is_set(&self) -> bool {
        self.drvh.get() > self.drvl.get()
    }

    /// The nearest value within the limits.
    pub fn clamp(&self, value: T) -> T {
        match (self.drvl.get(), self.drvh.get()) {
            (_, high) if self.is_set() && value > high => high,
            (low, _) if self.is_set() && value < low => low,
            _ => value,
        }
    }

    /// The limits, for a client.
    pub fn range(&self) -> Range {
        Range { low: self.drvl.get().cast(), high: self.drvh.get().cast() }
    }
}

fields! {
    /// Chooses among sixteen links.
    struct Selection {
        /// How links are chosen
        selm: Cell<Selm>,
        /// The number of a link, or a mask of links
        seln: Cell<u16> = 1_u16,
        /// Link that gives SELN
        sell: Link,
    }
}

impl Selection {
    /// One bit for each chosen link. A number is moved by `offset`, and a mask to the right by `shift`.
    pub fn mask(&self, rec: &Rec, offset: i16, shift: i16) -> u16 {
        let seln = self.seln.get();
        match (self.selm.get(), i32::from(seln) + i32::from(offset), shift) {
            (Selm::ALL, ..) => u16::MAX,
            (Selm::SPECIFIED, index @ 0..16, _) => 1 << index,
            (Selm::MASK, _, 0..16) => seln >> shift,
            (Selm::MASK, _, -15..0) => seln << -shift,
            _ => {
                rec.raise(Alarm::SOFT, Severity::INVALID);
                0
            }
        }
    }
}

/// A record's own timer. Starting it again forgets the earlier start.
#[derive(Default)]
pub struct Delay(Cell<Option<Box<Timer>>>);

impl Delay {
    /// As [`Rec::later`].
    pub fn start(&self, rec: &Rec, queue: Queue, seconds: f64, job: impl FnOnce(&Rec) + Send + 'static) {
        if let Some(earlier) = self.0.replace(Some(rec.timer(queue, seconds.max(1e-9), job).into())) {
            rec.db().scanner.cancel(*earlier);
        }
    }
}

/// A field that names an event. It finds the event's scan lists once, and keeps them until the name changes.
#[derive(Default)]
pub struct EventName(Text<40>, Cell<Option<IoScan>>);

impl EventName {
    /// Has the records processed that wait for the event.
    pub fn post(&self, rec: &Rec) {
        let event = self.1.take().or_else(|| Some(rec.db().scanner.event(event_name(&self.0.get())?)));
        self.1.set(event.inspect(IoScan::request));
    }
}

impl Field for EventName {
    fn class(&self) -> Class {
        self.0.class()
    }

    fn load(&self) -> Value {
        self.0.load()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        let named = Text::default();
        named.store(value).map(|()| _ = self.0.follow(&named).then(|| self.1.take()))
    }
}
