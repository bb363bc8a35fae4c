//! One field of one record, as a link or a client reaches it: what Base calls a `dbAddr`.

use db_json::Filters;
use db_value::{Events, Type, Value};

use super::{Error, Rec, RecordId, Status, convert, monitor};
use crate::field::{Alarm, Class, FieldDef, FieldRef, Keep, Severity, Want, flag};

/// The most bytes that a link shows through a `$` channel.
const LINK_SIZE: u32 = 1024;

#[derive(Clone)]
pub(crate) struct Address {
    pub(crate) record: RecordId,
    pub(crate) def: &'static FieldDef,
    pub(crate) filters: Option<Box<Filters>>,
    pub(crate) count: u32,
    pub(crate) kind: Type,
    /// The name has a `$`: a string is served as an array of characters.
    pub(crate) is_long: bool,
    /// It gives the field as that is stored.
    pub(crate) is_plain: bool,
    pub(crate) is_writable: bool,
    pub(crate) is_aliased: bool,
}

impl Address {
    /// `modifiers` is what follows the field in a name: `$`, `[start:step:end]` and `{filters}`.
    pub(crate) fn open(rec: &Rec, def: &'static FieldDef, modifiers: &[u8]) -> Result<Self, Error> {
        let (class, is_writable) = rec.this.body.channel(rec.this.field(def));
        let (mut kind, mut count, modifiers) = match (modifiers, class) {
            ([b'$', rest @ ..], _) => (Type::Char, Self::long_size(class).ok_or(Error::NoField)?, rest),
            (_, Class::Array(kind, capacity)) => (kind, capacity, modifiers),
            _ => (class.kind(), 1, modifiers),
        };
        let is_long = kind != class.kind();
        let parse = || {
            Filters::parse(modifiers, &|name| rec.definitions().find_state(name), &mut kind, &mut count).map(Box::new)
        };
        let filters = (!modifiers.is_empty() || def.has(flag::NO_ECHO)).then(parse).transpose();
        let filters = filters.inspect_err(|error| rec.complain(format!("bad filter: {error}")))?;
        let is_plain = !is_long && filters.is_none() && !def.has(flag::ATTRIBUTE);
        Ok(Self { record: rec.this.id, def, filters, count, kind, is_long, is_plain, is_writable, is_aliased: false })
    }

    pub(super) fn long_size(class: Class) -> Option<u32> {
        match class {
            Class::Text(size) => Some(size),
            Class::Link => Some(LINK_SIZE),
            _ => None,
        }
    }

    /// Whether both are copies of one address. It takes filters to tell, so a `NO_ECHO` field always has a set of them.
    fn is(&self, other: &Self) -> bool {
        self.filters.as_ref().zip(other.filters.as_ref()).is_some_and(|(a, b)| a.is(b))
    }

    /// The field's class, but a plain number if its record had no states when the address was opened.
    pub(super) fn class(&self, field: FieldRef) -> Class {
        match field.def.class {
            Class::State if self.kind == Type::UShort => Class::Number(self.kind),
            Class::Array(..) => field.cell.class(),
            class => class,
        }
    }

    /// What a link of `reader` reads.
    #[inline(always)]
    pub(super) fn get(&self, rec: &Rec, reader: &Rec, want: Want, keep: Keep) -> Status {
        let field = rec.this.field(self.def);
        match self.is_plain.then(|| field.cell.lend(want, keep)).flatten() {
            Some(kept) => Ok(kept?),
            None => self.convert(rec, field, reader, want, keep),
        }
    }

    #[inline(never)]
    fn convert(&self, rec: &Rec, field: FieldRef, reader: &Rec, want: Want, keep: Keep) -> Status {
        let value = monitor::read(rec, self, field).value;
        let shown = convert::present(rec, self, field, &value, want.of(self.kind).kind())?;
        convert::take(reader, want, self.kind, shown.as_ref().unwrap_or(&value), keep)
    }

    /// A put from a client or a link, up to the point where the record would process.
    pub(crate) fn put(&self, rec: &Rec, value: &Value) -> Status {
        let (def, field) = (self.def, rec.this.field(self.def));
        if !self.is_writable || def.has(flag::ATTRIBUTE) {
            return Err(Error::ReadOnly);
        }
        convert::change(rec, field, || match value {
            _ if self.is_long => Ok(field.cell.store(&value.chars_to_str()?.into())?),
            Value::Array(array) if array.is_empty() && !matches!(def.class, Class::Array(..)) => {
                Ok(_ = rec.raise(Alarm::LINK, Severity::INVALID))
            }
            _ => convert::store_as(rec, field, || self.class(field), value),
        })?;
        rec.define_if(def.has(flag::VALUE));
        // A value that makes the record process is left for the record to post.
        if def.has(flag::NO_ECHO) {
            monitor::post_each(rec, Events::CHANGE, |other| other.def.index == def.index && !other.is(self));
        } else if !def.has(flag::VALUE | flag::PP) {
            rec.post(field.cell, Events::CHANGE);
        }
        Ok(())
    }

    /// Refuses a client's put while DISP is set.
    pub(crate) fn check_allowed(&self, rec: &Rec) -> Status {
        if rec.disp.get() == 0 || rec.this.field(self.def).is(&rec.disp) { Ok(()) } else { Err(Error::Disabled) }
    }

    /// Notes a client's put, for [`Record::count_puts`](super::Record::count_puts).
    pub(crate) fn count_put(&self, rec: &Rec) {
        if let Some(counts) = rec.core().rare.used().and_then(|rare| rare.counted_puts.get()) {
            counts.borrow_mut().entry(self.def.index).and_modify(|count| *count += 1);
        }
    }

    /// Whether a client's put makes the record process.
    pub(crate) fn processes(&self, rec: &Rec) -> bool {
        self.def.has(flag::PP) && (rec.is_passive() || self.def.has(flag::PROC))
    }
}
