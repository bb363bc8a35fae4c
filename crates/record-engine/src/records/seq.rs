//! seq.

use crate::support::*;

fields! {
    struct Step {
        /// Seconds to wait before each step
        delay: Cell<f64> [DELAY] as "DLY*",
        /// Links that give the values
        source: Link as "DOL*",
        /// Values
        value: Cell<f64> as "DO*",
        /// Links that the values are written to
        target: Link [OUT] as "LNK*",
    }
}

fields! {
    struct Seq {
        /// Any put processes the record
        val: Cell<i32> [PP | ASL0],
        selection: Selection,
        /// SELN as last posted
        oldn: Cell<u16>,
        /// Added to SELN when it is the number of a step
        offs: Cell<i16>,
        /// How far SELN is shifted right when it is a mask
        shft: Cell<i16> = -1_i16,
        /// Digits after the point
        prec: Cell<i16>,
        steps: Bank<Step, 16, 4> as (HEX),
    }
}

impl Seq {
    /// One bit for each chosen step that has a link to read or write.
    fn choose(&self, rec: &Rec) -> u16 {
        if self.selection.selm.get() != Selm::ALL {
            _ = self.selection.sell.read_into(rec, &self.selection.seln);
        }
        let linked =
            self.steps.used().enumerate().filter(|(_, step)| !step.source.is_constant() || !step.target.is_constant());
        self.selection.mask(rec, self.offs.get(), self.shft.get()) & linked.map(|(index, _)| 1 << index).sum::<u16>()
    }

    /// Even a step with no delay is left to another thread, so that other work gets its turn at the lock.
    fn schedule(&self, rec: &Rec, remaining: u16) {
        let index = remaining.trailing_zeros() as usize;
        rec.later(rec.queue(), self.steps[index].delay.get(), move |rec| {
            let this = rec.body::<Self>();
            let Step { source, value, target, .. } = &this.steps[index];
            let before = value.clone();
            _ = source.read_into(rec, value);
            rec.stamp();
            _ = target.put(rec, &value.load());
            rec.post_change(value, &before, Events::CHANGE);
            match remaining & (remaining - 1) {
                0 => _ = rec.resume(),
                rest => this.schedule(rec, rest),
            }
        });
    }
}

impl RecordSupport for Seq {
    fn init_record(&self, _: &Rec) {
        self.selection.sell.load_into(&self.selection.seln);
        self.steps.used().for_each(|step| _ = step.source.load_into(&step.value));
        self.oldn.set(self.selection.seln.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get()
            && let steps @ 1.. = self.choose(rec)
        {
            self.schedule(rec, steps);
            return Err(Pause::Pending);
        }
        rec.set_defined(true);
        rec.stamp();
        let events = rec.reset_alarms();
        rec.post(&self.val, events);
        rec.post_change(&self.selection.seln, &self.oldn, events | Events::CHANGE);
        Ok(Ok(()))
    }

    fn scale(&self) -> Option<Scale<'_>> {
        let digits = self.prec.get();
        Some(Scale { precision: Some(if (0..=15).contains(&digits) { digits } else { 15 }), ..Scale::default() })
    }

    fn link_behind(&self, field: FieldRef) -> Option<&Link> {
        self.steps.used().find(|step| field.is(&step.value)).map(|step| &step.source)
    }

    /// Base gives the delays a display range that is upside down.
    fn get_graphic_double(&self, field: FieldRef) -> Range {
        if field.def.has(flag::DELAY) { Range { low: 10.0, high: 0.0 } } else { usual::graphic(self.scale(), field) }
    }
}
