//! A record's input or output: its device support, or the simulation that stands in for it.

use std::cell::Cell;

use db_value::Value;

use crate::error::Status;
use crate::field::menus::{Scan, menu};
use crate::field::{Field, Lazy, fields};
use crate::link::{Link, Want};
use crate::record::{Pause, Processed, Rec};
use crate::{Alarm, Error, Severity};

menu!(pub(crate) Simm { NO "NO", YES "YES", RAW "RAW" });

/// The value of SSCN that leaves SCAN alone.
const SAME_SCAN: Scan = Scan(u16::MAX);

fields! {
    /// Declared with the link's name as its label, and with `OUT` and `RAW` as they apply.
    struct Io {
        /// Where device support reads or writes
        link: Link [DEVICE | INHERIT] as "*",
        simulation: Lazy<Simulation> [INHERIT],
    }
}

fields! {
    struct Simulation {
        /// Link that gives SIMM
        siml: Link,
        /// Simulation mode
        simm: Cell<Simm> [SPECIAL | INHERIT],
        /// Simulation mode before its last change
        oldsimm: Cell<Simm> [RO],
        /// Severity while simulated
        sims: Cell<Severity>,
        /// Link that takes the place of device support while simulated
        siol: Link [INHERIT],
        /// SCAN while simulated; the two are swapped
        sscn: Cell<Scan> = SAME_SCAN,
        /// Seconds that a simulated access takes, unless negative
        sdly: Cell<f64> = -1.0,
    }
}

/// Where a value comes from or goes, and in which form.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Device,
    RawDevice,
    Simulated,
    RawSimulated,
}

impl Mode {
    #[inline]
    pub(crate) fn is_raw(self) -> bool {
        matches!(self, Self::RawDevice | Self::RawSimulated)
    }
}

/// What a read has stored.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Got {
    /// The link is a constant, or the device has no news.
    Nothing,
    Value,
    /// RVAL is to be converted.
    Raw,
}

impl Simulation {
    /// Surrounds a change to SIMM, after which SCAN and SSCN may swap.
    pub(crate) fn change_mode<R>(&self, rec: &Rec, change: impl FnOnce() -> R) -> R {
        if self.sscn.get() == SAME_SCAN {
            return change();
        }
        self.oldsimm.set(self.simm.get());
        let result = change();
        if self.simm != self.oldsimm {
            rec.rescan(|| rec.scan.swap(&self.sscn));
        }
        result
    }

    /// Gives `None` if the record is not simulated, and waits out SDLY if it is.
    fn mode(&self, rec: &Rec, can_be_raw: bool) -> Result<Result<Option<Mode>, Error>, Pause> {
        let is_first_half = !rec.resuming.get();
        if is_first_half {
            self.change_mode(rec, || match self.siml.try_get(rec, self.simm.want()) {
                Ok(mode) => mode.into_iter().for_each(|mode| _ = self.simm.store(&mode)),
                Err(_) if rec.nsev.get() == Severity::NO_ALARM => rec.nsta.set(Alarm::LINK),
                Err(_) => {}
            });
        }
        let mode = match self.simm.get() {
            Simm::NO => return Ok(Ok(None)),
            Simm::YES => Mode::Simulated,
            Simm::RAW if can_be_raw => Mode::RawSimulated,
            _ => {
                rec.raise(Alarm::SOFT, Severity::INVALID);
                return Ok(Err(Error::other("SIMM is no mode of this record")));
            }
        };
        rec.raise(Alarm::SIMM, self.sims.get());
        if is_first_half && self.sdly.get() >= 0.0 {
            return Err(rec.resume_after(self.sdly.get()));
        }
        Ok(Ok(Some(mode)))
    }
}

impl Io {
    /// Starts simulation and device support, and stores the first value, if there is one, in `val` or `rval`.
    pub(crate) fn init(&self, rec: &Rec, val: &dyn Field, rval: Option<&dyn Field>, sval: Option<&dyn Field>) -> Got {
        if let Some(simulation) = self.simulation.used() {
            if simulation.siml.is_constant() {
                simulation.change_mode(rec, || simulation.siml.load_into(&simulation.simm));
            }
            sval.map(|sval| simulation.siol.load_into(sval));
        }
        let (field, got) = rval.filter(|_| rec.is_raw()).map_or((val, Got::Value), |rval| (rval, Got::Raw));
        match rec.init_device(&self.link, field.want()).map(|first| field.store(&first)) {
            Some(Ok(())) => got,
            _ => Got::Nothing,
        }
    }

