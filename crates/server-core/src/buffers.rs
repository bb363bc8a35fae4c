//! Buffers pass from one busy circuit to the next, so that an idle one holds none and a busy one allocates none.

use parking_lot::Mutex;

const LARGEST_SPARE: usize = 2 << 20;

pub(crate) struct Spares {
    buffers: Mutex<Vec<Vec<u8>>>,
    most: usize,
}

pub(crate) static FOR_MESSAGES: Spares = Spares { buffers: Mutex::new(Vec::new()), most: 32 };
/// Kept apart, or in time every spare would have been filled by a piece of an array, and be resident.
pub(crate) static FOR_ARRAYS: Spares = Spares { buffers: Mutex::new(Vec::new()), most: 8 };

impl Spares {
    /// An empty buffer.
    pub(crate) fn take(&self) -> Vec<u8> {
        self.buffers.lock().pop().unwrap_or_default()
    }

    /// Takes a buffer's memory back, and discards what is in it.
    pub(crate) fn release(&self, buffer: &mut Vec<u8>) {
        let mut buffer = std::mem::take(buffer);
        if (1..=LARGEST_SPARE).contains(&buffer.capacity()) {
            buffer.clear();
            let mut spares = self.buffers.lock();
            if spares.len() < self.most {
                spares.push(buffer);
            }
        }
    }
}

/// Frees the spares, which the next busy circuits will make again.
pub fn free_spares() {
    [&FOR_MESSAGES, &FOR_ARRAYS].iter().for_each(|spares| spares.buffers.lock().clear());
}

/// Gives a spare to a buffer that has no memory.
#[inline]
pub(crate) fn provide(buffer: &mut Vec<u8>) -> &mut Vec<u8> {
    if buffer.capacity() == 0 {
        *buffer = FOR_MESSAGES.take();
    }
    buffer
}

/// Writes ahead of a buffer's end, if that has passed a mark since it was at `start`.
///
/// Releasing a lock waits for the writes made under it. Without this, it would wait for memory at every other update.
#[inline]
pub(crate) fn claim_ahead(buffer: &mut Vec<u8>, start: usize) {
    const STRIDE: usize = 2048;
    let end = buffer.len();
    if end / STRIDE != start / STRIDE {
        buffer.resize(end + STRIDE + 128, 0);
        buffer.truncate(end);
    }
}
