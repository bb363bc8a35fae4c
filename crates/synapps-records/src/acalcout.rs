//! acalcout.

use calc_expr::{ArrayProgram, Twins};
use db_value::{DEFAULT_PRECISION, Elements};
use record_engine::support::*;

use crate::calcout::{Calcout, Kind, load_own_constant};
use crate::settings::{ARRAY_LOOPS, LONG_ARRAY};

/// So many operations on elements take under a millisecond, which is no reason to hand a thread's clients over.
const BRIEF: usize = 1_000_000;

menu!(Size { NELM "NELM", NUSE "NUSE" });

pub(crate) struct Program(ArrayProgram);

impl Compile for Program {
    fn compile(text: &[u8]) -> Result<Self, calc_expr::Error> {
        ArrayProgram::compile(text).map(Self)
    }
}

fields! {
    struct ArrayInput {
        /// Links that give the arrays
        link: Link [WATCHED] as "IN**",
        /// What the links to arrays lead to
        reach: Cell<Reach> [RO] as "I**V" = Reach::CONSTANT,
        /// Arrays
        value: Series [PP | ASL0] as "**",
    }
}

fields! {
    struct Arrays {
        /// Result, as an array
        aval: Series [PP | ASL0],
        /// Most elements in each array
        nelm: Cell<u32> [SHAPE] = 1_u32,
        /// Elements in use, or 0 for all
        nuse: Cell<u32> [PP | SPECIAL],
        /// Which of those two is the size of a channel that connects
        size: Cell<Size>,
        inputs: Bank<ArrayInput, 12, 12> as (LETTERS),
        /// Output of OCAL, as an array
        oav: Series [PP | ASL0],
        /// One bit for each array whose link has brought a change that is not yet posted
        newm: Cell<u32> [RO | ASL0],
        /// One bit for each array that the expressions have assigned
        amask: Cell<u32> [RO],
        /// The expressions failed, unless 0
        cstat: Cell<i32> [RO],
        /// Always 0: the calculation is never left to another thread
        cact: Cell<u8> [RO],
        /// AVAL and OAV as last posted.
        posted: Private<[Series; 2]>,
    }
}

impl Twins<Array> for Calcout<Arrays> {
    fn get_twin(&self, index: usize) -> Array {
        self.own.inputs[index].value.get()
    }

    fn set_twin(&self, index: usize, value: Array) {
        self.own.inputs[index].value.set(value);
        self.own.amask.update(|mask| mask | 1 << index);
    }

    fn most_loops(&self) -> u32 {
        ARRAY_LOOPS.get()
    }
}

impl Calcout<Arrays> {
    /// Sets a result in both forms, and returns whether it is sound.
    fn evaluate(&self, rec: &Rec, expression: &Expression<Program, 80>, number: &Cell<f64>, array: &Series) -> bool {
        let count = self.own.count();
        let run = |Program(program): &Program| {
            rec.afford(Type::Double, count as usize * program.most_arrays()).ok()?;
            let run = || program.run(self, number.get(), array.get()).ok();
            let is_brief = program.operations().is_some_and(|each| each * count as usize <= BRIEF);
            if count > LONG_ARRAY.get() && !is_brief { rec.at_length(run) } else { run() }
        };
        let Some(outcome) = expression.with_program(run).flatten() else { return false };
        number.set(outcome.number);
        array.set(outcome.array);
        outcome.number.is_finite()
    }
}

impl Arrays {
    fn count(&self) -> u32 {
        let most = self.nelm.get().max(1);
        if self.nuse.get() == 0 { most } else { self.nuse.get().min(most) }
    }

    fn all(&self) -> impl Iterator<Item = &Series> {
        self.inputs.all().map(|input| &input.value).chain([&self.aval, &self.oav]).chain(&*self.posted)
    }

    fn fetch(&self, rec: &Rec) -> bool {
        let linked = self.inputs.all().enumerate().filter(|(_, input)| input.reach.get() != Reach::NOT_CONNECTED);
        linked.filter(|(_, input)| !input.link.is_constant()).all(|(index, ArrayInput { link, value, .. })| {
            let before = rec.is_watched().then(|| value.get());
            let is_read = link.read_into(rec, value).is_ok();
            let has_changed = before.is_some_and(|before| !before.is_identical(&value.get()));
            self.newm.update(|mask| mask | u32::from(has_changed) << index);
            is_read
        })
    }

    fn post_inputs(&self, rec: &Rec, mask: u32, events: Events) {
        let marked = self.inputs.all().enumerate().filter(|(index, _)| mask >> index & 1 != 0);
        marked.for_each(|(_, input)| rec.post(&input.value, events | Events::CHANGE));
    }
}

impl Kind for Arrays {
    type Program = Program;
    const VERSION: f64 = 1.4;

    fn reserved_bytes(&self) -> usize {
        Type::Double.footprint(self.nelm.get() as usize)
    }

    fn prepare(&self) {
        self.nuse.update(|nuse| nuse.min(self.nelm.get()));
        self.all().for_each(|series| series.shape.set((self.count(), self.nelm.get().max(1))));
    }

    fn special(&self, rec: &Rec) -> Status {
        let fits = self.nuse.get() <= self.nelm.get();
        self.prepare();
        if !fits {
            rec.post(&self.nuse, Events::VALUE);
            return Err(Error::other("NUSE cannot be above NELM"));
        }
        Ok(())
    }

    fn channel(&self, field: FieldRef) -> (Class, bool) {
        match usual::channel(field) {
            (Class::Array(kind, _), writes) if self.size.get() == Size::NUSE => {
                (Class::Array(kind, self.count()), writes)
            }
            usual => usual,
        }
    }

