//! What these types do with links that Base's do not: they show what each leads to, and suit values to it.

use db_value::MAX_STRING;
use record_engine::support::*;

/// Sets a field, and posts it if that is a change.
pub(crate) fn show<T: Copy + PartialEq>(rec: &Rec, field: &Cell<T>, value: T)
where
    Cell<T>: Field,
{
    if field.replace(value) != value {
        rec.post(field, Events::VALUE);
    }
}

/// Shows what a link leads to. A record of this IOC counts as local, even through Channel Access.
pub(crate) fn show_reach(rec: &Rec, link: &Link, reach: &Cell<Reach>) {
    show(rec, reach, if link.is_local() { Reach::LOCAL } else { Reach::of(link) });
}

/// Shows that anew after a link has changed. A put is answered even if it is the same.
pub(crate) fn show_new_reach(rec: &Rec, link: &Link, reach: &Cell<Reach>, is_put: bool) {
    show_reach(rec, link, reach);
    is_put.then(|| rec.post(reach, Events::VALUE));
}

/// How the other end of a link holds text.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Holds {
    /// As a string, or as the name of a choice.
    String,
    /// As an array of so many characters, or more than a string can have.
    Characters(Type, usize),
    NoText,
}

impl Holds {
    pub(crate) fn of(link: &Link) -> Self {
        match link.shape() {
            Some((Type::String | Type::Enum, _)) => Self::String,
            Some((kind, count @ 2..)) if kind.is_char() => Self::Characters(kind, count.min(MAX_STRING + 1)),
            _ => Self::NoText,
        }
    }

    /// What to write there, of a result that is both a number and a string.
    pub(crate) fn choose(self, number: &Cell<f64>, text: &impl Field) -> Value {
        match self {
            Self::String => text.load(),
            Self::Characters(_, count) => {
                let mut codes = text.load().to_str(0).unwrap_or_default().to_vec();
                codes.resize(count, 0);
                Array::from(codes).into()
            }
            Self::NoText => number.load(),
        }
    }

    /// Reads the other end as text.
    pub(crate) fn read(self, rec: &Rec, link: &Link) -> Result<Option<Str>, Error> {
        let want = match self {
            Self::Characters(kind, count) => Want::Array(kind, count as u32),
            _ => Want::One(Type::String),
        };
        let text = |value: Value| if value.as_array().is_none() { value.to_str(0) } else { value.chars_to_str() };
        Ok(link.get(rec, want)?.map(text).transpose()?)
    }
}
