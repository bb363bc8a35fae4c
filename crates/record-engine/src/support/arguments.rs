//! Computing a value: the inputs A to U, and the routine that uses them.

use std::cell::RefCell;

use calc_expr::{INPUTS, Inputs};

use super::*;
use crate::record::{deferrable, guard};

fields! {
    /// One input, with its link.
    struct Argument {
        /// Links that give the inputs
        link: Link as "INP*",
        /// Inputs
        value: Cell<f64> [PP | INHERIT] as "*",
        /// Inputs as last posted
        last: Cell<f64> [RO | INHERIT] as "L*",
    }
}

/// The inputs A to U, or the first `N` of them.
pub type Arguments<const N: usize = INPUTS> = Bank<Argument, N, 3>;

impl<const N: usize> Arguments<N> {
    /// Takes the values of constant links.
    pub fn load_constants(&self) {
        self.used().for_each(|argument| _ = argument.link.load_into(&argument.value));
    }

    /// Reads every input, even after one has failed.
    pub fn fetch(&self, rec: &Rec) -> bool {
        self.used().fold(true, |is_sound, Argument { link, value, .. }| link.read_into(rec, value).is_ok() & is_sound)
    }

    /// Posts the inputs that have changed, or all of them.
    pub fn monitor(&self, rec: &Rec, events: Events, posts_all: bool) {
        self.used().for_each(|Argument { value, last, .. }| {
            if last.replace(value.get()) != value.get() || posts_all {
                rec.post(value, events | Events::CHANGE);
            }
        });
    }

    /// The link of the input that a field belongs to.
    pub fn link_behind(&self, field: FieldRef) -> Option<&Link> {
        self.used().find(|argument| field.is(&argument.value) || field.is(&argument.last)).map(|found| &found.link)
    }
}

impl Inputs for Arguments {
    fn get(&self, index: usize) -> f64 {
        self[index].value.get()
    }

    fn set(&self, index: usize, value: f64) {
        self[index].value.set(value);
    }
}

/// The routine that a sub or an aSub calls.
#[derive(Default)]
pub struct Subroutine(RefCell<Option<Routine>>);

impl Subroutine {
    /// The routine of this name. A failure is logged.
    pub fn find(rec: &Rec, name: &Str) -> Result<Routine, Error> {
        let routine = rec.definitions().routines.read().get(name).cloned();
        routine
            .ok_or_else(|| Error::other(format!("no routine `{name}` is registered")))
            .inspect_err(|e| rec.complain(e))
    }

    /// Calls the routine that INAM names, if it names one.
    pub fn call_once(rec: &Rec, name: &Str) -> Status {
        if !name.is_empty() {
            let routine = Self::find(rec, name)?;
            _ = guard(rec, |record| routine(record)).inspect_err(|error| rec.complain(format!("{name}: {error}")));
            rec.core().deferred.set(false);
        }
        Ok(())
    }

    /// Takes the routine of this name into use, or none.
    pub fn choose(&self, rec: &Rec, name: &Str) -> Status {
        let found = (!name.is_empty()).then(|| Self::find(rec, name)).transpose();
        self.0.replace(found.clone().ok().flatten());
        found.map(|_| ())
    }

    /// Gives the routine's status, with `severity` raised if that is negative, or `None` if there is no routine.
    pub fn call(&self, rec: &Rec, val: &impl Field, severity: &Cell<Severity>) -> Result<Option<i32>, Pause> {
        let Some(routine) = self.0.borrow().clone() else {
            rec.raise(Alarm::BAD_SUB, Severity::INVALID);
            return Ok(None);
        };
        let finished = |value: Option<Value>| Ok(value.map(|value| val.store(&value)).transpose().map(|_| 0)?);
        let status = deferrable(rec, || guard(rec, |record| routine(record)), finished)?;
        let status = status
            .unwrap_or_else(|error| (rec.raise_with(Alarm::SOFT, severity.get(), error.to_string().as_str()), -1).1);
        if status < 0 {
            rec.raise(Alarm::SOFT, severity.get());
        }
        Ok(Some(status))
    }
}
