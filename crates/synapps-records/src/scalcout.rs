//! scalcout.

use calc_expr::{StringProgram, Twins};
use db_value::escape;
use record_engine::support::*;

use crate::calcout::{Calcout, Kind, load_own_constant};
use crate::links::Holds;
use crate::settings::STRING_LOOPS;
use crate::short_text::{Letters, ShortText};

pub(crate) struct Program(StringProgram);

impl Compile for Program {
    fn compile(text: &[u8]) -> Result<Self, calc_expr::Error> {
        StringProgram::compile(text).map(Self)
    }
}

fields! {
    struct StringInput {
        /// Links that give the strings
        link: Link [WATCHED] as "IN**",
        /// What the links to strings lead to
        reach: Cell<Reach> [RO] as "I**V" = Reach::CONSTANT,
        /// Strings
        value: Text<40> [PP] as "**",
        /// Strings when processing began, a character in each element
        before: Letters as "P**",
    }
}

fields! {
    struct Strings {
        /// Result, as a string
        sval: ShortText [ASL0],
        /// That string as last posted
        psvl: ShortText [RO],
        inputs: Bank<StringInput, 12> as (LETTERS),
        /// Output, as a string
        osv: ShortText [ASL0],
        /// The output's string as last posted
        posv: ShortText [RO],
    }
}

impl Twins<Str> for Calcout<Strings> {
    fn get_twin(&self, index: usize) -> Str {
        self.own.inputs[index].value.get()
    }

    fn set_twin(&self, index: usize, value: Str) {
        self.own.inputs[index].value.set(value);
    }

    fn most_loops(&self) -> u32 {
        STRING_LOOPS.get()
    }
}

impl Calcout<Strings> {
    /// Sets a result in both forms, and returns whether there is one.
    fn evaluate(&self, rec: &Rec, expression: &Expression<Program, 80>, number: &Cell<f64>, text: &ShortText) -> bool {
        let outcome = expression.with_program(|Program(program)| program.run(self, number.get(), &|| text.get()));
        let outcome = outcome.and_then(Result::ok).filter(|outcome| outcome.number().is_finite());
        number.set(outcome.as_ref().map_or(-1.0, |outcome| outcome.number()));
        text.set(&outcome.as_ref().map_or_else(|| "***ERROR***".into(), |outcome| outcome.text(self.prec.get())));
        outcome.is_none().then(|| rec.raise(Alarm::CALC, Severity::INVALID)).is_none()
    }
}

impl StringInput {
    /// An array of characters may hold any bytes, so they are escaped. A failure leaves a message for a display.
    fn fetch(&self, rec: &Rec, letter: u8) {
        let holds = Holds::of(&self.link);
        match holds.read(rec, &self.link) {
            Ok(Some(text)) if matches!(holds, Holds::Characters(..)) => self.value.set(Str::new(&escape(&text))),
            Ok(text) => text.into_iter().for_each(|text| self.value.set(text)),
            Err(_) => self.value.set(Str::new(&[&rec.name.get(), &b":fetch("[..], &[letter; 2], b") failed"].concat())),
        }
    }
}

impl Kind for Strings {
    type Program = Program;
    const VERSION: f64 = 4.1;

    fn links(&self) -> impl Iterator<Item = (&Link, &Cell<Reach>)> {
        self.inputs.used().map(|input| (&input.link, &input.reach))
    }

    fn load_constants(&self, rec: &Rec) {
        self.inputs.used().for_each(|input| load_own_constant(rec, &input.link, &input.value));
    }

    fn calculate(&self, record: &Calcout<Self>, rec: &Rec) -> bool {
        self.inputs.used().for_each(|input| input.before.set(&input.value.get()));
        if record.fetch_numbers(rec) {
            let linked = self.inputs.used().zip(b'A'..).filter(|(input, _)| !input.link.is_constant());
            linked.for_each(|(input, letter)| input.fetch(rec, letter));
            rec.define_if(record.evaluate(rec, &record.calc, &record.val, &self.sval));
        }
        true
    }

    fn prepare_output(&self, record: &Calcout<Self>, rec: &Rec) {
        if record.dopt.get() == Dopt::USE_OCAL {
            record.evaluate(rec, &record.ocal, &record.oval, &self.osv);
        } else {
            record.oval.set(record.val.get());
            self.osv.follow(&self.sval);
        }
    }

    fn output(&self, record: &Calcout<Self>) -> Value {
        Holds::of(&record.out).choose(&record.oval, &self.osv)
    }

    fn monitor(&self, record: &Calcout<Self>, rec: &Rec, events: Events) {
        for (text, last) in [(&self.sval, &self.psvl), (&self.osv, &self.posv)] {
            last.follow(text).then(|| rec.post(text, events | Events::CHANGE));
        }
        if rec.is_watched() {
            record.monitor_numbers(rec, events);
            let changed = self.inputs.used().filter(|input| !input.before.is(&input.value.get()));
            changed.for_each(|input| rec.post(&input.value, events | Events::CHANGE));
        }
    }
}
