//! Reference elements: their nodes, sides, shape functions and quadrature rules.
//!
//! Nodes and sides are numbered as in Abaqus, whose node order VTK shares. The reference coordinates are ξ, η and ζ.

mod family;
mod kind;
mod mapping;
mod recovery;
mod rule;
mod shape;

pub use family::Family;
pub use kind::{Formulation, Kind, MOST_NODES};
pub use mapping::{Mapping, physical_shapes};
pub use rule::RulePoint;
pub use shape::ShapeValue;

#[cfg(test)]
mod tests;
