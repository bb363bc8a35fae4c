//! From a group's definition to its members and its layout.

use std::sync::Arc;

use db_json::Json;
use db_value::{Str, Type};
use foldhash::HashMap;
use ioc_files::Diagnostic;
use pva_codec::{Field, Scalar};
use record_engine::{Database, Error};

use super::Groups;
use super::definitions::{Definition, Faults, FieldDefinition, GroupDefinitions, Mapping};
use crate::layout::{Item, Node};
use crate::member::{Member, OnPut, Triggers};
use crate::normative;
use crate::pv::Pv;

/// The names in one field's path, the elements of a list, and the fields of one group with all that they hold.
const LONGEST_PATH: usize = 16;
const LONGEST_LIST: usize = 1024;
const MOST_FIELDS: usize = 100_000;

/// A fault, and the word of the definition that it is at.
type Fault = (Str, Diagnostic);

fn error(word: &[u8], message: String) -> Fault {
    (Str::new(word), Diagnostic::error(message))
}

impl GroupDefinitions {
    /// Finds the groups' channels in `db`. A group that cannot be made is left out, and all faults are returned.
    pub fn build(&self, db: &Database) -> (Groups, Vec<Diagnostic>) {
        let (groups, mut faults) = (&self.groups, Faults(self.faults.0.clone()));
        let make =
            |(name, group): (&Vec<u8>, _)| Some((Str::new(name), Arc::new(build(db, name, group, &mut faults)?)));
        (Groups(groups.iter().filter_map(make).collect()), faults.0)
    }
}

fn build(db: &Database, name: &[u8], group: &Definition, faults: &mut Faults) -> Option<Pv> {
    let mut is_sound = true;
    let mut report = |origin, field: &[u8], (word, mut fault): Fault| {
        is_sound &= !fault.is_error();
        fault.message = format!("group `{}`: {}", Str::new(name), fault.message);
        faults.add(origin, &[name, field, &word], fault);
    };
    if name.is_empty() || db.has(name) {
        report(&group.origin, b"", error(b"", "it needs a name that no record has".into()));
    }
    // This is the order of the structure's fields, as well as of puts.
    let mut fields: Vec<_> = group.fields.iter().collect();
    fields.sort_by_key(|(_, field)| field.put_order);

    let options = [
        ("queueSize", Node::leaf(Type::Long, Item::QueueSize)),
        ("atomic", Node::leaf(Field::Scalar(Scalar::Bool), Item::Atomic)),
    ];
    let record = Node::structure("", [("_options", Node::structure("", options))]);
    let mut whole = Node::Structure(group.id.clone(), [("record".into(), record)].into());
    let (mut members, mut places) = (Vec::new(), HashMap::default());
    for &(path, field) in &fields {
        match add(db, path, field, members.len(), &mut whole) {
            Ok(Some(member)) => members.extend([(places.insert(&path[..], members.len()), member).1]),
            Ok(None) if field.channel.is_some() => {
                report(
                    &field.origin,
                    path,
                    ("+channel".into(), Diagnostic::warning("a structure or a constant uses no `+channel`")),
                );
            }
            Ok(None) => {}
            Err(fault) => report(&field.origin, path, fault),
        }
    }
    let has_triggers = fields.iter().any(|(_, field)| !field.trigger.is_empty());
    for &(path, field) in fields.iter().filter(|_| has_triggers) {
        let Some(&own) = places.get(&path[..]) else { continue };
        let triggers = triggers(&field.trigger, own, group, &places);
        members[own].triggers = triggers.map_err(|fault| report(&field.origin, path, fault)).unwrap_or_default();
    }
    if whole.size() > MOST_FIELDS {
        report(&group.origin, b"", error(b"", format!("it comes to more than {MOST_FIELDS} fields")));
    }
    is_sound.then(|| Pv {
        layout: Arc::new(whole.into()),
        members: members.into(),
        is_atomic: Some(group.is_atomic != Some(false)),
    })
}

fn triggers(list: &[u8], own: usize, group: &Definition, places: &HashMap<&[u8], usize>) -> Result<Triggers, Fault> {
    let names = || list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii).filter(|name| !name.is_empty());
    if let Some(unknown) = names().find(|name| *name != b"*" && !group.fields.contains_key(*name)) {
        let (word, known) = (Str::new(unknown), group.fields.keys().map(|name| String::from_utf8_lossy(name)));
        let fault = Diagnostic::error(format!("`+trigger` names `{word:.60}`, which is no field of it"));
        return Err((word.clone(), fault.suggest_among(&word.to_string(), known)));
    }
    let these: Vec<_> = names().filter_map(|name| places.get(name).copied()).collect();
    Ok(match () {
        () if names().any(|name| name == b"*") => Triggers::All,
        () if these == [own] => Triggers::Itself,
        () => Triggers::These(these),
    })
}

