//! How much memory there is, so that a job that is too large is refused instead of swapping.

use std::fs;
use std::sync::Once;

use crate::{Result, refuse};

/// The environment variable whose value, in gigabytes, replaces what the system reports.
const LIMIT_VARIABLE: &str = "ROM_MEMORY_GB";
const BYTES_PER_GIGABYTE: f64 = 1e9;

/// Returns the number of bytes that a job may use. Where the system does not say, there is no limit.
pub fn available() -> usize {
    if let Some(bytes) = user_limit() {
        return bytes;
    }
    let system = system_available().unwrap_or(usize::MAX);
    let container = container_limit().unwrap_or(usize::MAX);
    system.min(container)
}

/// Makes the allocator keep freed blocks of the size of a field for reuse. Iterations free and allocate such blocks all the time,
/// and glibc would return each to the system, to fault its pages in again. It raises its thresholds for that to the largest
/// block that was freed, up to 32 MiB. The block is never touched, so it costs nothing.
pub(crate) fn keep_freed_blocks() {
    const BLOCK_BYTES: usize = 31 << 20;
    static ONCE: Once = Once::new();
    ONCE.call_once(|| drop(std::hint::black_box(Vec::<u8>::with_capacity(BLOCK_BYTES))));
}

/// Refuses a job that needs more `bytes` than are [`available`]. `job` names it at the start of the message.
pub fn check(bytes: usize, job: &str) -> Result<()> {
    check_or(bytes, job, "use a smaller one")
}

/// The same, with the `remedy` that the message offers.
pub fn check_or(bytes: usize, job: &str, remedy: &str) -> Result<()> {
    let needed_gb = bytes as f64 / BYTES_PER_GIGABYTE;
    let available_gb = available() as f64 / BYTES_PER_GIGABYTE;
    if needed_gb > available_gb {
        refuse!(
            "{job} needs {needed_gb:.3} GB of memory, and {available_gb:.3} GB are available; \
             {remedy}, or raise {LIMIT_VARIABLE}"
        );
    }
    Ok(())
}

/// The bytes that the user allows through [`LIMIT_VARIABLE`].
fn user_limit() -> Option<usize> {
    let gigabytes: f64 = std::env::var(LIMIT_VARIABLE).ok()?.trim().parse().ok()?;
    Some((gigabytes * BYTES_PER_GIGABYTE) as usize)
}

/// The bytes that Linux can hand out without swapping.
fn system_available() -> Option<usize> {
    let report = fs::read_to_string("/proc/meminfo").ok()?;
    let (_, after_key) = report.split_once("MemAvailable:")?;
    let kibibytes: usize = after_key.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024)
}

/// The bytes that the process's control group allows, as in a container.
fn container_limit() -> Option<usize> {
    fs::read_to_string("/sys/fs/cgroup/memory.max").ok()?.trim().parse().ok()
}
