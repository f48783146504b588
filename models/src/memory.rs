//! How much memory there is, so that a job too large is refused instead of swapping.

use crate::{Result, refuse};

/// Gigabytes; it stands in place of what the system reports.
const VARIABLE: &str = "ROM_MEMORY_GB";

/// The bytes that a job may use. Where the system does not say, there is no limit.
pub fn available() -> usize {
    let read = |path: &str| std::fs::read_to_string(path).ok();
    let stated = std::env::var(VARIABLE).ok().and_then(|text| text.trim().parse::<f64>().ok());
    stated.map(|gigabytes| (gigabytes * 1e9) as usize).unwrap_or_else(|| {
        let kilobytes =
            || read("/proc/meminfo")?.split_once("MemAvailable:")?.1.split_whitespace().next()?.parse::<usize>().ok();
        let container = read("/sys/fs/cgroup/memory.max").and_then(|text| text.trim().parse().ok());
        kilobytes().map_or(usize::MAX, |kilobytes| kilobytes << 10).min(container.unwrap_or(usize::MAX))
    })
}

pub fn check(bytes: usize, job: &str) -> Result<()> {
    let (needed, there) = (bytes as f64 / 1e9, available() as f64 / 1e9);
    if needed > there {
        refuse!(
            "{job} needs {needed:.3} GB of memory, and {there:.3} GB are available; use a smaller one, or raise {VARIABLE}"
        );
    }
    Ok(())
}
