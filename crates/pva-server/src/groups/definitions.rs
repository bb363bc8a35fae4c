//! What info tags and files say of groups, gathered by group and by field.

use std::collections::BTreeMap;
use std::sync::Arc;

use db_json::{Json, Pairs};
use db_value::Str;
use ioc_files::{Diagnostic, Location};
use record_engine::Database;

use crate::member::{FORMS, form, tag_mask};

/// Looking for the place of a fault takes a pass over its file, so only so many are reported.
const MOST_FAULTS: usize = 100;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Mapping {
    #[default]
    Scalar,
    Plain,
    Any,
    Meta,
    Proc,
    Structure,
    Const,
}

const MAPPINGS: [(&str, Mapping); 7] = {
    use Mapping::*;
    [
        ("scalar", Scalar),
        ("plain", Plain),
        ("any", Any),
        ("meta", Meta),
        ("proc", Proc),
        ("structure", Structure),
        ("const", Const),
    ]
};

/// An info tag or a file.
#[derive(Default)]
pub(super) struct Origin {
    pub(super) record: Option<Str>,
    location: Option<Location>,
}

#[derive(Default)]
pub(super) struct FieldDefinition {
    pub(super) origin: Arc<Origin>,
    pub(super) mapping: Mapping,
    /// The whole name.
    pub(super) channel: Option<Str>,
    pub(super) id: Str,
    pub(super) trigger: Str,
    pub(super) put_order: Option<i64>,
    pub(super) constant: Option<Json>,
}

#[derive(Default)]
pub(super) struct Definition {
    pub(super) origin: Arc<Origin>,
    pub(super) id: Str,
    pub(super) is_atomic: Option<bool>,
    pub(super) fields: BTreeMap<Vec<u8>, FieldDefinition>,
}

#[derive(Default)]
pub(super) struct Faults(pub(super) Vec<Diagnostic>);

impl Faults {
    /// Reports a fault at the last of `words`, each of which is looked for after the one before.
    pub(super) fn add(&mut self, origin: &Origin, words: &[&[u8]], mut fault: Diagnostic) {
        if self.0.len() >= MOST_FAULTS && (!fault.is_error() || self.0.iter().any(Diagnostic::is_error)) {
            return;
        }
        if let (None, Some(record)) = (&origin.location, &origin.record) {
            fault.message += &format!(", in record `{record}`");
        }
        fault.location = fault.location.or(origin.location.as_ref().map(|whole| {
            let (bytes, end) = (whole.source().bytes(), whole.span().end);
            let next = |(from, last): (usize, std::ops::Range<usize>), word: &&[u8]| {
                let is_in_name = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_alphanumeric);
                let is_whole = |&at: &usize| !is_in_name(at.wrapping_sub(1)) && !is_in_name(at + word.len());
                let found = memchr::memmem::find_iter(&bytes[from..end], word).map(|at| from + at).find(is_whole);
                found.map_or((from, last), |at| (at + word.len(), at..at + word.len()))
            };
            let words = words.iter().filter(|word| !word.is_empty());
            whole.source().location(words.fold((whole.span().start, whole.span()), next).1)
        }));
        self.0.push(fault);
    }
}

/// What has been said of groups so far.
#[derive(Default)]
pub struct GroupDefinitions {
    pub(super) groups: BTreeMap<Vec<u8>, Definition>,
    pub(super) faults: Faults,
}

impl GroupDefinitions {
    /// Reads the `Q:group` tags of every record, and looks over its other `Q:` tags.
    ///
    /// `place` may know where a record's tag was written.
    pub fn of_records(db: &Database, place: impl Fn(&Str, &Str) -> Option<Location>) -> Self {
        let mut all = Self::default();
        for id in db.records() {
            let tags = db.lock(id).and_then(|guard| guard.with(|record| (record.name(), record.info())));
            let (record, tags) = tags.unwrap_or_default();
            for (name, value) in tags.into_iter().filter(|(name, _)| name.starts_with(b"Q:")) {
                let origin = Origin { location: place(&record, &name), record: Some(record.clone()) };
                let warning = |what: &str| Diagnostic::warning(format!("`{value:.40}` is {what}, and is ignored"));
                let fault = match &name[..] {
                    b"Q:form" if form(&value).is_none() => warning("no `Q:form`").suggest(&value.to_string(), FORMS),
                    b"Q:time:tag" if tag_mask(&value).is_none() => warning("not `nsec:lsb:` and a number of bits"),
                    b"Q:group" => {
                        all.add(&value, origin);
                        continue;
                    }
                    _ => continue,
                };
                all.faults.add(&origin, &[], fault);
            }
        }
        all
    }

    /// Reads the text of a file for `dbLoadGroup`, with its macros filled in. `location` is the whole file.
    pub fn add_file(&mut self, text: &[u8], location: Location) {
        self.add(text, Origin { record: None, location: Some(location) });
    }

