//! Getting and putting fields, with the conversions that need the record: precision, menus and states.

use std::any::TypeId;

use db_value::{
    ConvertError, DEFAULT_PRECISION, Events, MAX_STRING, Properties, Str, Type, Value, convert_integer, whole,
};

use super::{Address, Error, Rec, Simulation, Status, monitor, rescan};
use crate::field::{Choices, Class, FieldRef, Keep, Want, flag};

/// A field's value in its own type.
#[inline(always)]
pub(super) fn load(rec: &Rec, field: FieldRef) -> Value {
    if !field.def.has(flag::ATTRIBUTE) {
        return field.cell.load();
    }
    if field.def.name == "RTYP" { rec.this.kind().name } else { "none specified" }.into()
}

/// Makes a field's value ready for a cast to `kind`. `None` says that it is ready as it is.
pub(super) fn present(
    rec: &Rec,
    at: &Address,
    field: FieldRef,
    value: &Value,
    kind: Type,
) -> Result<Option<Value>, Error> {
    let involves_text = kind == Type::String || at.is_long || matches!(value, Value::String(_) | Value::Array(_));
    if involves_text { present_text(rec, at, field, value, kind) } else { Ok(None) }
}

fn present_text(rec: &Rec, at: &Address, field: FieldRef, value: &Value, kind: Type) -> Result<Option<Value>, Error> {
    let is_only_text = field.def.class == Class::Link || field.def.has(flag::ATTRIBUTE);
    Ok(Some(match (kind, value) {
        (Type::String, Value::String(text)) if text.len() <= MAX_STRING => return Ok(None),
        (Type::Char | Type::UChar, Value::String(text)) if is_only_text => Value::chars(text, at.count as usize),
        (Type::Double, _) if field.def.class == Class::Link => f64::NAN.into(),
        (Type::String, Value::Array(_)) if is_only_text => value.chars_to_str()?.truncated(MAX_STRING).into(),
        (Type::Char | Type::UChar, _) if is_only_text => return Ok(None),
        (Type::String, Value::Array(array)) if at.kind == Type::Enum && !array.is_empty() => {
            return Err(ConvertError::WrongType.into());
        }
        (Type::String, Value::Array(_)) => {
            rec.afford_converting(value, Want::Array(kind, u32::MAX))?;
            value.to_array(kind, usize::MAX, precision(rec, field))?.into()
        }
        (Type::String, Value::Int(index)) if at.kind == Type::Enum => {
            label(rec, field, *index as u16)?.truncated(MAX_STRING).into()
        }
        (Type::String, Value::Float(_) | Value::Double(_)) => value.to_str(precision(rec, field))?.into(),
        (Type::String, _) => value.to_scalar(kind, 0)?,
        _ if is_only_text => return Err(ConvertError::WrongType.into()),
        (Type::Enum, Value::String(text)) if field.def.class == Class::LONG_TEXT && !text.is_empty() => {
            return Ok(None);
        }
        // Base answers 0 for the name of a state, and by mistake sets VAL to that state, which is not done here.
        (Type::Enum, Value::String(text)) => {
            let is_name = rec.this.body.labels().and_then(|labels| labels.state(text)).is_some();
            if is_name { 0 } else { find_state(rec, text, false)? }.into()
        }
        (_, Value::Array(array)) if array.kind() == Type::String && array.len() == 1 => {
            let only = value.to_str(0)?.into();
            present_text(rec, at, field, &only, kind)?.unwrap_or(only)
        }
        _ => return Ok(None),
    }))
}

#[inline(always)]
pub(super) fn properties(rec: &Rec, field: FieldRef, has_digits: bool) -> Properties {
    let own = || rec.this.body.properties(rec, field, has_digits);
    if field.def.has(flag::DELAY) { rec.definitions().show_delay(rec.this.kind(), own()) } else { own() }
}

pub(super) fn precision(rec: &Rec, field: FieldRef) -> i16 {
    let own = rec.this.body.own_precision(field).filter(|_| !field.def.has(flag::DELAY));
    own.or_else(|| properties(rec, field, true).precision).unwrap_or(DEFAULT_PRECISION)
}

pub(crate) fn choices<'a>(rec: &Rec<'a>, menu: Choices) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    rec.definitions().choices(menu, *rec.core().type_index)
}

fn label(rec: &Rec, field: FieldRef, index: u16) -> Result<Str, ConvertError> {
    let Class::Menu(menu) = field.def.class else {
        return rec.this.body.labels().map(|labels| labels.name(index)).ok_or(ConvertError::WrongType);
    };
    match choices(rec, menu).nth(index.into()) {
        Some(choice) => Ok(Str::new(choice)),
        None if menu != Choices::Device => Value::from(index).to_str(0),
        None => choices(rec, menu).next().map_or(Ok(Str::default()), |_| Err(ConvertError::BadChoice)),
    }
}

fn find_state(rec: &Rec, text: &[u8], is_lax: bool) -> Result<u16, ConvertError> {
    let labels = rec.this.body.labels().ok_or(ConvertError::WrongType)?;
    labels.state(text).map_or_else(|| index_below(text, labels.all().len(), is_lax), Ok)
}

