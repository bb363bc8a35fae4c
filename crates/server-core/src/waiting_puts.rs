//! The puts whose records have not finished. The engine keeps those for one record in line.

use std::collections::BTreeMap;

use record_engine::PendingPut;

use crate::{Limits, Note};

/// Each is known by a [`Note`]: the number of the channel or operation that owns it, and a serial number.
#[derive(Default)]
pub struct WaitingPuts {
    puts: BTreeMap<Note, (PendingPut, usize)>,
    bytes: usize,
    serial: u64,
}

impl WaitingPuts {
    /// About the bytes that they take.
    pub fn footprint(&self) -> usize {
        const PUT: usize = 384;
        self.bytes + self.puts.len() * PUT
    }

    /// Whether a put of so many bytes may join them.
    pub fn has_room_for(&self, size: usize, limits: &Limits) -> bool {
        self.puts.len() < limits.waiting_puts && self.bytes + size <= limits.message_bytes
    }

    /// What the next put of an owner will be known by.
    pub fn next_key(&self, owner: u32) -> Note {
        (owner, self.serial)
    }

    /// Keeps a put, under the key that [`WaitingPuts::next_key`] gave.
    pub fn add(&mut self, key: Note, put: PendingPut, size: usize) {
        self.puts.insert(key, (put, size));
        (self.bytes, self.serial) = (self.bytes + size, self.serial + 1);
    }

    /// Forgets a put that has finished.
    pub fn remove(&mut self, key: &Note) {
        if let Some((_, size)) = self.puts.remove(key) {
            self.bytes -= size;
        }
    }

    /// Cancels all of an owner's puts.
    pub fn cancel(&mut self, owner: u32) {
        for (_, (_, size)) in self.puts.extract_if((owner, 0)..=(owner, u64::MAX), |_, _| true) {
            self.bytes -= size;
        }
    }
}