    fn add(&mut self, text: &[u8], origin: Origin) {
        let (groups, origin) = (Pairs::<Pairs<Json>>::parse(text), Arc::new(origin));
        let groups = groups.unwrap_or_else(|(error, place)| {
            let file = origin.location.as_ref().filter(|_| origin.record.is_none()).map(Location::source);
            let mut fault = Diagnostic::error(format!("bad definition of groups: {error}"));
            fault.location = file.zip(place).map(|(file, (line, column))| {
                let start: usize =
                    file.bytes().split_inclusive(|&byte| byte == b'\n').take(line).map(<[u8]>::len).sum();
                let [start, end] = [0, 1].map(|more| (start + column + more).min(file.bytes().len()));
                file.location(start..end)
            });
            self.faults.add(&origin, &[], fault.help("write {\"GROUP\": {\"FIELD\": {\"+channel\": \"NAME\"}}}"));
            Pairs(Vec::new())
        });
        for (name, Pairs(entries)) in groups.0 {
            let blank = || Definition { origin: origin.clone(), ..Definition::default() };
            let group = self.groups.entry(name.to_vec()).or_insert_with(blank);
            for (key, value) in entries {
                let mut report = |option: &[u8], fault| self.faults.add(&origin, &[&name, &key, option], fault);
                let Json::Map(options) = &value else {
                    group.set(&key, &value).unwrap_or_else(|fault| report(b"", fault));
                    continue;
                };
                let field = group.fields.entry(key.to_vec()).or_default();
                for (option, value) in options {
                    field.set(option, value, &origin).unwrap_or_else(|fault| report(option.as_bytes(), fault));
                }
                if field.origin.location.is_none() && field.origin.record.is_none() {
                    field.origin = origin.clone();
                }
            }
        }
    }
}

fn text(key: &str, value: &Json) -> Result<Str, Diagnostic> {
    value.text().map_err(|_| Diagnostic::error(format!("`{key}` must be a string")))
}

impl Definition {
    fn set(&mut self, key: &Str, value: &Json) -> Result<(), Diagnostic> {
        match &*key.to_string() {
            "+id" => self.id = text("+id", value)?,
            "+atomic" => {
                let is_atomic = match value {
                    Json::Bool(truth) => Some(*truth),
                    Json::Int(number) => Some(*number != 0),
                    Json::Text(text) => text.parse().ok(),
                    _ => None,
                };
                let is_atomic = is_atomic.ok_or_else(|| Diagnostic::error("`+atomic` must be true or false"))?;
                if self.is_atomic.replace(is_atomic) == Some(!is_atomic) {
                    return Err(Diagnostic::warning("`+atomic` was given otherwise before, and this one counts"));
                }
            }
            key => {
                let fault =
                    Diagnostic::error(format!("`{key:.60}` is neither an option of a group nor a field with options"));
                return Err(fault.suggest(key, ["+id", "+atomic"]));
            }
        }
        Ok(())
    }
}

impl FieldDefinition {
    fn set(&mut self, key: &str, value: &Json, origin: &Arc<Origin>) -> Result<(), Diagnostic> {
        match key {
            "+type" => {
                let name = text(key, value)?.to_string();
                let unknown = || {
                    Diagnostic::error(format!("there is no `+type` `{name:.60}`"))
                        .suggest(&name, MAPPINGS.map(|(name, _)| name))
                };
                self.mapping = MAPPINGS.iter().find(|(known, _)| *known == name).ok_or_else(unknown)?.1;
            }
            "+channel" => {
                let prefix = origin.record.as_ref().map(|record| [record, &b"."[..]].concat()).unwrap_or_default();
                let channel = Str::new(&[&prefix[..], &text(key, value)?].concat());
                self.origin = origin.clone();
                if let Some(earlier) = self.channel.replace(channel.clone()).filter(|earlier| *earlier != channel) {
                    return Err(Diagnostic::warning(format!(
                        "this field was mapped to `{earlier}` before, and this one counts"
                    )));
                }
            }
            "+id" => self.id = text(key, value)?,
            "+trigger" => self.trigger = text(key, value)?,
            "+const" => self.constant = Some(value.clone()),
            "+putorder" => {
                let order = if let Json::Int(order) = value {
                    Some(*order)
                } else {
                    value.text().ok().and_then(|text| text.to_string().parse().ok())
                };
                self.put_order = Some(order.ok_or_else(|| Diagnostic::error("`+putorder` must be a whole number"))?);
            }
            _ => {
                let known = ["+type", "+channel", "+id", "+trigger", "+putorder", "+const"];
                return Err(
                    Diagnostic::error(format!("`{key:.60}` is no option of a group's field")).suggest(key, known)
                );
            }
        }
        Ok(())
    }
}
