//! The limits of this process: the machine's memory, its control group's, and its resource limits.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use nix::sys::resource::{Resource, getrlimit};

/// An array smaller than this is one of the ordinary allocations that [`RESERVE`] is for.
const SMALL: usize = 4096;
/// What large arrays must leave free, unless that is over an eighth of the limit.
const RESERVE: usize = 128 << 20;

static PHYSICAL: LazyLock<usize> = LazyLock::new(|| {
    let read = |path| fs::read_to_string(path).unwrap_or_default();
    let machine = kilobytes(&read("/proc/meminfo"), "MemTotal:").unwrap_or(usize::MAX);
    machine.min(group_limit(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup")))
});

/// Kept open, because it is needed most when descriptors may have run out too.
static STATUS: LazyLock<Option<File>> = LazyLock::new(|| File::open("/proc/self/status").ok());

/// The most bytes that the process may use.
pub fn limit() -> usize {
    LazyLock::force(&STATUS);
    reservation_limit().unwrap_or(usize::MAX).min(*PHYSICAL)
}

/// The limit that also counts what stacks and heaps have only reserved, if there is one.
pub fn reservation_limit() -> Option<usize> {
    Some(soft_limit(Resource::RLIMIT_AS).min(soft_limit(Resource::RLIMIT_DATA))).filter(|&bytes| bytes < usize::MAX)
}

/// The bytes that the process may still take.
pub fn room() -> usize {
    let mut status = [0; 8192];
    let length = STATUS.as_ref().and_then(|file| file.read_at(&mut status, 0).ok()).unwrap_or(0);
    let status = String::from_utf8_lossy(&status[..length]);
    let left = |limit: usize, figure: &str| limit.saturating_sub(kilobytes(&status, figure).unwrap_or(0));
    let reserved =
        left(soft_limit(Resource::RLIMIT_AS), "VmSize:").min(left(soft_limit(Resource::RLIMIT_DATA), "VmData:"));
    reserved.min(left(*PHYSICAL, "VmRSS:"))
}

/// Whether an array of this many bytes can be made now, with enough left for the IOC to run on.
#[inline]
pub fn admit(bytes: usize) -> bool {
    bytes < SMALL || admit_large(bytes)
}

fn admit_large(bytes: usize) -> bool {
    /// What may be admitted before the kernel is asked again, which takes longer than making a modest array.
    static CREDIT: AtomicUsize = AtomicUsize::new(0);
    if CREDIT.fetch_update(Relaxed, Relaxed, |credit| credit.checked_sub(bytes)).is_ok() {
        return true;
    }
    let spare = room().checked_sub(bytes.saturating_add(RESERVE.min(limit() / 8)));
    CREDIT.store(spare.unwrap_or(0).min(RESERVE) / 4, Relaxed);
    spare.is_some()
}

fn soft_limit(resource: Resource) -> usize {
    getrlimit(resource).ok().and_then(|(soft, _)| soft.try_into().ok()).unwrap_or(usize::MAX)
}

/// The bytes in a line such as `VmRSS:   1234 kB`.
fn kilobytes(text: &str, name: &str) -> Option<usize> {
    text.split_once(name)?.1.split_whitespace().next()?.parse::<usize>().ok()?.checked_mul(1024)
}

/// The lowest limit of the process's control groups and those above them, in either version of the interface.
fn group_limit(memberships: &str, root: &Path) -> usize {
    let groups = memberships.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some((root.to_owned(), group, &["memory.max", "memory.high"][..])),
        [_, "memory", group] => Some((root.join("memory"), group, &["memory.limit_in_bytes"][..])),
        _ => None,
    });
    let mut lowest = usize::MAX;
    for (mount, group, files) in groups {
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let read = |file: &&str| fs::read_to_string(mount.join(folder).join(file)).ok()?.trim().parse().ok();
            lowest = files.iter().filter_map(read).fold(lowest, usize::min);
        }
    }
    lowest
}

#[test]
fn the_lowest_limit_above_a_control_group_counts() {
    let root = tempfile::tempdir().unwrap();
    for (file, limit) in [("a/b/memory.max", "max"), ("a/memory.max", "900"), ("memory/memory.limit_in_bytes", "700")] {
        let path = root.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{limit}\n")).unwrap();
    }
    assert_eq!(group_limit("0::/a/b\n", root.path()), 900);
    assert_eq!(group_limit("5:cpu:/a\n4:memory:/docker/1\n", root.path()), 700);
    assert_eq!(group_limit("0::/\n", root.path()), usize::MAX);
}
