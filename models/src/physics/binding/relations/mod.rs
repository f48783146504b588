//! The linear relations that a field's constraints, and its supports in local directions, put between its unknowns.
//!
//! A reference point has six auxiliary unknowns: its translation, and its rotation times the mesh's size. The relations express
//! them by nodal unknowns, so the field has no unknowns but those of its nodes.

mod couplings;
mod equations;
mod ties;

use std::collections::HashSet;

use super::groups::GroupLookup;
use crate::discrete::{
    Constraints, Elimination, Geometry, NEGLIGIBLE_COEFFICIENT, Reduced, Symbol, SymbolTerm, WeightedUnknown,
};
use crate::kinematics::Kinematics;
use crate::physics::{Freedom, RelationRecord};
use crate::problem::{Constraint, ConstraintKind, ReferencePoint};
use crate::tensor::{Vector, distance};
use crate::{Result, memory, refuse};

/// A component of a unit vector below this is the rounding of a zero.
const ZERO_COSINE: f64 = 1e-14;
/// A reference point lies on the axis of revolution if its radius is below this share of the mesh's size.
const ON_AXIS: f64 = 1e-6;
/// A dependency makes a dense block of the matrix, which up to so many terms is not worth a look at the free memory.
const SHORT_SUM: usize = 1000;
/// The element matrices, the matrix and its factor hold about so many copies of that block.
const DENSE_BLOCK_COPIES: usize = 8;

/// A sum of prescribed values that must be zero, since a relation has no unknown left to define.
pub(super) struct Demand {
    /// Where the file gives the relation.
    pub place: String,
    pub terms: Vec<SymbolTerm>,
}

/// The relations of one field so far.
pub(super) struct Relations<'a> {
    geometry: Geometry<'a>,
    groups: &'a GroupLookup<'a>,
    points: &'a [ReferencePoint],
    components: usize,
    /// The mesh's size.
    length: f64,
    elimination: Elimination,
    /// The unknowns that a support or a tie has settled, and that no later tie takes.
    settled: HashSet<Symbol>,
    /// Each auxiliary unknown, as the couplings and equations left it. A load on a held point still reaches the nodes this way,
    /// and so counts in the reaction.
    point_motions: Vec<Vec<SymbolTerm>>,
    support_count: usize,
    record: RelationRecord,
    pub demands: Vec<Demand>,
    pub warnings: Vec<String>,
}

fn times(terms: impl IntoIterator<Item = SymbolTerm>, factor: f64) -> impl Iterator<Item = SymbolTerm> {
    terms.into_iter().map(move |term| SymbolTerm { weight: factor * term.weight, ..term })
}

fn largest(terms: &[SymbolTerm]) -> Option<Symbol> {
    terms.iter().max_by(|a, b| a.weight.abs().total_cmp(&b.weight.abs())).map(|term| term.symbol)
}

