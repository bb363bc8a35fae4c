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
    fn end(&self) -> u32 {
        self.indx.get().saturating_add(self.nelm.get()).min(self.malm.get())
    }

    /// An array that needs no conversion is shared, so it costs nothing to ask for all of it.
    fn request(&self) -> Request<'_> {
        let is_shared = self.inp.shape().is_some_and(|(kind, _)| kind == self.val.kind());
        Request { link: &self.inp, want: Want::Array(self.val.kind(), if is_shared { u32::MAX } else { self.end() }) }
    }

    fn take_part(&self, rec: &Rec, whole: &Value) -> Status {
        let count = self.end().saturating_sub(self.indx.get()) as usize;
        rec.afford(self.val.kind(), whole.count().min(count))?;
        self.val.fill(whole, self.indx.get() as usize, count)?;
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
        self.request().init(rec).map(|whole| self.take_part(rec, &whole));
    }

    fn process(&self, rec: &Rec) -> Processed {
        if rec.resuming.get() && self.busy.get() != 0 {
            return Err(Pause::Pending);
        }
        self.nelm.set(self.nelm.get().min(self.malm.get()));
        self.indx.set(self.indx.get().min(self.malm.get() - 1));
        let (request, mut taken) = (self.request(), None);
        let again = || self.take_part(rec, &request.constant().unwrap_or_else(|| self.val.load()));
        let read = request.read(rec, &mut |whole| Ok(_ = taken.insert(self.take_part(rec, whole))))?;
        // Device support that sets VAL takes the part itself.
        let is_set = rec.device_converts().is_some();
        let status = read.and_then(|()| if is_set { Ok(()) } else { taken.unwrap_or_else(again) });
        rec.stamp();
        (is_set && status.is_ok()).then(|| self.nord.set(self.val.count() as i32));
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
