//! Giving a running record the fields whose text has changed, and whatever start-up would have worked out from them.

use db_value::{Events, Value};

use super::plan::Edit;
use crate::Database;
use crate::field::{Class, FieldDef, flag};
use crate::record::Rec;

type Def = &'static FieldDef;

impl Edit {
    pub(super) fn apply(&self, db: &Database, fresh: &Database) {
        let Ok(taken) = db.with(self.live, |rec| {
            _ = fresh.with(self.fresh, |new| self.take_values(rec, new));
            // Device support follows DTYP when its address is set.
            let restarts = |def: Def| def.has(flag::DEVICE) && self.changes("DTYP");
            let is_taken = |def: &Def| def.class == Class::Link && (self.changes(&def.name) || restarts(def));
            (rec.this.record_type().fields.iter().filter(is_taken).collect::<Vec<_>>(), rec.is_output())
        }) else {
            return;
        };
        // A new link may join two lock sets, so the record cannot be locked here.
        let (links, is_output) = taken;
        for def in links {
            let text = if self.changes(&def.name) { fresh.text(self.fresh, def) } else { db.text(self.live, def) };
            if let Err(error) = db.change_link(self.live, def, &text, !is_output) {
                _ = db.with(self.live, |rec| rec.complain(format!("cannot set {}: {error}", def.name)));
            }
        }
    }

    fn changes(&self, field: &str) -> bool {
        self.fields.iter().any(|def| def.name == field)
    }

    /// Takes all but the links from `new`, which is first brought to where `iocInit` would leave it.
    fn take_values(&self, rec: &Rec, new: &Rec) {
        new.choose_device();
        new.this.body.prepare();
        new.this.body.derive_settings(new);
        let mut fields: Vec<Def> = self.fields.iter().copied().filter(|def| def.class != Class::Link).collect();
        fields.extend(self.derived(rec));
        for def in &rec.this.record_type().fields {
            let (Some(fed), Some(link)) = (new.fed_by(def), new.this.field(def).cell.as_link()) else { continue };
            let has_constant = link.load_into(new.this.field(fed).cell);
            // A long string shows its text only once its record has measured it.
            if has_constant && fed.class == Class::LONG_TEXT {
                _ = new.this.body.special(new, new.this.field(fed));
            }
            // A value outlives the link that gave it; an argument does not.
            let is_taken = has_constant || link.is_constant() && !def.has(flag::DEVICE) && !fed.has(flag::VALUE);
            let is_new = self.changes(&def.name) || def.has(flag::DEVICE) && self.changes("DTYP");
            fields.extend((is_taken && is_new).then_some(fed));
        }
        fields.sort_by_key(|def| def.index);
        fields.dedup_by_key(|def| def.index);
        fields.into_iter().for_each(|def| rec.take_from_file(def, &new.this.field(def).cell.load()));
        if self.has_new_info {
            rec.rare.info.swap(&new.rare.info);
        }
    }

    /// The settings that follow from changed fields, unless an operator has given them a value of their own.
    fn derived(&self, rec: &Rec) -> impl Iterator<Item = Def> {
        let follows = |sources: [&str; 3]| sources.iter().any(|source| self.changes(source));
        let number = |name: &str| rec.named(name).and_then(|def| rec.this.field(def).cell.load().to::<f64>().ok());
        let offset = follows(["EGUL", "ESLO", "LINR"]) && [Some(0.0), number("EGUL")].contains(&number("EOFF"));
        let settings = [("MASK", follows(["NOBT", "SHFT", "DTYP"])), ("EOFF", offset)];
        settings.into_iter().filter_map(|(name, is_due)| rec.named(name).filter(|_| is_due))
    }
}

impl Rec<'_> {
    fn named(&self, field: &str) -> Option<Def> {
        self.this.record_type().field(field.as_bytes())
    }

    pub(super) fn is_output(&self) -> bool {
        self.this.record_type().fields.iter().any(|def| def.has(flag::OUT))
    }

    /// The field that a constant in this input link is stored in at start-up.
    fn fed_by(&self, link: Def) -> Option<Def> {
        match link.name.as_str() {
            _ if link.class != Class::Link || link.has(flag::OUT) => None,
            "INP" if link.has(flag::DEVICE) => self.named(if self.is_raw() { "RVAL" } else { "VAL" }),
            "DOL" => self.named("VAL"),
            "SIOL" => self.named("SVAL"),
            "SIML" => self.named("SIMM"),
            "SELL" | "NVL" => self.named("SELN"),
            "SVL" => self.named("SGNL"),
            "SUBL" => self.named("SNAM"),
            name => self.named(&name.replace("INP", "").replace("DOL", "DO")).filter(|fed| fed.index != link.index),
        }
    }

    /// A put that a file may make even to a read-only field, and that processes nothing.
    fn take_from_file(&self, def: Def, value: &Value) {
        let field = self.this.field(def);
        if let Err(error) = self.change(field, || Ok(field.cell.store(value)?)) {
            self.complain(format!("cannot set {}: {error}", def.name));
        }
        if def.has(flag::VALUE) {
            self.set_defined(true);
            // Clients now have this value, so the next change must be judged against it.
            let is_text = matches!(def.class, Class::Text(_));
            let posted = ["MLST", "ALST"].into_iter().chain(is_text.then_some("OVAL"));
            posted.filter_map(|name| self.named(name)).for_each(|last| _ = self.this.field(last).cell.store(value));
        }
        self.post(field.cell, Events::CHANGE);
    }
}
