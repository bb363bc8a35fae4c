//! subArray.

use crate::support::*;

fields! {
    struct SubArray {
        /// The part that was taken
        val: ArrayField [PP | ASL0 | SCALED | SPECIAL],
        /// Where device support reads the whole
        inp: Link [DEVICE],
        /// Type of the elements
        ftvl: Cell<Ftype> [SHAPE],
        /// Most elements of the whole that are read
        malm: Cell<u32> [SHAPE] = 1_u32,
        /// First element to take
        indx: Cell<u32> [PP],
        /// Elements to take
        nelm: Cell<u32> [PP] = 1_u32,
        /// Elements in use
        nord: Cell<i32> [RO],
        /// Device support is collecting
        busy: Cell<i16> [RO],
        /// Digits after the point
        prec: Cell<i16> [PROP],
        display: Display<f64>,
    }
}

impl SubArray {
    fn want(&self) -> Want {
        Want::Array(self.val.kind(), self.indx.get().saturating_add(self.nelm.get()).min(self.malm.get()))
    }

    fn take_part(&self, rec: &Rec, whole: &Value) -> Status {
        let whole = whole.to_array(self.val.kind(), self.malm.get() as usize, db_value::DEFAULT_PRECISION)?;
        rec.afford(whole.kind(), whole.len().min(self.nelm.get() as usize))?;
        self.val.set(whole.slice(self.indx.get() as usize, 1, self.nelm.get() as usize));
        rec.set_defined(true);
        self.count(rec);
        Ok(())
    }

    fn count(&self, rec: &Rec) {
        if self.nord.replace(self.val.count() as i32) != self.val.count() as i32 {
            rec.post(&self.nord, Events::CHANGE);
        }
    }

    fn range(&self, field: FieldRef, fewest: f64) -> Option<Range> {
        let most = f64::from(self.malm.get());
        let (low, high) = match field.def.name.as_str() {
            "INDX" => (0.0, most - 1.0),
            "NELM" => (fewest, most),
            "NORD" => (0.0, most),
            "BUSY" => (0.0, 1.0),
            _ => return None,
        };
        Some(Range { low, high })
    }
}

impl RecordSupport for SubArray {
    fn prepare(&self) {
        self.malm.set(self.malm.get().max(1));
        self.nelm.set(self.nelm.get().min(self.malm.get()));
        self.val.shape(self.ftvl.get().kind(), self.malm.get(), 0);
    }

    fn init_record(&self, rec: &Rec) {
        Request { link: &self.inp, want: self.want() }.init(rec).map(|whole| self.take_part(rec, &whole));
    }

    fn process(&self, rec: &Rec) -> Processed {
        self.nelm.set(self.nelm.get().min(self.malm.get()));
        self.indx.set(self.indx.get().min(self.malm.get() - 1));
        let status = Request { link: &self.inp, want: self.want() }.read(rec)?.and_then(|whole| {
            self.take_part(rec, &whole.or_else(|| self.inp.constant(self.want())).unwrap_or_else(|| self.val.load()))
        });
        rec.stamp();
        rec.set_defined(status.is_ok() && self.nord.get() > 0);
        rec.check_undefined();
        // An undefined record shows no elements, though NORD still counts them.
        if rec.udf.get() != 0 {
            self.val.zero(0);
        }
        rec.post(&self.val, rec.reset_alarms() | Events::CHANGE);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, _: FieldRef) -> Status {
        self.count(rec);
        Ok(())
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.display.scale(Some(self.prec.get())))
    }

    fn get_units(&self, field: FieldRef) -> Str {
        self.display.units_of_array(field, &self.val)
    }

    fn get_graphic_double(&self, field: FieldRef) -> Range {
        self.range(field, 0.0).unwrap_or_else(|| usual::graphic(self.scale(), field))
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        self.range(field, 1.0).unwrap_or_else(|| usual::control(self.scale(), field))
    }
}
