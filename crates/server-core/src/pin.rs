//! How the memory budget comes to know of an array that waits to be sent.

use db_value::Value;
use ioc_memory::{Account, Share};

/// The charge for keeping a value alive.
pub enum Pin {
    /// Its bytes count among the circuit's own, which is quick.
    Own(usize),
    /// It counts once, however many circuits wait for it.
    Shared(Share),
}

impl Pin {
    const LARGEST_OWN: usize = 32 << 10;

    /// Pays for the array in a value, if it has one. The circuit has `room` for so many bytes of its own.
    pub fn new(value: &Value, account: &Account, room: usize) -> Self {
        let Value::Array(array) = value else { return Pin::Own(0) };
        match array.kind().footprint(array.len()) {
            bytes if bytes <= room.min(Pin::LARGEST_OWN) => Pin::Own(bytes),
            bytes => Pin::Shared(account.share(array.elements(), bytes)),
        }
    }

    /// The bytes that the circuit has to answer for.
    pub fn own_bytes(&self) -> usize {
        if let Pin::Own(bytes) = *self { bytes } else { 0 }
    }
}
