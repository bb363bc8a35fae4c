//! What scalcout and acalcout have in common: all but their strings or arrays.

use calc_expr::Inputs;
use db_value::AlarmLimits;
use record_engine::support::*;

use crate::links::{show_new_reach, show_reach};

menu!(When {
    EVERY_TIME "Every Time", ON_CHANGE "On Change", WHEN_ZERO "When Zero", WHEN_NONZERO "When Non-zero",
    TO_ZERO "Transition To Zero", TO_NONZERO "Transition To Non-zero", NEVER "Never",
});
menu!(Wait { NO_WAIT "NoWait", WAIT "Wait" });

impl When {
    /// Whether the step from `old` to `new` asks for the output.
    pub(crate) fn wants_output(self, old: f64, new: f64, deadband: f64) -> bool {
        Oopt(self.0).wants_output((old - new).abs() > deadband, old == 0.0, new == 0.0)
    }
}

/// Posts the event of this number, unless that is 0.
pub(crate) fn post_event(rec: &Rec, number: &Cell<u16>, event: &EventName) {
    if number.get() != 0 && event.store(&number.load()).is_ok() {
        event.post(rec);
    }
}

fields! {
    struct NumberInput {
        /// Links that give the numbers
        link: Link [WATCHED] as "INP*",
        /// What those links lead to
        reach: Cell<Reach> [RO] as "IN*V" = Reach::CONSTANT,
        /// Numbers
        value: Cell<f64> [PP | SCALED] as "*",
        /// Numbers when processing began
        before: Cell<f64> [RO | SCALED] as "P*",
    }
}

fields! {
    struct Calcout<K: Kind> {
        /// Result, as a number
        val: Cell<f64> [ASL0 | SCALED],
        /// Expression
        calc: Expression<K::Program, 80> [PP | SPECIAL],
        /// CALC does not compile, unless 0
        clcv: Cell<i32>,
        numbers: Bank<NumberInput, 12, 3> as (LETTERS),
        own: K,
        /// Result of the previous processing
        pval: Cell<f64>,
        /// When the output is written
        oopt: Cell<When>,
        /// Seconds to wait before writing
        odly: Cell<f64> [ASL0],
        /// The wait is under way
        dlya: Cell<u16> [ASL0 | RO],
        /// Which expression gives the output
        dopt: Cell<Dopt>,
        /// Expression for the output
        ocal: Expression<K::Program, 80> [PP | SPECIAL],
        /// OCAL does not compile, unless 0
        oclv: Cell<i32>,
        /// Output, as a number
        oval: Cell<f64> [ASL0],
        /// That number as last posted
        povl: Cell<f64> [ASL0],
        /// Where device support writes
        out: Link [OUT | DEVICE | WATCHED],
        /// What OUT leads to
        outv: Cell<Reach> [RO],
        /// Whether to stay active until the put to OUT completes, if that is a CA link
        wait: Cell<Wait>,
        /// Event to post with the output, unless 0
        oevt: Cell<u16> [ASL0],
        invalid: InvalidOutput<Cell<f64>>,
        /// Digits after the point
        prec: Cell<i16>,
        gauge: Gauge<f64> [without(PROP)],
        /// Version of the module's record type that this follows
        vers: Cell<f64> [RO] = K::VERSION,
        event: Private<EventName>,
    }
}

/// What a type adds to [`Calcout`]. Each method is given the record that it is part of.
#[expect(unused_variables, reason = "the defaults do nothing")]
pub(crate) trait Kind: Part {
    type Program: Compile;
    const VERSION: f64;

    /// Its own input links, each with the field that shows what it leads to.
    fn links(&self) -> impl Iterator<Item = (&Link, &Cell<Reach>)>;
    fn load_constants(&self, rec: &Rec);
    /// Reads all the inputs and sets VAL. Returns whether the alarms and the output are to follow.
    fn calculate(&self, record: &Calcout<Self>, rec: &Rec) -> bool;
    /// Works the output out, once it is due.
    fn prepare_output(&self, record: &Calcout<Self>, rec: &Rec) {}
    /// What to write.
    fn output(&self, record: &Calcout<Self>) -> Value;
    /// Posts its own fields, after VAL was posted with `events`.
    fn monitor(&self, record: &Calcout<Self>, rec: &Rec, events: Events);

    // These are as in `RecordSupport`.
    fn reserved_bytes(&self) -> usize {
        0
    }
    fn prepare(&self) {}
    fn special(&self, rec: &Rec) -> Status {
        Ok(())
    }
    fn channel(&self, field: FieldRef) -> (Class, bool) {
        usual::channel(field)
    }
}

/// An expression may also name M to P, which these records lack.
impl<K: Kind> Inputs for Calcout<K> {
    #[inline]
    fn get(&self, index: usize) -> f64 {
        self.numbers.get(index).map_or(0.0, |input| input.value.get())
    }

    fn set(&self, index: usize, value: f64) {
        self.numbers.get(index).inspect(|input| input.value.set(value));
    }
}

/// Loads a constant that is written in JSON or in brackets. The calc module passes over a bare number here.
pub(crate) fn load_own_constant(rec: &Rec, link: &Link, field: &impl Field) {
    match link.text().first() {
        Some(b'{' | b'[') => _ = link.load_into(field),
        _ if link.constant(Want::One(Type::Double)).is_some_and(|number| number != 0.0.into()) => {
            rec.complain(format!("as in the calc module, {} is not loaded into a string or an array", link.text()));
        }
        _ => {}
    }
}