    /// As `init`, for a record with no raw value. A first value defines it.
    pub(crate) fn init_plain(&self, rec: &Rec, val: &dyn Field, sval: Option<&dyn Field>) {
        if self.init(rec, val, None, sval) == Got::Value {
            rec.set_defined(true);
        }
    }

    #[inline]
    pub(crate) fn is_simulated(&self) -> bool {
        self.simulation.used().is_some_and(|simulation| simulation.simm.get() != Simm::NO)
    }

    #[inline]
    fn mode(&self, rec: &Rec, can_be_raw: bool) -> Result<Result<Mode, Error>, Pause> {
        let device = if can_be_raw && rec.is_raw() { Mode::RawDevice } else { Mode::Device };
        let Some(simulation) = self.simulation.used() else { return Ok(Ok(device)) };
        Ok(simulation.mode(rec, can_be_raw)?.map(|mode| mode.unwrap_or(device)))
    }

    /// Reads into `val` or `rval`. A simulated value passes through `sval`, if the record has one.
    #[inline]
    pub(crate) fn read(
        &self,
        rec: &Rec,
        val: &dyn Field,
        rval: Option<&dyn Field>,
        sval: Option<&dyn Field>,
    ) -> Result<Result<Got, Error>, Pause> {
        let mode = match self.mode(rec, rval.is_some())? {
            Ok(mode) => mode,
            Err(error) => return Ok(Err(error)),
        };
        let is_raw = mode.is_raw();
        let field = rval.filter(|_| is_raw).unwrap_or(val);
        let value = match (mode, sval) {
            (Mode::Device | Mode::RawDevice, _) => rec.read_device(&self.link, field.want())?,
            (_, Some(sval)) => self.simulation.siol.read_into(rec, sval).map(|_| Some(sval.load())),
            (_, None) => self.simulation.siol.get(rec, field.want()),
        };
        let store =
            |value: Value| field.store(&value).map_err(Error::from).inspect_err(|e| rec.blame_device(Alarm::READ, e));
        Ok(value.and_then(|value| value.map(store).transpose()).map(|stored| match stored {
            _ if is_raw => Got::Raw,
            Some(()) => Got::Value,
            None => Got::Nothing,
        }))
    }

    #[inline]
    pub(crate) fn write(&self, rec: &Rec, val: &impl Field) -> Processed {
        self.write_by(rec, val.want(), false, |_| Some(val.load()))
    }

    /// Writes whatever `value` gives for the mode that the record turns out to be in.
    #[inline]
    pub(crate) fn write_by(
        &self,
        rec: &Rec,
        want: Want,
        can_be_raw: bool,
        value: impl FnOnce(Mode) -> Option<Value>,
    ) -> Processed {
        if self.simulation.used().is_none() && rec.is_unwired(&self.link) {
            value(Mode::Device);
            return Ok(Ok(()));
        }
        match self.mode(rec, can_be_raw)?.map(|mode| (mode, value(mode))) {
            Ok((Mode::Device | Mode::RawDevice, Some(value))) => rec.write_device(&self.link, want, value),
            Ok((_, Some(value))) => Ok(self.write_simulated(rec, want, value)),
            other => Ok(other.map(|_| ())),
        }
    }

    fn write_simulated(&self, rec: &Rec, want: Want, value: Value) -> Status {
        self.simulation.siol.fit(want, value).map_or(Ok(()), |value| self.simulation.siol.put(rec, value))
    }

    #[inline]
    pub(crate) fn stamp_input(&self, rec: &Rec) {
        rec.stamp_simulated(self.is_simulated().then(|| &self.simulation.siol));
    }

    #[inline(always)]
    pub(crate) fn stamp_output(&self, rec: &Rec) {
        if self.is_simulated() { rec.stamp_simulated(Some(&Link::default())) } else { rec.stamp() }
    }

    /// An output is stamped before it writes, so that its target can take the time, and again if the write took a while.
    #[inline]
    pub(crate) fn restamp_output(&self, rec: &Rec) {
        if rec.resuming.get() {
            self.stamp_output(rec);
        }
    }
}
