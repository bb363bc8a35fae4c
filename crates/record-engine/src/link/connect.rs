//! Giving a link its target, at start-up and while the IOC runs.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

use db_value::Events;

use super::{CaLink, Link, Process, Pv, Route, Target};
use crate::devices::GENERAL_TIME;
use crate::error::Status;
use crate::field::{FieldDef, flag};
use crate::lock_set::{RecordGuard, RecordId};
use crate::record::Rec;
use crate::{Database, Error};

impl Database {
    /// Resolves the links that a record was loaded with.
    pub(crate) fn connect_links(&self, id: RecordId) {
        let mut links = Vec::new();
        _ = self.with(id, |rec| {
            rec.this.each_link(|link| {
                links.extend(link.def().and_then(|def| Some((def, link.set(def, Target::default()).ok()?))))
            });
        });
        for (def, mut target) in links {
            _ = self.lock_for(id, def, &mut target).and_then(|guard| {
                guard.rec(|rec| {
                    let routed = rec.check_address(def, &target).map(|()| rec.route(def, target, true));
                    let set = routed.and_then(|target| rec.link(def)?.set(def, target));
                    set.inspect_err(|error| rec.complain(format!("{}: {error}", def.name)))
                })?
            });
        }
    }

    /// A put to a link field.
    pub(crate) fn put_link(&self, id: RecordId, def: &'static FieldDef, text: &[u8]) -> Status {
        self.relink(id, def, text, true, true).inspect_err(|error| {
            _ = self.with(id, |rec| rec.complain(format!("cannot set {}: {error}", def.name)));
        })
    }

    /// With `acts_at_once`, a CP link processes its record on connecting, and not only on later changes.
    pub(crate) fn change_link(&self, id: RecordId, def: &'static FieldDef, text: &[u8], acts_at_once: bool) -> Status {
        self.relink(id, def, text, acts_at_once, false)
    }

    fn relink(&self, id: RecordId, def: &'static FieldDef, text: &[u8], acts_at_once: bool, is_put: bool) -> Status {
        let mut target = Target::parse(text, def)?;
        let guard = self.lock_for(id, def, &mut target)?;
        let may_split = guard.rec(|rec| {
            let link = rec.link(def)?;
            rec.check_address(def, &target)?;
            if is_put && def.has(flag::DEVICE) && rec.uses_device(GENERAL_TIME) {
                return Err(Error::other("this device support cannot change its address"));
            }
            let joined = link.local_target().filter(|&other| other != id);
            link.set(def, rec.route(def, target, acts_at_once))?;
            if def.has(flag::DEVICE) {
                rec.restart_device(link);
            }
            rec.this.body.relinked(rec, link, is_put);
            rec.post(link, Events::CHANGE);
            Ok::<_, Error>(joined.is_some() && joined != link.local_target())
        })??;
        if may_split {
            self.split_when_due(guard, is_put);
        }
        Ok(())
    }

    /// Locks a record, with the target of its new link in the same lock set if it needs to be.
    fn lock_for(&self, id: RecordId, def: &FieldDef, target: &mut Target) -> Result<RecordGuard<'_>, Error> {
        if let (Target::Pv(pv), true) = (&mut *target, def.has(flag::DEVICE))
            && self.with(id, |rec| rec.reads_by_notify(def))?
        {
            pv.process = Process::NPP;
        }
        let Target::Pv(Pv { name, process: Process::NPP | Process::PP, .. }) = &*target else { return self.lock(id) };
        let find = || self.find_for_link(name).ok().map(|(other, ..)| other);
        let Some(other) = find() else { return self.lock(id) };
        match self.lock_joined(id, other) {
            // A reload has just removed or replaced the target.
            Err(Error::NoRecord) if find() != Some(other) => self.lock_for(id, def, target),
            locked => locked,
        }
    }
}

impl Rec<'_> {
    fn link(&self, def: &'static FieldDef) -> Result<&Link, Error> {
        self.this.field(def).cell.as_link().ok_or(Error::NoField)
    }

    fn route(&self, def: &FieldDef, mut target: Target, acts_at_once: bool) -> Target {
        match &mut target {
            Target::Pv(pv) => pv.route = self.route_to(def, pv, acts_at_once),
            Target::Json(_, link) => link.open(self.db),
            _ => {}
        }
        target
    }

    fn route_to(&self, def: &FieldDef, pv: &Pv, acts_at_once: bool) -> Route {
        let (found, slot) = (self.db.find_for_link(&pv.name).ok(), Cell::new(0));
        let nearby = found.and_then(|(id, def, rest)| self.neighbour(id, &slot).ok()?.channel(def, rest).ok());
        let (id, process) = (self.this.id, pv.process);
        match nearby.filter(|_| matches!(process, Process::NPP | Process::PP)) {
            Some(channel) if def.has(flag::DEVICE) && self.reads_by_notify(def) => return Route::Notify(channel),
            Some(channel) => return Route::Local { channel, slot },
            None => {}
        }
        let acts = AtomicBool::new(acts_at_once);
        let react = move |db: &Database| {
            if acts.swap(true, Ordering::Relaxed) {
                _ = db.with(
                    id,
                    |rec| if process == Process::CP || rec.is_passive() { rec.process_change() } else { Ok(()) },
                );
            }
        };
        let reaction = matches!(process, Process::CP | Process::CPP).then(|| Box::new(react) as _);
        Route::Ca {
            link: CaLink::open(self.db, &pv.name, def.flags & (flag::OUT | flag::FWD) == 0, reaction),
            local: found.map(|(id, ..)| id),
        }
    }
}