impl<'a> Relations<'a> {
    /// Starts with the supports along the model's axes, which hold the unknowns that `is_prescribed` marks.
    pub fn new(
        geometry: Geometry<'a>,
        groups: &'a GroupLookup<'a>,
        points: &'a [ReferencePoint],
        is_prescribed: Vec<bool>,
    ) -> Self {
        let prescribed = (0..is_prescribed.len()).filter(|&unknown| is_prescribed[unknown]);
        Self {
            geometry,
            groups,
            points,
            components: is_prescribed.len() / geometry.mesh.nodes.len(),
            length: geometry.mesh.size(),
            settled: prescribed.map(|unknown| Symbol::Unknown(unknown as u32)).collect(),
            elimination: Elimination::new(is_prescribed),
            point_motions: Vec::new(),
            support_count: 0,
            record: RelationRecord::default(),
            demands: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Whether a reference point lies on the axis of a body of revolution.
    fn is_on_axis(&self, point: usize) -> bool {
        self.geometry.kinematics == Kinematics::Axisymmetric
            && self.points[point].position[0].abs() <= ON_AXIS * self.length
    }

    /// The motion of a freedom along or about a direction. A plane body moves in its plane, and turns about z. A point on the axis
    /// of revolution only moves along it, while any other stands for a ring.
    fn motion(&self, freedom: Freedom, direction: Vector) -> Vec<SymbolTerm> {
        let axes = match freedom {
            Freedom::Translation(point) if self.is_on_axis(point) => 1..2,
            Freedom::Rotation(point) if self.is_on_axis(point) => 0..0,
            Freedom::Rotation(_) if self.components == 2 => 2..3,
            _ => 0..self.components,
        };
        let term = |axis: usize| {
            let (symbol, scale) = match freedom {
                Freedom::Node(node) => (Symbol::Unknown((node as usize * self.components + axis) as u32), 1.0),
                Freedom::Translation(point) => (Symbol::Auxiliary((6 * point + axis) as u32), 1.0),
                Freedom::Rotation(point) => (Symbol::Auxiliary((6 * point + 3 + axis) as u32), self.length.recip()),
            };
            SymbolTerm { symbol, weight: scale * direction[axis] }
        };
        let least = ZERO_COSINE * rom_algebra::norm(&direction);
        axes.filter(|&axis| direction[axis].abs() > least).map(term).collect()
    }

    fn record_node_shares(&mut self, terms: &[SymbolTerm]) {
        let positions = &self.geometry.mesh.nodes;
        self.record.node_shares.resize(positions.len(), [0.0; 2]);
        let mut first_node = None;
        for term in terms {
            let Symbol::Unknown(unknown) = term.symbol else { continue };
            let node = unknown as usize / self.components;
            let [weights, distances] = &mut self.record.node_shares[node];
            *weights += term.weight.abs();
            *distances += term.weight.abs() * distance(positions[node], positions[*first_node.get_or_insert(node)]);
        }
    }

    /// Adds the relation `Σ terms = 0`, and returns the symbol that it defines.
    fn relate(&mut self, terms: &[SymbolTerm], preferred: Option<Symbol>, place: &str) -> Result<Option<Symbol>> {
        self.record_node_shares(terms);
        match self.elimination.reduce(terms, preferred) {
            Reduced::Defines { symbol, sum } => {
                if matches!(symbol, Symbol::Unknown(_)) && sum.len() > SHORT_SUM {
                    memory::check_or(
                        DENSE_BLOCK_COPIES * sum.len().pow(2) * size_of::<f64>(),
                        &format!("{place}: a condition on the sum of {} unknowns", sum.len()),
                        "hold a smaller face, or couple it rigidly",
                    )?;
                }
                self.elimination.adopt(symbol, sum);
                Ok(Some(symbol))
            }
            Reduced::Demands(terms) => {
                self.demands.extend((!terms.is_empty()).then(|| Demand { place: place.to_owned(), terms }));
                Ok(None)
            }
        }
    }

    /// Adds the couplings and the equations. They come before the supports of combinations.
    pub fn add_couplings_and_equations(&mut self, constraints: &[Constraint]) -> Result<()> {
        for Constraint { place, kind } in constraints {
            match kind {
                ConstraintKind::Rigid { nodes, point, components, frame } => {
                    self.check_is_near(*point)?;
                    self.add_rigid_coupling(nodes, *point, components.as_deref(), frame, place)?;
                }
                ConstraintKind::Distributing { nodes, point, by_area } => {
                    self.check_is_near(*point)?;
                    self.add_distributing_coupling(&self.shares(nodes, *by_area)?, *point, place)?;
                }
                ConstraintKind::Equation(_) | ConstraintKind::Tie { .. } => {}
            }
        }
        self.add_equations(constraints)?;
        for auxiliary in 0..6 * self.points.len() as u32 {
            let motion = self.elimination.expanded(&[SymbolTerm { symbol: Symbol::Auxiliary(auxiliary), weight: 1.0 }]);
            self.point_motions.push(motion);
        }
        Ok(())
    }

    /// Holds a freedom along a direction. Returns the number of this support among those of combinations.
    pub fn hold(&mut self, freedom: Freedom, direction: Vector, place: &str) -> Result<usize> {
        let support = self.support_count;
        self.support_count += 1;
        let mut terms = self.motion(freedom, direction);
        let preferred = largest(&terms);
        terms.push(SymbolTerm { symbol: Symbol::Support(support as u32), weight: -1.0 });
        let defined = self.relate(&terms, preferred, place)?;
        self.settled.extend(defined.filter(|_| matches!(freedom, Freedom::Node(_))));
        Ok(support)
    }

    /// The nodal forces that a unit force or moment on a reference point stands for. All relations must be there.
    pub fn nodal_forces(&mut self, freedom: Freedom, direction: Vector, place: &str) -> Result<Vec<WeightedUnknown>> {
        let motion = self.motion(freedom, direction);
        if motion.is_empty() {
            refuse!("{place}: a point on the axis of revolution takes only a force along that axis");
        }
        let negligible = NEGLIGIBLE_COEFFICIENT * motion.iter().map(|term| term.weight.abs()).sum::<f64>();
        let mut terms = Vec::new();
        for term in motion {
            let Symbol::Auxiliary(auxiliary) = term.symbol else {
                unreachable!("only a point's freedom is loaded here")
            };
            terms.extend(times(self.point_motions[auxiliary as usize].iter().copied(), term.weight));
        }
        // What the couplings left open, a support may have settled.
        let (open, mut terms): (Vec<_>, Vec<_>) =
            terms.into_iter().partition(|term| matches!(term.symbol, Symbol::Auxiliary(_)));
        terms.extend(self.elimination.expanded(&open));
        let is_bypass =
            |term: &&SymbolTerm| matches!(term.symbol, Symbol::Support(_)) && term.weight.abs() > negligible;
        let bypass = self.numbered(terms.iter().filter(is_bypass));
        self.record.bypasses.push(bypass);
        let mut forces = Vec::new();
        for SymbolTerm { symbol, weight } in terms {
            match symbol {
                Symbol::Unknown(unknown) => forces.push(WeightedUnknown { unknown, weight }),
                Symbol::Auxiliary(_) if weight.abs() > negligible => {
                    refuse!(
                        "{place}: nothing carries this load, since no constraint ties the point to the body in this direction"
                    );
                }
                _ => {}
            }
        }
        Ok(forces)
    }

    /// Terms with the numbers that prescribed values have: the supports of combinations follow the unknowns.
    fn numbered<'t>(&self, terms: impl Iterator<Item = &'t SymbolTerm>) -> Vec<WeightedUnknown> {
        let unknowns = (self.components * self.geometry.mesh.nodes.len()) as u32;
        let numbered = |&SymbolTerm { symbol, weight }: &SymbolTerm| match symbol {
            Symbol::Unknown(unknown) => Some(WeightedUnknown { unknown, weight }),
            Symbol::Support(support) => Some(WeightedUnknown { unknown: unknowns + support, weight }),
            Symbol::Auxiliary(_) => None,
        };
        terms.filter_map(numbered).collect()
    }

    /// The record of all relations and loads so far.
    pub fn take_record(&mut self) -> RelationRecord {
        self.record.redundancies = self.demands.iter().map(|demand| self.numbered(demand.terms.iter())).collect();
        std::mem::take(&mut self.record)
    }

    /// The map `u = T q + g` of all relations so far.
    pub fn constraints(&mut self) -> Constraints {
        self.elimination.constraints(self.support_count)
    }
}
