//! transform.

use std::cell::RefCell;

use calc_expr::{Inputs, StringProgram, Twins};
use record_engine::support::*;

use crate::links::{show, show_new_reach, show_reach};
use crate::settings::STRING_LOOPS;

menu!(Ivla { IGNORE "Ignore error", DO_NOTHING "Do Nothing" });
menu!(Copt { CONDITIONAL "Conditional", ALWAYS "Always" });

/// An expression on its own, where any `$name` will do. Which value has that name is for its record to say.
pub(crate) struct Formula(StringProgram);

impl Compile for Formula {
    fn compile(text: &[u8]) -> Result<Self, calc_expr::Error> {
        let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
        let any_name = |text: &[u8]| Some((0, 1 + text.iter().skip(1).take_while(is_in_name).count()));
        StringProgram::compile_with_names(text, &any_name).map(Self)
    }
}

fields! {
    struct Row {
        /// Values. One that has an input link takes no put
        value: Cell<f64> [PP | SPECIAL] as "*",
        /// Values as last posted
        last: Cell<f64> [RO] as "L*",
        /// Links that give the values
        input: Link [WATCHED] as "INP*",
        /// What the input links lead to
        input_reach: Cell<Reach> [RO] as "I*V" = Reach::CONSTANT,
        /// Expressions that give the values
        formula: Expression<Formula, 120> [SPECIAL] as "CLC*",
        /// An expression does not compile, unless 0
        validity: Cell<i32> as "C*V",
        /// Links that the values are written to
        output: Link [OUT | WATCHED] as "OUT*",
        /// What the output links lead to
        output_reach: Cell<Reach> [RO] as "O*V" = Reach::CONSTANT,
        /// Comments. One that starts with `$name` lets expressions use that name for its value
        comment: Text<39> [SPECIAL] as "CMT*",
        /// The expression with this record's names, if it has a `$`.
        named: Private<RefCell<Option<Box<Result<StringProgram, calc_expr::Error>>>>>,
    }
}

fields! {
    struct Transform {
        /// Not used
        val: Cell<f64>,
        rows: Bank<Row, 16, 4> as (LETTERS),
        /// Whether a value is calculated even if it has an input link or has just been put
        copt: Cell<Copt>,
        /// What to do when an input is INVALID
        ivla: Cell<Ivla>,
        /// One bit for each value that has been put since the last processing
        map: Cell<i16>,
        /// Engineering units, for a display to show
        egu: Text<16>,
        /// Digits after the point
        prec: Cell<i16>,
        /// Version of the module's record type that this follows
        vers: Cell<f32> [RO] = 5.8_f32,
        has_posted: Private<Cell<bool>>,
    }
}

impl Inputs for Transform {
    #[inline]
    fn get(&self, index: usize) -> f64 {
        self.rows[index].value.get()
    }

    fn set(&self, index: usize, value: f64) {
        self.rows[index].value.set(value);
    }
}

/// It has no strings.
impl Twins<Str> for Transform {
    fn get_twin(&self, _: usize) -> Str {
        Str::default()
    }

    fn set_twin(&self, _: usize, _: Str) {}

    fn most_loops(&self) -> u32 {
        STRING_LOOPS.get()
    }
}

impl Transform {
    /// The value whose name `text` starts with, and the length of that name.
    fn named(&self, text: &[u8]) -> Option<(usize, usize)> {
        let fits = |(index, row): (usize, &Row)| {
            let comment = row.comment.get();
            let name = comment.split(u8::is_ascii_whitespace).next().filter(|name| name.starts_with(b"$"))?;
            text.get(..name.len())?.eq_ignore_ascii_case(name).then_some((index, name.len()))
        };
        self.rows.used().enumerate().filter_map(fits).max_by_key(|&(_, length)| length)
    }

    fn compile(&self, rec: &Rec, row: &Row) {
        let text = row.formula.text();
        let named = text.contains(&b'$').then(|| StringProgram::compile_with_names(&text, &|text| self.named(text)));
        let is_sound = match &named {
            Some(Err(error)) => (rec.complain(format!("bad expression `{text}`: {error}")), false).1,
            Some(Ok(_)) => true,
            None => row.formula.check(rec).is_ok(),
        };
        row.named.replace(named.map(Box::new));
        show(rec, &row.validity, -i32::from(!is_sound));
    }

