//! fanout and dfanout.

use crate::support::*;

type Links = Bank<Link, 16, 4>;

fn chosen(links: &Links, mask: u16) -> impl Iterator<Item = &Link> {
    links.used().enumerate().filter(move |(index, _)| mask >> index & 1 != 0).map(|(_, link)| link)
}

fields! {
    struct Fanout {
        /// Any put processes the record
        val: Cell<i32> [PP | ASL0],
        selection: Selection,
        /// Added to SELN when it is the number of a link
        offs: Cell<i16>,
        /// How far SELN is shifted right when it is a mask
        shft: Cell<i16> = -1_i16,
        /// Records to process
        links: Links [FWD] as "LNK*" (HEX),
    }
}

impl RecordSupport for Fanout {
    fn init_record(&self, _: &Rec) {
        self.selection.sell.load_into(&self.selection.seln);
    }

    fn process(&self, rec: &Rec) -> Processed {
        let Selection { seln, sell, .. } = &self.selection;
        let before = seln.clone();
        _ = sell.read_into(rec, seln);
        chosen(&self.links, self.selection.mask(rec, self.offs.get(), self.shft.get()))
            .for_each(|link| link.forward(rec));
        rec.set_defined(true);
        rec.stamp();
        let events = rec.reset_alarms();
        rec.post(&self.val, events);
        rec.post_change(seln, &before, events | Events::CHANGE);
        Ok(Ok(()))
    }
}

fields! {
    struct Dfanout {
        /// Value
        val: Cell<f64> [PP | ASL0 | SCALED],
        desired: Desired,
        selection: Selection,
        /// Links that the value is written to; SELN counts them from 1
        links: Links [OUT] as "OUT*" (LETTERS),
        invalid: InvalidOutput<Cell<f64>>,
        /// Digits after the point
        prec: Cell<i16> [PROP],
        gauge: Gauge<f64>,
    }
}

impl RecordSupport for Dfanout {
    fn init_record(&self, rec: &Rec) {
        self.selection.sell.load_into(&self.selection.seln);
        if self.desired.init(rec, &self.val) {
            rec.set_defined(!self.val.get().is_nan());
        }
    }

    fn process(&self, rec: &Rec) -> Processed {
        let Selection { selm, seln, sell } = &self.selection;
        let status = self.desired.fetch(rec, &self.val);
        if status == Ok(true) {
            rec.set_defined(!self.val.get().is_nan());
        }
        rec.stamp();
        _ = sell.read_into(rec, seln);
        self.gauge.check_alarms(rec, self.val.get());
        if self.invalid.allows(rec, &self.val, || ()) && (selm.get(), seln.get()) != (Selm::SPECIFIED, 0) {
            chosen(&self.links, self.selection.mask(rec, -1, 0)).for_each(|link| _ = link.put(rec, &self.val.load()));
        }
        self.gauge.monitor(rec, &self.val);
        Ok(status.map(|_| ()))
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.gauge.scale(Some(self.prec.get())))
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        let Gauge { hihi, high, low, lolo, .. } = &self.gauge;
        let is_limit = [hihi, high, low, lolo].into_iter().any(|limit| field.is(limit));
        if is_limit { field.def.class.full_range() } else { usual::control(self.scale(), field) }
    }
}
