//! What binary and multi-bit records share: named states with their severities, and raw values.

use super::*;

fields! {
    /// A raw value with a mask.
    struct Raw {
        /// Raw value
        rval: Cell<u32> [PP | INHERIT],
        /// Raw value as last posted
        oraw: Cell<u32> [RO],
        /// The bits of the raw value that count
        mask: Cell<u32> [RO],
    }
}

impl Raw {
    /// Takes the first value as posted.
    pub fn init(&self) {
        self.oraw.set(self.rval.get());
    }

    /// Posts a change.
    pub fn monitor(&self, rec: &Rec, events: Events) {
        rec.post_change(&self.rval, &self.oraw, events | Events::CHANGE);
    }
}

fields! {
    struct Readback<T: Number> {
        /// Raw value that the device has read back
        rbv: Cell<T> [RO],
        /// Readback as last posted
        orbv: Cell<T> [RO],
    }
}

impl<T: Number> Readback<T> {
    /// Takes the first value as posted.
    pub fn init(&self) {
        self.orbv.set(self.rbv.get());
    }

    /// Posts a change.
    pub fn monitor(&self, rec: &Rec, events: Events) {
        rec.post_change(&self.rbv, &self.orbv, events | Events::CHANGE);
    }
}

fields! {
    /// A raw value that is a run of bits in a wider word.
    struct Shifted<T: Number> {
        raw: Raw [INHERIT],
        /// Number of bits
        nobt: Cell<T> [RO],
        /// Position of the lowest bit
        shft: Cell<u16>,
    }
}

impl<T: Number> Shifted<T> {
    /// MASK follows NOBT, and for raw device support SHFT too.
    pub fn init_mask(&self, rec: &Rec) {
        let (mask, bits) = (&self.raw.mask, self.nobt.get().cast::<i32>());
        if mask.get() == 0 && bits <= 32 {
            mask.set((1_u64.wrapping_shl(bits as u32) - 1) as u32);
        }
        if rec.is_raw() {
            mask.set(if bits == 0 { u32::MAX } else { mask.get() }.wrapping_shl(self.shft.get().into()));
        }
    }

    /// RVAL under MASK.
    pub fn masked(&self) -> u32 {
        self.raw.rval.get() & self.raw.mask.get()
    }

    /// As in Base, a failure that raises an alarm shows in that alone.
    pub fn write(&self, rec: &Rec, io: &Io, value: impl FnOnce(Mode) -> Value) -> Processed {
        let status = io.write_by(rec, self.raw.rval.want(), true, |mode| {
            Some(match mode {
                Mode::RawDevice => self.masked().into(),
                Mode::RawSimulated => self.raw.rval.load(),
                _ => value(mode),
            })
        })?;
        Ok(if io.is_simulated() || matches!(status, Err(Error::Status(_))) { status } else { Ok(()) })
    }

    /// RVAL, shifted down.
    pub fn bits(&self) -> u32 {
        self.raw.rval.get().wrapping_shr(self.shft.get().into())
    }

    /// Sets RVAL, shifted up.
    pub fn set_bits(&self, bits: u32) {
        self.raw.rval.set(bits.wrapping_shl(self.shft.get().into()));
    }
}

fields! {
    struct Changes {
        /// Severity of a change of state
        cosv: Cell<Severity> [PP],
        /// State last checked for a change
        lalm: Cell<u16> [RO],
        /// State last posted
        mlst: Cell<u16> [RO],
    }
}

impl Changes {
    /// Takes the first state as checked and posted.
    pub fn init(&self, state: u16) {
        self.lalm.set(state);
        self.mlst.set(state);
    }

    /// Ends the record's alarms, and posts `val` if they or it have changed. Returns what it posted.
    pub fn monitor(&self, rec: &Rec, val: &State) -> Events {
        let mut events = rec.reset_alarms();
        events.set(Events::CHANGE, self.mlst.replace(val.get()) != val.get());
        rec.post(val, events);
        events
    }
}

