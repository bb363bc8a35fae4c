//! The routines of sub and aSub records.

use std::collections::BTreeMap;
use std::ffi::c_long;

use parking_lot::Mutex;
use record_engine::Record;

use crate::host::database;
use crate::memory::Memory;
use crate::mirror::{Edition, Mirror};

pub(crate) type Routine = unsafe extern "C" fn(Memory) -> c_long;

/// What `registryFunctionFind` looks in.
pub(crate) static ROUTINES: Mutex<BTreeMap<Vec<u8>, Routine>> = Mutex::new(BTreeMap::new());

pub(crate) fn add(name: &[u8], routine: Routine, edition: &'static Edition) {
    ROUTINES.lock().insert(name.into(), routine);
    database().register_routine(&String::from_utf8_lossy(name), move |record| {
        let mirror = edition.mirror(record)?;
        let call = || {
            clean_up(mirror, record);
            // SAFETY: the routine takes this type of record, or the database is wrong.
            unsafe { routine(mirror.address) as i32 }
        };
        // INAM is called before the record has ever processed.
        Ok(if record.rec().is_active() { mirror.lend_to_process(record, call) } else { mirror.lend(record, call) })
    });
}

/// Calls and clears an aSub's CADR, if SNAM has changed since the last call.
#[inline]
fn clean_up(mirror: &Mirror, record: &Record) {
    let Some(cadr) = mirror.has_new_routine(record).then(|| mirror.member("CADR")).flatten() else { return };
    // SAFETY: CADR is null, or a function that takes the record.
    unsafe {
        if let Some(clean_up) = cadr.read::<Option<unsafe extern "C" fn(Memory)>>() {
            clean_up(mirror.address);
            cadr.write(Memory::NULL);
        }
    }
}
