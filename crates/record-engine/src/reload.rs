//! Live reload: the files are loaded into a blank database, and only the difference is applied to the running one.

use std::hash::BuildHasher;

use db_value::{Events, Str};
use foldhash::{HashMap, HashSet};

use crate::field::menus::Pini;
use crate::field::{FieldDef, flag};
use crate::link::{Link, Process, Route};
use crate::names::Name;
use crate::record::Rec;
use crate::records::TYPES;
use crate::scheduler::Queue;
use crate::{Database, RecordId};

/// What the files said, at one word per statement: which field, and a hash of its text.
///
/// A reload compares these and not the fields, which operators and processing have changed since.
#[derive(Default)]
pub(crate) struct Fingerprints(Vec<u64>);

const HASH_BITS: u32 = 54;
/// In place of a field's index: the words that follow belong to this record; forget this record; an info tag.
const RECORD: u64 = 1023;
const FORGET: u64 = 1022;
const INFO: u64 = 1021;

impl Fingerprints {
    fn push(&mut self, field: u64, text: impl std::hash::Hash) {
        self.0.push(field << HASH_BITS | foldhash::quality::FixedState::default().hash_one(text) >> (64 - HASH_BITS));
    }

    pub(crate) fn record(&mut self, id: RecordId) {
        self.0.push(RECORD << HASH_BITS | u64::from(id.index));
    }

    pub(crate) fn forget(&mut self, id: RecordId) {
        self.0.push(FORGET << HASH_BITS | u64::from(id.index));
    }

    pub(crate) fn field(&mut self, def: &FieldDef, text: &[u8]) {
        self.push(def.index.into(), text);
    }

    pub(crate) fn info(&mut self, name: &[u8], value: &[u8]) {
        self.push(INFO, (name, value));
    }

    /// For each record, the last word on each field, and all its info tags.
    fn by_record(&self) -> HashMap<u32, Vec<u64>> {
        let (mut records, mut current) = (HashMap::<u32, Vec<u64>>::default(), 0);
        for &word in &self.0 {
            match word >> HASH_BITS {
                RECORD => current = word as u32,
                FORGET => _ = records.remove(&(word as u32)),
                field => {
                    let words = records.entry(current).or_default();
                    words.retain(|other| field == INFO || other >> HASH_BITS != field);
                    words.push(word);
                }
            }
        }
        records
    }
}

/// What a reload changes, by name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// New records and aliases.
    pub added: Vec<Str>,
    /// Records that take new text for these fields, where `info` stands for the info tags.
    pub changed: Vec<(Str, Vec<&'static str>)>,
    /// Records that are made anew, because their type or the shape of an array has changed, and aliases that move.
    pub replaced: Vec<Str>,
    /// Records and aliases that are gone.
    pub removed: Vec<Str>,
}

/// A record that stays: its handles in the running and the fresh database, and the fields to take from the fresh one.
struct Kept {
    live: RecordId,
    fresh: RecordId,
    fields: Vec<&'static FieldDef>,
    has_new_info: bool,
}

#[derive(Default)]
struct Plan {
    changes: Changes,
    kept: Vec<Kept>,
    /// Names to take out of the running database, and names of the fresh one to put in.
    outgoing: Vec<Name>,
    incoming: Vec<Name>,
}

impl Database {
    /// An empty database with this one's menus, device support and routines, to load the files into again.
    pub fn blank(&self) -> Self {
        Self::with_definitions(self.options.clone(), self.definitions.clone())
    }

    /// What [`Database::reload`] would do.
    pub fn compare(&self, fresh: &Self) -> Changes {
        self.plan(&self.loading.lock().fingerprints, fresh).changes
    }

