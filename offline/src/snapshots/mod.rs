//! Snapshot sets: making them, reading them, and seeing them as fields of a problem.
//!
//! A snapshot is a finite-element solution at one point of the parameters, by `rom` or by another solver.

mod nodal_fields;
mod runs;
mod sample;
mod set;

pub use runs::{Guide, Runs, SolvedRun};
pub use sample::{Sampled, claim_folder, sample};
pub use set::SnapshotSet;
