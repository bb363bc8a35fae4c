//! The values of one file in memory, and how they follow their records.

use db_value::Value;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use record_engine::{Database, Error, Holds, Record, RecordId};

use crate::exact::same;
use crate::format::{Pv, Saved};
use crate::patience::Patience;
use crate::slot::{Cause, Slot};
use crate::tags::tagged;

/// The most lines of the log that one kind of fault in one file gets.
pub(crate) const MOST_WARNINGS: usize = 100;

/// The slots of one record, by position.
#[derive(Default)]
struct Group {
    slots: Vec<usize>,
    /// The activity of the record's lock set when it was last read.
    seen: Option<u64>,
    /// Whether the slots have been reviewed. Until then they do not follow the record.
    is_reviewed: bool,
}

#[derive(Default)]
pub(crate) struct Table {
    pub(crate) slots: IndexMap<Pv, Slot, RandomState>,
    groups: IndexMap<RecordId, Group, RandomState>,
    patience: Patience,
    /// Whether the file is being saved, and not only restored.
    pub(crate) is_saved: bool,
    /// Whether it is only a snapshot of the fields, whose old values nobody wants back.
    pub(crate) is_snapshot: bool,
    /// Whether anything differs from the file.
    pub(crate) is_dirty: bool,
}

impl Table {
    pub(crate) fn new(values: Vec<Saved>) -> Self {
        let slot = |Saved { pv, value, line }| {
            let mut slot = Slot { value: Some(value), line: Some(line), ..Slot::default() };
            slot.keep(Cause::NotRestored);
            (pv, slot)
        };
        Self { slots: values.into_iter().map(slot).collect(), ..Self::default() }
    }

    /// Saves exactly these fields from now on. Call [`Table::review`] next.
    pub(crate) fn name(&mut self, pvs: Vec<Pv>) {
        self.slots.values_mut().for_each(|slot| slot.is_named = false);
        pvs.into_iter().for_each(|pv| self.slots.entry(pv).or_default().is_named = true);
        (self.is_saved, self.is_dirty) = (true, true);
    }

    /// As [`Table::name`], with the fields that info tags name. A record that is held up stays as it was.
    pub(crate) fn name_tagged(&mut self, db: &Database) {
        let (mut patience, mut pvs) = (Patience::default(), Vec::new());
        for id in db.records() {
            match patience.look(db, id, tagged) {
                Some(named) => pvs.extend(named.into_iter().map(|(pv, _)| pv)),
                None => {
                    let slots = self.groups.get(&id).into_iter().flat_map(|group| &group.slots);
                    let named = slots.filter_map(|&at| self.slots.get_index(at)).filter(|(_, slot)| slot.is_named);
                    pvs.extend(named.map(|(pv, _)| pv.clone()));
                }
            }
        }
        for pv in pvs.iter().filter(|pv| pv.locate(db).is_err()).take(MOST_WARNINGS) {
            tracing::warn!("`{pv}` is not saved: no such field");
        }
        self.name(pvs);
    }

    /// Finds each slot's record anew, and decides which values follow their fields and which are kept.
    ///
    /// `files` is the database as a reload has just read it.
    pub(crate) fn review(&mut self, db: &Database, files: Option<&Database>) {
        self.slots.retain(|_, slot| slot.is_named || slot.value.is_some());
        self.groups.clear();
        for (at, (pv, slot)) in self.slots.iter_mut().enumerate() {
            let found = pv.locate(db);
            if slot.record != found.clone().ok() {
                slot.detach();
            }
            match found {
                Ok(id) => {
                    let described =
                        || files?.lock(pv.locate(files?).ok()?).ok()?.with(|new| new.value(&pv.field).ok()).ok()?;
                    slot.default = slot.default.take().or_else(described);
                    slot.record = Some(id);
                    self.groups.entry(id).or_default().slots.push(at);
                }
                Err(Error::NoRecord) => slot.keep(Cause::NoRecord),
                Err(_) => slot.keep(Cause::NoField),
            }
        }
        self.update(db);
    }

    /// Reads the records that may have changed. Monitors would not do: a put to VAL is often not posted.
    pub(crate) fn update(&mut self, db: &Database) {
        let (mut groups, mut patience) = (std::mem::take(&mut self.groups), std::mem::take(&mut self.patience));
        patience.next_round();
        for (&id, group) in groups.iter_mut().filter(|(id, group)| group.seen != Some(db.activity(**id))) {
            group.seen = patience.look(db, id, |record| {
                if !std::mem::replace(&mut group.is_reviewed, true) {
                    self.review_record(record, &group.slots);
                }
                for &at in &group.slots {
                    let Some((pv, slot)) = self.slots.get_index_mut(at) else { continue };
                    self.is_dirty |= slot.record == Some(id) && slot.update(record, &pv.field);
                }
                db.activity(id)
            });
        }
        (self.groups, self.patience) = (groups, patience);
    }