/// Adds a field to the structure. If it has a channel, that is returned, and is to be member number `nth`.
fn add(
    db: &Database,
    path: &[u8],
    field: &FieldDefinition,
    nth: usize,
    whole: &mut Node,
) -> Result<Option<Member>, Fault> {
    let member =
        (!matches!(field.mapping, Mapping::Structure | Mapping::Const)).then(|| open(db, field)).transpose()?;
    let node = match (field.mapping, member.as_ref().map(|member| member.shape)) {
        (Mapping::Proc, _) => return Ok(member),
        (Mapping::Meta, _) => Node::structure("", normative::meta()),
        _ if path.is_empty() => return Err(error(b"", "only a field of `+type` `meta` can have an empty name".into())),
        (Mapping::Scalar, Some(shape)) => normative::whole(shape),
        (Mapping::Plain, Some(shape)) => normative::plain(shape),
        (Mapping::Any, Some(shape)) => Node::leaf(Field::Any, Item::Any(shape)),
        (Mapping::Const, _) => constant(field.constant.as_ref())?,
        _ => Node::Structure(field.id.clone(), Default::default()),
    };
    let clash = || error(b"", format!("`{:.60}` clashes with another field", Str::new(path)));
    whole.merge(placed(node, path, nth)?).then_some(member).ok_or_else(clash)
}

fn open(db: &Database, field: &FieldDefinition) -> Result<Member, Fault> {
    let name = field.channel.as_ref().ok_or_else(|| error(b"", "this field needs a `+channel`".into()))?;
    let written = &name[field.origin.record.as_ref().map_or(0, |record| record.len() + 1)..];
    let member = Member::open(db, name).map_err(|cause| {
        let (word, mut fault) = error(written, format!("cannot open `{name:.100}`: {cause}"));
        if let (Error::NoField, Some(record)) = (cause, field.origin.record.as_ref().and_then(|record| db.name(record)))
        {
            fault = fault.suggest(&word.to_string(), db.field_names(record.record_type));
        }
        (word, fault)
    })?;
    if member.channel.is_link() {
        return Err(error(written, format!("`{name:.100}` is a link, which cannot be in a group")));
    }
    let on_put = match (field.mapping, field.put_order) {
        (Mapping::Proc, _) => OnPut::Process,
        (Mapping::Meta, _) | (_, None) => OnPut::Nothing,
        _ => OnPut::Store,
    };
    Ok(Member { on_put, ..member })
}

fn constant(value: Option<&Json>) -> Result<Node, Fault> {
    let (field, bytes): (Field, _) = match value {
        Some(Json::Bool(truth)) => (Field::Scalar(Scalar::Bool), Item::encoded(|writer| _ = writer.number(*truth))),
        Some(Json::Int(number)) => (Type::Int64.into(), Item::encoded(|writer| _ = writer.number(*number))),
        Some(Json::Real(number)) => (Type::Double.into(), Item::encoded(|writer| _ = writer.number(*number))),
        Some(text @ Json::Text(_)) => {
            (Type::String.into(), Item::encoded(|writer| _ = writer.text(&text.text().unwrap_or_default())))
        }
        _ => {
            return Err(error(
                b"+const",
                "this field needs a `+const` that is a number, a string, true or false".into(),
            ));
        }
    };
    Ok(Node::leaf(field, Item::Fixed(bytes)))
}

/// Puts a node within the structures that a path such as `dimension[0].size` names.
fn placed(mut node: Node, path: &[u8], member: usize) -> Result<Node, Fault> {
    let bad = |why: &str| error(b"", format!("`{:.60}` is no name for a field: {why}", Str::new(path)));
    let (mut element, names) = (None, path.rsplit(|&byte| byte == b'.').filter(|_| !path.is_empty()));
    if names.clone().count() > LONGEST_PATH {
        return Err(bad("it has too many parts"));
    }
    for mut name in names {
        if let Some(open) = name.strip_suffix(b"]").and_then(|rest| rest.iter().position(|&byte| byte == b'[')) {
            let index = str::from_utf8(&name[open + 1..name.len() - 1]).ok().and_then(|index| index.parse().ok());
            let index: usize =
                index.filter(|&index| index < LONGEST_LIST).ok_or_else(|| bad("an index is from 0 to 1023"))?;
            if element.replace(index).is_some() || !matches!(node, Node::Structure(..)) {
                return Err(bad("it can have one index, and only a structure can"));
            }
            (name, node) = (&name[..open], Node::List(index + 1, node.into()));
        }
        if name.is_empty() {
            return Err(bad("a part of it is empty"));
        }
        node = Node::Structure(Str::default(), [(Str::new(name), node)].into());
    }
    node.assign(member, element.unwrap_or(0));
    Ok(node)
}
