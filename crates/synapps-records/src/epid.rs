//! epid, with the two kinds of soft device support that the std module gives it.

use db_value::Timestamp;
use record_engine::support::*;

use crate::calcout::limits;

menu!(Feedback { OFF "Off", ON "On" });
menu!(Method { PID "PID", EXTREME "Max/Min" });

/// The choice of DTYP that puts to TRIG before it reads.
const ASYNC_SOFT_CHANNEL: u16 = 1;

fields! {
    struct Epid {
        /// Setpoint
        val: Cell<f64> [PP | ASL0 | SCALED],
        /// Whether the setpoint comes from puts or through STPL
        smsl: Cell<Omsl>,
        /// Link that gives the setpoint in closed loop, or a first one
        stpl: Link,
        /// Link that gives the value to be controlled
        inp: Link,
        /// Link that the output is written to, and is read from when feedback comes on
        outl: Link [READ_BACK],
        /// With `Async Soft Channel`, a link that is written to first. If it is a CA link, its put completes first
        trig: Link [OUT],
        /// What is written to TRIG
        tval: Cell<f64>,
        /// Whether to hold the setpoint, or to seek a peak (KP above 0) or a trough in steps of KP
        fmod: Cell<Method>,
        /// Whether the output is written
        fbon: Cell<Feedback>,
        /// FBON at the last processing
        fbop: Cell<Feedback>,
        /// Proportional gain
        kp: Cell<f64>,
        /// Integral gain, in repeats a second
        ki: Cell<f64>,
        /// Derivative gain, in seconds
        kd: Cell<f64>,
        /// Least seconds between two calculations
        mdt: Cell<f64>,
        /// Highest output
        drvh: Cell<f64>,
        /// Lowest output
        drvl: Cell<f64>,
        /// The output stays as it is unless it would change by more than this
        odel: Cell<f64>,
        /// Value that is controlled
        cval: Cell<f64> [RO | SCALED],
        /// Setpoint less that value
        err: Cell<f64> [RO],
        /// Seconds between the last two calculations
        dt: Cell<f64>,
        /// Proportional part of the output
        p: Cell<f64> [RO],
        /// Integral part of the output
        i: Cell<f64>,
        /// Derivative part of the output
        d: Cell<f64> [RO],
        /// Output
        oval: Cell<f64> [RO],
        /// CVAL as last posted
        cvlp: Cell<f64> [RO],
        /// ERR as last posted
        errp: Cell<f64> [RO],
        /// DT as last posted
        dtp: Cell<f64>,
        /// P as last posted
        pp: Cell<f64> [RO],
        /// I as last posted
        ip: Cell<f64>,
        /// D as last posted
        dp: Cell<f64> [RO],
        /// OVAL as last posted
        ovlp: Cell<f64> [RO],
        /// Digits after the point
        prec: Cell<i16>,
        gauge: Gauge<f64> [without(PP | PROP)],
        calculated: Private<Cell<Timestamp>>,
    }
}

impl Epid {
    fn clamp(&self, value: f64) -> f64 {
        let lowered = if value > self.drvh.get() { self.drvh.get() } else { value };
        if lowered < self.drvl.get() { self.drvl.get() } else { lowered }
    }

    fn is_on(&self) -> bool {
        self.fbon.get() != Feedback::OFF
    }

    fn has_just_come_on(&self) -> bool {
        self.is_on() && self.fbop.get() == Feedback::OFF
    }

    /// Gives the new output.
    fn hold_setpoint(&self, rec: &Rec, seconds: f64) -> f64 {
        let (error, gain) = (self.val.get() - self.cval.get(), self.kp.get());
        let (change, growth) = (error - self.err.replace(error), gain * self.ki.get() * error * seconds);
        // An output that is at a limit does not wind the integral up.
        let can_follow =
            (self.oval.get() < self.drvh.get() || growth < 0.0) && (self.oval.get() > self.drvl.get() || growth > 0.0);
        if self.has_just_come_on() {
            _ = self.outl.read_into(rec, &self.i);
        } else if self.is_on() && can_follow {
            self.i.update(|integral| self.clamp(integral + growth));
        }
        self.p.set(gain * error);
        self.i.update(|integral| if self.ki.get() == 0.0 { 0.0 } else { integral });
        self.d.set(if seconds > 0.0 { gain * self.kd.get() * (change / seconds) } else { 0.0 });
        self.p.get() + self.i.get() + self.d.get()
    }