    fn review_record(&mut self, record: &Record, slots: &[usize]) {
        for &at in slots {
            let Some((pv, slot)) = self.slots.get_index(at).filter(|(_, slot)| !slot.is_named) else { continue };
            let is_twin =
                |other: &&usize| self.slots.get_index(**other).is_some_and(|(o, s)| s.is_named && o.field == pv.field);
            if let Some(&twin) = slots.iter().find(is_twin).filter(|_| slot.cause() != Some(&Cause::Superseded)) {
                self.hand_over(record, at, twin);
            }
        }
        for &at in slots {
            let Some((Pv { field, .. }, slot)) = self.slots.get_index_mut(at) else { continue };
            let Ok(now) = record.value(field) else { continue };
            let is_unused =
                matches!(slot.cause(), Some(Cause::NoRecord | Cause::NoField | Cause::NotNamed | Cause::NotRestored));
            match slot.cause() {
                _ if self.is_snapshot => slot.forget(),
                Some(Cause::Superseded) => {}
                _ if self.is_saved && !slot.is_named => slot.keep(Cause::NotNamed),
                // DTYP is saved as an index into a list that differs from one program to the next.
                _ if field == "DTYP" || is_unused && slot.is(record, field, &now) => slot.kept = None,
                _ if is_unused => slot.keep(Cause::NotRestored),
                None if slot.is_past_drive_limits(record, field) => slot.keep(Cause::Clamped),
                None if slot.is_just_restored && is_undone(slot, record, field, &now) => {
                    slot.keep(Cause::Refused("the record's device support does not take it".into()));
                }
                _ => {}
            }
            slot.is_just_restored = false;
            slot.default.get_or_insert_with(|| now.clone());
            slot.await_puts(record, field);
            slot.await_change_from(Some(now));
        }
    }

    /// Gives the value of a field under one of its record's names to the name under which it is now saved.
    fn hand_over(&mut self, record: &Record, from: usize, to: usize) {
        let Ok([(_, from), (pv, to)]) = self.slots.get_disjoint_indices_mut([from, to]) else { return };
        let is_default = |default: &Value| record.value(&pv.field).is_ok_and(|now| same(default, &now));
        // A reload may give a running record an alias that has a value from the time when it was the record's name.
        let has_come_back = from.cause() == Some(&Cause::NoRecord);
        if to.value.is_none() || has_come_back && to.kept.is_none() && to.default.as_ref().is_some_and(is_default) {
            let default = to.default.take().or(from.default.take());
            *to = Slot { is_named: true, record: to.record, default, ..std::mem::take(from) };
        } else if from.kept.is_none() {
            from.forget();
        } else {
            from.keep(Cause::Superseded);
        }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = (&Pv, &Value)> + Clone {
        self.slots.iter().filter_map(|(pv, slot)| Some((pv, slot.value.as_ref()?)))
    }

    pub(crate) fn kept(&self) -> impl Iterator<Item = (&Pv, &Slot, &Cause)> {
        self.slots.iter().filter_map(|(pv, slot)| Some((pv, slot, slot.cause()?)))
    }

    /// Looks at each kept value that is wanted, with its record, unless that is gone or held up.
    pub(crate) fn each_kept(&self, db: &Database, mut look: impl FnMut(&Record, &Pv, &Slot)) {
        let mut patience = Patience::default();
        for (pv, slot, _) in self.kept().filter(|(_, slot, _)| slot.is_named || !self.is_saved) {
            slot.record.and_then(|id| patience.look(db, id, |record| look(record, pv, slot)));
        }
    }

    /// Has a kept value follow its field again, if the field has taken it. Returns whether it has.
    pub(crate) fn release(&mut self, db: &Database, pv: &Pv) -> bool {
        let Some(slot) = self.slots.get_mut(pv).filter(|slot| slot.kept.is_some()) else { return false };
        let has_it =
            |record: &Record| record.value(&pv.field).is_ok_and(|now| !is_undone(slot, record, &pv.field, &now));
        let is_taken = slot.record.and_then(|id| Patience::default().look(db, id, has_it)) == Some(true);
        if is_taken {
            slot.kept = None;
            slot.record.and_then(|id| self.groups.get_mut(&id)).into_iter().for_each(|group| group.seen = None);
        }
        is_taken
    }

    /// The positions of a field's slots, of which there is one for each name that it is known by.
    pub(crate) fn slots_of(&self, id: RecordId, field: &str) -> impl Iterator<Item = usize> {
        let all = self.groups.get(&id).into_iter().flat_map(|group| &group.slots).copied();
        all.filter(move |&at| self.slots.get_index(at).is_some_and(|(pv, _)| pv.field == field))
    }

    /// Drops the kept values whose names are `chosen`, and returns how many there were.
    pub(crate) fn drop_kept(&mut self, chosen: impl Fn(&Pv) -> bool) -> usize {
        let doomed = self.slots.iter_mut().filter(|(pv, slot)| slot.kept.is_some() && chosen(pv));
        let count = doomed.map(|(_, slot)| slot.forget()).count();
        self.groups.values_mut().for_each(|group| group.seen = None);
        self.is_dirty |= count > 0;
        count
    }

    /// How many of the names to save lead to no field.
    pub(crate) fn unsaved(&self) -> usize {
        self.slots.values().filter(|slot| slot.is_named && slot.record.is_none()).count()
    }
}

/// Whether start-up has thrown out a restored value: a hardware address, or `I/O Intr` where there are no interrupts.
fn is_undone(slot: &Slot, record: &Record, field: &str, now: &Value) -> bool {
    let is_cleared = record.holds(field) == Ok(Holds::Link) && *now == "".into();
    (is_cleared || field == "SCAN" && *now == 0.into()) && !slot.is(record, field, now)
}
