//! The derivatives that weigh a residual by its effect on an output.
//!
//! An output's [`Sensitivity`] is the load of its dual problem. The [`Adjoint`] solves that problem for a mechanical
//! history, and `thermal` carries a mechanical dual on to the temperature.

mod adjoint;
mod output;
mod thermal;

pub use adjoint::{Adjoint, PreparedStep, Tape};
pub use output::Sensitivity;
pub use thermal::ThermalSlopes;
