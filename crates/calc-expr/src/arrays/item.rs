//! A value of the array language. An input is read where it lies, and later steps work in place on the first copy.

use db_value::{Array, Elements};

use crate::run::{Fault, Twins};

/// How often NSMOO and NDERIV may go over an array in one run, since a client chooses their arguments.
const MOST_PASSES: usize = 10_000;

#[derive(Clone)]
pub(super) enum Item {
    /// `input` says where it has just come from, so that a fit can give its coefficients there.
    Number { value: f64, input: Option<usize> },
    /// `span` is how many elements count in a sum or the like. A subrange makes that fewer than all.
    Array { elements: Storage, span: usize },
}

#[derive(Clone)]
pub(super) enum Storage {
    Shared(Array),
    Own(Vec<f64>),
}

impl Storage {
    pub(super) fn all(&self) -> &[f64] {
        match self {
            Self::Own(all) => all,
            Self::Shared(array) => match array.elements() {
                Elements::Double(all) => all,
                _ => &[],
            },
        }
    }

    /// Changes each element with the one of `others` that goes with it. The compiler takes several at a time only if
    /// `function` owns what it uses.
    #[inline(always)]
    fn zip(self, others: impl Iterator<Item = f64>, function: impl Fn(f64, f64) -> f64) -> Self {
        Self::Own(match self {
            Self::Own(mut all) => {
                all.iter_mut().zip(others).for_each(move |(a, b)| *a = function(*a, b));
                all
            }
            shared => shared.all().iter().zip(others).map(move |(&a, b)| function(a, b)).collect(),
        })
    }
}

impl Default for Item {
    fn default() -> Self {
        0.0.into()
    }
}

impl From<f64> for Item {
    fn from(value: f64) -> Self {
        Self::Number { value, input: None }
    }
}

impl Item {
    pub(super) fn number(&self) -> f64 {
        match self {
            Self::Number { value, .. } => *value,
            Self::Array { elements, .. } => elements.all().first().copied().unwrap_or_default(),
        }
    }

    pub(super) fn is_array(&self) -> bool {
        matches!(self, Self::Array { .. })
    }

    /// Every element. A number is one.
    pub(super) fn all(&self) -> &[f64] {
        match self {
            Self::Number { value, .. } => std::slice::from_ref(value),
            Self::Array { elements, .. } => elements.all(),
        }
    }

    /// The elements that count.
    pub(super) fn spanned(&self) -> &[f64] {
        if let Self::Array { span, .. } = self { &self.all()[..*span] } else { self.all() }
    }

    #[inline(always)]
    pub(super) fn map(self, function: impl Fn(f64) -> f64) -> Self {
        match self {
            Self::Number { value, .. } => function(value).into(),
            Self::Array { elements, span } => {
                let nothing = (0..elements.all().len()).map(|_| 0.0);
                Self::Array { elements: elements.zip(nothing, move |a, _| function(a)), span }
            }
        }
    }

    /// Element by element, where a number stands for an array of itself. The span is that of the left side.
    #[inline(always)]
    pub(super) fn zip(self, right: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        match (self, right) {
            (left, Self::Number { value, .. }) => left.map(move |a| function(a, value)),
            (Self::Number { value, .. }, Self::Array { elements, .. }) => {
                let (span, a) = (elements.all().len(), spread(value));
                Self::Array { elements, span }.map(move |b| function(a, b))
            }
            (Self::Array { elements: shared @ Storage::Shared(_), span }, Self::Array { elements, .. }) => {
                Self::Array { elements: elements.zip(shared.all().iter().copied(), |b, a| function(a, b)), span }
            }
            (Self::Array { elements, span }, right) => {
                Self::Array { elements: elements.zip(right.all().iter().copied(), function), span }
            }
        }
    }
}

/// As in the calc module, an array that is made of NaN is one of zeros.
fn spread(number: f64) -> f64 {
    if number.is_nan() { 0.0 } else { number }
}

/// What one run of an expression has to work with.
pub(super) struct Run<'a> {
    pub(super) inputs: &'a dyn Twins<Array>,
    pub(super) val: f64,
    pub(super) aval: Array,
    pub(super) length: usize,
    pub(super) fault: Option<Fault>,
    passes: usize,
}

impl<'a> Run<'a> {
    pub(super) fn new(inputs: &'a dyn Twins<Array>, val: f64, aval: Array) -> Self {
        Self { inputs, val, length: aval.len(), aval, fault: None, passes: 0 }
    }

    pub(super) fn fail(&mut self, cause: &'static str) {
        self.fault.get_or_insert(Fault(cause));
    }

    /// Whether there is time for so many more passes over an array.
    pub(super) fn affords(&mut self, passes: usize) -> bool {
        self.passes = self.passes.saturating_add(passes);
        (self.passes > MOST_PASSES).then(|| self.fail("NSMOO or NDERIV asks for too much work")).is_none()
    }

    pub(super) fn borrow(&self, array: Array) -> Item {
        match array.elements() {
            Elements::Double(all) if all.len() == self.length => {
                Item::Array { elements: Storage::Shared(array), span: self.length }
            }
            _ => self.whole(array.to_vec().unwrap_or_default()),
        }
    }

    /// An array of these elements, and zeros after them.
    pub(super) fn padded(&self, mut all: Vec<f64>, span: usize) -> Item {
        all.resize(self.length, 0.0);
        Item::Array { elements: Storage::Own(all), span: span.min(self.length) }
    }

    pub(super) fn whole(&self, all: Vec<f64>) -> Item {
        self.padded(all, self.length)
    }

    /// The elements, to be changed, and their span.
    pub(super) fn open(&self, item: Item) -> (Vec<f64>, usize) {
        match item {
            Item::Number { value, .. } => (vec![spread(value); self.length], self.length),
            Item::Array { elements: Storage::Own(all), span } => (all, span),
            Item::Array { elements, span } => (elements.all().to_vec(), span),
        }
    }

    pub(super) fn share(&self, item: Item) -> Array {
        match item {
            Item::Array { elements: Storage::Shared(array), .. } => array,
            item => self.open(item).0.into(),
        }
    }
}