impl<K: Kind> Calcout<K> {
    /// Reads the numbers, up to the first that fails.
    pub(crate) fn fetch_numbers(&self, rec: &Rec) -> bool {
        self.numbers.used().for_each(|input| input.before.set(input.value.get()));
        self.numbers.used().all(|input| input.link.read_into(rec, &input.value).is_ok())
    }

    /// Posts the numbers that have changed, or all of them if the alarm has.
    pub(crate) fn monitor_numbers(&self, rec: &Rec, events: Events) {
        let is_due = |input: &&NumberInput| input.value != input.before || events.contains(Events::ALARM);
        self.numbers.used().filter(is_due).for_each(|input| rec.post(&input.value, events | Events::CHANGE));
    }

    fn links(&self) -> impl Iterator<Item = (&Link, &Cell<Reach>)> {
        let numbers = self.numbers.used().map(|input| (&input.link, &input.reach));
        numbers.chain(self.own.links()).chain([(&self.out, &self.outv)])
    }

    fn is_output_due(&self, rec: &Rec) -> bool {
        let Self { val, gauge, .. } = self;
        gauge.check_alarms(rec, val.get());
        self.oopt.get().wants_output(self.pval.replace(val.get()), val.get(), gauge.bands.mdel.get())
    }

    fn output(&self, rec: &Rec) -> Result<(), Pause> {
        self.own.prepare_output(self, rec);
        if self.invalid.allows(rec, &self.oval, || ()) {
            let written = self.write(rec);
            post_event(rec, &self.oevt, &self.event);
            written?;
        }
        Ok(())
    }

    fn write(&self, rec: &Rec) -> Result<(), Pause> {
        if rec.is_soft() && (rec.resuming.get() || self.out.is_constant()) {
            return Ok(());
        }
        let value = self.own.output(self);
        if rec.is_soft() && self.wait.get() != Wait::NO_WAIT && self.out.is_ca() {
            let resume = || rec.errand(|rec, _| _ = rec.is_active().then(|| rec.resume()));
            return self.out.put_callback(rec, &value, resume).map_or(Ok(()), |()| Err(Pause::Pending));
        }
        Request { link: &self.out, want: self.oval.want() }.write(rec, &value).map(drop)
    }
}

impl<K: Kind> RecordSupport for Calcout<K> {
    fn reserved_bytes(&self) -> usize {
        self.own.reserved_bytes()
    }

    fn prepare(&self) {
        self.own.prepare();
    }

    fn init_record(&self, rec: &Rec) {
        self.numbers.used().for_each(|input| _ = input.link.load_into(&input.value));
        self.own.load_constants(rec);
        self.links().for_each(|(link, reach)| show_reach(rec, link, reach));
        self.calc.check_into(rec, &self.clcv);
        self.ocal.check_into(rec, &self.oclv);
        Request { link: &self.out, want: self.oval.want() }.init(rec);
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get() {
            match self.own.calculate(self, rec) && self.is_output_due(rec) {
                true if self.odly.get() > 0.0 => {
                    self.dlya.set(1);
                    rec.post(&self.dlya, Events::VALUE);
                    return Err(rec.resume_after(self.odly.get()));
                }
                true => self.output(rec)?,
                false => {}
            }
        } else if self.dlya.take() != 0 {
            rec.post(&self.dlya, Events::VALUE);
            // The output is only now written for the first time.
            rec.resuming.set(false);
            self.output(rec)?;
        } else {
            self.write(rec)?;
        }
        rec.stamp();
        let events = self.gauge.monitor(rec, &self.val);
        self.own.monitor(self, rec, events);
        rec.post_change(&self.oval, &self.povl, events | Events::CHANGE);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        match field {
            _ if field.is(&self.calc) => self.calc.check_into(rec, &self.clcv),
            _ if field.is(&self.ocal) => self.ocal.check_into(rec, &self.oclv),
            _ => self.own.special(rec)?,
        }
        Ok(())
    }

    /// As in a calcout, a constant that is put is not loaded.
    fn relinked(&self, rec: &Rec, link: &Link, is_put: bool) {
        self.links().filter(|(own, _)| own.is(link)).for_each(|(_, reach)| show_new_reach(rec, link, reach, is_put));
        let number = self.numbers.used().find(|input| input.link.is(link) && link.is_constant());
        number.inspect(|input| rec.post(&input.value, Events::VALUE));
    }

    fn channel(&self, field: FieldRef) -> (Class, bool) {
        self.own.channel(field)
    }

    /// The limits are shown even where they raise no alarm.
    fn scale(&self) -> Option<Scale<'_>> {
        Some(Scale { alarms: limits(&self.gauge), ..self.gauge.scale(Some(self.prec.get())) })
    }

    fn get_units(&self, _: FieldRef) -> Str {
        self.gauge.display.egu.get()
    }

    fn get_graphic_double(&self, field: FieldRef) -> Range {
        let Gauge { lalm, bands, .. } = &self.gauge;
        let is_scaled =
            field.def.has(flag::SCALED) && ![lalm, &bands.mlst, &bands.alst].iter().any(|last| field.is(*last));
        if is_scaled { usual::graphic(self.scale(), field) } else { Range::default() }
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        self.get_graphic_double(field)
    }
}

pub(crate) fn limits(Gauge { hihi, high, low, lolo, .. }: &Gauge<f64>) -> AlarmLimits {
    AlarmLimits { hihi: hihi.get(), high: high.get(), low: low.get(), lolo: lolo.get() }
}
