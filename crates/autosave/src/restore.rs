//! Giving records their saved values: as they are initialised, and so that a reload agrees with a restart.

use std::sync::Arc;

use db_value::Value;
use foldhash::HashMap;
use record_engine::{Database, Overwrite, Pass, Record, RecordId};

use crate::exact::same;
use crate::fit::Fitted;
use crate::format::Pv;
use crate::slot::{Cause, Slot};
use crate::store::Store;
use crate::table::Table;
use crate::tags::tagged;

/// The files that records are restored from. Of two that have a field in the same pass, the later wins.
#[derive(Default)]
pub(crate) struct Restores {
    pub(crate) all: Vec<Restore>,
    last_pass: Option<Pass>,
}

pub(crate) struct Restore {
    pub(crate) store: Arc<Store>,
    pub(crate) macros: Vec<u8>,
    /// `None` if each record's tags say.
    pub(crate) pass: Option<Pass>,
    /// The slots of each record under all its names, as of the last time that records were initialised.
    index: HashMap<RecordId, Vec<usize>>,
}

/// When the fields of one record are restored from one file.
struct Schedule<'a> {
    record: &'a Record<'a>,
    pass: Option<Pass>,
    tagged: Vec<(Pv, &'static [Pass])>,
}

impl Schedule<'_> {
    fn is_due(&self, field: &str, pass: Pass) -> bool {
        let only = self.record.only_pass(field);
        let mut tags = self.tagged.iter().filter(|(pv, _)| pv.field == field);
        let is_asked = match self.pass {
            Some(own) => own == pass && only.is_none_or(|only| only == pass),
            None => tags.any(|(_, passes)| only.map_or(passes.contains(&pass), |only| only == pass)),
        };
        is_asked && field != "DTYP"
    }

    fn is_ever_due(&self, field: &str) -> bool {
        self.is_due(field, Pass::BeforeInit) || self.is_due(field, Pass::AfterInit)
    }
}

impl Restores {
    pub(crate) fn add(&mut self, store: Arc<Store>, macros: &[u8], pass: Option<Pass>) {
        self.all.push(Restore { store, macros: macros.into(), pass, index: HashMap::default() });
    }

    /// Restores those fields of a record that are due in this pass.
    pub(crate) fn restore(&mut self, record: &Record, pass: Pass) {
        if self.last_pass.replace(pass) != Some(Pass::BeforeInit) && pass == Pass::BeforeInit {
            self.all.iter_mut().for_each(|restore| restore.find_records(record.database()));
        }
        let each = |work: &dyn Fn(&Restore, &mut Table, &[usize])| {
            for restore in &self.all {
                restore.index.get(&record.id()).inspect(|slots| work(restore, &mut restore.store.table.lock(), slots));
            }
        };
        // Every file must see what the databases gave before any of them replaces it.
        each(&|_, table, slots| each_slot(table, slots, |field, slot| note_default(record, field, slot, pass)));
        each(&|restore, table, slots| {
            let schedule = restore.schedule(record);
            choose_among_names(table, slots, record, |field| schedule.is_due(field, pass));
            each_slot(table, slots, |field, slot| {
                if slot.value.is_some() && slot.cause() != Some(&Cause::Superseded) && schedule.is_due(field, pass) {
                    put_back(record, field, slot, pass);
                }
            });
        });
        if pass == Pass::AfterInit {
            each(&|_, table, slots| {
                each_slot(table, slots, |field, slot| {
                    slot.record = Some(record.id());
                    slot.await_puts(record, field);
                });
            });
        }
    }

    /// Whether a field keeps its value in a reload: it does if a restart would restore it, and somebody has changed it.
    pub(crate) fn defend(&self, overwrite: &Overwrite) -> bool {
        let &Overwrite { record, described, field, is_dry_run, .. } = overwrite;
        let (Ok(now), Ok(new)) = (record.value(field), described.value(field)) else { return false };
        let (mut keeps, mut known) = (false, Vec::new());
        for restore in &self.all {
            let table = restore.store.table.lock();
            for at in table.slots_of(record.id(), field) {
                let slot = &table.slots[at];
                let is_restored = slot.value.is_some() && restore.schedule(described).is_ever_due(field);
                keeps |= is_restored && slot.default.as_ref().is_none_or(|default| !same(default, &now));
                known.push((&restore.store, at, restore.pass.is_none() && !is_restored));
            }
        }
        for (store, at, is_untagged) in known.into_iter().filter(|_| !is_dry_run) {
            if let Some((_, slot)) = store.table.lock().slots.get_index_mut(at) {
                // The saving thread must not follow the field to its new value before the tags are read again.
                if is_untagged {
                    slot.keep(Cause::NotNamed);
                }
                slot.default = Some(new.clone());
                slot.await_change_from(None);
            }
        }
        keeps && !same(&now, &new)
    }

