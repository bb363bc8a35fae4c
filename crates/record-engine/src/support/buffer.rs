//! The array that waveform, aai and aao hold.

use super::*;

menu!(ArrayPost { ALWAYS "Always", ON_CHANGE "On Change" });

fields! {
    /// VAL as an array, with its type, its size and how it is posted.
    struct Buffer {
        /// Value
        val: ArrayField [PP | ASL0 | SCALED | SPECIAL],
        /// Type of the elements
        ftvl: Cell<Ftype> [SHAPE],
        /// Most elements
        nelm: Cell<u32> [SHAPE] = 1_u32,
        /// Elements in use
        nord: Cell<u32> [RO],
        /// Digits after the point
        prec: Cell<i16> [PROP],
        display: Display<f64>,
        /// When displays are told of the value
        mpst: Cell<ArrayPost>,
        /// When archivers are told of the value
        apst: Cell<ArrayPost>,
        /// Hash of the value, by which a change is known
        hash: Cell<u32>,
    }
}

impl Buffer {
    /// Sizes the array.
    pub fn prepare(&self) {
        self.nelm.set(self.nelm.get().max(1));
        self.resize((self.nelm.get() == 1).into());
    }

    /// Starts the array off as `length` zeros.
    pub fn resize(&self, length: u32) {
        self.val.shape(self.ftvl.get().kind(), self.nelm.get(), length);
        self.nord.set(length);
    }

    /// Brings NORD up to date, and posts it if that is a change.
    pub fn count(&self, rec: &Rec) {
        if self.nord.replace(self.val.count()) != self.val.count() {
            rec.post(&self.nord, Events::CHANGE);
        }
    }

    /// Ends the record's alarms, and posts the array as MPST and APST say.
    pub fn monitor(&self, rec: &Rec) {
        let mut events = rec.reset_alarms();
        let choices = [(self.mpst.get(), Events::VALUE), (self.apst.get(), Events::LOG)];
        let has_changed = choices.iter().any(|&(when, _)| when == ArrayPost::ON_CHANGE) && {
            let hash = self.val.get().epics_hash();
            self.hash.replace(hash) != hash
        };
        if has_changed {
            rec.post(&self.hash, Events::VALUE);
        }
        for (when, event) in choices {
            events.set(event, when == ArrayPost::ALWAYS || when == ArrayPost::ON_CHANGE && has_changed);
        }
        rec.post(&self.val, events);
    }

    /// How the elements are shown.
    pub fn scale(&self) -> Scale<'_> {
        self.display.scale(Some(self.prec.get()))
    }

    /// The limits of NORD, if that is the field.
    pub fn range(&self, field: FieldRef) -> Option<Range> {
        field.is(&self.nord).then(|| Range { low: 0.0, high: self.nelm.get().into() })
    }
}

impl Display<f64> {
    /// An array of strings or states has no units.
    pub fn units_of_array(&self, field: FieldRef, val: &ArrayField) -> Str {
        let is_measured = field.is(val) && !matches!(val.kind(), Type::String | Type::Enum);
        if is_measured || field.is(&self.hopr) || field.is(&self.lopr) { self.egu.get() } else { Str::default() }
    }
}