    /// Takes another step, the other way if the last made matters worse, and gives the new output.
    fn seek_extreme(&self, rec: &Rec, before: f64) -> f64 {
        let (output, gain) = (self.oval.clone(), self.kp.get());
        self.err.set(0.0);
        if self.has_just_come_on() {
            _ = self.outl.read_into(rec, &output);
        } else if self.is_on() {
            self.err.set(self.cval.get() - before);
            self.d.set(if (self.d.get() > 0.0) != (gain * self.err.get() < 0.0) { gain } else { -gain });
            output.update(|output| output + self.d.get());
        }
        output.get()
    }

    fn control(&self, rec: &Rec) -> Result<(), Pause> {
        if self.inp.is_constant() {
            rec.raise(Alarm::SOFT, Severity::INVALID);
            return Ok(());
        }
        if rec.dtyp.get().0 == ASYNC_SOFT_CHANNEL && !rec.resuming.get() {
            let resume = || rec.errand(|rec, _| _ = rec.resume());
            match self.trig.put_callback(rec, &self.tval.load(), resume) {
                Ok(()) if self.trig.is_ca() => return Err(Pause::Pending),
                Ok(()) => {}
                Err(_) => return Ok(()),
            }
        }
        let (before, now) = (self.cval.get(), rec.now());
        let seconds = now.since(self.calculated.get());
        if self.inp.read_into(rec, &self.cval).is_err() || seconds < self.mdt.get() {
            return Ok(());
        }
        let output = self.clamp(match self.fmod.get() {
            Method::EXTREME => self.seek_extreme(rec, before),
            _ => self.hold_setpoint(rec, seconds),
        });
        if self.odel.get() == 0.0 || (output - self.oval.get()).abs() > self.odel.get() {
            self.oval.set(output);
        }
        self.calculated.set(now);
        self.dt.set(seconds);
        self.fbop.set(self.fbon.get());
        self.is_on().then(|| self.outl.put(rec, &self.oval.load()));
        Ok(())
    }
}

impl RecordSupport for Epid {
    fn soft_channels() -> &'static [&'static str] {
        &["Soft Channel", "Async Soft Channel"]
    }

    fn init_record(&self, rec: &Rec) {
        rec.define_if(self.stpl.load_into(&self.val));
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get() {
            rec.define_if(self.smsl.get() == Omsl::CLOSED_LOOP && self.stpl.read_into(rec, &self.val).is_ok());
            if rec.check_undefined() {
                rec.post(&self.val, rec.reset_alarms());
                return Err(Pause::Quiet);
            }
        }
        self.control(rec)?;
        rec.stamp();
        self.gauge.check_alarms(rec, self.val.get());
        self.gauge.monitor(rec, &self.val);
        let Self { oval, ovlp, p, pp, i, ip, d, dp, dt, dtp, err, errp, cval, cvlp, .. } = self;
        for (field, last) in [(oval, ovlp), (p, pp), (i, ip), (d, dp), (dt, dtp), (err, errp), (cval, cvlp)] {
            rec.post_change(field, last, Events::CHANGE);
        }
        Ok(Ok(()))
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(Scale { alarms: limits(&self.gauge), ..self.gauge.scale(Some(self.prec.get())) })
    }

    fn get_units(&self, _: FieldRef) -> Str {
        self.gauge.display.egu.get()
    }

    fn get_graphic_double(&self, field: FieldRef) -> Range {
        let is_output = [&self.oval, &self.p, &self.i, &self.d].iter().any(|part| field.is(*part));
        if is_output {
            Range { low: self.drvl.get(), high: self.drvh.get() }
        } else {
            usual::graphic(self.scale(), field)
        }
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        self.get_graphic_double(field)
    }
}
