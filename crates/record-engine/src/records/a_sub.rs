//! aSub.

use crate::support::*;

/// Base's status for a routine that was not found, which shows in VAL.
const NO_ROUTINE: i32 = 511 << 16 | 35;

menu!(Lflg { IGNORE "IGNORE", READ "READ" });
menu!(Eflg { NEVER "NEVER", ON_CHANGE "ON CHANGE", ALWAYS "ALWAYS" });

fields! {
    struct Input {
        /// Inputs
        array: ArrayField [ASL0 | SPECIAL] as "*",
        /// Links that give the inputs
        link: Link as "INP*",
        /// Types of the inputs
        kind: Cell<Ftype> [SHAPE] as "FT*" = Ftype::DOUBLE,
        /// Most elements in each input
        capacity: Cell<u32> [SHAPE] as "NO*" = 1_u32,
        /// Elements in use in each input
        count: Cell<u32> [RO] as "NE*" = 1_u32,
    }
}

fields! {
    struct Output {
        /// Outputs
        array: ArrayField [ASL0 | SPECIAL] as "VAL*",
        /// Links that the outputs are written to
        link: Link [OUT] as "OUT*",
        /// Types of the outputs
        kind: Cell<Ftype> [SHAPE] as "FTV*" = Ftype::DOUBLE,
        /// Most elements in each output
        capacity: Cell<u32> [SHAPE] as "NOV*" = 1_u32,
        /// Elements in use in each output
        count: Cell<u32> [RO] as "NEV*" = 1_u32,
        /// Elements of each output as last posted
        last_count: Cell<u32> [RO] as "ONV*" = 1_u32,
        last: Private<ArrayField>,
    }
}

fields! {
    struct ASub {
        /// Status that the routine returned; outputs are written only if it is 0
        val: Cell<i32> [ASL0],
        /// Status as last posted
        oval: Cell<i32> [RO],
        /// Routine to call once, at start-up
        inam: Text<41> [RO],
        /// Routine to call at each processing
        snam: Text<41> [SPECIAL],
        /// Routine last found
        onam: Text<41> [RO],
        /// Whether SNAM is read through SUBL
        lflg: Cell<Lflg>,
        /// Link that gives SNAM
        subl: Link [RO],
        /// Severity when the routine returns a negative status
        brsv: Cell<Severity> [PP],
        /// Digits after the point
        prec: Cell<i16> [PROP],
        /// When the outputs are posted
        eflg: Cell<Eflg> = Eflg::ON_CHANGE,
        inputs: Bank<Input, 21, 2> as (LETTERS),
        outputs: Bank<Output, 21, 2> as (LETTERS),
        routine: Private<Subroutine>,
    }
}

fn shape(array: &ArrayField, kind: &Cell<Ftype>, capacity: &Cell<u32>) {
    capacity.set(capacity.get().max(1));
    array.shape(kind.get().kind(), capacity.get(), capacity.get());
}

impl ASub {
    fn count_elements(&self) {
        self.inputs.used().for_each(|input| input.count.set(input.array.count()));
        self.outputs.used().for_each(|output| output.count.set(output.array.count()));
    }

    fn choose_routine(&self, rec: &Rec) -> Status {
        if self.lflg.get() == Lflg::IGNORE { self.routine.choose(rec, &self.snam.get()) } else { Ok(()) }
    }

    fn fetch(&self, rec: &Rec) -> Status {
        if self.lflg.get() == Lflg::READ {
            self.subl.read_into(rec, &self.snam)?;
            let name = self.snam.get();
            if !name.is_empty() && name != self.onam.get() {
                Subroutine::find(rec, &name)?;
                self.routine.choose(rec, &name)?;
                self.onam.set(name);
            }
        }
        let fetched = self.inputs.used().try_for_each(|input| input.link.read_into(rec, &input.array).map(|_| ()));
        self.count_elements();
        fetched
    }

    fn call(&self, rec: &Rec) -> Result<i32, Pause> {
        if self.snam.get().is_empty() {
            return Ok(0);
        }
        let status = self.routine.call(rec, &self.val, &self.brsv).inspect_err(|_| self.val.set(0));
        self.count_elements();
        Ok(status?.inspect(|&status| rec.define_if(status >= 0)).unwrap_or(NO_ROUTINE))
    }

    fn monitor(&self, rec: &Rec) {
        let events = rec.reset_alarms() | Events::CHANGE;
        rec.post_change(&self.val, &self.oval, events);
        for Output { array, count, last_count, last, .. } in self.outputs.used() {
            if self.eflg.get() == Eflg::ALWAYS {
                rec.post(array, events);
                rec.post(count, events);
            } else if self.eflg.get() == Eflg::ON_CHANGE && last.follow(array) {
                rec.post(array, events);
                rec.post_change(count, last_count, events);
            }
        }
    }
}

impl RecordSupport for ASub {
    fn reserved_bytes(&self) -> usize {
        let inputs = self.inputs.used().map(|input| (&input.kind, &input.capacity));
        let all = inputs.chain(self.outputs.used().map(|output| (&output.kind, &output.capacity)));
        all.map(|(kind, capacity)| kind.get().kind().footprint(capacity.get() as usize)).sum()
    }

    fn prepare(&self) {
        self.inputs.used().for_each(|input| shape(&input.array, &input.kind, &input.capacity));
        for output in self.outputs.used() {
            [&output.array, &output.last].into_iter().for_each(|array| shape(array, &output.kind, &output.capacity));
            output.last_count.set(output.capacity.get());
        }
    }

    fn init_record(&self, rec: &Rec) {
        self.subl.load_into(&self.snam);
        for Input { array, link, .. } in self.inputs.used() {
            link.constant(array.want()).filter(|value| value.count() > 0).map(|value| array.store(&value));
        }
        self.count_elements();
        if Subroutine::call_once(rec, &self.inam.get()).and_then(|()| self.choose_routine(rec)).is_ok() {
            self.count_elements();
            self.onam.set(self.snam.get());
            self.oval.set(self.val.get());
            for output in self.outputs.used() {
                output.last.follow(&output.array);
                output.last_count.set(output.count.get());
            }
        }
    }

    fn process(&self, rec: &Rec) -> Processed {
        let is_fetched = rec.resuming.get() || self.fetch(rec).is_ok();
        if is_fetched {
            self.val.set(self.call(rec)?);
        }
        rec.stamp();
        if is_fetched && self.val.get() == 0 {
            let linked = self.outputs.used().filter(|output| output.link.is_set());
            linked.for_each(|output| _ = output.link.put(rec, &output.array.load()));
        }
        self.monitor(rec);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        self.count_elements();
        if field.is(&self.snam) { self.choose_routine(rec) } else { Ok(()) }
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(Scale { precision: Some(self.prec.get()), ..Scale::default() })
    }

    fn link_behind(&self, field: FieldRef) -> Option<&Link> {
        let input = self.inputs.used().find(|input| field.is(&input.array)).map(|input| &input.link);
        input.or_else(|| self.outputs.used().find(|output| field.is(&output.array)).map(|output| &output.link))
    }

    fn get_graphic_double(&self, _: FieldRef) -> Range {
        Range::default()
    }
}
