//! Getting and putting fields, with the conversions that need the record: precision, menus and states.

use db_value::{
    ConvertError, DEFAULT_PRECISION, Events, MAX_STRING, Numeric, Str, Type, Value, convert_integer, whole,
};

use super::Rec;
use crate::error::Status;
use crate::field::{Choices, Class, FieldRef, flag};
use crate::{Channel, Error};

/// Whether two values are the same to the bit, so that NaN is no change from NaN.
pub(crate) fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Double(a), Value::Double(b)) => a.to_bits() == b.to_bits(),
        (Value::Float(a), Value::Float(b)) => a.to_bits() == b.to_bits(),
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| same(&a, &b)),
        _ => a == b,
    }
}

impl Rec<'_> {
    /// A field's value in its own type.
    #[inline]
    pub(crate) fn load(&self, field: FieldRef) -> Value {
        if field.def.has(flag::ATTRIBUTE) { self.attribute(field) } else { field.cell.load() }
    }

    /// What a link reads.
    #[inline]
    pub(crate) fn get(&self, channel: &Channel, kind: Type) -> Result<Value, Error> {
        if !channel.is_plain() {
            return self.view(channel, |view| view.sample(kind)).map(|sample| sample.value);
        }
        let field = self.this.field(channel.def);
        self.present(channel, field, self.load(field), kind)
    }

    #[cold]
    fn attribute(&self, field: FieldRef) -> Value {
        if field.def.name == "RTYP" { self.this.record_type().name } else { "none specified" }.into()
    }

    /// Makes a field's value ready for a cast to `kind`. A number needs nothing done, unless it is wanted as text.
    #[inline]
    pub(crate) fn present(&self, channel: &Channel, field: FieldRef, value: Value, kind: Type) -> Result<Value, Error> {
        if kind == Type::String || channel.is_long || matches!(value, Value::String(_) | Value::Array(_)) {
            return self.present_text(channel, field, value, kind);
        }
        Ok(value)
    }

    fn present_text(&self, channel: &Channel, field: FieldRef, value: Value, kind: Type) -> Result<Value, Error> {
        let is_only_text = field.def.class == Class::Link || field.def.has(flag::ATTRIBUTE);
        let text = match (kind, &value) {
            (Type::Char | Type::UChar, Value::String(text)) if is_only_text => {
                return Ok(Value::chars(text, channel.count()));
            }
            (Type::Double, _) if field.def.class == Class::Link => return Ok(f64::NAN.into()),
            (Type::String, Value::Array(_)) if is_only_text => value.chars_to_str()?,
            (Type::Char | Type::UChar, _) if is_only_text => return Ok(value),
            (Type::String, Value::Array(array)) if channel.kind() == Type::Enum && !array.is_empty() => {
                return Err(ConvertError::WrongType.into());
            }
            (Type::String, Value::Array(_)) => {
                self.afford_conversion(&value, kind, u32::MAX)?;
                return Ok(value.to_array(kind, usize::MAX, self.precision(field))?.into());
            }
            (Type::String, Value::Int(index)) if channel.kind() == Type::Enum => self.label(field, *index as u16)?,
            (Type::String, Value::Float(_) | Value::Double(_)) => value.to_str(self.precision(field))?,
            (Type::String, _) => value.to_str(0)?,
            _ if is_only_text => return Err(ConvertError::WrongType.into()),
            (Type::Enum, Value::String(text)) if field.def.class == Class::LONG_TEXT && !text.is_empty() => {
                return Ok(value);
            }
            // Base answers 0 for the name of a state, and by mistake sets VAL to that state, which is not done here.
            (Type::Enum, Value::String(text)) => {
                let is_name = self.this.body.labels().and_then(|labels| labels.find(text)).is_some();
                return Ok(if is_name { 0 } else { self.find_state(text, false)? }.into());
            }
            (_, Value::Array(array)) if array.kind() == Type::String && array.len() == 1 => {
                return self.present_text(channel, field, value.to_str(0)?.into(), kind);
            }
            _ => return Ok(value),
        };
        Ok(text.truncated(MAX_STRING).into())
    }

    pub(crate) fn precision(&self, field: FieldRef) -> i16 {
        self.field_properties(field, true).precision.unwrap_or(DEFAULT_PRECISION)
    }

    pub(crate) fn choices(&self, menu: Choices) -> impl Iterator<Item = &[u8]> {
        self.db.definitions.choices(menu, self.this.type_index)
    }

    fn label(&self, field: FieldRef, index: u16) -> Result<Str, ConvertError> {
        let Class::Menu(menu) = field.def.class else {
            return self.this.body.labels().map(|labels| labels.name(index)).ok_or(ConvertError::WrongType);
        };
        match self.choices(menu).nth(index.into()) {
            Some(choice) => Ok(Str::new(choice)),
            None if menu != Choices::Device => Value::from(index).to_str(0),
            None => self.choices(menu).next().map_or(Ok(Str::default()), |_| Err(ConvertError::BadChoice)),
        }
    }

    fn find_state(&self, text: &[u8], is_lax: bool) -> Result<u16, ConvertError> {
        let labels = self.this.body.labels().ok_or(ConvertError::WrongType)?;
        labels.find(text).map_or_else(|| index_below(text, labels.all().len(), is_lax), Ok)
    }

    /// Stores a value in a field, and nothing more.
    #[inline]
    pub(crate) fn store(&self, channel: &Channel, field: FieldRef, value: &Value) -> Result<(), ConvertError> {
        match (field.def.class, Numeric::of(value)) {
            (Class::Number(_) | Class::State, Some(number)) => field.cell.set_number(number),
            _ if channel.is_long => field.cell.store(&value.chars_to_str()?.into())?,
            _ => self.convert_and_store(field, channel.class(field), value)?,
        }
        Ok(())
    }

    pub(crate) fn convert_and_store(&self, field: FieldRef, class: Class, value: &Value) -> Result<(), ConvertError> {
        let converted = match (class, value) {
            (Class::Array(Type::String, capacity), _) => {
                value.to_array(Type::String, capacity as usize, self.precision(field))?.into()
            }
            (Class::Array(Type::Enum, _), _) if value.is_text() => return Err(ConvertError::WrongType),
            // Unlike a read or a put to a scalar, this does not take an empty string for 0.
            (Class::Array(_, capacity), _) if value.is_text() => {
                let texts = value.to_array(Type::String, capacity as usize, 0)?;
                if texts.iter().any(|text| text == "".into()) {
                    return Err(ConvertError::NotANumber);
                }
                texts.into()
            }
            (Class::Array(..), _) => return field.cell.store(value),
            (_, Value::Array(array)) => {
                return self.convert_and_store(field, class, &array.get(0).ok_or(ConvertError::Empty)?);
            }
            (Class::Text(_), Value::Float(_) | Value::Double(_)) => value.to_str(self.precision(field))?.into(),
            (Class::State, Value::String(text)) => self.find_state(text, field.def.has(flag::LAX))?.into(),
            (Class::Menu(menu), Value::String(text)) => match self.choices(menu).position(|choice| *choice == **text) {
                Some(index) => (index as u16).into(),
                None => index_below(text, self.choices(menu).count(), false)?.into(),
            },
            _ => return field.cell.store(value),
        };
        field.cell.store(&converted)
    }

    /// A put from a client or a link, up to the point where the record would process.
    #[inline]
    pub(crate) fn put(&self, channel: &Channel, value: &Value) -> Status {
        let field = self.this.field(channel.def);
        if !channel.is_writable || field.def.has(flag::ATTRIBUTE) {
            return Err(Error::ReadOnly);
        }
        if field.def.flags & (flag::SPECIAL | flag::RESCAN | flag::PROP) == 0 {
            self.put_plain(channel, field, value)?;
        } else {
            self.change(field, || self.put_plain(channel, field, value))?;
        }
        if field.def.has(flag::VALUE) {
            self.set_defined(true);
        }
        // A value that makes the record process is left for the record to post.
        if field.def.has(flag::NO_ECHO) {
            self.post_each(Events::CHANGE, |other| other.def.index == field.def.index && !other.is(channel));
        } else if !field.def.has(flag::VALUE | flag::PP) {
            self.post(field.cell, Events::CHANGE);
        }
        Ok(())
    }

    #[inline]
    fn put_plain(&self, channel: &Channel, field: FieldRef, value: &Value) -> Status {
        if value.count() == 0 && !channel.is_long && !matches!(field.def.class, Class::Array(..)) {
            self.raise(crate::Alarm::LINK, crate::Severity::INVALID);
            return Ok(());
        }
        self.afford_storing(field, value)?;
        Ok(self.store(channel, field, value)?)
    }

    /// Fails, in the record's name, if there is no memory for a new array of this many elements.
    pub(crate) fn afford(&self, kind: Type, count: usize) -> Status {
        if ioc_memory::admit(kind.footprint(count)) {
            return Ok(());
        }
        let error = Error::other(format!("there is no memory for an array of {count} {} elements", kind.name()));
        self.complain(&error);
        Err(error)
    }

    /// An array that is of the right type and fits is shared, and needs no memory.
    #[inline]
    pub(crate) fn afford_conversion(&self, value: &Value, kind: Type, capacity: u32) -> Status {
        match value {
            Value::Array(array) if array.kind() != kind || array.len() > capacity as usize => {
                self.afford(kind, array.len().min(capacity as usize))
            }
            _ => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn afford_storing(&self, field: FieldRef, value: &Value) -> Status {
        match matches!(value, Value::Array(_)).then(|| field.cell.class()) {
            Some(Class::Array(kind, capacity)) => self.afford_conversion(value, kind, capacity),
            _ => Ok(()),
        }
    }

    /// Surrounds a change to a field with all that its flags ask for.
    pub(crate) fn change(&self, field: FieldRef, store: impl FnOnce() -> Status) -> Status {
        let simulation = self.this.body.io().and_then(|io| io.simulation.used()).filter(|sim| field.is(&sim.simm));
        let is_special = field.def.has(flag::SPECIAL) && simulation.is_none();
        if is_special {
            self.this.body.before_put(self, field)?;
        }
        let before = field.def.has(flag::PROP).then(|| field.cell.load());
        let stored = match simulation {
            Some(simulation) => simulation.change_mode(self, store),
            None if field.def.has(flag::RESCAN) => self.rescan(store),
            None => store(),
        };
        if self.rare.used().is_some_and(|rare| field.is(&rare.asg)) {
            self.db.tell_watchers();
        } else if is_special {
            self.this.body.special(self, field)?;
        }
        if before.is_some_and(|before| !same(&before, &field.cell.load())) {
            self.post_all(Events::PROPERTY);
        }
        stored
    }

    /// Notes a client's put, for [`Record::count_puts`](crate::Record::count_puts).
    #[inline]
    pub(crate) fn count_put(&self, channel: &Channel) {
        if let Some(counts) = self.rare.used().and_then(|rare| rare.counted_puts.get()) {
            counts.borrow_mut().entry(channel.def.index).and_modify(|count| *count += 1);
        }
    }

    /// Whether a client's put to this channel makes the record process.
    #[inline]
    pub(crate) fn is_processed_by(&self, channel: &Channel) -> bool {
        channel.def.has(flag::PP) && (self.is_passive() || channel.def.has(flag::PROC))
    }

    /// Refuses a client's put while DISP is set.
    #[inline]
    pub(crate) fn check_puts_allowed(&self, channel: &Channel) -> Status {
        if self.disp.get() == 0 || self.this.field(channel.def).is(&self.disp) { Ok(()) } else { Err(Error::Disabled) }
    }
}

fn index_below(text: &[u8], count: usize, is_lax: bool) -> Result<u16, ConvertError> {
    let parsed = convert_integer(text).map(|(index, rest)| (index, if is_lax { &[] } else { rest }));
    let index = whole(parsed).ok().and_then(|index| u16::try_from(index).ok());
    index.filter(|&index| usize::from(index) < count).ok_or(ConvertError::BadChoice)
}