    fn calculate(&self, rec: &Rec, row: &Row) {
        let run = |program: &StringProgram| program.run(self, row.value.get(), &Str::default).map(|got| got.number());
        let result = match row.named.borrow().as_deref() {
            Some(named) => named.as_ref().ok().map(run),
            None => row.formula.with_program(|Formula(program)| run(program)),
        };
        let Some(result) = result else { return };
        if !result.inspect(|&number| row.value.set(number)).is_ok_and(f64::is_finite) {
            rec.raise(Alarm::CALC, Severity::INVALID);
            rec.set_defined(false);
        }
    }

    /// A value that comes from outside is not calculated. That is what lets the record work in both directions.
    fn is_given(&self, index: usize, Row { input, value, last, .. }: &Row) -> bool {
        let is_same = value == last || value.get().to_bits() == last.get().to_bits();
        !is_same || self.map.get() >> index & 1 != 0 || !input.is_constant()
    }

    fn row_of(&self, field: FieldRef) -> Option<(usize, &Row)> {
        self.rows.used().enumerate().find(|(_, row)| field.is(&row.value))
    }
}

impl RecordSupport for Transform {
    fn init_record(&self, rec: &Rec) {
        self.val.set(0.0);
        self.map.set(0);
        for row in self.rows.used() {
            row.input.load_into(&row.value);
            row.last.set(row.value.get());
            show_reach(rec, &row.input, &row.input_reach);
            show_reach(rec, &row.output, &row.output_reach);
            self.compile(rec, row);
        }
    }

    fn process(&self, rec: &Rec) -> Processed {
        rec.set_defined(true);
        let failed = self.rows.used().filter(|row| row.input.read_into(rec, &row.value).is_err());
        failed.for_each(|row| row.value.set(0.0));
        if rec.nsev.get() >= Severity::INVALID && self.ivla.get() == Ivla::DO_NOTHING {
            rec.stamp();
            rec.reset_alarms();
            return Err(Pause::Quiet);
        }
        let is_due = |&(index, row): &(usize, &Row)| self.copt.get() == Copt::ALWAYS || !self.is_given(index, row);
        self.rows.used().enumerate().filter(is_due).for_each(|(_, row)| self.calculate(rec, row));
        self.map.set(0);
        self.rows.used().filter(|row| row.output.is_set()).for_each(|row| _ = row.output.put(rec, &row.value.load()));
        rec.stamp();
        rec.check_undefined();
        rec.reset_alarms();
        let is_first = !self.has_posted.replace(true);
        for Row { value, last, .. } in self.rows.used().filter(|row| row.value != row.last || is_first) {
            last.set(value.get());
            rec.post(value, Events::CHANGE);
        }
        Ok(Ok(()))
    }

    fn before_put(&self, _: &Rec, field: FieldRef) -> Status {
        let is_linked = self.row_of(field).is_some_and(|(_, row)| !row.input.is_constant());
        if is_linked { Err(Error::other("this value comes through its input link")) } else { Ok(()) }
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        if let Some((index, _)) = self.row_of(field) {
            self.map.update(|map| map | i16::from(!rec.is_active()) << index);
            return Ok(());
        }
        let is_comment = self.rows.used().any(|row| field.is(&row.comment));
        let is_touched = |row: &&Row| field.is(&row.formula) || is_comment && row.named.borrow().is_some();
        self.rows.used().filter(is_touched).for_each(|row| self.compile(rec, row));
        Ok(())
    }

    /// As in a calcout, a constant that is put is not loaded.
    fn relinked(&self, rec: &Rec, link: &Link, is_put: bool) {
        for row in self.rows.used() {
            if row.input.is(link) {
                link.is_constant().then(|| rec.post(&row.value, Events::CHANGE));
                show_new_reach(rec, link, &row.input_reach, is_put);
            } else if row.output.is(link) {
                show_new_reach(rec, link, &row.output_reach, is_put);
            }
        }
    }

    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        Some(if field.is(&self.vers) { 2 } else { self.prec.get() })
    }
}
