//! sub.

use crate::support::*;

/// The status with which a routine says that it will have the record processed again.
const WILL_RESUME: i32 = 1;

fields! {
    struct Sub {
        /// Result
        val: Cell<f64> [PP | ASL0 | SCALED],
        /// Routine to call once, at start-up
        inam: Text<40> [RO],
        /// Routine to call at each processing
        snam: Text<40> [SPECIAL],
        /// Severity when the routine returns a negative status
        brsv: Cell<Severity> [PP],
        arguments: Arguments as (LETTERS),
        /// Digits after the point
        prec: Cell<i16> [PROP],
        gauge: Gauge<f64>,
        routine: Private<Subroutine>,
    }
}

impl Sub {
    /// With no SNAM the record stays active, and so does not process.
    fn choose_routine(&self, rec: &Rec) -> Status {
        if self.snam.get().is_empty() {
            rec.pact.set(1);
        }
        self.routine.choose(rec, &self.snam.get())
    }

    fn call(&self, rec: &Rec) -> Processed {
        let fetch = |argument: &Argument| argument.link.read_into(rec, &argument.value).map(|_| ());
        if !rec.resuming.get()
            && let Err(error) = self.arguments.used().try_for_each(fetch)
        {
            return Ok(Err(error));
        }
        let Some(status) = self.routine.call(rec, &self.val, &self.brsv)? else { return Ok(Ok(())) };
        if status >= 0 {
            rec.set_defined(!self.val.get().is_nan());
        }
        match status {
            0 => Ok(Ok(())),
            WILL_RESUME => Err(Pause::Pending),
            _ => Ok(Err(Error::other(format!("the routine returned {status}")))),
        }
    }
}

impl RecordSupport for Sub {
    fn init_record(&self, rec: &Rec) {
        self.arguments.load_constants();
        if Subroutine::call_once(rec, &self.inam.get()).and_then(|()| self.choose_routine(rec)).is_ok()
            && !rec.is_active()
        {
            self.gauge.init(self.val.get());
        }
    }

    fn process(&self, rec: &Rec) -> Processed {
        let status = self.call(rec)?;
        rec.stamp();
        self.gauge.check_alarms(rec, self.val.get());
        self.arguments.monitor(rec, self.gauge.monitor(rec, &self.val), false);
        Ok(status)
    }

    fn before_put(&self, rec: &Rec, _: FieldRef) -> Status {
        if self.snam.get().is_empty() {
            rec.abandon();
        }
        Ok(())
    }

    fn special(&self, rec: &Rec, _: FieldRef) -> Status {
        self.choose_routine(rec)
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.gauge.scale(Some(self.prec.get())))
    }

    fn link_behind(&self, field: FieldRef) -> Option<&Link> {
        self.arguments.link_behind(field)
    }
}
