//! calc and calcout.

use crate::support::*;

fields! {
    /// What calc and calcout have in common.
    struct Calculation {
        /// Result
        val: Cell<f64> [ASL0 | SCALED],
        /// Expression
        calc: Expression [PP | CALC | SPECIAL],
        arguments: Arguments as (LETTERS),
        /// Digits after the point
        prec: Cell<i16> [PROP],
        gauge: Gauge<f64>,
    }
}

impl Calculation {
    fn calculate(&self, rec: &Rec, message: &str) {
        if self.arguments.fetch(rec) {
            self.calc.run(rec, &self.arguments, &self.val, message);
        }
    }

    fn monitor(&self, rec: &Rec) -> Events {
        let events = self.gauge.monitor(rec, &self.val);
        self.arguments.monitor(rec, events, events.contains(Events::ALARM));
        events
    }
}

fields! {
    struct Calc {
        own: Calculation,
        filter: Lazy<AlarmFilter>,
    }
}

impl RecordSupport for Calc {
    fn init_record(&self, _: &Rec) {
        self.own.arguments.load_constants();
    }

    fn process(&self, rec: &Rec) -> Processed {
        let Calculation { val, gauge, .. } = &self.own;
        self.own.calculate(rec, "");
        let before = rec.time.get();
        rec.stamp();
        match self.filter.used() {
            Some(filter) => gauge.check_filtered(rec, val.get(), filter, before),
            None => gauge.check_alarms(rec, val.get()),
        }
        self.own.monitor(rec);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, _: FieldRef) -> Status {
        self.own.calc.check(rec)
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.own.gauge.scale(Some(self.own.prec.get())))
    }

    fn link_behind(&self, field: FieldRef) -> Option<&Link> {
        self.own.arguments.link_behind(field)
    }
}

fields! {
    struct Calcout {
        own: Calculation,
        /// Result of the previous processing
        pval: Cell<f64>,
        /// CALC does not compile, unless 0
        clcv: Cell<i32>,
        /// When the output is written
        oopt: Cell<Oopt>,
        /// Seconds to wait before writing
        odly: Cell<f64> [ASL0 | DELAY],
        /// The wait is under way
        dlya: Cell<u16> [ASL0 | RO],
        /// Which expression gives the output
        dopt: Cell<Dopt>,
        /// Expression for the output
        ocal: Expression [PP | CALC | SPECIAL],
        /// OCAL does not compile, unless 0
        oclv: Cell<i32>,
        /// Output
        oval: Cell<f64> [ASL0],
        /// Output as last posted
        povl: Cell<f64> [ASL0],
        /// Where device support writes
        out: Link [OUT | DEVICE],
        /// Event to post with the output
        oevt: EventName [ASL0],
        invalid: InvalidOutput<Cell<f64>>,
        /// What the input links lead to
        reach: Bank<Cell<Reach>, 21, 21> [RO] as "IN*V" (LETTERS),
        /// What OUT leads to
        outv: Cell<Reach> [RO],
        has_ca_links: Private<Cell<bool>>,
        recheck: Private<Delay>,
    }
}

impl Calcout {
    /// Each link, with the field that says what it leads to and the value that it carries.
    fn links(&self) -> impl Iterator<Item = (&Link, &Cell<Reach>, &Cell<f64>)> {
        let inputs = self.own.arguments.used().zip(self.reach.all());
        inputs.map(|(input, reach)| (&input.link, reach, &input.value)).chain([(&self.out, &self.outv, &self.oval)])
    }

    fn classify(&self, link: &Link) -> Reach {
        self.has_ca_links.update(|any| any || link.is_ca());
        Reach::of(link)
    }

    /// Follows the state of the CA links, and looks again soon if one is not connected.
    fn watch_links(&self, rec: &Rec) {
        for (link, reach, _) in self.links().filter(|(_, reach, _)| reach.get() <= Reach::CONNECTED) {
            rec.post_change(reach, &reach.replace(self.classify(link)).into(), Events::VALUE);
        }
        if self.links().any(|(_, reach, _)| reach.get() == Reach::NOT_CONNECTED) {
            self.recheck.start(rec, Queue::Once, 0.5, |rec| rec.body::<Self>().watch_links(rec));
        }
    }

    fn is_output_due(&self) -> bool {
        let (new, old) = (self.own.val.get(), self.pval.replace(self.own.val.get()));
        let is_steady = (old - new).abs() <= self.own.gauge.bands.mdel.get();
        self.oopt.get().wants_output(!is_steady, old == 0.0, new == 0.0)
    }

    fn output(&self, rec: &Rec) -> Result<(), Pause> {
        match self.dopt.get() {
            Dopt::USE_CALC => self.oval.set(self.own.val.get()),
            Dopt::USE_OCAL => self.ocal.run(rec, &self.own.arguments, &self.oval, "OCAL calcPerform"),
            _ => {}
        }
        rec.check_undefined();
        if self.invalid.allows(rec, &self.oval, || ()) {
            let written = self.write(rec);
            self.oevt.post(rec);
            written?;
        }
        Ok(())
    }

    fn write(&self, rec: &Rec) -> Result<(), Pause> {
        Request { link: &self.out, want: self.oval.want() }.write(rec, &self.oval.load()).map(|_| ())
    }
}

impl RecordSupport for Calcout {
    fn init_record(&self, rec: &Rec) {
        self.own.arguments.load_constants();
        self.reach.all().for_each(|reach| reach.set(Reach::CONSTANT));
        self.links().for_each(|(link, reach, _)| reach.set(self.classify(link)));
        Request { link: &self.out, want: self.oval.want() }.init(rec);
        self.pval.set(self.own.val.get());
        self.povl.set(self.oval.get());
        self.own.gauge.init(self.own.val.get());
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get() {
            if self.has_ca_links.get() {
                self.watch_links(rec);
            }
            self.own.calculate(rec, "calcPerform");
            self.own.gauge.check_alarms(rec, self.own.val.get());
            rec.stamp();
            match self.is_output_due() {
                true if self.odly.get() > 0.0 => {
                    self.dlya.set(1);
                    rec.post(&self.dlya, Events::VALUE);
                    return Err(rec.resume_after(self.odly.get()));
                }
                true => self.output(rec)?,
                false => {}
            }
        } else if self.dlya.take() != 0 {
            rec.stamp();
            rec.post(&self.dlya, Events::VALUE);
            // Device support is only now called for the first time.
            rec.resuming.set(false);
            self.output(rec)?;
        } else {
            rec.stamp();
            self.write(rec)?;
        }
        rec.post_change(&self.oval, &self.povl, self.own.monitor(rec) | Events::CHANGE);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        let (expression, validity) =
            if field.is(&self.ocal) { (&self.ocal, &self.oclv) } else { (&self.own.calc, &self.clcv) };
        expression.check_into(rec, validity);
        Ok(())
    }

    /// Base calls any link that was put a constant.
    fn relinked(&self, rec: &Rec, link: &Link, is_put: bool) {
        for (_, reach, value) in self.links().filter(|(own, ..)| own.is(link)) {
            reach.set(if is_put { Reach::CONSTANT } else { self.classify(link) });
            rec.post(value, Events::VALUE);
            rec.post(reach, Events::VALUE);
        }
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.own.gauge.scale(Some(self.own.prec.get())))
    }

    fn link_behind(&self, field: FieldRef) -> Option<&Link> {
        self.own.arguments.link_behind(field)
    }

    fn get_graphic_double(&self, field: FieldRef) -> Range {
        let range = usual::graphic(self.scale(), field);
        if field.is(&self.odly) { Range { low: 0.0, ..range } } else { range }
    }
}