    fn plan(&self, fingerprints: &Fingerprints, fresh: &Self) -> Plan {
        let (before, after) = (fingerprints.by_record(), fresh.loading.lock().fingerprints.by_record());
        let (old_names, new_names, mut plan) = (self.names.read(), fresh.names.read(), Plan::default());
        let mut names: Vec<&Name> = new_names.iter().collect();
        names.sort_by_key(|name| (name.is_alias, name.type_index, name.id.index));
        let mut staying = HashMap::default();
        for new in names {
            let old = old_names.get(&new.text);
            match old.filter(|old| (old.is_alias, old.type_index) == (new.is_alias, new.type_index)) {
                Some(old) if new.is_alias && staying.get(&new.id) == Some(&old.id) => continue,
                Some(old) if !new.is_alias => {
                    let words = [before.get(&old.id.index), after.get(&new.id.index)].map(|w| w.map_or(&[][..], |w| w));
                    let kept = Kept::between(old, new, words);
                    if !kept
                        .fields
                        .iter()
                        .any(|def| def.has(flag::SHAPE) && fresh.text(new.id, def) != self.text(old.id, def))
                    {
                        let names = kept.fields.iter().map(|def| def.name.as_str());
                        let names: Vec<_> = names.chain(kept.has_new_info.then_some("info")).collect();
                        plan.changes.changed.extend((!names.is_empty()).then(|| (new.text.clone(), names)));
                        staying.insert(new.id, old.id);
                        plan.kept.push(kept);
                        continue;
                    }
                }
                _ => {}
            }
            if old.is_some() { &mut plan.changes.replaced } else { &mut plan.changes.added }.push(new.text.clone());
            plan.outgoing.extend(old.cloned());
            plan.incoming.push(new.clone());
        }
        for old in old_names.iter().filter(|old| new_names.get(&old.text).is_none()) {
            plan.changes.removed.push(old.text.clone());
            plan.outgoing.push(old.clone());
        }
        plan.changes.removed.sort_by(|a, b| a[..].cmp(b));
        plan
    }

    fn text(&self, id: RecordId, def: &'static FieldDef) -> Str {
        let text = self.with(id, |rec| rec.this.field(def).cell.load().to_str(0));
        text.ok().and_then(Result::ok).unwrap_or_default()
    }

    /// Makes this running database what `fresh` describes, leaving alone whatever the files have not changed.
    ///
    /// `fresh` comes from [`Database::blank`], and has been loaded without errors. No lock is held for longer than one
    /// record's change takes.
    pub fn reload(&self, fresh: Self) -> Changes {
        let mut loading = self.loading.lock();
        let Plan { changes, kept, outgoing, incoming } = self.plan(&loading.fingerprints, &fresh);
        self.break_tables.write().extend(std::mem::take(&mut *fresh.break_tables.write()));
        let mut live: HashMap<RecordId, RecordId> = kept.iter().map(|kept| (kept.fresh, kept.live)).collect();
        let mut added = Vec::new();
        for name in incoming.iter().filter(|name| !name.is_alias) {
            let records = fresh.lock(name.id).and_then(|guard| fresh.regroup(guard, |_| true));
            for id in records.into_iter().flatten().map(|record| self.insert(record)) {
                live.insert(name.id, id);
                added.push(id);
            }
        }
        let publish = |is_hidden: bool| {
            for name in &incoming {
                let mut names = self.names.write();
                names.remove(&name.text);
                names.add(Name { id: live[&name.id], is_hidden, ..name.clone() });
            }
        };
        outgoing.iter().for_each(|name| self.names.write().remove(&name.text));
        publish(true);
        let initial = self.init_records(&added);
        publish(false);
        kept.iter().for_each(|kept| self.update(kept, &fresh));
        if !incoming.is_empty() || !outgoing.is_empty() {
            kept.iter().for_each(|kept| self.follow_names(kept.live));
            self.access_rules().into_iter().for_each(|rules| self.set_access_rules(rules));
        }
        self.remove(outgoing.iter().filter(|name| !name.is_alias).map(|name| name.id).collect());
        let mut order = fresh.0.records.read().clone();
        order.sort_by_key(|&(type_index, _)| type_index);
        *self.0.records.write() = order.into_iter().map(|(type_index, id)| (type_index, live[&id])).collect();
        loading.fingerprints.0.clear();
        let words = fresh.loading.lock().fingerprints.by_record();
        for (fresh, live) in live {
            loading.fingerprints.record(live);
            loading.fingerprints.0.extend(words.get(&fresh.index).into_iter().flatten());
        }
        [Pini::YES, Pini::RUN, Pini::RUNNING].into_iter().for_each(|moment| self.process_initial(&initial, moment));
        changes
    }