fn index_below(text: &[u8], count: usize, is_lax: bool) -> Result<u16, ConvertError> {
    let parsed = convert_integer(text).map(|(index, rest)| (index, if is_lax { &[] } else { rest }));
    let index = whole(parsed).ok().and_then(|index| u16::try_from(index).ok());
    index.filter(|&index| usize::from(index) < count).ok_or(ConvertError::BadChoice)
}

/// Makes what a link has read, from a field of this type, into what is wanted.
pub(super) fn take(rec: &Rec, want: Want, kind: Type, value: &Value, keep: Keep) -> Status {
    if let Some(kept) = want.offer(value, keep) {
        return Ok(kept?);
    }
    rec.afford_converting(value, want.of(kind))?;
    Ok(match (want, want.of(kind).convert(value)?) {
        (Want::Text(_), characters @ Value::Array(_)) => keep(&characters.chars_to_str()?.into()),
        (_, value) => keep(&value),
    }?)
}

/// Stores a value in a field, and nothing more.
pub(super) fn store(rec: &Rec, field: FieldRef, value: &Value) -> Status {
    store_as(rec, field, || field.cell.class(), value)
}

#[inline]
pub(super) fn store_as(rec: &Rec, field: FieldRef, class: impl FnOnce() -> Class, value: &Value) -> Status {
    let adapted = match (&field.def.class, value) {
        (Class::Text(_), Value::String(_)) => None,
        (Class::Text(_) | Class::Array(..), _) | (_, Value::String(_) | Value::Array(_)) => {
            adapt(rec, field, class(), value)?
        }
        _ => None,
    };
    Ok(field.cell.store(adapted.as_ref().unwrap_or(value))?)
}

/// What a field is to be given in place of a value, if not the value itself.
fn adapt(rec: &Rec, field: FieldRef, class: Class, value: &Value) -> Result<Option<Value>, Error> {
    rec.afford_converting(value, field.cell.want())?;
    Ok(Some(match (class, value) {
        (Class::Array(Type::String, most), _) => {
            value.to_array(Type::String, most as usize, precision(rec, field))?.into()
        }
        (Class::Array(Type::Enum, _), _) if value.is_text() => return Err(ConvertError::WrongType.into()),
        // Unlike a read or a put to a scalar, this does not take an empty string for 0.
        (Class::Array(_, most), _) if value.is_text() => match value.to_array(Type::String, most as usize, 0)? {
            texts if texts.iter().any(|text| text == "".into()) => return Err(ConvertError::NotANumber.into()),
            texts => texts.into(),
        },
        (Class::Array(..), _) => return Ok(None),
        (_, Value::Array(array)) => {
            let first = array.get(0).ok_or(ConvertError::Empty)?;
            adapt(rec, field, class, &first)?.unwrap_or(first)
        }
        (Class::Text(_), Value::Float(_) | Value::Double(_)) => value.to_str(precision(rec, field))?.into(),
        (Class::State, Value::String(text)) => find_state(rec, text, field.def.has(flag::LAX))?.into(),
        (Class::Menu(menu), Value::String(text)) => match choices(rec, menu).position(|choice| *choice == **text) {
            Some(index) => (index as u16).into(),
            None => index_below(text, choices(rec, menu).count(), false)?.into(),
        },
        _ => return Ok(None),
    }))
}

/// Surrounds a change to a field with all that its flags ask for.
pub(crate) fn change(rec: &Rec, field: FieldRef, store: impl Fn() -> Status) -> Status {
    let asks = field.def.flags & (flag::SPECIAL | flag::RESCAN | flag::PROP) != 0;
    if asks { surround(rec, field, &store, true) } else { store() }
}

/// As [`change`], for a value from a file. The record cannot refuse that, any more than it can at start-up.
pub(crate) fn impose(rec: &Rec, field: FieldRef, store: impl Fn() -> Status) -> Status {
    surround(rec, field, &store, false)
}

fn surround(rec: &Rec, field: FieldRef, store: &dyn Fn() -> Status, can_refuse: bool) -> Status {
    let simulation = (field.def.name == "SIMM").then(|| rec.this.body.part(TypeId::of::<Simulation>())).flatten();
    let is_special = field.def.has(flag::SPECIAL) && simulation.is_none();
    if is_special {
        rec.this.body.before_put(rec, field).or_else(|error| if can_refuse { Err(error) } else { Ok(()) })?;
    }
    let before = field.def.has(flag::PROP).then(|| field.cell.load());
    let stored = match simulation.and_then(|part| part.downcast_ref::<Simulation>()) {
        Some(simulation) => simulation.change_mode(rec, store),
        None if field.def.has(flag::RESCAN) => rescan(rec, store),
        None => store(),
    };
    if rec.core().rare.used().is_some_and(|rare| field.is(&rare.asg)) {
        rec.db().tell_watchers();
    } else if is_special {
        rec.this.body.special(rec, field)?;
    }
    if before.is_some_and(|before| !before.is_identical(&field.cell.load())) {
        monitor::post_each(rec, Events::PROPERTY, |_| true);
    }
    stored
}
