//! Live reload: the files are loaded into a blank database, and only the difference is applied to the running one.

mod edit;
mod fingerprints;
mod plan;

use std::mem::take;

use db_value::{Events, Str};
pub use edit::Overwrite;
pub(super) use edit::restore;
pub(super) use fingerprints::Fingerprints;
use foldhash::HashSet;
pub use plan::Changes;
use plan::{Plan, has_rigid_devices};

use super::links::{self, Change};
use super::names::Name;
use super::{Database, startup};
use crate::field::{FieldDef, Pini};
use crate::record::{Error, Process, Queue, Rec, RecordId, Route, device, notify};

fn plan(db: &Database, fresh: &Database) -> Plan {
    let [before, after] = [db, fresh].map(|db| db.loading.lock().fingerprints.by_record());
    Plan::new((db, &before), (fresh, &after))
}

pub(super) fn obstacles(db: &Database, fresh: &Database) -> Vec<(Str, String)> {
    if has_rigid_devices(db) { plan(db, fresh).changes.refused } else { Vec::new() }
}

pub(super) fn compare(db: &Database, fresh: &Database) -> Changes {
    let Plan { changes, edits, .. } = plan(db, fresh);
    Changes { kept: edits.iter().filter_map(|edit| edit.apply(db, fresh, true)).collect(), ..changes }
}

pub(super) fn apply(db: &Database, fresh: &Database) -> Changes {
    let mut loading = db.loading.lock();
    let (before, after) = (loading.fingerprints.by_record(), fresh.loading.lock().fingerprints.by_record());
    let Plan { mut changes, mut twins, edits, outgoing, incoming } = Plan::new((db, &before), (fresh, &after));
    if !changes.refused.is_empty() {
        return Changes { refused: changes.refused, ..Changes::default() };
    }
    // The hardware of a record that goes must be free for one that comes.
    outgoing.iter().filter(|name| !name.is_alias).for_each(|name| _ = db.with(name.id, device::release));
    let kept: Vec<RecordId> = twins.values().copied().collect();
    *db.runtime.break_tables.write() = take(&mut fresh.runtime.break_tables.write());

    let (listed, mut added) = (fresh.listed().clone(), Vec::new());
    for name in incoming.iter().filter(|name| !name.is_alias) {
        let moved = fresh.lock(name.id).and_then(|guard| fresh.runtime.sets.regroup(guard, |_| true));
        for id in moved.into_iter().flatten().map(|record| db.runtime.sets.insert(record)) {
            twins.insert(name.id, id);
            added.push(id);
        }
    }
    let publish = |is_hidden: bool| {
        for name in &incoming {
            let mut names = db.names.write();
            names.remove(&name.text);
            names.add(Name { id: twins[&name.id], is_hidden, ..name.clone() });
        }
    };
    outgoing.iter().for_each(|name| db.names.write().remove(&name.text));
    publish(true);
    let initial = startup::init_records(db, &added);
    changes.kept = edits.iter().filter_map(|edit| edit.apply(db, fresh, false)).collect();
    if !incoming.is_empty() || !outgoing.is_empty() {
        kept.into_iter().for_each(|id| follow_names(db, id));
        db.access_rules().into_iter().for_each(|rules| db.set_access_rules(rules));
    }
    let moments = if db.is_running() { &[Pini::YES, Pini::RUN, Pini::RUNNING][..] } else { &[Pini::YES] };
    moments.iter().for_each(|&moment| startup::process_initial(db, &initial, moment));
    // The old records go last, so that no link is ever without a target and their clients find the new ones.
    publish(false);
    remove(db, outgoing.iter().filter(|name| !name.is_alias).map(|name| name.id).collect());
    db.runtime.sets.split_loosened(db);
    if !outgoing.is_empty() {
        db.runtime.tell_watchers();
    }

    let mut order: Vec<_> = listed.iter().map(|(type_index, id)| (*type_index, twins[id])).collect();
    order.sort_by_key(|&(type_index, _)| type_index);
    db.list.write().all = order;
    loading.fingerprints = after.renumbered(&twins);
    changes
}

/// Connects again each link whose name now means another record, or none.
fn follow_names(db: &Database, id: RecordId) {
    let mut stale = Vec::new();
    _ = db.with(id, |rec| {
        rec.this.each_link(|link| {
            link.pv(|pv| {
                let was = match &pv.route {
                    Route::Local { address, .. } | Route::Notify(address) => Some(address.record),
                    Route::Ca { local, .. } => *local,
                    Route::Unresolved => None,
                };
                let is = db.locate(&pv.name).ok();
                if let Some(def) = link.def().filter(|_| was != is) {
                    let follows = pv.process == Process::CP || pv.process == Process::CPP && rec.is_passive();
                    stale.push((def, link.text(), follows && is.is_none()));
                }
            });
        });
    });
    for (def, text, has_lost) in stale {
        if links::change(db, id, def, &text, Change::File).is_ok() && has_lost {
            db.runtime.scanner.soon(Queue::Links, move |db| _ = db.with(id, |rec| show_lost_link(rec, def)));
        }
    }
}

fn remove(db: &Database, doomed: HashSet<RecordId>) {
    for &id in &doomed {
        let removed = db.lock(id).and_then(|guard| db.runtime.sets.regroup(guard, |member| doomed.contains(&member)));
        removed.into_iter().flatten().for_each(|record| notify::fail_puts(&record));
    }
}

/// A record that follows a link processes when it loses it. An output must not, so it only takes the alarm.
fn show_lost_link(rec: &Rec, def: &'static FieldDef) {
    if !rec.this.is_output() {
        _ = rec.process_change();
        return;
    }
    rec.this.link(def).map(|link| link.raise(rec, Error::Disconnected));
    if !rec.is_active() {
        rec.post_value(rec.reset_alarms() & Events::ALARM);
    }
}
