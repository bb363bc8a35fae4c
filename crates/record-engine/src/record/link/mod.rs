//! Links: how a record reads, writes and processes others.

mod ca;
mod hardware;
mod json;
mod target;

use std::any::Any;
use std::cell::{OnceCell, Ref, RefCell};

use db_json::Constant;
use db_value::{ConvertError, Properties, Str, Timestamp, Type, Value};

use super::{Error, Instance, Queue, Rec, Record, RecordId, Status, notify, process};
use crate::field::{Alarm, Class, Field, FieldDef, Image, Keep, Severity, Want};
pub(crate) use ca::{CaLink, Reaction, Reactions};
pub use ca::{LinkListener, LinkProvider, RemoteChannel};
pub use hardware::{Bus, HardwareAddress};
use json::JsonLink;
pub(crate) use target::{Process, Pv, Route, Target};

/// A link field. It costs one word until it is set.
#[derive(Default)]
pub struct Link(OnceCell<Box<(&'static FieldDef, RefCell<Target>)>>);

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

    fn show(&self, _: usize, _: &mut Image) {}

    fn is_set_link(&self) -> bool {
        self.is_set()
    }
}

impl Link {
    /// The field, if it is a link.
    pub fn of(field: &dyn Field) -> Option<&Self> {
        (field as &dyn Any).downcast_ref()
    }

    /// Whether it has ever been given any text.
    pub fn is_set(&self) -> bool {
        self.0.get().is_some()
    }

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

    /// The link as a client reads it.
    pub fn text(&self) -> Str {
        self.0.get().map(|link| link.1.borrow().text(link.0)).unwrap_or_default()
    }

    /// Whether there is nothing to read at run time.
    pub fn is_constant(&self) -> bool {
        match self.target().as_deref() {
            Some(Target::Json(_, link)) => matches!(**link, JsonLink::Const(_)),
            target => !matches!(target, Some(Target::Pv(_))),
        }
    }

    pub(crate) fn pv<R>(&self, look: impl FnOnce(&Pv) -> R) -> Option<R> {
        if let Target::Pv(pv) = &*self.target()? { Some(look(pv)) } else { None }
    }

    /// Whether it goes through Channel Access.
    pub fn is_ca(&self) -> bool {
        self.pv(|pv| matches!(pv.route, Route::Ca { .. })) == Some(true)
    }

    /// Whether it leads to a record of this IOC, through Channel Access or not.
    pub fn is_local(&self) -> bool {
        self.pv(|pv| !matches!(pv.route, Route::Unresolved | Route::Ca { local: None, .. })) == Some(true)
    }

    /// Whether both are the same field of the same record.
    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }

    pub(crate) fn is_to_time(&self) -> bool {
        self.pv(|pv| pv.is_to_time) == Some(true)
    }

    /// The record that the link keeps in this lock set.
    pub(crate) fn local_target(&self) -> Option<RecordId> {
        self.pv(|pv| if let Route::Local { address, .. } = &pv.route { Some(address.record) } else { None })?
    }

    /// The type and the most elements at the other end, if it is connected.
    pub fn shape(&self) -> Option<(Type, usize)> {
        match &*self.target()? {
            Target::Pv(Pv { route: Route::Local { address, .. }, .. }) => Some((address.kind, address.count as usize)),
            Target::Pv(Pv { route: Route::Ca { link, .. }, .. }) => link.shape(),
            Target::Json(..) if !self.is_constant() => Some((Type::Double, 1)),
            _ => None,
        }
    }

    /// A constant's value. Constants are read once, at start-up.
    pub fn constant(&self, want: Want) -> Option<Value> {
        match &*self.target()? {
            Target::Constant(text) => Constant::plain(text, want),
            Target::Json(_, link) => link.constant(want),
            _ => None,
        }
    }

    /// Stores a constant in a field, and returns whether there was one.
    pub fn load_into(&self, field: &(impl Field + ?Sized)) -> bool {
        self.is_set() && self.constant(field.want()).is_some_and(|value| field.store(&value).is_ok())
    }

    /// Reads through the link. A constant gives nothing, and a failure raises the LINK alarm.
    pub fn read(&self, rec: &Rec, want: Want, keep: Keep) -> Status {
        self.try_read(rec, want, keep).map_err(|error| self.raise(rec, error))
    }

    /// As [`Link::read`], into a field. Returns whether there was anything to read.
    #[inline]
    pub fn read_into(&self, rec: &Rec, field: &(impl Field + ?Sized)) -> Result<bool, Error> {
        let mut is_read = false;
        if self.is_set() {
            self.read(rec, field.want(), &mut |value| field.store(value).map(|()| is_read = true))?;
        }
        Ok(is_read)
    }

    /// As [`Link::read`], for the value itself.
    pub fn get(&self, rec: &Rec, want: Want) -> Result<Option<Value>, Error> {
        let mut got = None;
        self.read(rec, want, &mut |value| want.convert(value).map(|value| got = Some(value))).map(|()| got)
    }

    /// As `read`, but a failure raises no alarm.
    #[inline(always)]
    pub(crate) fn try_read(&self, rec: &Rec, want: Want, keep: Keep) -> Status {
        match self.target().as_deref() {
            Some(Target::Pv(pv)) => pv.get(rec, want, keep),
            Some(Target::Json(_, link)) => link.read(rec, want, keep),
            _ => Ok(()),
        }
    }

    /// Writes through the link. A failure raises the LINK alarm.
    pub fn put(&self, rec: &Rec, value: &Value) -> Status {
        match self.target().as_deref() {
            Some(Target::Pv(pv)) => pv.put(rec, value),
            Some(Target::Json(_, link)) => link.put(rec, value),
            _ => Ok(()),
        }
        .map_err(|error| self.raise(rec, error))
    }

    /// As [`Link::put`], but the record stays active until the put is complete, and is then resumed.
    /// Only a CA link can tell when that is.
    pub fn put_notify(&self, record: &Record, value: &Value) -> Status {
        self.put_callback(&record.0, value, || {
            let completion = record.defer();
            |_| completion.resume()
        })
    }

    /// As [`Link::put`]. If the put goes out through Channel Access, `later` makes the function that will hear whether
    /// it completed. That function must not wait, and is dropped if the connection is lost.
    pub fn put_callback<F>(&self, rec: &Rec, value: &Value, later: impl FnOnce() -> F) -> Status
    where
        F: FnOnce(bool) + Send + 'static,
    {
        match self.target().as_deref() {
            Some(Target::Pv(Pv { route: Route::Ca { link, .. }, .. })) => {
                link.put(rec, value, || Some(Box::new(later()))).map_err(|error| self.raise(rec, error))
            }
            _ => self.put(rec, value),
        }
    }

    /// Has the target process while the record stays active, and reads it when the record is resumed.
    /// The link must be a local one, of device support with [`Addressing::Notify`](super::Addressing::Notify).
    pub fn process_notify(&self, record: &Record, want: Want) -> Result<Option<Value>, Error> {
        let (rec, target) = (&record.0, self.target());
        let Some(Target::Pv(pv @ Pv { route: Route::Notify(address), .. })) = target.as_deref() else {
            return Ok(None);
        };
        if !record.is_resuming() {
            let (completion, address) = (record.defer(), address.clone());
            rec.db().scanner.soon(Queue::Once, move |db| {
                let start = |later: &mut dyn FnMut() -> _| {
                    db.with(address.record, |rec| notify::put_or_wait(rec, &address, None, later))
                };
                notify::reporting(|_| completion.resume(), start).into_iter().for_each(notify::PendingPut::detach);
            });
            return Ok(None);
        }
        let target = rec.neighbour(address.record, &Default::default())?;
        let mut got = None;
        if address.get(&target, rec, want, &mut |value| Ok(_ = got.insert(value.clone()))).is_ok() {
            pv.pass_alarm(rec, target.stat.get(), target.sevr.get(), Str::default);
            rec.wants_device_time().then(|| rec.time.set(target.time.get()));
        } else {
            rec.raise(Alarm::READ, Severity::INVALID);
        }
        Ok(got)
    }

    /// Has `put` write a value, or as much of a long string as the other end takes. That needs a connection.
    #[inline]
    pub fn fit(&self, want: Want, value: &Value, put: impl FnOnce(&Value) -> Status) -> Status {
        let (Want::Text(_), Value::String(text)) = (want, value) else { return put(value) };
        match self.shape() {
            Some((kind, _)) if kind.is_char() => put(&Value::chars(text, usize::MAX)),
            Some(_) => put(&text.clone().truncated(db_value::MAX_STRING).into()),
            None => Ok(()),
        }
    }

    /// Processes the target of a forward link, if it is passive.
    pub fn forward(&self, rec: &Rec) {
        self.next(rec).map(|next| process::target(rec, next));
    }

    #[inline(always)]
    pub(super) fn next<'a>(&self, rec: &Rec<'a>) -> Option<&'a Instance> {
        if let Target::Pv(pv) = &*self.target()? { pv.next(rec) } else { None }
    }

    /// The time stamp of the other end, and its tag if it is in this IOC.
    pub fn time(&self, rec: &Rec) -> Option<(Timestamp, Option<u64>)> {
        self.pv(|pv| pv.time(rec))?
    }

    /// The alarm of the other end.
    pub fn alarm(&self, rec: &Rec) -> Option<(Alarm, Severity)> {
        self.pv(|pv| pv.alarm(rec))?
    }

    /// Gives the record the time stamp of the other end, and perhaps its tag.
    pub(crate) fn copy_time(&self, rec: &Rec, with_tag: bool) {
        if let Some((time, tag)) = self.time(rec) {
            rec.time.set(time);
            if let Some(tag) = tag.filter(|_| with_tag) {
                rec.core().extra.utag.set(tag);
            }
        }
    }

    /// The units and limits of the other end.
    pub fn properties(&self, rec: &Rec) -> Option<Properties> {
        if let Target::Json(_, link) = &*self.target()? { link.properties() } else { self.pv(|pv| pv.properties(rec))? }
    }

    #[cold]
    pub(crate) fn raise(&self, rec: &Rec, error: Error) -> Error {
        if let Some(def) = self.def().filter(|_| rec.nsev.get() < Severity::INVALID) {
            rec.raise_with(Alarm::LINK, Severity::INVALID, format!("field {}", def.name).as_str());
        }
        error
    }
}
