//! sseq.

use db_value::parse_double;
use record_engine::support::*;

use crate::links::{Holds, show};

const STEPS: usize = 10;
/// What DT and LT show of a constant as it was loaded, and of a link whose type is not known.
const NO_ACCESS: i16 = 17;
const UNKNOWN: i16 = -1;

menu!(Wait {
    NO_WAIT "NoWait", WAIT "Wait", AFTER_1 "After1", AFTER_2 "After2", AFTER_3 "After3", AFTER_4 "After4",
    AFTER_5 "After5", AFTER_6 "After6", AFTER_7 "After7", AFTER_8 "After8", AFTER_9 "After9", AFTER_A "AfterA",
});

fields! {
    struct Step {
        /// Seconds to wait before each step
        delay: Cell<f64> as "DLY*",
        /// Links that give the values
        source: Link [WATCHED] as "DOL*",
        /// Values, as numbers
        number: Cell<f64> [SPECIAL] as "DO*",
        /// Values, as strings
        text: Text<40> [SPECIAL] as "STR*",
        /// Links that the values are written to
        target: Link [OUT | WATCHED] as "LNK*",
        /// Whether the put must complete, and by when: before the next step, or before the one after a given step
        wait: Cell<Wait> [SPECIAL] as "WAIT*",
        /// A step is to wait, but only a CA link can
        cannot_wait: Cell<i16> [RO] as "WERR*",
        /// A step's put has yet to complete
        is_waiting: Cell<i16> [RO] as "WTG*",
        /// DBF types of the sources, or -1
        source_type: Cell<i16> [RO] as "DT*",
        /// DBF types of the targets, or -1
        target_type: Cell<i16> [RO] as "LT*",
        /// What the links to the sources lead to
        source_reach: Cell<Reach> [RO] as "DOL*V",
        /// What the links to the targets lead to
        target_reach: Cell<Reach> [RO] as "LNK*V",
        /// Numbers of the steps, from 0
        index: Cell<i16> [RO] as "IX*",
    }
}

fn type_of(link: &Link) -> i16 {
    link.shape().map_or(UNKNOWN, |(kind, _)| kind as i16)
}

impl Step {
    fn note_types(&self) {
        if !self.source.is_constant() {
            self.source_type.set(type_of(&self.source));
        }
        self.target_type.set(type_of(&self.target));
    }

    fn show_links(&self, rec: &Rec) {
        show(rec, &self.source_reach, Reach::of(&self.source));
        show(rec, &self.target_reach, Reach::of(&self.target));
        let cannot_wait = self.wait.get() != Wait::NO_WAIT && self.target_reach.get() == Reach::LOCAL;
        show(rec, &self.cannot_wait, cannot_wait.into());
    }

    fn number_follows_text(&self, rec: &Rec) {
        show(rec, &self.number, parse_double(&self.text.get()).map_or(0.0, |(number, _)| number));
    }

    fn text_follows_number(&self, rec: &Rec, precision: i16) {
        self.set_text(rec, self.number.load().to_str(precision).unwrap_or_default(), Events::VALUE);
    }

    fn set_text(&self, rec: &Rec, text: Str, events: Events) {
        if self.text.get() != text {
            self.text.set(text);
            rec.post(&self.text, events);
        }
    }

    /// Reads the source in the form that it has. One that is not connected leaves the value as it was.
    fn fetch(&self, rec: &Rec, precision: i16) {
        match Holds::of(&self.source) {
            _ if self.source.shape().is_none() => {}
            Holds::NoText => {
                let before = self.number.clone();
                _ = self.source.read_into(rec, &self.number);
                rec.post_change(&self.number, &before, Events::CHANGE);
                self.text_follows_number(rec, precision);
            }
            holds => {
                holds
                    .read(rec, &self.source)
                    .into_iter()
                    .flatten()
                    .for_each(|text| self.set_text(rec, text, Events::CHANGE));
                self.number_follows_text(rec);
            }
        }
    }
}