    /// The kept values that their running records could now take whole, because a reload has corrected a mistake.
    pub(crate) fn overdue(&self, db: &Database) -> Vec<(Arc<Store>, Pv, Value)> {
        let mut overdue = Vec::new();
        for restore in &self.all {
            restore.store.table.lock().each_kept(db, |record, pv, slot| {
                let is_due =
                    slot.cause() != Some(&Cause::Superseded) && restore.schedule(record).is_ever_due(&pv.field);
                if let Ok(Fitted { value, loss: None }) = slot.fitted(record, &pv.field)
                    && is_due
                    && !slot.is_past_drive_limits(record, &pv.field)
                {
                    overdue.push((restore.store.clone(), pv.clone(), value));
                }
            });
        }
        overdue
    }
}

impl Restore {
    fn find_records(&mut self, db: &Database) {
        self.index.clear();
        for (at, pv) in self.store.table.lock().slots.keys().enumerate() {
            pv.locate(db).into_iter().for_each(|id| self.index.entry(id).or_default().push(at));
        }
    }

    fn schedule<'a>(&self, record: &'a Record<'a>) -> Schedule<'a> {
        Schedule { record, pass: self.pass, tagged: if self.pass.is_none() { tagged(record) } else { Vec::new() } }
    }
}

fn each_slot(table: &mut Table, slots: &[usize], mut work: impl FnMut(&str, &mut Slot)) {
    for &at in slots {
        table.slots.get_index_mut(at).into_iter().for_each(|(pv, slot)| work(&pv.field, slot));
    }
}

fn note_default(record: &Record, field: &str, slot: &mut Slot, pass: Pass) {
    if pass == Pass::BeforeInit {
        slot.detach();
        slot.keep(Cause::NotRestored);
    } else if record.is_set_by_constant(field) {
        if slot.kept.is_none() && record.value(field).is_ok_and(|now| !slot.is(record, field, &now)) {
            slot.keep(Cause::Refused("a constant link replaces it after pass 0".into()));
        }
    } else if record.only_pass(field) != Some(Pass::AfterInit) {
        return;
    }
    slot.default = record.value(field).ok();
}

/// A record that has been renamed may have a value for one field under both its names. One that somebody set wins over
/// one that is only the default, and after that the record's own name wins.
fn choose_among_names(table: &mut Table, slots: &[usize], record: &Record, is_due: impl Fn(&str) -> bool) {
    let all = slots.iter().filter_map(|&at| table.slots.get_index(at).map(|(pv, slot)| (at, pv, slot)));
    if all.clone().all(|(_, pv, _)| pv.record == record.name()) {
        return;
    }
    let rank = |(at, pv, slot): (usize, &Pv, &Slot)| {
        let is_default = slot.default.as_ref().is_some_and(|default| slot.is(record, &pv.field, default));
        (pv.field.clone(), is_default, pv.record != record.name(), at)
    };
    let mut ranked: Vec<_> = all.filter(|(_, pv, slot)| slot.value.is_some() && is_due(&pv.field)).map(rank).collect();
    ranked.sort_unstable();
    for rivals in ranked.chunk_by(|a, b| a.0 == b.0) {
        let winner = &mut table.slots[rivals[0].3];
        if winner.cause() == Some(&Cause::Superseded) {
            winner.keep(Cause::NotRestored);
        }
        let chosen = winner.value.clone();
        for &(_, is_default, _, at) in &rivals[1..] {
            let loser = &mut table.slots[at];
            if is_default || loser.value == chosen { loser.forget() } else { loser.keep(Cause::Superseded) }
        }
    }
}

fn put_back(record: &Record, field: &str, slot: &mut Slot, pass: Pass) {
    let restored = slot.fitted(record, field).and_then(|Fitted { value, loss }| {
        let before = record.value(field).map_err(|error| error.to_string())?;
        // A put to VAL also makes the record defined, so it counts even if it changes nothing, unless there is no value
        // at all, as in a long string that was never written.
        let is_unwritten = value.count() == 0 && matches!(before, Value::String(_));
        if is_unwritten || (field != "VAL" || value.count() == 0) && same(&value, &before) {
            return Ok(loss);
        }
        let refused = |error: record_engine::Error| {
            _ = record.restore(field, before, pass);
            error.to_string()
        };
        record.restore(field, value, pass).map(|()| loss).map_err(refused)
    });
    match restored {
        Ok(None) => (slot.kept, slot.is_just_restored) = (None, true),
        Ok(Some(loss)) => slot.keep(Cause::InPart(loss)),
        Err(cause) => slot.keep(Cause::Refused(cause)),
    }
}
