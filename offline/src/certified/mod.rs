//! Training of certified models.

mod builder;
mod field;
mod frame;
mod greedy;
mod poincare;
mod probes;
mod survey;

pub use greedy::train_greedy;