fields! {
    struct Sseq {
        /// Any put processes the record
        val: Cell<i32> [PP | ASL0],
        selection: Selection,
        /// Digits after the point
        prec: Cell<i16>,
        steps: Bank<Step, STEPS, STEPS> as ("1 2 3 4 5 6 7 8 9 A"),
        /// A put of 1 ends the sequence once its puts have completed, and a second put ends it at once
        abort: Cell<i16> [SPECIAL],
        /// The sequence is being ended
        aborting: Cell<i16> [RO],
        /// The sequence is under way
        busy: Cell<i16> [RO],
        /// One bit for each step that is still to be taken.
        remaining: Private<Cell<u16>>,
        /// Changes when a sequence ends, so that what it has left behind is ignored.
        run: Private<Cell<u32>>,
        /// A step, or its delay, is in a queue.
        is_scheduled: Private<Cell<bool>>,
        timer: Private<Delay>,
        recheck: Private<Delay>,
    }
}

impl Sseq {
    /// One bit for each chosen step that has a link to read or write.
    fn choose(&self, rec: &Rec) -> u16 {
        let Selection { selm, seln, sell } = &self.selection;
        if selm.get() != Selm::ALL {
            _ = sell.read_into(rec, seln);
        }
        let chosen = match (selm.get(), usize::from(seln.get())) {
            (Selm::SPECIFIED, 0) => 0,
            (Selm::SPECIFIED, ..=STEPS) | (Selm::ALL | Selm::MASK, _) => self.selection.mask(rec, -1, 0),
            _ => (rec.raise(Alarm::SOFT, Severity::INVALID), 0).1,
        };
        let linked =
            self.steps.all().enumerate().filter(|(_, step)| !step.source.is_constant() || !step.target.is_constant());
        chosen & linked.map(|(index, _)| 1 << index).sum::<u16>()
    }

    /// Goes on as far as it can: to the next step or to the end, unless a put must complete first.
    fn advance(&self, rec: &Rec) {
        let next = (self.remaining.get() != 0).then(|| self.remaining.get().trailing_zeros() as u16);
        let holds_up = |step: &Step| {
            step.is_waiting.get() != 0 && next.is_none_or(|next| step.wait.get().0 < Wait::AFTER_1.0 + next)
        };
        match next {
            _ if self.is_scheduled.get() || self.steps.all().any(holds_up) => {}
            Some(next) => self.schedule(rec, self.steps[next.into()].delay.get()),
            None => _ = rec.resume(),
        }
    }

    /// Even a step with no delay is left to another thread, so that other work gets its turn at the lock.
    fn schedule(&self, rec: &Rec, delay: f64) {
        let run = self.run.get();
        let job = move |rec: &Rec| {
            let this = rec.body::<Self>();
            if this.run.get() == run && this.is_scheduled.take() {
                this.take_step(rec);
                this.advance(rec);
            }
        };
        self.is_scheduled.set(true);
        if delay > 0.0 { self.timer.start(rec, rec.queue(), delay, job) } else { rec.later(rec.queue(), 0.0, job) }
    }

    fn take_step(&self, rec: &Rec) {
        let (index, run) = (self.remaining.get().trailing_zeros() as usize, self.run.get());
        let Some(step) = self.steps.get(index) else { return };
        self.remaining.update(|remaining| remaining & (remaining - 1));
        step.note_types();
        step.fetch(rec, self.prec.get());
        let value = Holds::of(&step.target).choose(&step.number, &step.text);
        if step.wait.get() == Wait::NO_WAIT || !step.target.is_ca() {
            return step.target.put(rec, &value).unwrap_or_default();
        }
        let completed = move |rec: &Rec, outcome: Option<bool>| rec.body::<Self>().completed(rec, index, run, outcome);
        match step.target.put_callback(rec, &value, || rec.errand(completed)) {
            Ok(()) => show(rec, &step.is_waiting, 1),
            Err(_) => self.give_up(rec),
        }
    }

    fn completed(&self, rec: &Rec, index: usize, run: u32, outcome: Option<bool>) {
        if self.run.get() == run {
            let step = &self.steps[index];
            show(rec, &step.is_waiting, 0);
            // A put that was refused has had its answer. One whose target went away has not.
            if outcome.is_none_or(|is_done| !is_done && step.target.shape().is_none()) {
                rec.raise(Alarm::LINK, Severity::INVALID);
                self.give_up(rec);
            }
            self.advance(rec);
        }
    }

