//! One unknown field on a mesh: its operator, its constraints and what drives it.

use super::Loading;
use crate::discrete::{Constraints, Operator, WeightedUnknown};
use crate::expression::Datum;
use crate::tensor::Vector;

/// The index of the loading that every field has. Outside a cell it is the only one.
pub const MAIN_LOADING: usize = 0;

/// The potential, the temperature or the displacement, with its conditions bound to a mesh.
#[derive(Clone)]
pub struct Field {
    /// The gradient or the strain at the volume's points.
    pub operator: Operator,
    /// The convection conditions. Only heat has any.
    pub films: Vec<Film>,
    /// Which unknowns are free, under every loading alike.
    pub constraints: Constraints,
    /// What each support of a combination of unknowns holds, in the order of their numbers.
    pub directed_supports: Vec<DirectedSupport>,
    /// What else is known of its ties, equations and couplings.
    pub relations: RelationRecord,
    /// What the user should know of its constraints.
    pub warnings: Vec<String>,
    /// The load cases. There is one, except in a cell, which has one for each drive that its outputs need.
    pub loadings: Vec<Loading>,
}

/// What a field's relations were before they were turned into its constraints.
#[derive(Clone, Default)]
pub struct RelationRecord {
    /// For each node, the sum of its weights in all relations, and that of its weighted distances from their first nodes. So two
    /// meshes agree in these where their relations do. It is empty if there are none.
    pub node_shares: Vec<[f64; 2]>,
    /// Sums of supported unknowns that the relations keep at zero. The supports in one may share a force in any way.
    pub redundancies: Vec<Vec<WeightedUnknown>>,
    /// For each load on a reference point, the supports that take part of it without passing it through the body.
    pub bypasses: Vec<Vec<WeightedUnknown>>,
}

/// Something that moves along or about a direction. A reference point is known by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Freedom {
    Node(u32),
    Translation(usize),
    Rotation(usize),
}

/// A support of a node in a local direction, or of a reference point.
#[derive(Clone, Copy)]
pub struct DirectedSupport {
    pub freedom: Freedom,
    pub direction: Vector,
}

/// A convection condition, under which the heat flux `h (T − T∞)` leaves some faces.
///
/// It is assembled like one more region, whose "gradient" is the temperature on the faces and whose modulus is `h`.
#[derive(Clone)]
pub struct Film {
    /// The temperature at the faces' points.
    pub operator: Operator,
    /// The film coefficient `h`.
    pub coefficient: Datum,
    /// The ambient temperature `T∞`.
    pub ambient: Datum,
}
