//! A field that holds an expression, compiled when it is set.

use std::any::Any;
use std::hash::BuildHasher;
use std::sync::Arc;

use calc_expr::{Inputs, Program};
use db_value::DEFAULT_PRECISION;
use parking_lot::Mutex;

use super::*;

/// A compiled expression of some language.
pub trait Compile: Sized + Send + Sync + 'static {
    /// What its field holds until it is set. If that is nothing, then nothing is no fault.
    const BLANK: &str = "";

    /// Compiles a text.
    fn compile(text: &[u8]) -> Result<Self, calc_expr::Error>;
}

impl Compile for Program {
    const BLANK: &str = "0";

    fn compile(text: &[u8]) -> Result<Self, calc_expr::Error> {
        Self::compile(text)
    }
}

struct Compiled<P> {
    text: Str,
    program: Result<P, calc_expr::Error>,
}

impl<P: Compile> Compiled<P> {
    /// Remembers recent expressions, so that the records of a template share one program.
    fn of(text: &Str) -> Arc<Self> {
        const SLOTS: usize = 256;
        static RECENT: Mutex<[Option<Arc<dyn Any + Send + Sync>>; SLOTS]> = Mutex::new([const { None }; SLOTS]);
        let slot = &mut RECENT.lock()[foldhash::fast::FixedState::default().hash_one(text) as usize % SLOTS];
        let known = slot.take().and_then(|known| known.downcast::<Self>().ok()).filter(|known| known.text == *text);
        let compiled = known.unwrap_or_else(|| Arc::new(Self { text: text.clone(), program: P::compile(text) }));
        *slot = Some(compiled.clone());
        compiled
    }

    fn fault(&self) -> Option<calc_expr::Error> {
        self.program.as_ref().err().copied().filter(|_| *self.text != *P::BLANK.as_bytes())
    }
}

/// An expression of at most `SIZE` bytes, its NUL included.
pub struct Expression<P = Program, const SIZE: u32 = 160>(Cell<Option<Arc<Compiled<P>>>>);

impl<P, const SIZE: u32> Default for Expression<P, SIZE> {
    fn default() -> Self {
        Self(Cell::new(None))
    }
}

impl<P: Compile, const SIZE: u32> Expression<P, SIZE> {
    fn with<R>(&self, look: impl FnOnce(Option<&Compiled<P>>) -> R) -> R {
        peek(&self.0, |compiled| look(compiled.as_deref()))
    }

    /// The text.
    pub fn text(&self) -> Str {
        self.with(|compiled| compiled.map_or_else(|| P::BLANK.into(), |compiled| compiled.text.clone()))
    }

    /// Has `run` evaluate the program, if the field has been set to one that compiles.
    #[inline]
    pub fn with_program<R>(&self, run: impl FnOnce(&P) -> R) -> Option<R> {
        self.with(|compiled| compiled?.program.as_ref().ok().map(run))
    }

    /// Logs why the expression does not compile, if it does not.
    pub fn check(&self, rec: &Rec) -> Status {
        self.with(|compiled| compiled?.fault()).map_or(Ok(()), |error| {
            rec.complain(format!("bad expression `{}`: {error}", self.text()));
            Err(Error::other(error))
        })
    }

    /// Checks it, and gives a field such as CLCV its value: 0 or -1.
    pub fn check_into(&self, rec: &Rec, validity: &Cell<i32>) {
        validity.set(-i32::from(self.check(rec).is_err()));
        rec.post(validity, Events::VALUE);
    }
}

impl<const SIZE: u32> Expression<Program, SIZE> {
    /// Sets `val`, or raises the CALC alarm with `message`.
    pub fn run(&self, rec: &Rec, inputs: &impl Inputs, val: &Cell<f64>, message: &str) {
        let run = |compiled: &Compiled<Program>| Some(compiled.program.as_ref().ok()?.run(inputs, val.get()));
        match self.with(|compiled| compiled.map_or(Some(0.0), run)) {
            Some(result) => {
                val.set(result);
                rec.set_defined(!result.is_nan());
            }
            None => _ = rec.raise_with(Alarm::CALC, Severity::INVALID, message),
        }
    }
}

impl<P: Compile, const SIZE: u32> Field for Expression<P, SIZE> {
    fn class(&self) -> Class {
        Class::Text(SIZE)
    }

    fn load(&self) -> Value {
        self.text().into()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        self.0.set(Some(Compiled::of(&value.to_str(DEFAULT_PRECISION)?.truncated(SIZE as usize - 1))));
        Ok(())
    }

    fn review(&self, text: &Str) -> Option<calc_expr::Error> {
        Compiled::<P>::of(text).fault()
    }
}
