//! The discrete machinery that every physics shares: quadrature points, the one element loop, and the unknowns.

mod dofs;
mod operator;
mod quadrature;
mod sites;

pub use dofs::{Constraints, Dofs};
pub use operator::{Derivative, Operator};
pub use quadrature::{Geometry, Patch, Point, Quadrature};
pub use sites::{Rows, Sites};
