//! A field's value with its alarm and its time.

use db_value::{Type, Value};
use record_engine::support::{Class, FieldDef};
use record_engine::{Alarm, Holds, View};
use serde_json::{Value as Json, json};

use crate::json::{self, readable};
use crate::reader::{Reader, Seen, Unseen};

pub(crate) const SEVERITIES: [&str; 4] = ["NO_ALARM", "MINOR", "MAJOR", "INVALID"];
/// The most elements of one array that are given.
pub(crate) const MOST_ELEMENTS: usize = 10_000;
/// The most bytes that are shown of an array of characters.
const LONGEST_TEXT: usize = 1024;

pub(crate) fn severity(index: u16) -> &'static str {
    SEVERITIES[usize::from(index).min(3)]
}

/// A value as an operator reads it: with its record's precision, or by the name of its state.
pub(crate) fn shown(seen: &Seen, field: &str, value: &Value, precision: Option<i16>) -> String {
    match (value, seen.record.holds(field)) {
        (Value::Array(array), _) => {
            let text = array
                .kind()
                .is_char()
                .then(|| Value::from(array.slice(0, 1, LONGEST_TEXT)).chars_to_str().ok())
                .flatten();
            let text = text.filter(|text| {
                !text.is_empty()
                    && text.len() + 1 >= array.len().min(LONGEST_TEXT)
                    && text.iter().all(|&byte| byte >= b' ')
            });
            text.map_or_else(
                || format!("[{} × {}]", array.len(), array.kind().name().to_lowercase()),
                |text| readable(&text),
            )
        }
        (Value::String(text), _) => readable(text),
        (_, Ok(Holds::Choice(names))) if names.is_empty() => String::new(),
        (_, Ok(Holds::Choice(names) | Holds::State(names))) => {
            let name =
                value.to::<u16>().ok().and_then(|index| names.get(usize::from(index))).filter(|name| !name.is_empty());
            name.map_or_else(|| value.to_string(), |name| readable(name))
        }
        // A record with no PREC has 0, which would hide all of a small number.
        _ => precision
            .filter(|&digits| digits > 0)
            .and_then(|digits| value.to_str(digits).ok())
            .map_or_else(|| value.to_string(), |text| readable(&text)),
    }
}

fn of_view(seen: &Seen, field: &FieldDef, view: &View, elements: usize) -> Json {
    let (sample, properties) = (view.native(), view.properties());
    let precision = properties.precision.filter(|_| field.name == "VAL");
    let mut json = json!({
        "text": shown(seen, &field.name, &sample.value, precision),
        "units": json::text(&properties.units),
        "severity": severity(sample.severity),
        "status": Alarm(sample.status).name(),
        "message": json::text(&view.message_and_tag().0),
        "time": json::time(sample.time),
    });
    json["value"] = match &sample.value {
        Value::Array(array) => {
            let step = array.len().div_ceil(elements.max(1)).max(1);
            (json["count"], json["step"]) = (array.len().into(), step.into());
            json::value(&array.slice(0, step, elements).into())
        }
        scalar => json::value(scalar),
    };
    json
}

/// A field of a record that is held. Of a longer array, so many evenly spaced elements are given.
pub(crate) fn of_field(reader: &Reader, seen: &Seen, field: &FieldDef, elements: usize) -> Result<Json, Unseen> {
    let channel = seen.record.channel(&field.name).ok().filter(|_| seen.shows(field)).ok_or(Unseen::Missing)?;
    channel.read(&reader.db, |view| of_view(seen, field, view, elements)).map_err(|_| Unseen::Missing)
}

pub(crate) fn value_field(reader: &Reader, seen: &Seen) -> Option<&'static FieldDef> {
    field_named(reader, seen, b"VAL")
}

pub(crate) fn field_named(reader: &Reader, seen: &Seen, name: &[u8]) -> Option<&'static FieldDef> {
    reader.db.fields(seen.record.record_type()).iter().find(|field| field.name.as_bytes() == name)
}

/// What names a record in a list, with its value.
pub(crate) fn summary(reader: &Reader, seen: &Seen) -> Json {
    json!({
        "name": json::text(&seen.record.name()),
        "type": seen.record.record_type(),
        "description": json::text(&seen.text("DESC")),
        "sample": value_field(reader, seen).and_then(|field| of_field(reader, seen, field, 0).ok()),
    })
}

pub(crate) fn type_name(field: &FieldDef, seen: &Seen) -> String {
    match seen.record.holds(&field.name) {
        Ok(Holds::Array(kind, capacity)) => format!("{}[{capacity}]", kind.name()),
        Ok(Holds::Number(kind)) => kind.name(),
        _ if matches!(field.class, Class::Link) => "LINK".into(),
        Ok(Holds::Choice(_)) => "MENU".into(),
        Ok(Holds::State(_)) => Type::Enum.name(),
        _ => Type::String.name(),
    }
}
