//! Asking for memory before it is needed. A busy IOC spends more time waiting for memory than computing.

const LINE: usize = 64;

/// Has the processor start loading `bytes` from an address. Any address will do, since nothing is read.
#[inline(always)]
pub fn prefetch<T>(start: *const T, bytes: usize) {
    let origin: &[u8] = &[];
    let distance = start.addr().wrapping_sub(origin.as_ptr().addr());
    for line in 0..bytes.div_ceil(LINE) {
        prefetch_index::prefetch_index(origin, distance.wrapping_add(line * LINE));
    }
}
