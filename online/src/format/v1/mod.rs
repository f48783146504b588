//! Version 1 of the model file.
//!
//! The types in `frozen` fix the bytes and never change. The other files convert between them and the working types:
//! `load` checks what a type can check alone, and `store` is its inverse.

mod certified;
mod encoding;
mod expression;
pub(super) mod frozen;
mod hyper;
mod interpolated;
mod mesh;
mod model;
#[cfg(test)]
pub(super) mod tests;

pub use frozen::{Bulk, Head};

use crate::consistency::Checked;

/// Loads each item of a list, and stops at the first fault.
pub(super) fn load_all<S, W>(stored: Vec<S>, load: impl Fn(S) -> Checked<W>) -> Checked<Vec<W>> {
    stored.into_iter().map(load).collect()
}

/// Loads the item of each physics, and stops at the first fault.
pub(super) fn load_by_physics<S, W>(
    [electric, heat, mechanics]: [S; 3],
    load: impl Fn(S) -> Checked<W>,
) -> Checked<[W; 3]> {
    Ok([load(electric)?, load(heat)?, load(mechanics)?])
}
