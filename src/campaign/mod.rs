//! The parts of `rom campaign` that follow training: a sweep over many parameter points, and its statistics.

mod statistics;
mod sweep;

pub use statistics::{Statistics, statistics};
pub use sweep::sweep;
