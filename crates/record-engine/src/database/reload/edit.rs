//! Giving a running record the fields whose text has changed, and whatever start-up would have worked out from them.

use db_value::{Events, Str, Value};

use super::plan::Edit;
use crate::database::Database;
use crate::database::links::{self, Change};
use crate::field::{Class, FieldDef, flag};
use crate::record::{Rec, Record, RecordId, Status, convert, device};

type Def = &'static FieldDef;

/// A value that a reload is about to give a field.
#[non_exhaustive]
pub struct Overwrite<'a> {
    /// The running record.
    pub record: &'a Record<'a>,
    /// The record as the files now describe it.
    pub described: &'a Record<'a>,
    /// The field.
    pub field: &'static str,
    /// Whether this is only [`Database::compare`] asking.
    pub is_dry_run: bool,
}

/// What becomes of the fields that an edit touches.
#[derive(Default)]
struct Verdict {
    taken: Vec<Def>,
    /// Those that hold a saved setting, which wins over the files as it would at a restart.
    kept: Vec<Def>,
}

impl Edit {
    /// Returns the record's name and the fields that it keeps, if there are any. A dry run changes nothing.
    pub(super) fn apply(&self, db: &Database, fresh: &Database, is_dry_run: bool) -> Option<(Str, Vec<&'static str>)> {
        let decide = |rec: &Rec, new: &Rec| {
            let Verdict { taken, kept } = self.judge(rec, new, is_dry_run);
            let (links, values): (Vec<_>, _) = taken.into_iter().partition(|def| def.class == Class::Link);
            if !is_dry_run {
                self.take_values(rec, new, values);
            }
            // Device support follows DTYP when its address is set.
            let address = rec.this.kind().flagged(flag::DEVICE);
            let restarted =
                address.filter(|def| self.changes("DTYP") && links.iter().all(|link| link.index != def.index));
            let links = links.into_iter().map(|def| (def, new)).chain(restarted.map(|def| (def, rec)));
            let links: Vec<_> = links.map(|(def, from)| (def, from.this.field(def).cell.load().to_str(0))).collect();
            (rec.name.get(), kept, links)
        };
        let (name, kept, links) =
            db.with(self.live, |rec| fresh.with(self.fresh, |new| decide(rec, new))).ok()?.ok()?;
        // A new link may join two lock sets, so the record cannot be locked here.
        for (def, text) in links.into_iter().filter(|_| !is_dry_run) {
            _ = links::change(db, self.live, def, &text.unwrap_or_default(), Change::File);
        }
        (!kept.is_empty()).then(|| (name, kept.into_iter().map(|def| def.name.as_str()).collect()))
    }

    /// Brings `new` to where `iocInit` would leave it, and says which fields are to be taken from it.
    fn judge(&self, rec: &Rec, new: &Rec, is_dry_run: bool) -> Verdict {
        let mut verdict = Verdict::default();
        let decide = |verdict: &mut Verdict, def: Def| {
            if verdict.taken.iter().chain(&verdict.kept).any(|other| other.index == def.index) {
                return;
            }
            let overwrite = Overwrite { record: &Record(*rec), described: &Record(*new), field: &def.name, is_dry_run };
            let answers = Database::of(rec.db()).defenders.read().iter().filter(|keeps| keeps(&overwrite)).count();
            if answers == 0 {
                return verdict.taken.push(def);
            }
            // What follows from this field must follow from the value that it keeps.
            _ = new.this.field(def).cell.store(&rec.this.field(def).cell.load());
            verdict.kept.push(def);
        };
        device::choose(new);
        new.this.body.prepare();
        let fed = self.load_constants(new);
        self.fields.iter().for_each(|def| decide(&mut verdict, def));
        new.this.body.derive_settings(new);
        // As at start-up, a constant wins over what is derived.
        self.load_constants(new);
        self.derived(rec).for_each(|def| decide(&mut verdict, def));
        for (link, def) in fed {
            if verdict.kept.iter().all(|kept| kept.index != link.index) {
                decide(&mut verdict, def);
            }
        }
        verdict.taken.sort_by_key(|def| def.index);
        verdict
    }

    /// Loads the constants in the links of `new`. Returns the links whose change reaches a field, each with that field.
    fn load_constants(&self, new: &Rec) -> Vec<(Def, Def)> {
        let mut reached = Vec::new();
        for def in &new.this.kind().fields {
            let (Some(fed), Some(link)) = (new.this.fed_by(def), new.this.link(def)) else { continue };
            let has_constant = link.load_into(new.this.field(fed).cell);
            // A long string shows its text only once its record has measured it.
            if has_constant && fed.class == Class::LONG_TEXT {
                _ = new.this.body.special(new, new.this.field(fed));
            }
            // A value outlives the link that gave it; an argument does not.
            let is_taken = has_constant || link.is_constant() && !def.has(flag::DEVICE) && !fed.has(flag::VALUE);
            let is_new = self.changes(&def.name) || def.has(flag::DEVICE) && self.changes("DTYP");
            reached.extend((is_taken && is_new).then_some((def, fed)));
        }
        reached
    }

    fn take_values(&self, rec: &Rec, new: &Rec, fields: Vec<Def>) {
        for def in fields {
            let taken = take_from_file(rec, def, &new.this.field(def).cell.load());
            taken.unwrap_or_else(|error| rec.complain(format!("cannot set {}: {error}", def.name)));
        }
        if self.has_new_info {
            rec.core().rare.info.swap(&new.core().rare.info);
        }
    }

    /// The settings that follow from changed fields, unless an operator has given them a value of their own.
    fn derived(&self, rec: &Rec) -> impl Iterator<Item = Def> {
        let follows = |sources: [&str; 3]| sources.iter().any(|source| self.changes(source));
        let number =
            |name: &str| rec.this.kind().field(name).and_then(|def| rec.this.field(def).cell.load().to::<f64>().ok());
        let offset = follows(["EGUL", "ESLO", "LINR"]) && [Some(0.0), number("EGUL")].contains(&number("EOFF"));
        let settings = [("MASK", follows(["NOBT", "SHFT", "DTYP"])), ("EOFF", offset)];
        settings.into_iter().filter_map(|(name, is_due)| rec.this.kind().field(name).filter(|_| is_due))
    }
}

/// A put that a file may make even to a read-only field, and that processes nothing.
fn take_from_file(rec: &Rec, def: Def, value: &Value) -> Status {
    let field = rec.this.field(def);
    let status = convert::impose(rec, field, || Ok(field.cell.store(value)?));
    if def.has(flag::VALUE) {
        rec.set_defined(true);
        // Clients now have this value, so the next change must be judged against it.
        let is_text = matches!(def.class, Class::Text(_));
        let posted = ["MLST", "ALST"].into_iter().chain(is_text.then_some("OVAL"));
        let fields = posted.filter_map(|name| rec.this.kind().field(name));
        fields.for_each(|last| _ = rec.this.field(last).cell.store(value));
    }
    rec.post(field.cell, Events::CHANGE);
    status
}

pub(crate) fn restore(db: &Database, id: RecordId, field: &str, value: &Value) -> Status {
    let def = db.with(id, |rec| Record(*rec).restorable(field).map(|field| field.def))??;
    if def.class != Class::Link {
        return db.with(id, |rec| take_from_file(rec, def, value))?;
    }
    links::change(db, id, def, &value.to_str(0)?, Change::File).inspect(|()| db.runtime.sets.split_loosened(db))
}
