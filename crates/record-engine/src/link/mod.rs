//! Links: how a record reads, writes and processes others.

mod ca;
mod connect;
mod json;
mod local_ca;
mod target;

use std::cell::{OnceCell, Ref, RefCell};

use db_value::{ConvertError, Numeric, Properties, Str, Type, Value};

use crate::error::Status;
use crate::field::{Class, Field, FieldDef};
use crate::lock_set::RecordId;
use crate::record::Rec;
use crate::{Alarm, Error, Severity};
pub(crate) use ca::CaLink;
pub use ca::{LinkListener, LinkProvider, RemoteChannel};
pub(crate) use target::{Process, Pv, Route, Target};

/// What a record wants from a link.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Want {
    One(Type),
    /// At most this many elements.
    Array(Type, u32),
    /// A string of this size, which may travel as an array of characters.
    Text(u32),
}

impl Want {
    #[inline]
    pub(crate) fn convert(self, value: Value) -> Result<Value, ConvertError> {
        const DIGITS: i16 = db_value::DEFAULT_PRECISION;
        match (self, &value) {
            (Self::One(Type::Double), Value::Double(_)) => Ok(value),
            (Self::One(kind), _) => value.to_scalar(kind, DIGITS),
            (Self::Array(kind, count), _) => value.to_array(kind, count as usize, DIGITS).map(Value::Array),
            (Self::Text(size), _) => Ok(value.to_str(DIGITS)?.truncated(size as usize - 1).into()),
        }
    }

    /// As `convert`, for a value that may be an array of any size.
    #[inline]
    fn convert_for(self, rec: &Rec, value: Value) -> Result<Value, Error> {
        if let Self::Array(kind, count) = self {
            rec.afford_conversion(&value, kind, count)?;
        }
        Ok(self.convert(value)?)
    }

    pub(crate) fn kind(self) -> Type {
        match self {
            Self::One(kind) | Self::Array(kind, _) => kind,
            Self::Text(_) => Type::String,
        }
    }
}