fields! {
    /// The states of bi and bo.
    struct TwoStates {
        /// Name of state 0
        znam: Text<26> [PP | PROP],
        /// Name of state 1
        onam: Text<26> [PP | PROP],
        /// Severity of state 0
        zsv: Cell<Severity> [PP],
        /// Severity of state 1
        osv: Cell<Severity> [PP],
        changes: Changes,
    }
}

impl TwoStates {
    /// Raises the STATE and COS alarms.
    pub fn check_alarms(&self, rec: &Rec, state: u16) {
        rec.raise(Alarm::STATE, if state == 0 { self.zsv.get() } else { self.osv.get() });
        if self.changes.lalm.replace(state) != state {
            rec.raise(Alarm::COS, self.changes.cosv.get());
        }
    }
}

impl Labels for TwoStates {
    fn all(&self) -> Vec<Str> {
        let (zero, one) = (self.znam.get(), self.onam.get());
        if one.is_empty() && !zero.is_empty() { vec![zero] } else { vec![zero, one] }
    }

    fn name(&self, state: u16) -> Str {
        [&self.znam, &self.onam].get(usize::from(state)).map_or_else(|| "Illegal_Value".into(), |name| name.get())
    }

    fn state(&self, name: &[u8]) -> Option<u16> {
        (0..2).find(|&state| *self.name(state) == *name)
    }
}

fields! {
    struct NamedState {
        /// Raw values of the states
        value: Cell<u32> [PP | SPECIAL] as "*VL",
        /// Names of the states
        name: Text<26> [PP | PROP | SPECIAL] as "*ST",
        /// Severities of the states
        severity: Cell<Severity> [PP] as "*SV",
    }
}

fields! {
    /// The states of mbbi and mbbo.
    struct States {
        states: Bank<NamedState, 16, 4> as ("ZR ON TW TH FR FV SX SV EI NI TE EL TV TT FT FF"),
        /// Severity of a value that is no state
        unsv: Cell<Severity> [PP],
        /// Whether any state has a name or a raw value
        sdef: Cell<i16> [RO],
        changes: Changes,
    }
}

impl States {
    /// Brings SDEF up to date.
    pub fn check_defined(&self) {
        self.sdef.set(self.states.used().any(|state| state.value.get() != 0 || !state.name.get().is_empty()).into());
    }

    /// Whether SDEF is set.
    pub fn are_defined(&self) -> bool {
        self.sdef.get() != 0
    }

    /// A new name for the present state changes the value, for a client that reads it as text.
    pub fn special(&self, rec: &Rec, field: FieldRef, val: &State) {
        self.check_defined();
        if self.states.get(val.get().into()).is_some_and(|state| field.is(&state.name)) {
            rec.post(val, Events::CHANGE);
        }
    }

    /// The state that has this raw value, or 65535.
    pub fn state_of(&self, bits: u32) -> u16 {
        let position = || self.states.all().position(|state| state.value.get() == bits);
        if self.are_defined() { position().map_or(u16::MAX, |state| state as u16) } else { bits as u16 }
    }

    /// The raw value of a state.
    pub fn bits_of(&self, state: u16) -> Option<u32> {
        if self.are_defined() { Some(self.states.get(state.into())?.value.get()) } else { Some(state.into()) }
    }

    /// As in Base, a change that raises the COS alarm raises it again, until a worse alarm or the old state ends that.
    pub fn check_alarms(&self, rec: &Rec, state: u16) {
        rec.raise(Alarm::STATE, self.states.get(state.into()).map_or(&self.unsv, |state| &state.severity).get());
        if state != self.changes.lalm.get() && !rec.raise(Alarm::COS, self.changes.cosv.get()) {
            self.changes.lalm.set(state);
        }
    }
}

impl Labels for States {
    fn all(&self) -> Vec<Str> {
        let mut names: Vec<Str> = self.states.used().map(|state| state.name.get()).collect();
        while names.pop_if(|name| name.is_empty()).is_some() {}
        names
    }

    fn name(&self, state: u16) -> Str {
        self.states.get(state.into()).map_or_else(|| "Illegal Value".into(), |state| state.name.get())
    }

    fn state(&self, name: &[u8]) -> Option<u16> {
        (0..16).find(|&state| self.are_defined() && *self.name(state) == *name)
    }
}
