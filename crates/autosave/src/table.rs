//! The values of one file in memory: what records are restored from, and what follows them afterwards.

use std::time::Duration;

use db_value::{Str, Value};
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use record_engine::{Database, Pass, Record, RecordId};

use crate::exact::{fit, same};
use crate::format::Pv;
use crate::request::{TAGS, tagged};

/// Waits a little for each busy lock set, and not at all for one that has not moved since it was last waited for.
#[derive(Default)]
pub(crate) struct Patience {
    stuck: HashSet<u64>,
    stuck_before: HashSet<u64>,
}

impl Patience {
    const WAIT: Duration = Duration::from_millis(100);

    pub(crate) fn look<R>(&mut self, db: &Database, id: RecordId, look: impl FnOnce(&Record) -> R) -> Option<R> {
        let activity = db.activity(id);
        let is_stuck = self.stuck.contains(&activity) || self.stuck_before.contains(&activity);
        let guard = db.peek(id, if is_stuck { Duration::ZERO } else { Self::WAIT });
        if guard.is_none() {
            self.stuck.extend([activity, db.activity(id)]);
        }
        guard?.with(look).ok()
    }

    fn next_round(&mut self) {
        self.stuck_before = std::mem::take(&mut self.stuck);
    }
}

/// What is kept under one name of a record.
#[derive(Default)]
struct Entry {
    /// The record, once it has been restored. Before that its fields must not replace the saved values.
    id: Option<RecordId>,
    /// The activity of its lock set when it was last read.
    seen: Option<u64>,
    fields: Vec<Slot>,
}

struct Slot {
    pv: Pv,
    /// Text from the file, until the field has been read.
    value: Option<Value>,
}