/// A link field. It costs one word until it is set.
#[derive(Default)]
pub(crate) struct Link(OnceCell<Box<(&'static FieldDef, RefCell<Target>)>>);

impl Field for Link {
    fn class(&self) -> Class {
        Class::Link
    }

    fn load(&self) -> Value {
        self.text().into()
    }

    /// A new link can join two lock sets, which is more than a field can do.
    fn store(&self, _: &Value) -> Result<(), ConvertError> {
        Err(ConvertError::WrongType)
    }

    #[inline]
    fn as_link(&self) -> Option<&Link> {
        Some(self)
    }
}

impl Link {
    #[inline]
    pub(crate) fn is_set(&self) -> bool {
        self.0.get().is_some()
    }

    #[inline]
    pub(crate) fn target(&self) -> Option<Ref<'_, Target>> {
        self.0.get().map(|link| link.1.borrow())
    }

    /// The field that this is, once it has been set.
    pub(crate) fn def(&self) -> Option<&'static FieldDef> {
        self.0.get().map(|link| link.0)
    }

    /// Returns the old target, or an error if that is in use up the call stack.
    pub(crate) fn set(&self, def: &'static FieldDef, target: Target) -> Result<Target, Error> {
        let slot = &self.0.get_or_init(|| Box::new((def, RefCell::default()))).1;
        let mut old = slot.try_borrow_mut().map_err(|_| Error::other("the link is in use"))?;
        Ok(std::mem::replace(&mut old, target))
    }

    pub(crate) fn text(&self) -> Str {
        self.0.get().map(|link| link.1.borrow().text(link.0)).unwrap_or_default()
    }

    /// Whether there is nothing to read at run time.
    #[inline]
    pub(crate) fn is_constant(&self) -> bool {
        self.target().is_none_or(|target| target.is_constant())
    }

    #[inline(always)]
    pub(crate) fn pv<R>(&self, look: impl FnOnce(&Pv) -> R) -> Option<R> {
        if let Target::Pv(pv) = &*self.target()? { Some(look(pv)) } else { None }
    }

    pub(crate) fn is_ca(&self) -> bool {
        self.pv(|pv| matches!(pv.route, Route::Ca { .. })) == Some(true)
    }

    pub(crate) fn is_to_time(&self) -> bool {
        self.pv(|pv| pv.is_to_time) == Some(true)
    }

    /// The record that the link keeps in this lock set.
    pub(crate) fn local_target(&self) -> Option<RecordId> {
        self.pv(|pv| if let Route::Local { channel, .. } = &pv.route { Some(channel.record) } else { None })?
    }

    /// The type and the most elements at the other end, if it is connected.
    pub(crate) fn shape(&self) -> Option<(Type, usize)> {
        self.target()?.shape()
    }

    /// A constant's value. Constants are read once, at start-up.
    pub(crate) fn constant(&self, want: Want) -> Option<Value> {
        self.target()?.constant(want)
    }

    /// Stores a constant in a field, and returns whether there was one.
    pub(crate) fn load_into(&self, field: &(impl Field + ?Sized)) -> bool {
        self.is_set() && self.constant(field.want()).is_some_and(|value| field.store(&value).is_ok())
    }

    /// Reads through the link. A constant gives nothing, and a failure raises the LINK alarm.
    #[inline]
    pub(crate) fn get(&self, rec: &Rec, want: Want) -> Result<Option<Value>, Error> {
        self.try_get(rec, want).inspect_err(|_| self.raise(rec))
    }

    /// As `get`, but a failure raises no alarm.
    #[inline]
    pub(crate) fn try_get(&self, rec: &Rec, want: Want) -> Result<Option<Value>, Error> {
        self.target().map_or(Ok(None), |target| target.get(rec, want))
    }

    /// Reads into a field, and returns whether there was anything to read.
    #[inline(always)]
    pub(crate) fn read_into(&self, rec: &Rec, field: &(impl Field + ?Sized)) -> Result<bool, Error> {
        if !self.is_set() {
            return Ok(false);
        }
        match field.number().and_then(|_| self.get_number(rec)) {
            Some(number) => field.set_number(number),
            None => return self.convert_into(rec, field),
        }
        Ok(true)
    }

    fn get_number(&self, rec: &Rec) -> Option<Numeric> {
        self.pv(|pv| pv.get_number(rec))?
    }

    #[inline(never)]
    fn convert_into(&self, rec: &Rec, field: &(impl Field + ?Sized)) -> Result<bool, Error> {
        Ok(self.get(rec, field.want())?.map(|value| field.store(&value)).transpose()?.is_some())
    }

    /// Writes through the link. A failure raises the LINK alarm.
    #[inline]
    pub(crate) fn put(&self, rec: &Rec, value: Value) -> Status {
        self.target().map_or(Ok(()), |target| target.put(rec, value).inspect_err(|_| self.raise(rec)))
    }

    /// Makes a long string fit the other end: all of it for an array of characters, else its start.
    /// It has nowhere to go until the link connects.
    pub(crate) fn fit(&self, want: Want, value: Value) -> Option<Value> {
        let (Want::Text(_), Value::String(text)) = (want, &value) else { return Some(value) };
        let is_array = self.shape()?.0.is_char();
        Some(if is_array {
            Value::chars(text, usize::MAX)
        } else {
            text.clone().truncated(db_value::MAX_STRING).into()
        })
    }

    /// Memory is slower than processing, so the next record of a chain is fetched while this one works.
    #[inline]
    pub(crate) fn prefetch(&self, rec: &Rec) {
        self.pv(|pv| {
            if let Route::Local { slot, .. } = &pv.route {
                rec.prefetch(slot)
            }
        });
    }

    #[inline]
    pub(crate) fn forward(&self, rec: &Rec) {
        self.pv(|pv| pv.forward(rec));
    }

    /// Gives the record the time stamp of the other end, and perhaps its tag.
    pub(crate) fn copy_time(&self, rec: &Rec, with_tag: bool) {
        if let Some((time, tag)) = self.pv(|pv| pv.time(rec)).flatten() {
            rec.time.set(time);
            if let Some(tag) = tag.filter(|_| with_tag) {
                rec.rare.utag.set(tag);
            }
        }
    }

    pub(crate) fn properties(&self, rec: &Rec) -> Option<Properties> {
        self.target()?.properties(rec)
    }

    #[cold]
    pub(crate) fn raise(&self, rec: &Rec) {
        if let Some(def) = self.def().filter(|_| rec.nsev.get() < Severity::INVALID) {
            rec.raise_with(Alarm::LINK, Severity::INVALID, format!("field {}", def.name).as_str());
        }
    }
}
