//! All of one record.

use record_engine::RecordId;
use record_engine::support::{Class, FieldDef, flag};
use serde_json::{Value as Json, json};

use crate::json::{self, real, text};
use crate::reader::{Reader, Seen, Unseen};
use crate::values::{of_field, summary, type_name, value_field};

/// The fields that a browser may read. The attributes, such as RTYP, are not among them.
pub(crate) fn fields<'a>(reader: &Reader, seen: &'a Seen) -> impl Iterator<Item = &'static FieldDef> + use<'a> {
    reader.db.fields(seen.record.record_type()).iter().filter(|field| !field.has(flag::ATTRIBUTE) && seen.shows(field))
}

fn field(reader: &Reader, seen: &Seen, field: &FieldDef) -> Option<Json> {
    let (mut sample, now) = (of_field(reader, seen, field, 0).ok()?, seen.record.value(&field.name).ok()?);
    let is_default = match field.class {
        Class::Array(..) => now.count() == 0,
        _ => now.is_identical(&field.initial),
    };
    Some(json!({
        "name": field.name,
        "description": field.doc.trim(),
        "type": type_name(field, seen),
        "value": sample["value"].take(),
        "text": sample["text"].take(),
        "is_default": is_default,
        "default": json::value(&field.initial),
    }))
}

/// Also says whether all of it may be read.
pub(crate) fn describe(reader: &Reader, id: RecordId) -> Result<(Json, bool), Unseen> {
    reader.look(id, |seen| {
        let mut json = summary(reader, seen);
        json["fields"] = fields(reader, seen).filter_map(|each| field(reader, seen, each)).collect();
        let tags = if seen.is_open { seen.record.info() } else { Vec::new() };
        json["info"] = tags.iter().map(|(name, value)| json!({"name": text(name), "value": text(value)})).collect();
        let channel =
            value_field(reader, seen).filter(|field| seen.shows(field)).and_then(|_| seen.record.channel("VAL").ok());
        let alarms = channel
            .and_then(|channel| channel.read(&reader.db, |view| view.properties().alarms).ok())
            .unwrap_or_default();
        let limits = [("HIHI", alarms.hihi), ("HIGH", alarms.high), ("LOW", alarms.low), ("LOLO", alarms.lolo)];
        json["limits"] = limits
            .into_iter()
            .filter(|(_, limit)| limit.is_finite())
            .map(|(name, limit)| (name, real(limit)))
            .collect();
        (json, seen.is_open)
    })
}
