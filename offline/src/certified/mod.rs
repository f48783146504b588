//! Training of certified models.

mod builder;
mod enrich;
mod field;
mod frame;
mod from_snapshots;
mod greedy;
mod poincare;
mod probes;
mod survey;

pub use from_snapshots::{train_by_sampling, train_from_set};
pub use greedy::train_greedy;
