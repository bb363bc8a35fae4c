//! swait.

use calc_expr::{Inputs, Program};
use record_engine::support::*;

use crate::calcout::{When, post_event};
use crate::links::show;

menu!(Found { OK "PV OK", BAD "PV BAD", NONE "No PV" });
menu!(Triggers { NO "No", YES "Yes" });
menu!(Data { USE_VAL "Use VAL", USE_DOL "Use DOL" });

fields! {
    struct Input {
        /// Names of the channels that give the inputs
        link: Link [NAMED | ASL0] as "IN*N",
        /// Whether those are connected
        found: Cell<Found> [RO] as "IN*V" = Found::NONE,
        /// Whether a change of an input processes the record, when SCAN is I/O Intr
        triggers: Cell<Triggers> as "IN*P" = Triggers::YES,
        /// Inputs
        value: Cell<f64> [PP] as "*",
        /// Inputs as last posted
        last: Cell<f64> as "L*",
    }
}

fields! {
    struct Swait {
        /// Result
        val: Cell<f64>,
        /// Expression
        calc: Expression<Program, 36> [ASL0 | CALC | SPECIAL],
        /// CALC does not compile, unless 0
        clcv: Cell<i32>,
        inputs: Bank<Input, 12, 3> as (LETTERS),
        /// Result of the previous processing
        oval: Cell<f64>,
        /// When the output is written
        oopt: Cell<When>,
        /// Seconds to wait before writing
        odly: Cell<f32> [ASL0],
        /// What is written
        dopt: Cell<Data>,
        /// Name of the channel that gives DOLD
        doln: Link [NAMED | ASL0],
        /// Whether DOLN is connected
        dolv: Cell<Found> [RO],
        /// What is written in place of VAL
        dold: Cell<f64> [ASL0],
        /// Name of the channel to write to. The forward link waits until that put completes
        outn: Link [NAMED | OUT | ASL0],
        /// Whether OUTN is connected
        outv: Cell<Found> [RO],
        /// Event to post with the output, unless 0
        oevt: Cell<u16> [ASL0],
        /// Top of the display range
        hopr: Cell<f32> [ASL0],
        /// Bottom of the display range
        lopr: Cell<f32> [ASL0],
        /// Digits after the point
        prec: Cell<i16>,
        bands: Deadbands<f64>,
        /// Link that gives SIMM
        siml: Link,
        /// Simulation mode
        simm: Cell<YesNo>,
        /// Link that gives SVAL
        siol: Link,
        /// Result while simulated
        sval: Cell<f64>,
        /// Severity while simulated
        sims: Cell<Severity>,
        /// The record has been initialised
        init: Cell<i16> [RO],
        /// Version of the module's record type that this follows
        vers: Cell<f32> [RO] = 4.6_f32,
        event: Private<EventName>,
        /// The put to OUTN has yet to complete.
        is_writing: Private<Cell<bool>>,
    }
}

/// An expression may also name M to U, which this record lacks.
impl Inputs for Swait {
    fn get(&self, index: usize) -> f64 {
        self.inputs.get(index).map_or(0.0, |input| input.value.get())
    }

    fn set(&self, index: usize, value: f64) {
        self.inputs.get(index).inspect(|input| input.value.set(value));
    }
}

impl Swait {
    fn show_links(&self, rec: &Rec) {
        let inputs = self.inputs.used().map(|input| (&input.link, &input.found));
        for (link, found) in inputs.chain([(&self.doln, &self.dolv), (&self.outn, &self.outv)]) {
            let connected = link.shape().map_or(Found::BAD, |_| Found::OK);
            show(rec, found, if link.is_constant() { Found::NONE } else { connected });
        }
    }

    fn calculate(&self, rec: &Rec) {
        _ = self.siml.read_into(rec, &self.simm);
        let is_read = |Input { link, value, .. }: &Input| {
            link.is_constant() || link.shape().is_some() && link.read_into(rec, value).is_ok()
        };
        if self.simm.get() != YesNo::NO {
            if self.siol.read_into(rec, &self.sval).is_ok() {
                self.val.set(self.sval.get());
                rec.set_defined(true);
            }
            rec.raise(Alarm::SIMM, self.sims.get());
        } else if self.inputs.used().all(is_read) {
            self.calc.run(rec, self, &self.val, "");
        } else {
            rec.raise(Alarm::READ, Severity::INVALID);
        }
    }

    /// Returns whether the forward link is left to the completion of a put.
    fn output(&self, rec: &Rec) -> bool {
        let is_connected = self.outn.shape().is_some();
        if is_connected {
            let uses_dol = self.dopt.get() != Data::USE_VAL;
            if uses_dol && self.doln.shape().is_some() {
                let before = self.dold.clone();
                _ = self.doln.read_into(rec, &self.dold);
                rec.post_change(&self.dold, &before, Events::VALUE);
            }
            let value = if uses_dol { &self.dold } else { &self.val }.load();
            if self.is_writing.get() {
                _ = self.outn.put(rec, &value);
            } else {
                self.is_writing.set(self.outn.put_callback(rec, &value, || rec.errand(Self::written)).is_ok());
            }
        }
        post_event(rec, &self.oevt, &self.event);
        self.is_writing.get()
    }

    fn written(rec: &Rec, _: Option<bool>) {
        rec.body::<Self>().is_writing.set(false);
        if rec.is_active() { rec.flnk.forward(rec) } else { rec.finish_held() }
    }

    fn monitor(&self, rec: &Rec) {
        let events = self.bands.monitor(rec, &self.val) | Events::VALUE;
        for Input { value, last, .. } in self.inputs.used().filter(|input| input.value != input.last) {
            last.set(value.get());
            rec.post(value, events);
            rec.post(last, events);
        }
    }
}

impl RecordSupport for Swait {
    fn soft_channels() -> &'static [&'static str] {
        &["Soft Channel"]
    }

    fn init_record(&self, rec: &Rec) {
        self.siml.load_into(&self.simm);
        self.siol.load_into(&self.sval);
        self.show_links(rec);
        self.init.set(1);
    }

    fn process(&self, rec: &Rec) -> Processed {
        if rec.resuming.get() {
            return if self.output(rec) { Err(Pause::Hold) } else { Ok(Ok(())) };
        }
        self.calculate(rec);
        let old = self.oval.replace(self.val.get());
        let is_due = self.oopt.get().wants_output(old, self.val.get(), self.bands.mdel.get());
        let outcome = match self.odly.get() {
            _ if !is_due => Ok(Ok(())),
            delay if delay > 0.0 => Err(rec.resume_after(delay.into())),
            _ if self.output(rec) => Err(Pause::Hold),
            _ => Ok(Ok(())),
        };
        rec.stamp();
        self.monitor(rec);
        outcome
    }

    fn special(&self, rec: &Rec, _: FieldRef) -> Status {
        self.calc.check_into(rec, &self.clcv);
        Ok(())
    }

    fn relinked(&self, rec: &Rec, _: &Link, _: bool) {
        self.show_links(rec);
    }

    fn wants_update(&self, rec: &Rec, link: &Link) -> bool {
        let triggers = |input: &Input| input.link.is(link) && input.triggers.get() != Triggers::NO;
        rec.scan.get() == Scan::IO_INTR && link.shape().is_some() && self.inputs.used().any(triggers)
    }

    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        Some(if field.is(&self.odly) { 3 } else { self.prec.get() })
    }

    fn get_graphic_double(&self, field: FieldRef) -> Range {
        let display = Range { low: self.lopr.get().into(), high: self.hopr.get().into() };
        if field.is(&self.val) { display } else { field.def.class.full_range() }
    }
}
