//! histogram.

use std::cell::RefCell;

use crate::support::*;

menu!(Command { READ "Read", CLEAR "Clear", START "Start", STOP "Stop" });

/// Counts change in place, so they are copied only for a reader.
#[derive(Default)]
struct Bins(RefCell<Vec<u32>>);

impl Field for Bins {
    fn class(&self) -> Class {
        Class::Array(Type::ULong, self.0.borrow().len() as u32)
    }

    fn load(&self) -> Value {
        Array::from(self.0.borrow().clone()).into()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        let counts = value.to_array(Type::ULong, self.0.borrow().len(), 0)?.to_vec::<u32>()?;
        self.0.borrow_mut()[..counts.len()].copy_from_slice(&counts);
        Ok(())
    }
}

fields! {
    struct Histogram {
        /// Counts
        val: Bins [ASL0 | SCALED | NO_ECHO],
        /// Number of bins
        nelm: Cell<u16> [SHAPE] = 1_u16,
        /// Top of the highest bin
        ulim: Cell<f64> [PROP | SPECIAL],
        /// Bottom of the lowest bin
        llim: Cell<f64> [PROP | SPECIAL],
        /// Width of a bin
        wdth: Cell<f64> [RO],
        /// Signal; a put counts it
        sgnl: Cell<f64> [SPECIAL],
        io: Io as ("SVL"),
        /// Signal while simulated
        sval: Cell<f64>,
        /// Command; Read clears too
        cmd: Cell<Command> [ASL0 | SPECIAL],
        /// Whether signals are counted
        csta: Cell<i16> [RO] = 1_i16,
        /// The counts are posted after more signals than this
        mdel: Cell<i16>,
        /// Signals since the counts were posted
        mcnt: Cell<i16> [RO],
        /// Seconds after which new counts are posted anyway, unless 0
        sdel: Cell<f64> [DELAY | SPECIAL],
        /// Digits after the point
        prec: Cell<i16> [PROP],
        /// Top of the display range
        hopr: Cell<u32> [PROP],
        /// Bottom of the display range
        lopr: Cell<u32> [PROP],
        watchdog: Private<Delay>,
    }
}

impl Histogram {
    fn span(&self) -> f64 {
        self.ulim.get() - self.llim.get()
    }

    fn count(&self, rec: &Rec) {
        let (signal, low, high) = (self.sgnl.get(), self.llim.get(), self.ulim.get());
        if self.csta.get() == 0 {
        } else if low >= high && rec.nsev.get() < Severity::INVALID {
            rec.stat.set(Alarm::SOFT);
            rec.sevr.set(Severity::INVALID);
        } else if (low..high).contains(&signal) {
            // The quotient may be rounded either way, so the edges near it decide.
            let (above, last) = (signal - low, self.nelm.get() - 1);
            let near = ((above / self.wdth.get()) as u16).saturating_sub(1).min(last);
            let bin = (near..last).find(|&bin| above <= f64::from(bin + 1) * self.wdth.get()).unwrap_or(last);
            if let Some(count) = self.val.0.borrow_mut().get_mut(usize::from(bin)) {
                *count = count.wrapping_add(1).max(1);
            }
            self.mcnt.update(|signals| signals.wrapping_add(1));
        }
    }

    fn clear(&self, rec: &Rec) {
        self.val.0.borrow_mut().fill(0);
        self.mcnt.set(self.mdel.get().wrapping_add(1));
        rec.set_defined(true);
    }

    fn start_watchdog(&self, rec: &Rec) {
        if self.sdel.get() > 0.0 {
            self.watchdog.start(rec, Queue::Callback(Priority::LOW), self.sdel.get().max(1e-3), |rec| {
                let this = rec.body::<Self>();
                if this.mcnt.get() > 0 {
                    rec.stamp();
                    rec.post(&this.val, Events::CHANGE);
                    this.mcnt.set(0);
                }
                this.start_watchdog(rec);
            });
        }
    }
}

impl RecordSupport for Histogram {
    fn reserved_bytes(&self) -> usize {
        Type::ULong.footprint(self.nelm.get().into())
    }

    fn prepare(&self) {
        self.nelm.set(self.nelm.get().max(1));
        self.val.0.replace(vec![0; self.nelm.get().into()]);
        self.wdth.set(self.span() / f64::from(self.nelm.get()));
    }

    fn init_record(&self, rec: &Rec) {
        self.start_watchdog(rec);
        self.io.init(rec, &self.sgnl, None, Some(&self.sval));
    }

    fn process(&self, rec: &Rec) -> Processed {
        let got = self.io.read(rec, &self.sgnl, None, Some(&self.sval))?;
        let counts = got != Ok(Got::NoConvert);
        let status = match got {
            _ if self.io.is_simulated() => got.map(|_| rec.set_defined(true)),
            Err(failure @ Error::Status(_)) => Err(failure),
            _ => Ok(()),
        };
        self.io.stamp_input(rec);
        if counts && status.is_ok() {
            self.count(rec);
        }
        let mut events = rec.reset_alarms();
        if self.mcnt.get() > self.mdel.get() {
            events |= Events::CHANGE;
            self.mcnt.set(0);
        }
        rec.post(&self.val, events);
        Ok(status)
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        match (field.def.name.as_str(), self.cmd.get()) {
            ("CMD", Command::READ | Command::CLEAR) => self.clear(rec),
            ("CMD", command @ (Command::START | Command::STOP)) => self.csta.set((command == Command::START).into()),
            ("CMD", _) => return Ok(()),
            ("SGNL", _) => self.count(rec),
            ("SDEL", _) => self.start_watchdog(rec),
            _ => {
                self.wdth.set(self.span() / f64::from(self.nelm.get()));
                self.clear(rec);
            }
        }
        if field.is(&self.cmd) {
            self.cmd.set(Command::READ);
        }
        Ok(())
    }

    fn scale(&self) -> Option<Scale<'_>> {
        let display = Range { low: self.lopr.get().into(), high: self.hopr.get().into() };
        Some(Scale { display, control: display, ..Scale::default() })
    }

    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        let is_signal =
            [&self.ulim, &self.llim, &self.wdth, &self.sgnl, &self.sval].into_iter().any(|own| field.is(own));
        if is_signal { Some(self.prec.get()) } else { usual::precision(None, field) }
    }

    fn get_graphic_double(&self, field: FieldRef) -> Range {
        if field.is(&self.wdth) { Range { low: 0.0, high: self.span() } } else { usual::graphic(self.scale(), field) }
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        self.get_graphic_double(field)
    }
}
