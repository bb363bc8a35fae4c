//! The calc module's variables.

use std::sync::atomic::{AtomicI32, Ordering};

use ioc_module::Host;

pub(crate) static STRING_LOOPS: Setting = Setting(AtomicI32::new(1000));
pub(crate) static ARRAY_LOOPS: Setting = Setting(AtomicI32::new(1000));
/// An acalcout with more elements than this lets other threads take over its thread's clients while it computes.
pub(crate) static LONG_ARRAY: Setting = Setting(AtomicI32::new(10_000));

pub(crate) struct Setting(AtomicI32);

impl Setting {
    pub(crate) fn get(&self) -> u32 {
        self.0.load(Ordering::Relaxed).max(0) as u32
    }
}

pub(crate) fn register(host: &mut dyn Host) {
    host.variable("sCalcLoopMax", &STRING_LOOPS.0);
    host.variable("aCalcLoopMax", &ARRAY_LOOPS.0);
    host.variable("aCalcAsyncThreshold", &LONG_ARRAY.0);
    host.idle_variables(
        "aCalcPerformDebug aCalcPostfixDebug aCalcoutRecordDebug arrayTestDebug debugSubAve devaCalcoutSoftDebug \
         devsCalcoutSoftDebug interpDebug sCalcPerformDebug sCalcPostfixDebug sCalcStackHW sCalcStackLW \
         sCalcoutRecordDebug sseqRecDebug swaitRecordDebug transformRecordDebug",
        "TPRO traces processing, and `oxioc check` explains an expression that does not compile",
    );
}
