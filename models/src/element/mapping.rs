//! The isoparametric map `x(ξ) = Σ N_a(ξ) x_a` from a reference element to an element of the mesh, and its inverse.

use std::array::from_fn;

use super::kind::Kind;
use super::shape::ShapeValue;
use crate::tensor::{Matrix3, Vector, cofactors, dot3};

/// An element's map from reference to physical coordinates at one point, with the Jacobian `J = ∂x/∂ξ`.
pub struct Mapping {
    /// The physical position `x`.
    pub position: Vector,
    /// The cofactors of `J`, which are `J⁻ᵀ det J`.
    pub cofactors: Matrix3,
    /// `det J`, the ratio of physical to reference volume. It is negative where the element is inside out.
    pub determinant: f64,
}

/// Maps the shape functions at one reference point to the element whose nodes lie at `nodes`.
///
/// It replaces the reference derivatives in `shapes` by the physical ones, `∇N = J⁻ᵀ ∂N/∂ξ`, where `J = ∂x/∂ξ` is the
/// Jacobian. A 2D element has unit depth along z.
pub fn physical_shapes(kind: Kind, nodes: &[Vector], shapes: &mut [ShapeValue]) -> Mapping {
    assert_eq!(nodes.len(), shapes.len());
    let mut position = [0.0; 3];
    let mut jacobian = [[0.0; 3]; 3];
    for (node, &[value, reference_gradient @ ..]) in nodes.iter().zip(&*shapes) {
        for i in 0..3 {
            position[i] += value * node[i];
            // Relative to the first node, or a mesh far from the origin would lose digits here.
            let offset = node[i] - nodes[0][i];
            for (entry, derivative) in jacobian[i].iter_mut().zip(reference_gradient) {
                *entry += offset * derivative;
            }
        }
    }
    if kind.dimension() == 2 {
        jacobian[2] = [0.0, 0.0, 1.0];
    }
    let cofactors = cofactors(jacobian);
    let determinant = dot3(jacobian[0], cofactors[0]);
    for shape in shapes {
        let [value, reference_gradient @ ..] = *shape;
        let [by_x, by_y, by_z] = cofactors.map(|row| dot3(row, reference_gradient) / determinant);
        *shape = [value, by_x, by_y, by_z];
    }
    Mapping { position, cofactors, determinant }
}

impl Kind {
    /// Finds the reference point that an element with these nodes maps to `target`, by Newton's method.
    ///
    /// The point may lie outside the reference element. Returns `None` if the iteration does not converge.
    pub fn locate(self, nodes: &[Vector], target: Vector) -> Option<Vector> {
        /// In or near a sound element a few iterations suffice, so more than this means divergence.
        const MAX_ITERATIONS: usize = 30;
        /// A step of 1e-12. Reference coordinates are of order one, whatever the size of the element.
        const CONVERGED_STEP_SQUARED: f64 = 1e-24;

        // With the target as the origin, the mapped position is the residual.
        let relative_nodes: Vec<Vector> = nodes.iter().map(|node| from_fn(|i| node[i] - target[i])).collect();
        let mut point = self.family().centre();
        for _ in 0..MAX_ITERATIONS {
            let Mapping { position: residual, cofactors, determinant } =
                physical_shapes(self, &relative_nodes, &mut self.shapes(point));
            // `J⁻¹ residual`, where `J⁻¹ = cofactorsᵀ / det J`.
            let step: Vector =
                from_fn(|j| (0..self.dimension()).map(|i| cofactors[i][j] * residual[i]).sum::<f64>() / determinant);
            point = from_fn(|j| point[j] - step[j]);
            if dot3(step, step) < CONVERGED_STEP_SQUARED {
                return Some(point);
            }
        }
        None
    }
}
