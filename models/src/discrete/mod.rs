//! The discrete machinery that every physics shares. It knows nothing of problem files or materials.
//!
//! - A [`Quadrature`] holds the integration points of some elements or faces of a [`Geometry`].
//! - An [`Operator`] is the matrix `B` from nodal values to strains or gradients at those points. The one element loop
//!   applies `B` and `Bᵀ`, and forms `Bᵀ D B`.
//! - [`Sites`] are the places where loads act and outputs are read.
//! - [`Constraints`] say which unknowns are free. An [`Elimination`] makes them from relations, and [`Dofs`] numbers their equations.

mod coarsening;
mod constraints;
mod dofs;
mod element_loop;
mod element_matrices;
mod elimination;
mod geometry;
mod incompatible;
mod operator;
mod positivity;
mod quadrature;
mod rigid;
mod rows;
mod sites;

pub use constraints::{ConstraintFault, Constraints, Dependency, PrescribedValue, WeightedUnknown};
pub use dofs::Dofs;
pub use elimination::{Elimination, NEGLIGIBLE_COEFFICIENT, Reduced, Symbol, SymbolTerm};
pub use geometry::{Geometry, Point};
pub use incompatible::IncompatibleModes;
pub use operator::{Derivative, Operator, Relaxation, Restriction};
pub use positivity::{MatrixTerm, PositivityProof};
pub use quadrature::{Patch, Quadrature};
pub use rigid::RigidMotion;
pub use rows::Rows;
pub use sites::{Sites, WeightedSite};
