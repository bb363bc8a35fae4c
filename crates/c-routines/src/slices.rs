//! Asking the kernel for short turns on a core. Like [`heap`](crate::heap), this is here because it takes `unsafe`.

use std::time::Duration;

/// Gives this thread, and those that it starts, a shorter time slice. They get no more processor time for it, but Linux
/// 6.12 and later run them sooner when they wake. Older kernels ignore it, and a thread with another policy is left alone.
pub fn shorten(slice: Duration) {
    let size = size_of::<libc::sched_attr>();
    // SAFETY: the struct is plain integers, and the kernel reads and writes no more of it than `size`.
    unsafe {
        let mut attributes: libc::sched_attr = std::mem::zeroed();
        if libc::syscall(libc::SYS_sched_getattr, 0, &raw mut attributes, size, 0) == 0
            && attributes.sched_policy == libc::SCHED_OTHER as u32
        {
            attributes.sched_runtime = slice.as_nanos() as u64;
            libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0);
        }
    }
}
