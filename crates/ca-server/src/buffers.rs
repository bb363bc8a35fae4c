//! Buffers pass from one busy circuit to the next, so that an idle one holds none and a busy one allocates none.

use parking_lot::Mutex;

const MOST_SPARES: usize = 32;
const LARGEST_SPARE: usize = 2 << 20;

static SPARES: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());

/// Gives a spare to a buffer that has no memory.
#[inline]
pub(crate) fn provide(buffer: &mut Vec<u8>) -> &mut Vec<u8> {
    if buffer.capacity() == 0 {
        *buffer = take();
    }
    buffer
}

/// An empty buffer.
pub(crate) fn take() -> Vec<u8> {
    SPARES.lock().pop().unwrap_or_default()
}

/// Takes a buffer's memory back, and discards what is in it.
pub(crate) fn release(buffer: &mut Vec<u8>) {
    let mut buffer = std::mem::take(buffer);
    if (1..=LARGEST_SPARE).contains(&buffer.capacity()) {
        buffer.clear();
        let mut spares = SPARES.lock();
        if spares.len() < MOST_SPARES {
            spares.push(buffer);
        }
    }
}
