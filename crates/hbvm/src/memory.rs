//! Refuses what would not fit in memory, before it is allocated.

use crate::Error;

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

/// What Linux says is free, within the limit of the container. Other systems give `None`.
fn available() -> Option<u64> {
    let read = |path| std::fs::read_to_string(path).ok();
    let meminfo = read("/proc/meminfo")?;
    let kilobytes: u64 = meminfo.split_once("MemAvailable:")?.1.split_whitespace().next()?.parse().ok()?;
    let container = read("/sys/fs/cgroup/memory.max").and_then(|limit| limit.trim().parse().ok());
    Some((kilobytes * 1024).min(container.unwrap_or(u64::MAX)))
}
