//! Ties: each dependent node follows the nearest point of the independent faces, by the shape functions there.

use super::{Demand, Relations};
use crate::discrete::{Reduced, Symbol, SymbolTerm};
use crate::error::brief;
use crate::mesh::{Face, Projection, TiedNodes, mean_diagonal};
use crate::problem::{Constraint, ConstraintKind, GroupNames};
use crate::{Result, refuse};

/// Dependent faces are the coarser ones if they are more than this many times as wide as the independent faces that they meet.
const COARSER: f64 = 1.5;
/// A shape function below this is the rounding of a zero.
const ZERO_SHAPE: f64 = 1e-12;

impl Relations<'_> {
    /// Adds the ties among the constraints. They come last, and leave alone what a support or an earlier tie has settled.
    pub fn add_ties(&mut self, constraints: &[Constraint]) -> Result<()> {
        for Constraint { place, kind } in constraints {
            if let ConstraintKind::Tie { dependent, independent, tolerance } = kind {
                self.add_tie(dependent, independent, *tolerance, place)?;
            }
        }
        Ok(())
    }

    fn add_tie(
        &mut self,
        dependent: &GroupNames,
        independent: &GroupNames,
        tolerance: Option<f64>,
        place: &str,
    ) -> Result<()> {
        let mesh = self.geometry.mesh;
        let TiedNodes { projections, tolerance } =
            TiedNodes::new(mesh, &self.groups.nodes(dependent)?, &self.groups.faces(independent)?, tolerance);
        let missed: Vec<u32> =
            projections.iter().filter(|(_, projection)| projection.is_none()).map(|(node, _)| *node).collect();
        if let Some(&first) = missed.first() {
            let gap = format!(
                "beyond the faces or farther than {} from them, as {} does",
                brief(tolerance),
                mesh.describe_node(first)
            );
            if missed.len() == projections.len() {
                refuse!("{place}: every node of this tie lies {gap}; check the groups, or raise its `tolerance`");
            }
            self.warnings.push(format!(
                "{place}: {} of {} nodes are not tied: they lie {gap}",
                missed.len(),
                projections.len()
            ));
        }
        let met: Vec<Face> = projections.iter().filter_map(|(_, projection)| Some(projection.as_ref()?.face)).collect();
        if mean_diagonal(mesh, &self.groups.faces(dependent).unwrap_or_default()) > COARSER * mean_diagonal(mesh, &met)
        {
            self.warnings.push(format!(
                "{place}: the first group has the coarser mesh, so the second is held at only some of its nodes; swap the two"
            ));
        }
        let mut overruled = Vec::new();
        for (node, projection) in projections {
            let Some(Projection { weights, .. }) = projection else { continue };
            for component in 0..self.components {
                if !self.tie_unknown(node, component, &weights, place)? {
                    overruled.push(node);
                }
            }
        }
        overruled.dedup();
        if let Some(&first) = overruled.first() {
            self.warnings.push(format!(
                "{place}: at {} nodes, such as {}, a support or an earlier tie holds in place of this tie",
                overruled.len(),
                mesh.describe_node(first)
            ));
        }
        Ok(())
    }

    /// Ties one unknown of a node to the nodes of a face, which have these weights. Returns `false` if the unknown was settled, and
    /// the tie does not follow from the relations so far.
    fn tie_unknown(&mut self, node: u32, component: usize, weights: &[(u32, f64)], place: &str) -> Result<bool> {
        let symbol_of = |node: u32| Symbol::Unknown(node * self.components as u32 + component as u32);
        let dependent = symbol_of(node);
        let mut terms = vec![SymbolTerm { symbol: dependent, weight: -1.0 }];
        let shapes = weights.iter().filter(|(_, weight)| weight.abs() > ZERO_SHAPE);
        terms.extend(shapes.map(|&(node, weight)| SymbolTerm { symbol: symbol_of(node), weight }));
        if self.settled.insert(dependent) {
            self.relate(&terms, Some(dependent), place)?;
            return Ok(true);
        }
        let Reduced::Demands(terms) = self.elimination.reduce(&terms, None) else { return Ok(false) };
        self.demands.push(Demand { place: place.to_owned(), terms });
        Ok(true)
    }
}
