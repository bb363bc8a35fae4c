//! The C library's heap, which Rust's allocations come from too. Only glibc needs to be told any of this.

/// Gives the system back the memory that has been freed.
pub fn trim() {
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Says whether a large block goes back to the system as soon as it is freed.
///
/// That is slower than using it again, but a block that is kept serves only the thread that made it.
pub fn set_frugal(is_frugal: bool) {
    // Left alone, glibc keeps only two of the largest blocks, and a record would pay page faults for each new array.
    let (largest_in_heap, most_unused) = if is_frugal { (256 << 10, 1 << 20) } else { (32 << 20, 64 << 20) };
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, largest_in_heap);
        libc::mallopt(libc::M_TRIM_THRESHOLD, most_unused);
    }
}

/// Keeps what the heaps of threads reserve to about `bytes` of address space. Call it before threads start.
pub fn limit_reservations(bytes: usize) {
    const EACH: usize = 64 << 20;
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, (bytes / EACH).clamp(1, 64) as libc::c_int);
    }
}
