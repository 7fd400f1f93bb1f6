//! Refuses what would not fit in memory, before it is allocated.

use crate::Error;
use std::path::Path;

/// A need below this is granted without asking the system, since asking would take longer than a step.
const SURELY_AVAILABLE: u64 = 4 << 20;
/// An allocation of fewer bytes than this can fail only if the process has a limit of its own.
const SURELY_RESERVED: u64 = 100 << 20;
/// The address space that an allocator may reserve for a thread, however little it uses. This is glibc's figure.
const RESERVED_FOR_A_THREAD: u64 = 64 << 20;
/// `ulimit -v` and `ulimit -d`: each one's name in `/proc/self/limits`, and that of what it counts in `/proc/self/status`.
const ADDRESS_LIMITS: [(&str, &str); 2] = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];

/// Checks that `needed` more bytes can be had.
pub fn ensure_memory(needed: u64) -> Result<(), Error> {
    if needed < SURELY_AVAILABLE {
        return Ok(());
    }
    let available = available().filter(|&available| available < needed);
    if available.is_none() && can_reserve(needed) { Ok(()) } else { Err(Error::Memory { needed, available }) }
}

/// Whether a trial allocation succeeds. It touches no page, and fails where the address space is limited.
fn can_reserve(bytes: u64) -> bool {
    if bytes < SURELY_RESERVED && unused_addresses().is_none() {
        return true;
    }
    let mut probe = Vec::<u8>::new();
    let is_reserved = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    std::hint::black_box(probe);
    is_reserved
}

/// How many of the `wanted` threads fit in memory, if each needs `bytes`. It is at least 1.
pub fn threads_that_fit(wanted: usize, bytes: u64) -> usize {
    // A stack does not come from the allocator, so a trial allocation cannot tell whether there is room for it.
    let by_addresses = unused_addresses().map_or(u64::MAX, |unused| unused / (bytes + RESERVED_FOR_A_THREAD));
    let most = by_addresses.min(wanted as u64);
    (2..=most).rfind(|&count| ensure_memory(count.saturating_mul(bytes)).is_ok()).unwrap_or(1) as usize
}

/// The number that follows `key` in one of Linux's files. `None` for `unlimited`, and on other systems.
fn number_after(key: &str, path: &str) -> Option<u64> {
    std::fs::read_to_string(path).ok()?.split_once(key)?.1.split_whitespace().next()?.parse().ok()
}

fn bytes_in_use(kind: &str) -> u64 {
    1024 * number_after(kind, "/proc/self/status").unwrap_or(0)
}

/// The bytes that the process may still map, if that has a limit.
fn unused_addresses() -> Option<u64> {
    let unused = |(limit, kind)| Some(number_after(limit, "/proc/self/limits")?.saturating_sub(bytes_in_use(kind)));
    ADDRESS_LIMITS.into_iter().filter_map(unused).min()
}

/// What Linux says is free, within the limits of the process's control groups. Other systems give `None`.
fn available() -> Option<u64> {
    let free = 1024 * number_after("MemAvailable:", "/proc/meminfo")?;
    let limit = group_limit(|path| std::fs::read_to_string(path).ok());
    Some(limit.map_or(free, |limit| free.min(limit.saturating_sub(bytes_in_use("VmRSS:")))))
}

/// The least limit of the process's groups and of all above them, in version 1 or 2. A batch system nests them.
fn group_limit(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let groups = read("/proc/self/cgroup".as_ref()).unwrap_or_default();
    let hierarchies = groups.lines().chain(["0::/"]).filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        match controllers {
            "" => Some(("/sys/fs/cgroup", group, "memory.max")),
            _ if controllers.split(',').any(|name| name == "memory") => {
                Some(("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"))
            }
            _ => None,
        }
    });
    let files = hierarchies.flat_map(|(root, group, file)| {
        Path::new(group).ancestors().map(move |group| Path::new(root).join(group).join(file))
    });
    files.filter_map(|file| read(&file)?.trim().parse().ok()).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(files: &[(&str, &str)]) -> Option<u64> {
        group_limit(|path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned()))
    }

    #[test]
    fn the_tightest_group_counts() {
        let nested = [
            ("/proc/self/cgroup", "0::/slurm/job_7/step_0\n"),
            ("/sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "2000\n"),
            ("/sys/fs/cgroup/slurm/memory.max", "9000\n"),
        ];
        let old = [
            ("/proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n"),
            ("/sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1\n"),
            ("/sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "3000\n"),
        ];
        assert_eq!([limit(&nested), limit(&old), limit(&[])], [Some(2000), Some(3000), None]);
    }
}
