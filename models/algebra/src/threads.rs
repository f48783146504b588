//! When a kernel of `faer` shares its work among threads.

/// A job with fewer multiplications takes about a millisecond or less, and waking the threads would eat the gain.
const MIN_PARALLEL_OPERATIONS: usize = 1 << 22;

/// The threads for a job of about this many multiplications. Threads pay only for large jobs, and not where the caller
/// already shares work among them.
pub(crate) fn parallelism(operations: usize) -> faer::Par {
    let is_small = operations < MIN_PARALLEL_OPERATIONS;
    if is_small || rayon::current_thread_index().is_some() { faer::Par::Seq } else { faer::Par::rayon(0) }
}
