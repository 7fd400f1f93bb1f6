//! Refuses what would not fit in memory, before it is allocated.

use crate::Error;
use std::path::Path;

/// Below this many bytes nothing is asked of the system.
const SURELY_AVAILABLE: u64 = 100 << 20;

/// Checks that `needed` more bytes can be had.
pub fn ensure_memory(needed: u64) -> Result<(), Error> {
    if needed < SURELY_AVAILABLE {
        return Ok(());
    }
    let available = available().filter(|&available| available < needed);
    // Reserving touches no page, and fails where the address space is limited.
    let can_reserve = || {
        usize::try_from(needed).is_ok_and(|bytes| {
            let mut probe = Vec::<u8>::new();
            let is_reserved = probe.try_reserve_exact(bytes).is_ok();
            std::hint::black_box(probe);
            is_reserved
        })
    };
    if available.is_none() && can_reserve() { Ok(()) } else { Err(Error::Memory { needed, available }) }
}

/// What Linux says is free, within the limits of the process's control groups. Other systems give `None`.
fn available() -> Option<u64> {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let bytes = |path: &str, key: &str| {
        Some(1024 * read(path.as_ref())?.split_once(key)?.1.split_whitespace().next()?.parse::<u64>().ok()?)
    };
    let limit = group_limit(read).map(|limit| limit.saturating_sub(bytes("/proc/self/status", "VmRSS:").unwrap_or(0)));
    Some(bytes("/proc/meminfo", "MemAvailable:")?.min(limit.unwrap_or(u64::MAX)))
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
