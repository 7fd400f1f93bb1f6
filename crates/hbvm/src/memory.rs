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
    Some(room_in_groups(|path| std::fs::read_to_string(path).ok()).map_or(free, |room| free.min(room)))
}

/// The files of a version of control groups.
struct Hierarchy {
    root: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The keys in `memory.stat` of the cached files, which the system gives up on demand.
    cached: [&'static str; 2],
}

const VERSION_1: Hierarchy = Hierarchy {
    root: "/sys/fs/cgroup/memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cached: ["total_inactive_file", "total_active_file"],
};
const VERSION_2: Hierarchy = Hierarchy {
    root: "/sys/fs/cgroup",
    limit: "memory.max",
    usage: "memory.current",
    cached: ["inactive_file", "active_file"],
};

/// The least that is left of the limit of any of the process's groups, or of those above them. A batch system nests groups,
/// and each limit covers all processes below it.
fn room_in_groups(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let groups = read("/proc/self/cgroup".as_ref()).unwrap_or_default();
    let hierarchies = groups.lines().chain(["0::/"]).filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        match controllers {
            "" => Some((&VERSION_2, group)),
            _ => controllers.split(',').any(|name| name == "memory").then_some((&VERSION_1, group)),
        }
    });
    let room = |files: &Hierarchy, group: &Path| {
        let folder = Path::new(files.root).join(group);
        let number = |file| read(&folder.join(file))?.trim().parse::<u64>().ok();
        let limit = number(files.limit)?;
        let statistics = read(&folder.join("memory.stat")).unwrap_or_default();
        let cached =
            statistics.lines().filter_map(|line| line.split_once(' ')).filter(|it| files.cached.contains(&it.0));
        let cached: u64 = cached.filter_map(|(_, bytes)| bytes.parse::<u64>().ok()).sum();
        Some(limit.saturating_sub(number(files.usage).unwrap_or(0).saturating_sub(cached)))
    };
    hierarchies.flat_map(|(files, group)| Path::new(group).ancestors().filter_map(|group| room(files, group))).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(files: &[(&str, &str)]) -> Option<u64> {
        room_in_groups(|path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned()))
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

    #[test]
    fn the_other_processes_of_a_group_count_but_not_its_cached_files() {
        let shared = [
            ("/proc/self/cgroup", "0::/job/task\n"),
            ("/sys/fs/cgroup/job/task/memory.max", "5000\n"),
            ("/sys/fs/cgroup/job/task/memory.current", "100\n"),
            ("/sys/fs/cgroup/job/memory.max", "9000\n"),
            ("/sys/fs/cgroup/job/memory.current", "8500\n"),
            ("/sys/fs/cgroup/job/memory.stat", "anon 7000\nfile 1500\ninactive_file 1000\nactive_file 200\n"),
        ];
        assert_eq!(limit(&shared), Some(1700));
    }
}
