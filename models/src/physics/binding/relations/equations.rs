//! Linear equations between the unknowns of nodes and reference points.

use std::cell::LazyCell;
use std::collections::HashMap;

use super::{Relations, times};
use crate::physics::Freedom;
use crate::problem::{Constraint, ConstraintKind, EquationTerm, TermTarget};
use crate::tensor::IDENTITY_MATRIX;
use crate::{Result, refuse};

impl Relations<'_> {
    /// Adds the equations among the constraints. One whose terms name groups holds for the first node of each, for the second, and so
    /// on. A term of one node or point stands in all of those.
    pub(super) fn add_equations(&mut self, constraints: &[Constraint]) -> Result<()> {
        let labels = &self.geometry.mesh.node_labels;
        let nodes_by_label = LazyCell::new(|| {
            let mut nodes: HashMap<u64, Vec<u32>> = HashMap::new();
            labels.iter().zip(0..).for_each(|(&label, node)| nodes.entry(label).or_default().push(node));
            nodes
        });
        for Constraint { place, kind } in constraints {
            let ConstraintKind::Equation(terms) = kind else { continue };
            let mut freedoms = Vec::new();
            for term in terms {
                freedoms.push(self.freedoms_of(
                    term,
                    &|label| nodes_by_label.get(&label).cloned().unwrap_or_default(),
                    place,
                )?);
            }
            let count = freedoms.iter().map(Vec::len).max().unwrap_or(0);
            if let Some(other) = freedoms.iter().map(Vec::len).find(|&other| other != 1 && other != count) {
                refuse!(
                    "{place}: one group has {count} nodes and another {other}; they must have one node, or equally many"
                );
            }
            for index in 0..count {
                let mut sum = Vec::new();
                for (term, freedoms) in terms.iter().zip(&freedoms) {
                    let motion = self.motion(freedoms[index % freedoms.len()], IDENTITY_MATRIX[term.component % 3]);
                    if motion.is_empty() {
                        refuse!("{place}: a 2D problem moves along x and y alone, and turns about z");
                    }
                    sum.extend(times(motion, term.factor));
                }
                self.relate(&sum, Some(sum[0].symbol), place)?;
            }
        }
        Ok(())
    }

    /// What a term reads: one or more freedoms. `labelled` gives the nodes that have a label.
    fn freedoms_of(
        &self,
        term: &EquationTerm,
        labelled: &dyn Fn(u64) -> Vec<u32>,
        place: &str,
    ) -> Result<Vec<Freedom>> {
        let is_rotation = term.component >= 3;
        match &term.target {
            TermTarget::Named(names) => self.groups.freedoms(names, self.points, is_rotation),
            TermTarget::Node(_) if is_rotation => refuse!("{place}: only a reference point has a rotation"),
            TermTarget::Node(label) => match labelled(*label)[..] {
                [node] => Ok(vec![Freedom::Node(node)]),
                [] => refuse!("{place}: no element of the mesh has the node {label}"),
                _ => refuse!("{place}: several nodes of the mesh have the number {label}; name a group instead"),
            },
        }
    }
}
