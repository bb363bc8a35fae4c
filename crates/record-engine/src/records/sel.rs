//! sel.

use crate::support::*;

menu!(Choice { SPECIFIED "Specified", HIGH "High Signal", LOW "Low Signal", MEDIAN "Median Signal" });

fields! {
    struct Sel {
        /// The selected value
        val: Cell<f64> [ASL0 | RO | SCALED],
        /// How an input is selected
        selm: Cell<Choice>,
        /// Number of the selected input; for a median, how many inputs there are
        seln: Cell<u16>,
        /// SELN as last posted
        nlst: Cell<u16> [RO],
        /// Link that gives SELN
        nvl: Link,
        arguments: Arguments<12> [SCALED] as (LETTERS),
        /// Digits after the point
        prec: Cell<i16> [PROP],
        gauge: Gauge<f64>,
    }
}

impl Sel {
    /// As in Base, of several inputs only a failure of the last one counts.
    fn fetch(&self, rec: &Rec) -> bool {
        let read = |argument: &Argument| argument.link.read_into(rec, &argument.value).is_ok();
        if self.selm.get() != Choice::SPECIFIED {
            return self.arguments.all().fold(true, |_, argument| read(argument));
        }
        self.nvl.read_into(rec, &self.seln).is_ok() && self.arguments.get(self.seln.get().into()).is_none_or(read)
    }

    /// An input that is NaN is not in use.
    fn select(&self) -> Result<f64, Alarm> {
        let values = || self.arguments.all().map(|argument| argument.value.get());
        let extreme = |start: f64, beats: fn(&f64, &f64) -> bool| {
            let better = |best: (u16, f64), new: (u16, f64)| if beats(&new.1, &best.1) { new } else { best };
            let (index, value) = (0..).zip(values()).fold((self.seln.get(), start), better);
            self.seln.set(index);
            value
        };
        match self.selm.get() {
            Choice::SPECIFIED => values().nth(self.seln.get().into()).ok_or(Alarm::SOFT),
            Choice::HIGH => Ok(extreme(f64::NEG_INFINITY, f64::gt)),
            Choice::LOW => Ok(extreme(f64::INFINITY, f64::lt)),
            Choice::MEDIAN => {
                let mut sorted: Vec<f64> = values().filter(|value| !value.is_nan()).collect();
                sorted.sort_by(f64::total_cmp);
                self.seln.set(sorted.len() as u16);
                Ok(sorted.get(sorted.len() / 2).copied().unwrap_or(f64::NAN))
            }
            _ => Err(Alarm::CALC),
        }
    }
}

impl RecordSupport for Sel {
    fn derive_settings(&self, _: &Rec) {
        self.arguments.all().for_each(|argument| argument.value.set(f64::NAN));
    }

    fn init_record(&self, _: &Rec) {
        self.nvl.load_into(&self.seln);
        self.arguments.load_constants();
    }

    fn process(&self, rec: &Rec) -> Processed {
        match self.fetch(rec).then(|| self.select()) {
            Some(Ok(value)) => {
                self.val.set(value);
                rec.set_defined(!value.is_nan());
            }
            Some(Err(status)) => _ = rec.raise(status, Severity::INVALID),
            None => {}
        }
        rec.stamp();
        self.gauge.check_alarms(rec, self.val.get());
        let events = self.gauge.monitor(rec, &self.val) | Events::CHANGE;
        rec.post_change(&self.seln, &self.nlst, events);
        self.arguments.monitor(rec, events, false);
        Ok(Ok(()))
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.gauge.scale(Some(self.prec.get())))
    }
}
