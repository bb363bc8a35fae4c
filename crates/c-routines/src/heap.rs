//! The C library's heap, which Rust's allocations come from too. Only glibc needs to be told either of these.

/// Gives the system back the memory that has been freed.
pub fn trim() {
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0);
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