    /// Gives a record the fields whose text has changed.
    fn update(&self, kept: &Kept, fresh: &Self) {
        let record_type = || self.with(kept.live, |rec| rec.this.record_type()).ok();
        let (links, plain): (Vec<_>, Vec<_>) =
            kept.fields.iter().copied().partition(|def| def.class == crate::field::Class::Link);
        let values =
            fresh.with(kept.fresh, |new| plain.iter().map(|def| new.this.field(def).cell.load()).collect::<Vec<_>>());
        let info = kept.has_new_info.then(|| fresh.with(kept.fresh, |new| new.rare.info.take()).unwrap_or_default());
        if kept.fields.is_empty() && info.is_none() {
            return;
        }
        _ = self.with(kept.live, |rec| {
            info.into_iter().for_each(|info| _ = rec.rare.info.replace(info));
            plain.iter().zip(values.iter().flatten()).for_each(|(def, value)| rec.take_from_file(def, value));
        });
        // Device support follows DTYP when its address is set.
        let address = record_type().and_then(|kind| kind.fields.iter().find(|def| def.has(flag::DEVICE)));
        let address = address
            .filter(|def| plain.iter().any(|def| def.name == "DTYP") && !links.iter().any(|l| l.index == def.index));
        let is_output = record_type().is_some_and(|kind| kind.fields.iter().any(|def| def.has(flag::OUT)));
        for def in links.into_iter().chain(address) {
            let changed = self.change_link(kept.live, def, &fresh.text(kept.fresh, def), !is_output);
            _ = self.with(kept.live, |rec| match changed {
                Ok(()) => rec.reload_constant(def),
                Err(error) => rec.complain(format!("cannot set {}: {error}", def.name)),
            });
        }
    }

    /// Connects again each link whose name now means another record, or none.
    fn follow_names(&self, id: RecordId) {
        let mut stale = Vec::new();
        _ = self.with(id, |rec| {
            rec.this.each_link(|link| {
                let check = link.pv(|pv| {
                    let was = match &pv.route {
                        Route::Local { channel, .. } | Route::Notify(channel) => Some(channel.record),
                        Route::Ca { local, .. } => *local,
                        Route::Unresolved => None,
                    };
                    let is = self.find_for_link(&pv.name).ok().map(|(id, ..)| id);
                    let follows = pv.process == Process::CP || pv.process == Process::CPP && rec.is_passive();
                    (was != is).then_some(is.is_none() && follows)
                });
                stale.extend(link.def().zip(check.flatten()).map(|(def, has_lost)| (def, link.text(), has_lost)));
            });
        });
        for (def, text, has_lost) in stale {
            if self.change_link(id, def, &text, true).is_ok() && has_lost {
                self.soon(Queue::Links, move |db| _ = db.with(id, |rec| rec.process()));
            }
        }
    }

    fn remove(&self, doomed: HashSet<RecordId>) {
        for &id in &doomed {
            let removed = self.lock(id).and_then(|guard| self.regroup(guard, |member| doomed.contains(&member)));
            removed.into_iter().flatten().for_each(|record| record.common.fail_puts());
        }
        if !doomed.is_empty() {
            self.tell_watchers();
        }
    }
}

impl Kept {
    fn between(old: &Name, new: &Name, [before, after]: [&[u64]; 2]) -> Self {
        let only_in = |these: &'_ [u64], those: &'_ [u64]| -> Vec<u64> {
            these.iter().filter(|word| !those.contains(word)).map(|word| word >> HASH_BITS).collect()
        };
        let mut changed = [only_in(before, after), only_in(after, before)].concat();
        changed.sort_unstable();
        changed.dedup();
        let defs = &TYPES[usize::from(new.type_index)].fields;
        let fields = changed.iter().filter_map(|&index| defs.get(index as usize)).collect();
        Self { live: old.id, fresh: new.id, fields, has_new_info: changed.contains(&INFO) }
    }
}

impl Rec<'_> {
    /// A put that a file may make even to a read-only field, and that processes nothing.
    fn take_from_file(&self, def: &'static FieldDef, value: &db_value::Value) {
        let field = self.this.field(def);
        if let Err(error) = self.change(field, || Ok(field.cell.store(value)?)) {
            self.complain(format!("cannot set {}: {error}", def.name));
        }
        if def.has(flag::VALUE) {
            self.set_defined(true);
        }
        self.post(field.cell, Events::CHANGE);
    }

    /// A constant is read only at start-up, so a new one is put straight into the field that its link feeds.
    fn reload_constant(&self, def: &'static FieldDef) {
        let fed = match def.name.as_str() {
            "INP" if self.is_raw() => "RVAL".into(),
            "INP" | "DOL" => "VAL".into(),
            "SIOL" => "SVAL".into(),
            "SIML" => "SIMM".into(),
            "SELL" | "NVL" => "SELN".into(),
            "SVL" => "SGNL".into(),
            "SUBL" => "SNAM".into(),
            name => name.replace("INP", "").replace("DOL", "DO"),
        };
        let link = self.this.field(def).cell.as_link().filter(|_| !def.has(flag::OUT));
        if let (Some(link), Some(fed)) = (link, self.this.record_type().field(fed.as_bytes()))
            && let Some(value) = Link::constant(link, self.this.field(fed).cell.want())
            && fed.index != def.index
        {
            self.take_from_file(fed, &value);
        }
    }
}