    /// The later steps count on one that cannot be known to have been done, so they are not taken.
    fn give_up(&self, rec: &Rec) {
        show(rec, &self.abort, 1);
        self.remaining.set(0);
    }

    fn take_abort(&self, rec: &Rec) -> Status {
        if self.busy.get() == 0 {
            self.abort.set(0);
            return Err(Error::other("there is no sequence to abort"));
        }
        if self.abort.get() != 0 {
            if self.aborting.get() != 0 {
                self.steps.all().for_each(|step| show(rec, &step.is_waiting, 0));
            }
            show(rec, &self.aborting, 1);
            self.remaining.set(0);
            self.schedule(rec, 0.0);
        }
        Ok(())
    }

    /// As in the calc module, VAL is posted with the time stamp of the sequence before.
    fn finish(&self, rec: &Rec) {
        self.run.update(|run| run.wrapping_add(1));
        rec.set_defined(true);
        let events = rec.reset_alarms() | Events::VALUE;
        rec.post(&self.val, events);
        if self.abort.get() != 0 || self.aborting.get() != 0 {
            show(rec, &self.abort, 0);
            show(rec, &self.aborting, 0);
            rec.rpro.set(0);
        }
        rec.stamp();
        self.busy.set(0);
        rec.post(&self.busy, events);
    }
}

impl RecordSupport for Sseq {
    fn init_record(&self, rec: &Rec) {
        self.selection.sell.load_into(&self.selection.seln);
        [&self.abort, &self.aborting, &self.busy].into_iter().for_each(|state| state.set(0));
        for (index, step) in (0..).zip(self.steps.all()) {
            step.index.set(index);
            step.source.load_into(&step.number);
            step.source.load_into(&step.text);
            step.source_type.set(NO_ACCESS);
            step.note_types();
            step.show_links(rec);
            if step.text.get().is_empty() {
                step.text_follows_number(rec, self.prec.get())
            } else {
                step.number_follows_text(rec)
            }
        }
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get() {
            show(rec, &self.busy, 1);
            self.steps.all().for_each(|step| (step.is_waiting.set(0), rec.post(&step.is_waiting, Events::VALUE)).1);
            self.remaining.set(self.choose(rec));
            if self.remaining.get() != 0 {
                self.advance(rec);
                return Err(Pause::Pending);
            }
        }
        self.finish(rec);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        for step in self.steps.all() {
            match field {
                _ if field.is(&step.number) => step.text_follows_number(rec, self.prec.get()),
                _ if field.is(&step.text) => step.number_follows_text(rec),
                _ if field.is(&step.wait) => step.show_links(rec),
                _ => {}
            }
        }
        if field.is(&self.abort) { self.take_abort(rec) } else { Ok(()) }
    }

    /// As in the calc module, the type of a link that was put shows when it is used, or after a moment.
    fn relinked(&self, rec: &Rec, link: &Link, is_put: bool) {
        for step in self.steps.all() {
            let sides = [
                (&step.source, &step.source_type, &step.source_reach),
                (&step.target, &step.target_type, &step.target_reach),
            ];
            for (_, kind, reach) in sides.into_iter().filter(|(own, ..)| own.is(link)) {
                step.show_links(rec);
                rec.post(reach, Events::VALUE);
                kind.set(if is_put { UNKNOWN } else { type_of(link) });
            }
        }
        self.recheck.start(rec, Queue::Once, 0.5, |rec| rec.body::<Self>().steps.all().for_each(Step::note_types));
    }

    /// The module lets clients write these two, unlike those of the other steps.
    fn channel(&self, field: FieldRef) -> (Class, bool) {
        let ((class, is_writable), last) = (usual::channel(field), &self.steps[STEPS - 1]);
        (class, is_writable || field.is(&last.is_waiting) || field.is(&last.index))
    }

    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        usual::precision(Some(Scale { precision: Some(self.prec.get()), ..Scale::default() }), field)
    }
}
