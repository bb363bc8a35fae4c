//! What a keeper of saved settings needs of the engine: to put values back, and to defend them in a reload.

use db_value::{Str, Type, Value};

use crate::field::{Class, FieldDef, flag};
use crate::link::Target;
use crate::record::Rec;
use crate::{Database, Error, Record, RecordId};

/// When saved settings are put back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Autosave's pass 0. Links can be set only now.
    BeforeInit,
    /// Autosave's pass 1. Arrays and long strings can be set only now.
    AfterInit,
}

/// What a field can hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Holds {
    /// One number of this type.
    Number(Type),
    /// The index of one of these choices.
    Choice(Vec<Str>),
    /// Any 16-bit number. The first have these names.
    State(Vec<Str>),
    /// A string of at most this many bytes.
    Text(usize),
    /// The text of a link.
    Link,
    /// At most this many elements of a type.
    Array(Type, usize),
}

/// A value that a reload is about to give a field.
#[non_exhaustive]
pub struct Overwrite<'a> {
    /// The running record.
    pub record: &'a Record<'a>,
    /// The record as the files now describe it.
    pub described: &'a Record<'a>,
    /// The field.
    pub field: &'static str,
    /// Whether this is only [`Database::compare`] asking.
    pub is_dry_run: bool,
}

pub(crate) type Restorer = Box<dyn Fn(&Record, Pass) + Send + Sync>;
pub(crate) type Defender = Box<dyn Fn(&Overwrite) -> bool + Send + Sync>;

impl Database {
    /// Has `restorer` called for each record in each pass, at start-up and when a reload adds it.
    pub fn on_restore(&self, restorer: impl Fn(&Record, Pass) + Send + Sync + 'static) {
        self.restorers.write().push(Box::new(restorer));
    }

    /// Has `keeps` asked before a reload changes a field. If it says yes, the field stays as it is.
    pub fn on_overwrite(&self, keeps: impl Fn(&Overwrite) -> bool + Send + Sync + 'static) {
        self.defenders.write().push(Box::new(keeps));
    }

    /// The record behind `record.FIELD`, even if a reload is still restoring it. No record is locked.
    pub fn locate(&self, name: &[u8]) -> Result<RecordId, Error> {
        self.find_for_link(name).map(|(id, ..)| id)
    }

    /// Puts back a saved value in a record that is running. Its clients are told, and nothing is processed.
    pub fn restore_running(&self, id: RecordId, field: &str, value: &Value) -> Result<(), Error> {
        let (def, is_output) = self.with(id, |rec| rec.restorable(field).map(|def| (def, rec.is_output())))??;
        if def.class == Class::Link {
            return self.change_link(id, def, &value.to_str(0)?, !is_output).inspect(|()| self.split_loosened());
        }
        self.with(id, |rec| rec.take_from_file(def, value))?
    }
}

impl Rec<'_> {
    fn restorable(&self, field: &str) -> Result<&'static FieldDef, Error> {
        let def = self.named(field).ok_or(Error::NoField)?;
        if def.has(flag::RO) { Err(Error::ReadOnly) } else { Ok(def) }
    }
}

impl Record<'_> {
    /// The pass that a link, an array or a long string must be restored in. Other fields take either.
    pub fn only_pass(&self, field: &str) -> Option<Pass> {
        match self.0.named(field)?.class {
            Class::Link => Some(Pass::BeforeInit),
            Class::Array(..) | Class::LONG_TEXT => Some(Pass::AfterInit),
            _ => None,
        }
    }

    /// What a field can hold. The sizes of arrays and long strings are known from [`Pass::AfterInit`] on.
    pub fn holds(&self, field: &str) -> Result<Holds, Error> {
        let (rec, def) = (&self.0, self.0.named(field).ok_or(Error::NoField)?);
        Ok(match (def.class, rec.this.field(def).cell.class()) {
            (Class::Menu(menu), _) | (_, Class::Menu(menu)) => Holds::Choice(rec.choices(menu).map(Str::new).collect()),
            (_, Class::Number(kind)) => Holds::Number(kind),
            (_, Class::State) => Holds::State(rec.this.body.get_enum_strs()),
            (_, Class::Text(size)) => Holds::Text(size as usize - 1),
            (_, Class::Link) => Holds::Link,
            (_, Class::Array(kind, capacity)) => Holds::Array(kind, capacity as usize),
        })
    }

    /// Whether a constant in one of the record's links sets this field between the two passes.
    pub fn is_set_by_constant(&self, field: &str) -> bool {
        let mut is_set = false;
        self.0.this.each_link(|link| {
            let fed = link.def().and_then(|def| self.0.fed_by(def)).filter(|fed| fed.name == field);
            is_set |= fed.is_some_and(|fed| link.constant(self.0.this.field(fed).cell.want()).is_some());
        });
        is_set
    }

    /// The puts that clients have made to a field since this was first asked of it, whether or not they changed it.
    pub fn count_puts(&self, field: &str) -> Result<u64, Error> {
        let index = self.0.named(field).ok_or(Error::NoField)?.index;
        Ok(*self.0.rare.counted_puts.get_or_init(Box::default).borrow_mut().entry(index).or_default())
    }

    /// Puts back a saved value, from within [`Database::on_restore`]. Nothing is processed.
    pub fn restore(&self, field: &str, value: Value, pass: Pass) -> Result<(), Error> {
        let rec = &self.0;
        let field = rec.this.field(rec.restorable(field)?);
        let store = || Ok(rec.convert_and_store(field, field.cell.class(), &value)?);
        match (field.cell.as_link(), pass) {
            (Some(link), Pass::BeforeInit) => _ = link.set(field.def, Target::parse(&value.to_str(0)?, field.def)?)?,
            (None, Pass::BeforeInit) => store()?,
            (_, Pass::AfterInit) => rec.change(field, store)?,
        }
        if field.def.has(flag::VALUE) {
            rec.set_defined(true);
        }
        Ok(())
    }
}
