//! Live reload: the files are loaded into a blank database, and only the difference is applied to the running one.

mod edit;
mod fingerprints;
mod plan;

use std::mem::take;

use db_value::{Events, Str};
use foldhash::HashSet;

use crate::field::FieldDef;
use crate::field::menus::Pini;
use crate::link::{Process, Route};
use crate::names::Name;
use crate::record::Rec;
use crate::scheduler::Queue;
use crate::{Alarm, Database, RecordId, Severity};
pub(crate) use fingerprints::Fingerprints;
pub use plan::Changes;
use plan::Plan;

impl Database {
    /// An empty database with this one's menus, device support and routines, to load the files into again.
    pub fn blank(&self) -> Self {
        Self::with_definitions(self.options.clone(), self.definitions.clone())
    }

    /// What [`Database::reload`] would do. `fresh` is of no further use afterwards.
    pub fn compare(&self, fresh: &Self) -> Changes {
        let [before, after] = [self, fresh].map(|db| db.loading.lock().fingerprints.by_record());
        let Plan { changes, edits, .. } = Plan::new((self, &before), (fresh, &after));
        Changes { kept: edits.iter().filter_map(|edit| edit.apply(self, fresh, true)).collect(), ..changes }
    }

    /// Makes this running database what `fresh` describes, leaving alone whatever the files have not changed.
    ///
    /// `fresh` comes from [`Database::blank`], and has been loaded without errors. No lock set is held for longer than
    /// one record's change takes.
    pub fn reload(&self, fresh: Self) -> Changes {
        let mut loading = self.loading.lock();
        let (before, after) = (loading.fingerprints.by_record(), fresh.loading.lock().fingerprints.by_record());
        let Plan { mut changes, mut twins, edits, outgoing, incoming } = Plan::new((self, &before), (&fresh, &after));
        let kept: Vec<RecordId> = twins.values().copied().collect();
        *self.break_tables.write() = take(&mut fresh.break_tables.write());

        let (listed, mut added) = (fresh.listed().clone(), Vec::new());
        for name in incoming.iter().filter(|name| !name.is_alias) {
            let moved = fresh.lock(name.id).and_then(|guard| fresh.regroup(guard, |_| true));
            for id in moved.into_iter().flatten().map(|record| self.insert(record)) {
                twins.insert(name.id, id);
                added.push(id);
            }
        }
        let publish = |is_hidden: bool| {
            for name in &incoming {
                let mut names = self.names.write();
                names.remove(&name.text);
                names.add(Name { id: twins[&name.id], is_hidden, ..name.clone() });
            }
        };
        outgoing.iter().for_each(|name| self.names.write().remove(&name.text));
        publish(true);
        let initial = self.init_records(&added);
        changes.kept = edits.iter().filter_map(|edit| edit.apply(self, &fresh, false)).collect();
        if !incoming.is_empty() || !outgoing.is_empty() {
            kept.into_iter().for_each(|id| self.follow_names(id));
            self.access_rules().into_iter().for_each(|rules| self.set_access_rules(rules));
        }
        let moments = if self.is_running() { &[Pini::YES, Pini::RUN, Pini::RUNNING][..] } else { &[Pini::YES] };
        moments.iter().for_each(|&moment| self.process_initial(&initial, moment));
        // The old records go last, so that no link is ever without a target and their clients find the new ones.
        publish(false);
        self.remove(outgoing.iter().filter(|name| !name.is_alias).map(|name| name.id).collect());
        self.split_loosened();
        if !outgoing.is_empty() {
            self.tell_watchers();
        }

        let mut order: Vec<_> = listed.iter().map(|(type_index, id)| (*type_index, twins[id])).collect();
        order.sort_by_key(|&(type_index, _)| type_index);
        self.0.records.write().all = order;
        loading.fingerprints = after.renumbered(&twins);
        changes
    }

    fn text(&self, id: RecordId, def: &'static FieldDef) -> Str {
        let text = self.with(id, |rec| rec.this.field(def).cell.load().to_str(0));
        text.ok().and_then(Result::ok).unwrap_or_default()
    }

    /// Connects again each link whose name now means another record, or none.
    fn follow_names(&self, id: RecordId) {
        let mut stale = Vec::new();
        _ = self.with(id, |rec| {
            rec.this.each_link(|link| {
                link.pv(|pv| {
                    let was = match &pv.route {
                        Route::Local { channel, .. } | Route::Notify(channel) => Some(channel.record),
                        Route::Ca { local, .. } => *local,
                        Route::Unresolved => None,
                    };
                    let is = self.find_for_link(&pv.name).ok().map(|(id, ..)| id);
                    if let Some(def) = link.def().filter(|_| was != is) {
                        let follows = pv.process == Process::CP || pv.process == Process::CPP && rec.is_passive();
                        stale.push((def, link.text(), rec.is_output(), follows && is.is_none()));
                    }
                });
            });
        });
        for (def, text, is_output, has_lost) in stale {
            if self.change_link(id, def, &text, !is_output).is_ok() && has_lost {
                self.soon(Queue::Links, move |db| _ = db.with(id, |rec| rec.show_lost_link(def)));
            }
        }
    }

    fn remove(&self, doomed: HashSet<RecordId>) {
        for &id in &doomed {
            let removed = self.lock(id).and_then(|guard| self.regroup(guard, |member| doomed.contains(&member)));
            removed.into_iter().flatten().for_each(|record| record.common.fail_puts());
        }
    }
}

impl Rec<'_> {
    /// A record that follows a link processes when it loses it. An output must not, so it only takes the alarm.
    fn show_lost_link(&self, def: &FieldDef) {
        if !self.is_output() {
            _ = self.process_change();
            return;
        }
        self.raise_with(Alarm::LINK, Severity::INVALID, format!("field {}", def.name).as_str());
        if !self.is_active() {
            self.post_value(self.reset_alarms() & Events::ALARM);
        }
    }
}
