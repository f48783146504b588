//! The discrete machinery that every physics shares: quadrature points, the one element loop, and the unknowns.

mod constraints;
mod dofs;
mod operator;
mod quadrature;
mod sites;

pub use constraints::{ConstraintFault, Constraints, Dependency, PrescribedValue, WeightedUnknown};
pub use dofs::Dofs;
pub use operator::{Derivative, Operator, Restriction};
pub use quadrature::{Geometry, Patch, Point, Quadrature};
pub use sites::{Rows, Sites};
