//! A record's input or output: its device support, or the simulation that stands in for it.

use super::*;
use crate::record::{Simm, Simulation};

const NO_MODE: &str = "SIMM is no mode of this record";

fields! {
    /// Declared with the link's name as its label, and with `OUT` and `RAW` as they apply.
    struct Io {
        /// Where device support reads or writes
        link: Link [DEVICE | INHERIT] as "*",
        simulation: Lazy<Simulation> [INHERIT],
    }
}

/// Where a value comes from or goes, and in which form.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Device support, in the units of VAL.
    Device,
    /// Device support, in those of RVAL.
    RawDevice,
    /// SIOL, in the units of VAL.
    Simulated,
    /// SIOL, in those of RVAL.
    RawSimulated,
}

impl Mode {
    /// Whether it deals in RVAL.
    pub fn is_raw(self) -> bool {
        matches!(self, Self::RawDevice | Self::RawSimulated)
    }
}

/// What a read has stored.
#[derive(Clone, Copy, PartialEq)]
pub enum Got {
    /// The link is a constant, or the device has no news.
    Nothing,
    /// VAL is new.
    Value,
    /// RVAL is to be masked and converted.
    Raw,
    /// Device support has set RVAL, which is to be converted as it stands.
    Convert,
    /// Device support has seen to VAL and UDF.
    NoConvert,
}

impl Got {
    /// Whether VAL is to be worked out from RVAL.
    pub fn is_raw(self) -> bool {
        matches!(self, Self::Raw | Self::Convert)
    }

    /// Clears UDF, unless that is left to device support.
    pub fn define(self, rec: &Rec) {
        rec.define_if(self != Self::NoConvert);
    }
}

impl Io {
    /// Starts simulation and device support, and stores the first value, if there is one, in `val` or `rval`.
    /// That defines the record, unless it is a raw input.
    pub fn init(&self, rec: &Rec, val: &dyn Field, rval: Option<&dyn Field>, sval: Option<&dyn Field>) -> Got {
        if let Some(simulation) = self.simulation.used() {
            if simulation.siml.is_constant() {
                simulation.change_mode(rec, || simulation.siml.load_into(&simulation.simm));
            }
            sval.map(|sval| simulation.siol.load_into(sval));
        }
        let (field, got) = rval.filter(|_| rec.is_raw()).map_or((val, Got::Value), |rval| (rval, Got::Raw));
        let first = Request { link: &self.link, want: field.want() }.init(rec);
        let got = if first.is_some_and(|first| field.store(&first).is_ok()) { got } else { Got::Nothing };
        let got = if rec.device_converts() == Some(true) && rval.is_some() { Got::Raw } else { got };
        rec.define_if(got == Got::Value || got == Got::Raw && rec.this.is_output());
        got
    }

    /// Whether SIMM is set.
    pub fn is_simulated(&self) -> bool {
        self.simulation.used().is_some_and(|simulation| simulation.simm.get() != Simm::NO)
    }

    /// `None` says that SIMM makes no sense.
    #[inline]
    fn mode(&self, rec: &Rec, can_be_raw: bool) -> Result<Option<Mode>, Pause> {
        match self.simulation.used().filter(|simulation| simulation.is_on(rec)) {
            Some(simulation) => simulate(rec, simulation, can_be_raw),
            None => Ok(Some(if can_be_raw && rec.is_raw() { Mode::RawDevice } else { Mode::Device })),
        }
    }

    /// Reads into `val` or `rval`. A simulated value passes through `sval`, if the record has one.
    #[inline(always)]
    pub fn read(
        &self,
        rec: &Rec,
        val: &(impl Field + ?Sized),
        rval: Option<&dyn Field>,
        sval: Option<&dyn Field>,
    ) -> Result<Result<Got, Error>, Pause> {
        let Some(mode) = self.mode(rec, rval.is_some())? else { return Ok(Err(Error::other(NO_MODE))) };
        let rval = rval.filter(|_| mode.is_raw());
        let want = rval.map_or_else(|| val.want(), Field::want);
        let mut got = if mode.is_raw() { Got::Raw } else { Got::Nothing };
        let keep = &mut |value: &Value| match rval {
            Some(rval) => rval.store(value),
            None => val.store(value).map(|()| got = Got::Value),
        };
        let (status, converts) = match mode {
            Mode::Device | Mode::RawDevice => {
                (Request { link: &self.link, want }.read(rec, keep)?, rec.device_converts())
            }
            _ => (self.read_simulated(rec, want, sval, keep), None),
        };
        Ok(status.map(|()| converts.map_or(got, |converts| if converts { Got::Convert } else { Got::NoConvert })))
    }

    fn read_simulated(&self, rec: &Rec, want: Want, sval: Option<&dyn Field>, keep: Keep) -> Status {
        let Some(sval) = sval else { return self.simulation.siol.read(rec, want, keep) };
        self.simulation.siol.read_into(rec, sval)?;
        Ok(keep(&sval.load())?)
    }

    /// Writes `val`.
    pub fn write(&self, rec: &Rec, val: &impl Field) -> Processed {
        self.write_by(rec, val.want(), false, |_| Some(val.load()))
    }

    /// Writes whatever `value` gives for the mode that the record turns out to be in.
    pub fn write_by(
        &self,
        rec: &Rec,
        want: Want,
        can_be_raw: bool,
        value: impl FnOnce(Mode) -> Option<Value>,
    ) -> Processed {
        let Some(mode) = self.mode(rec, can_be_raw)? else { return Ok(Err(Error::other(NO_MODE))) };
        let Some(value) = value(mode) else { return Ok(Ok(())) };
        if matches!(mode, Mode::Device | Mode::RawDevice) {
            return Request { link: &self.link, want }.write(rec, &value);
        }
        Ok(self.simulation.siol.fit(want, &value, |value| self.simulation.siol.put(rec, value)))
    }

    /// Stamps the record, after its read.
    pub fn stamp_input(&self, rec: &Rec) {
        rec.stamp_simulated(self.is_simulated().then(|| &self.simulation.siol));
    }

    /// Stamps the record, before its write.
    pub fn stamp_output(&self, rec: &Rec) {
        if self.is_simulated() { rec.stamp_simulated(Some(&Link::default())) } else { rec.stamp() }
    }

    /// An output is stamped before it writes, so that its target can take the time, and again if the write took a while.
    pub fn restamp_output(&self, rec: &Rec) {
        if rec.resuming.get() {
            self.stamp_output(rec);
        }
    }
}

/// Raises the alarm of a simulated record, and waits out SDLY.
fn simulate(
    rec: &Rec,
    Simulation { simm, sims, sdly, .. }: &Simulation,
    can_be_raw: bool,
) -> Result<Option<Mode>, Pause> {
    let raw = (simm.get() == Simm::RAW && can_be_raw).then_some(Mode::RawSimulated);
    let mode = if simm.get() == Simm::YES { Some(Mode::Simulated) } else { raw };
    let (status, severity) = mode.map_or((Alarm::SOFT, Severity::INVALID), |_| (Alarm::SIMM, sims.get()));
    rec.raise(status, severity);
    let waits = mode.is_some() && !rec.resuming.get() && sdly.get() >= 0.0;
    if waits { Err(rec.resume_after(sdly.get())) } else { Ok(mode) }
}