impl Entry {
    /// Keeps exactly these fields.
    fn select(&mut self, pvs: impl IntoIterator<Item = Pv>) {
        let mut before = std::mem::take(&mut self.fields);
        for pv in pvs {
            let value = before.iter_mut().find(|slot| slot.pv == pv).and_then(|slot| slot.value.take());
            if self.fields.iter().all(|slot| slot.pv != pv) {
                self.fields.push(Slot { pv, value });
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Table {
    entries: IndexMap<Str, Entry, foldhash::fast::RandomState>,
    /// The entries of each record, aliases included, for the records that are being initialised.
    index: HashMap<RecordId, Vec<usize>>,
    last_pass: Option<Pass>,
    patience: Patience,
    /// Whether anything differs from the file.
    pub(crate) is_dirty: bool,
}

impl Table {
    pub(crate) fn new(values: Vec<(Pv, Value)>) -> Self {
        let mut table = Self::default();
        for (pv, value) in values {
            let fields = &mut table.entries.entry(pv.record.clone()).or_default().fields;
            fields.retain(|slot| slot.pv != pv);
            fields.push(Slot { pv, value: Some(value) });
        }
        table
    }

    /// Restores those fields of a record that are `due` in this pass.
    pub(crate) fn restore(&mut self, record: &Record, pass: Pass, due: impl Fn(&Pv) -> bool) {
        if self.last_pass.replace(pass) != Some(Pass::BeforeInit) && pass == Pass::BeforeInit {
            self.index.clear();
            for (position, name) in self.entries.keys().enumerate() {
                if let Ok(id) = record.database().locate(name) {
                    self.index.entry(id).or_default().push(position);
                }
            }
        }
        let entries = self.index.get(&record.id()).into_iter().flatten().filter_map(|&at| self.entries.get_index(at));
        for Slot { pv, value } in entries.flat_map(|(_, entry)| &entry.fields) {
            // DTYP is saved as an index into a list that differs from one program to the next.
            let Some(saved) = value.as_ref().filter(|_| pv.field != "DTYP" && due(pv)) else { continue };
            let restored = record.value(&pv.field).and_then(|current| {
                let value = fit(saved, &current);
                // A put to VAL also makes the record defined, so it counts even if it changes nothing, unless
                // there is no value at all, as in a long string that was never written.
                if (pv.field != "VAL" || value.count() == 0) && same(&value, &current) {
                    Ok(())
                } else {
                    record.restore(&pv.field, value, pass)
                }
            });
            if let Err(error) = restored {
                tracing::warn!("cannot restore `{}.{}` to `{:.60}`: {error}", pv.record, pv.field, saved.to_string());
            }
        }
    }

    /// Restores the fields that a record's info tags name.
    pub(crate) fn restore_tagged(&mut self, record: &Record, pass: Pass) {
        let tags = TAGS.map(|(tag, passes)| (tagged(record, tag), passes));
        self.restore(record, pass, |pv| {
            let mut naming = tags.iter().filter(|(names, _)| names.iter().any(|name| Pv::parse(name) == *pv));
            naming.any(|(_, passes)| record.only_pass(&pv.field).map_or(passes.contains(&pass), |only| only == pass))
        });
        if pass == Pass::AfterInit {
            self.follow_tags_of(record);
        }
    }

    fn follow_tags_of(&mut self, record: &Record) {
        let pvs: Vec<_> = TAGS.iter().flat_map(|(tag, _)| tagged(record, tag)).map(|name| Pv::parse(&name)).collect();
        if !pvs.is_empty() || self.entries.contains_key(&record.name()) {
            let entry = self.entries.entry(record.name()).or_default();
            (entry.id, entry.seen) = (Some(record.id()), None);
            entry.select(pvs);
        }
    }

    /// Follows what the info tags name now. A record that is held up stays as it was.
    pub(crate) fn follow_tags(&mut self, db: &Database) {
        let mut patience = Patience::default();
        db.records().into_iter().for_each(|id| _ = patience.look(db, id, |record| self.follow_tags_of(record)));
        for (name, entry) in &mut self.entries {
            entry.id = entry.id.filter(|&id| db.locate(name) == Ok(id));
            let absent = entry.fields.iter().filter(|slot| entry.id.is_some() && db.locate(&slot.pv.name()).is_err());
            absent.for_each(|slot| tracing::warn!("`{name}.{}` is not saved: no such field", slot.pv.field));
        }
        self.is_dirty = true;
    }

    /// Follows these fields. Other values are dropped, unless their record is missing.
    pub(crate) fn follow(&mut self, db: &Database, pvs: Vec<Pv>) {
        let mut wanted = HashMap::<Str, Vec<Pv>>::default();
        for pv in pvs {
            self.entries.entry(pv.record.clone()).or_default();
            wanted.entry(pv.record.clone()).or_default().push(pv);
        }
        for (name, entry) in &mut self.entries {
            (entry.id, entry.seen) = (db.locate(name).ok(), None);
            if entry.id.is_some() {
                entry.select(wanted.remove(name).unwrap_or_default());
            }
        }
        self.is_dirty = true;
    }

    /// Reads the records that may have changed. Monitors would not do: a put to VAL is often not posted.
    pub(crate) fn update(&mut self, db: &Database) {
        self.patience.next_round();
        let mut values = Vec::new();
        for entry in self.entries.values_mut() {
            let Some(id) = entry.id.filter(|&id| entry.seen != Some(db.activity(id))) else { continue };
            entry.seen = self.patience.look(db, id, |record| {
                values.extend(entry.fields.iter().map(|slot| record.value(&slot.pv.field)));
                db.activity(id)
            });
            for (slot, value) in entry.fields.iter_mut().zip(values.drain(..)) {
                let Ok(value) = value else { continue };
                self.is_dirty |= slot.value.as_ref().is_none_or(|before| !same(before, &value));
                slot.value = Some(value);
            }
        }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = (&Pv, &Value)> {
        let slots = self.entries.values().flat_map(|entry| &entry.fields);
        slots.filter_map(|slot| Some((&slot.pv, slot.value.as_ref()?)))
    }

    /// The names that have values and no record.
    pub(crate) fn missing(&self, db: &Database) -> Vec<String> {
        let has_values = |entry: &Entry| entry.fields.iter().any(|slot| slot.value.is_some());
        let missing = self.entries.iter().filter(|(name, entry)| has_values(entry) && db.locate(name).is_err());
        missing.map(|(name, _)| name.to_string()).collect()
    }
}
