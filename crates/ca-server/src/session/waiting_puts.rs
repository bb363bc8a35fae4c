//! The puts whose records have not finished. The engine keeps those for one record in line.

use std::collections::BTreeMap;

use record_engine::PendingPut;

use crate::config::Limits;
use crate::outbox::PutKey;

#[derive(Default)]
pub(super) struct WaitingPuts {
    puts: BTreeMap<PutKey, (PendingPut, usize)>,
    bytes: usize,
    serial: u64,
}

impl WaitingPuts {
    pub(super) fn footprint(&self) -> usize {
        const PUT: usize = 384;
        self.bytes + self.puts.len() * PUT
    }

    pub(super) fn has_room_for(&self, size: usize, limits: &Limits) -> bool {
        self.puts.len() < limits.waiting_puts && self.bytes + size <= limits.message_bytes
    }

    /// What the next put to a channel will be known by.
    pub(super) fn next_key(&self, sid: u32) -> PutKey {
        (sid, self.serial)
    }

    pub(super) fn add(&mut self, key: PutKey, put: PendingPut, size: usize) {
        self.puts.insert(key, (put, size));
        (self.bytes, self.serial) = (self.bytes + size, self.serial + 1);
    }

    pub(super) fn remove(&mut self, key: &PutKey) {
        if let Some((_, size)) = self.puts.remove(key) {
            self.bytes -= size;
        }
    }

    pub(super) fn cancel(&mut self, sid: u32) {
        for (_, (_, size)) in self.puts.extract_if((sid, 0)..=(sid, u64::MAX), |_, _| true) {
            self.bytes -= size;
        }
    }
}
