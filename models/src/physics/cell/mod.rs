//! Cells for homogenization.
//!
//! A cell's displacement is `ε̄ x` plus a fluctuation, which is periodic or vanishes on the cell's faces. The mean
//! strain `ε̄` is an unknown beside the nodal values of the fluctuation. The temperature and its mean gradient are
//! treated alike.

mod boundary;
mod drives;
mod means;
mod outline;

pub(super) use drives::{entry, fields};
pub(super) use means::{mean_components, volume};
pub(super) use outline::outline_warning;
