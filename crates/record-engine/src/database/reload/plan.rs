//! Working out what a reload must do. Nothing is changed here.

use std::collections::BTreeMap;

use db_value::Str;
use foldhash::HashMap;

use super::fingerprints::ByRecord;
use crate::database::Database;
use crate::database::names::Name;
use crate::field::{FieldDef, flag};
use crate::record::{Device, Rec, RecordId, RecordType, device};

/// What a reload changes, by name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// New records and aliases.
    pub added: Vec<Str>,
    /// Records that take new text for these fields, where `info` stands for the info tags.
    pub changed: Vec<(Str, Vec<&'static str>)>,
    /// Records that keep their values in these fields, because those are saved settings and not what the old files gave.
    pub kept: Vec<(Str, Vec<&'static str>)>,
    /// Records that are made anew, because their type or the shape of an array has changed, and aliases that move.
    pub replaced: Vec<Str>,
    /// Records and aliases that are gone.
    pub removed: Vec<Str>,
    /// Records whose device support cannot follow, each with the reason. If there are any, nothing else is done.
    pub refused: Vec<(Str, String)>,
}

/// A record that stays, and what it takes from its twin in the fresh database.
pub(super) struct Edit {
    pub(super) live: RecordId,
    pub(super) fresh: RecordId,
    pub(super) fields: Vec<&'static FieldDef>,
    pub(super) has_new_info: bool,
}

#[derive(Default)]
pub(super) struct Plan {
    pub(super) changes: Changes,
    /// The running record that each fresh one stands for.
    pub(super) twins: HashMap<RecordId, RecordId>,
    pub(super) edits: Vec<Edit>,
    /// Names to take out of the running database.
    pub(super) outgoing: Vec<Name>,
    /// Names of the fresh database to put in.
    pub(super) incoming: Vec<Name>,
}

impl Edit {
    pub(super) fn changes(&self, field: &str) -> bool {
        self.fields.iter().any(|def| def.name == field)
    }
}

impl Plan {
    pub(super) fn new((live, before): (&Database, &ByRecord), (fresh, after): (&Database, &ByRecord)) -> Self {
        let (old_names, new_names, mut plan) = (live.names.read(), fresh.names.read(), Self::default());
        let mut names: Vec<&Name> = new_names.iter().collect();
        // An alias stays only if its record does, so records come first.
        names.sort_by_key(|name| (name.is_alias, name.id.index));
        for new in names {
            let old = old_names.get(&new.text);
            let stays = match old.filter(|old| (old.is_alias, old.type_index) == (new.is_alias, new.type_index)) {
                None => false,
                Some(old) if new.is_alias => plan.twins.get(&new.id) == Some(&old.id),
                Some(old) => {
                    let (indices, has_new_info) = before.differences(old.id, after, new.id);
                    let defs = &RecordType::at(new.type_index).fields;
                    let fields: Vec<_> = indices.into_iter().map(|index| &defs[index]).collect();
                    let mut shapes = fields.iter().filter(|def| def.has(flag::SHAPE));
                    let value = |db: &Database, id, def| db.with(id, |rec| rec.this.field(def).cell.load());
                    let fits = shapes.all(|def| value(fresh, new.id, def) == value(live, old.id, def))
                        && (fields.is_empty() || live.with(old.id, |rec| needs_start_up(rec, &fields)) != Ok(true));
                    if fits {
                        plan.keep(&new.text, Edit { live: old.id, fresh: new.id, fields, has_new_info });
                    }
                    fits
                }
            };
            if !stays {
                if old.is_some() { &mut plan.changes.replaced } else { &mut plan.changes.added }.push(new.text.clone());
                plan.outgoing.extend(old.cloned());
                plan.incoming.push(new.clone());
            }
        }
        for old in old_names.iter().filter(|old| new_names.get(&old.text).is_none()) {
            plan.changes.removed.push(old.text.clone());
            plan.outgoing.push(old.clone());
        }
        plan.changes.removed.sort_by(|a, b| a[..].cmp(b));
        if has_rigid_devices(live) {
            plan.changes.refused = plan.obstacles(live, fresh);
        }
        plan
    }

    /// The records that device support would have to take, let go of or move, and cannot.
    fn obstacles(&self, live: &Database, fresh: &Database) -> Vec<(Str, String)> {
        let mut found = BTreeMap::new();
        let mut ask = |db: &Database, id: RecordId, what: &str, objects: fn(&Device) -> bool| {
            _ = db.with(id, |rec| {
                let is_live = std::ptr::eq(db, live);
                let device = if is_live { device::in_use(rec) } else { device::named(rec).map(|(_, device)| device) };
                if let Some(Device { name, .. }) = device.filter(|device| objects(device)) {
                    let reason = || format!("device support `{name}` cannot {what} while the IOC runs");
                    found.entry(rec.name.get().to_vec()).or_insert_with(reason);
                }
            });
        };
        for name in self.outgoing.iter().filter(|name| !name.is_alias) {
            ask(live, name.id, "let go of a record", Device::is_rigid);
        }
        for name in self.incoming.iter().filter(|name| !name.is_alias) {
            ask(fresh, name.id, "take a record", Device::is_rigid);
        }
        for edit in &self.edits {
            if edit.changes("DTYP") {
                ask(live, edit.live, "let go of a record", Device::is_rigid);
                ask(fresh, edit.fresh, "take a record", Device::is_rigid);
            } else if edit.fields.iter().any(|def| def.has(flag::DEVICE)) {
                ask(live, edit.live, "change an address", Device::has_rigid_addresses);
            }
        }
        found.into_iter().map(|(name, reason)| (Str::new(&name), reason)).collect()
    }

    fn keep(&mut self, name: &Str, edit: Edit) {
        self.twins.insert(edit.fresh, edit.live);
        let fields = edit.fields.iter().map(|def| def.name.as_str());
        let fields: Vec<_> = fields.chain(edit.has_new_info.then_some("info")).collect();
        if !fields.is_empty() {
            self.changes.changed.push((name.clone(), fields));
            self.edits.push(edit);
        }
    }
}

pub(super) fn has_rigid_devices(db: &Database) -> bool {
    db.runtime.definitions.devices.iter().any(|(_, device)| device.is_rigid())
}

/// Whether the record's device support acts on any of these fields only when the record starts.
fn needs_start_up(rec: &Rec, fields: &[&FieldDef]) -> bool {
    let support = device::in_use(rec).and_then(|device| device.support.as_deref());
    support.is_some_and(|support| fields.iter().any(|def| support.start_up_fields().contains(&&*def.name)))
}
