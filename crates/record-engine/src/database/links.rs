//! Giving a link its target, at start-up and while the IOC runs.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

use db_value::Events;

use super::Database;
use crate::field::{FieldDef, flag};
use crate::record::{
    Address, Addressing, CaLink, Error, Host, Process, Pv, Reaction, Reactions, Rec, RecordGuard, RecordId, Route,
    Status, Target, device,
};

/// Who gives a link a new text.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Change {
    Put,
    /// A reload, in which an output must not process just because its CP link connects.
    File,
}

/// Resolves the links that a record was loaded with.
pub(super) fn connect(db: &Database, id: RecordId) {
    let mut links = Vec::new();
    _ = db.with(id, |rec| {
        rec.this.each_link(|link| {
            links.extend(link.def().and_then(|def| Some((def, link.set(def, Target::default()).ok()?))))
        });
    });
    for (def, mut target) in links {
        _ = lock_for(db, id, def, &mut target).and_then(|guard| {
            guard.rec(|rec| {
                let routed = device::check_address(rec, def, &target).map(|()| route(rec, def, target, true));
                let set = routed.and_then(|target| rec.this.link(def).ok_or(Error::NoField)?.set(def, target));
                set.inspect_err(|error| rec.complain(format!("{}: {error}", def.name)))
            })?
        });
    }
}

/// Gives a running record's link a new text, and logs why if it cannot.
pub(crate) fn change(db: &Database, id: RecordId, def: &'static FieldDef, text: &[u8], by: Change) -> Status {
    relink(db, id, def, text, by == Change::Put).inspect_err(|error| {
        _ = db.with(id, |rec| rec.complain(format!("cannot set {}: {error}", def.name)));
    })
}

fn relink(db: &Database, id: RecordId, def: &'static FieldDef, text: &[u8], is_put: bool) -> Status {
    let mut target = Target::parse(text, def)?;
    let guard = lock_for(db, id, def, &mut target)?;
    let may_split = guard.rec(|rec| {
        let link = rec.this.link(def).ok_or(Error::NoField)?;
        device::check_address(rec, def, &target)?;
        let joined = link.local_target().filter(|&other| other != id);
        let set = || link.set(def, route(rec, def, target, is_put || !rec.this.is_output())).map(drop);
        if def.has(flag::DEVICE) { device::readdress(rec, link, is_put, set) } else { set() }?;
        rec.this.body.relinked(rec, link, is_put);
        rec.post(link, Events::CHANGE);
        Ok::<_, Error>(joined.is_some() && joined != link.local_target())
    })??;
    if may_split {
        db.runtime.sets.split_when_due(guard, is_put);
    }
    Ok(())
}

/// Locks a record, with the target of its new link in the same lock set if it needs to be.
fn lock_for<'a>(db: &'a Database, id: RecordId, def: &FieldDef, target: &mut Target) -> Result<RecordGuard<'a>, Error> {
    if let (Target::Pv(pv), true) = (&mut *target, def.has(flag::DEVICE))
        && db.with(id, |rec| device::addressing(rec, def))? == Addressing::Notify
    {
        pv.process = Process::NPP;
    }
    let Target::Pv(Pv { name, process: Process::NPP | Process::PP, .. }) = &*target else { return db.lock(id) };
    let Ok(other) = db.locate(name) else { return db.lock(id) };
    match db.runtime.sets.lock_joined(db, id, other) {
        // A reload has just removed or replaced the target.
        Err(Error::NoRecord) if db.locate(name) != Ok(other) => lock_for(db, id, def, target),
        locked => locked,
    }
}

/// With `acts_at_once`, a CP link processes its record on connecting, and not only on later changes.
fn route(rec: &Rec, def: &'static FieldDef, mut target: Target, acts_at_once: bool) -> Target {
    rec.note_link_change();
    match &mut target {
        Target::Pv(pv) => pv.route = route_to(rec, def, pv, acts_at_once),
        Target::Json(_, link) => link.open(rec.definitions()),
        _ => {}
    }
    target
}

fn route_to(rec: &Rec, def: &'static FieldDef, pv: &Pv, acts_at_once: bool) -> Route {
    let (db, id, process, slot) = (Database::of(rec.db()), rec.this.id, pv.process, Cell::new(0));
    let found = db.find(&pv.name, true).ok();
    let nearby = found.and_then(|to| Address::open(&rec.neighbour(to.record, &slot).ok()?, to.def, to.modifiers).ok());
    match nearby.filter(|_| matches!(process, Process::NPP | Process::PP)) {
        Some(address) if device::addressing(rec, def) == Addressing::Notify => return Route::Notify(address),
        Some(address) => return Route::Local { address, slot },
        None => {}
    }
    let acts = AtomicBool::new(acts_at_once);
    let is_due = move |rec: &Rec| match process {
        Process::CP => true,
        Process::CPP => rec.is_passive(),
        _ => rec.this.link(def).is_some_and(|link| rec.this.body.wants_update(rec, link)),
    };
    let react = move |db: &dyn Host| {
        if acts.load(Ordering::Relaxed) || acts.swap(true, Ordering::Relaxed) {
            _ = db.with(id, |rec| is_due(rec).then(|| rec.process_change()));
        }
    };
    let tell = move |db: &dyn Host| {
        _ = db.with(id, |rec| rec.this.link(def).map(|link| rec.this.body.relinked(rec, link, false)));
    };
    let reacts = matches!(process, Process::CP | Process::CPP) || def.has(flag::NAMED);
    let reactions = Reactions {
        change: reacts.then(|| Box::new(react) as Reaction),
        connection: def.has(flag::WATCHED).then(|| Box::new(tell) as Reaction),
    };
    let is_read = def.flags & (flag::OUT | flag::FWD) == 0 || def.has(flag::READ_BACK);
    let link = open_ca(db, &pv.name, is_read, reactions);
    Route::Ca { link, local: found.map(|found| found.record) }
}

pub(crate) fn open_ca(db: &Database, name: &[u8], is_input: bool, reactions: Reactions) -> CaLink {
    let provider = if db.locate(name).is_ok() { Some(&*db.local) } else { db.remote.get().map(|remote| &**remote) };
    CaLink::open(db, provider, name, is_input, reactions)
}