    fn links(&self) -> impl Iterator<Item = (&Link, &Cell<Reach>)> {
        self.inputs.all().map(|input| (&input.link, &input.reach))
    }

    fn load_constants(&self, rec: &Rec) {
        self.inputs.all().for_each(|input| load_own_constant(rec, &input.link, &input.value));
    }

    /// Unlike in a scalcout, OCAL is evaluated along with CALC.
    fn calculate(&self, record: &Calcout<Self>, rec: &Rec) -> bool {
        if !record.fetch_numbers(rec) || !self.fetch(rec) {
            return false;
        }
        self.amask.set(0);
        let is_sound = record.evaluate(rec, &record.calc, &record.val, &self.aval)
            & (record.dopt.get() != Dopt::USE_OCAL || record.evaluate(rec, &record.ocal, &record.oval, &self.oav));
        self.post_inputs(rec, self.amask.get(), Events::empty());
        self.cstat.set(-i32::from(!is_sound));
        (!is_sound).then(|| rec.raise(Alarm::CALC, Severity::INVALID));
        rec.define_if(is_sound);
        true
    }

    fn output(&self, record: &Calcout<Self>) -> Value {
        let (number, array) =
            if record.dopt.get() == Dopt::USE_CALC { (&record.val, &self.aval) } else { (&record.oval, &self.oav) };
        let count = record.out.shape().map_or(usize::MAX, |(_, count)| count).min(self.count() as usize);
        if count == 1 { number.load() } else { array.get().slice(0, 1, count).into() }
    }

    fn monitor(&self, record: &Calcout<Self>, rec: &Rec, events: Events) {
        let bands = &record.gauge.bands;
        for (array, last) in [&self.aval, &self.oav].into_iter().zip(&*self.posted) {
            // With no deadband and nobody to tell, there is no need to know whether it has moved.
            if !rec.is_watched() && bands.mdel.get().min(bands.adel.get()) <= 0.0 {
                last.follow(array);
                continue;
            }
            let mut moves = Events::empty();
            moves.set(Events::VALUE, array.has_moved(last, bands.mdel.get()));
            let is_same_band = bands.adel == bands.mdel;
            moves.set(
                Events::LOG,
                if is_same_band { !moves.is_empty() } else { array.has_moved(last, bands.adel.get()) },
            );
            if !moves.is_empty() {
                rec.post(array, events | moves);
                last.follow(array);
            }
        }
        record.monitor_numbers(rec, events);
        record.numbers.used().for_each(|input| input.before.set(input.value.get()));
        self.post_inputs(rec, self.newm.take(), events);
    }
}

/// An array of doubles that shows NUSE elements, however many it was given. Those past NUSE are kept for later.
pub(crate) struct Series {
    /// The rest are zeros.
    given: Cell<Option<Array>>,
    /// The elements that it shows, and the most that it holds.
    shape: Cell<(u32, u32)>,
}

impl Default for Series {
    fn default() -> Self {
        Self { given: Cell::default(), shape: Cell::new((1, 1)) }
    }
}

fn doubles(array: &Option<Array>) -> &[f64] {
    if let Some(Elements::Double(all)) = array.as_ref().map(Array::elements) { all } else { &[] }
}

impl Series {
    fn count(&self) -> usize {
        self.shape.get().0 as usize
    }

    fn get(&self) -> Array {
        peek(&self.given, |given| match given {
            Some(array) if array.len() == self.count() => array.clone(),
            Some(array) => array.resized(self.count()),
            None => Array::zeros(Type::Double, self.count()),
        })
    }

    fn set(&self, array: Array) {
        let (old, covered) = (self.given.take(), array.len().max(self.count()));
        self.given.set(Some(match doubles(&old).get(covered..) {
            Some(kept @ [_, ..]) => [doubles(&Some(array.resized(covered))), kept].concat().into(),
            _ => array,
        }));
    }

    /// Takes the elements that `other` shows.
    fn follow(&self, other: &Self) {
        self.set(peek(&other.given, Clone::clone).map_or_else(|| Array::zeros(Type::Double, 0), |_| other.get()));
    }

    /// Whether any element is further than `band` from that of `last`.
    fn has_moved(&self, last: &Self, band: f64) -> bool {
        let (new, old) = (peek(&self.given, Clone::clone), peek(&last.given, Clone::clone));
        let [new, old] = [&new, &old].map(|array| &doubles(array)[..doubles(array).len().min(self.count())]);
        let shared = new.len().min(old.len());
        let mut rest = new[shared..].iter().chain(&old[shared..]);
        band < 0.0
            || !std::ptr::eq(new, old) && any_apart(&new[..shared], &old[..shared], band)
            || rest.any(|value| value.abs() > band)
    }
}

/// It looks at a stretch of elements at once, which is several times as fast as stopping at the first.
fn any_apart(these: &[f64], those: &[f64], band: f64) -> bool {
    let is_apart = |(these, those): (&[f64], &[f64])| {
        these.iter().zip(those).fold(false, |any, (this, that)| any | ((this - that).abs() > band))
    };
    these.chunks(256).zip(those.chunks(256)).any(is_apart)
}

impl Field for Series {
    fn class(&self) -> Class {
        Class::Array(Type::Double, self.shape.get().1)
    }

    fn want(&self) -> Want {
        Want::Array(Type::Double, self.shape.get().0)
    }

    fn load(&self) -> Value {
        self.get().into()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        value.to_array(Type::Double, self.shape.get().1 as usize, DEFAULT_PRECISION).map(|array| self.set(array))
    }
}
