//! The one Newton driver, over any field's equations and any space of unknowns.
//!
//! A [`Balance`] gives the residual and the tangent of the equations. A [`Space`] says among which fields the solution
//! is sought, and solves with the tangent there. The full, hyper-reduced, hybrid and component solvers differ only in
//! their spaces and their elements.

mod balance;
mod driver;
mod space;

pub use balance::{Balance, Linearized, TangentTerm};
pub use driver::{Converged, solve, solve_linear, solve_linear_once};
pub use space::{DEFAULT_TOLERANCE, SOLVER_NOISE, Space, Stiffness};
