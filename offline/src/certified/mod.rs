//! Training of certified models, as `docs/bounds.md` describes it.
//!
//! `greedy` and `from_snapshots` are the two ways to train. Both grow a model in a `builder`, which `start` fills with
//! all but the modes. They `survey` its bounds over the parameters' ranges, `enrich` it where those are worst, and
//! `finish` it. New modes enter through `bases`, and the full-order work of each physics is done in `field`.

mod bases;
mod builder;
mod enrich;
mod field;
mod finish;
mod frame;
mod from_snapshots;
mod greedy;
mod poincare;
mod probes;
mod snapshot_modes;
mod start;
mod survey;
mod work;

pub use from_snapshots::{train_by_sampling, train_from_set};
pub use greedy::train_greedy;
