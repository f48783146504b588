//! Incompatible modes, which let a linear quadrilateral or hexahedron bend (Wilson; Taylor, Beresford and Wilson).
//!
//! The element gains the displacement `1 − ξ²` along each reference axis `ξ`, in each direction. With `G` the strains of those
//! modes and `D` the stiffness, the modes take the amplitudes that make the energy least, which leaves the strain
//!
//! `ε − G (Σ w Gᵀ D G)⁻¹ Σ w Gᵀ D ε`.
//!
//! This is a fixed linear map, so it is part of `B`, and the element has no unknowns of its own. A factor on `D` does not change it.

use std::array::from_fn;

use rom_algebra::Matrix;

use super::{Patch, Quadrature};
use crate::element::physical_shapes;
use crate::mesh::Mesh;
use crate::tensor::{IDENTITY_MATRIX, Tangent, Tensor, Vector, apply, contract, plus, scaled, symmetric_product};

/// A hexahedron has three modes in each of three directions.
const MOST_MODES: usize = 9;

/// The condensed modes of one element.
#[derive(Debug)]
pub struct IncompatibleModes {
    dimension: usize,
    /// For each point, the gradient of the mode along each reference axis.
    gradients: Vec<[Vector; 3]>,
    /// For each point and mode, the tensor whose contraction with the point's strain adds to the mode's amplitude.
    extractors: Vec<[Tensor; MOST_MODES]>,
}

/// The gradients of the modes at an element's points. They are mapped by the Jacobian at the centre, and their mean is taken
/// out, so that a uniform stress does no work on them and the element passes the patch test.
fn mode_gradients(mesh: &Mesh, element: u32, weights: &[f64]) -> Vec<[Vector; 3]> {
    let kind = mesh.kind(element);
    let coordinates = mesh.coordinates(element);
    let mapping_at = |point: Vector| physical_shapes(kind, &coordinates, &mut kind.shapes(point));
    let centre = mapping_at(kind.family().centre());
    let mut gradients: Vec<[Vector; 3]> = Vec::new();
    for point in kind.rule() {
        let determinant = mapping_at(point.at).determinant;
        gradients.push(from_fn(|axis| from_fn(|i| -2.0 * point.at[axis] * centre.cofactors[i][axis] / determinant)));
    }
    let volume: f64 = weights.iter().sum();
    for axis in 0..3 {
        let weighted = |i: usize| gradients.iter().zip(weights).map(|(at, weight)| weight * at[axis][i]).sum::<f64>();
        let mean: Vector = from_fn(|i| weighted(i) / volume);
        gradients.iter_mut().for_each(|at| at[axis] = from_fn(|i| at[axis][i] - mean[i]));
    }
    gradients
}

impl IncompatibleModes {
    /// Condenses the modes of a patch of the volume with this stiffness. The result is `None` if they have no energy.
    pub fn new(mesh: &Mesh, quadrature: &Quadrature, patch: &Patch, stiffness: &Tangent) -> Option<Self> {
        let weights: Vec<f64> = quadrature.points[patch.points.clone()].iter().map(|point| point.weight).collect();
        let gradients = mode_gradients(mesh, patch.element, &weights);
        let mut modes = Self { dimension: mesh.dimension, gradients, extractors: Vec::new() };
        let count = modes.count();
        let weighted_stresses: Vec<Vec<Tensor>> = (0..weights.len())
            .map(|point| {
                (0..count).map(|mode| scaled(weights[point], &apply(stiffness, &modes.strain(point, mode)))).collect()
            })
            .collect();
        let energy = Matrix::from_fn(count, count, |a, b| {
            (0..weights.len()).map(|point| contract(&modes.strain(point, a), &weighted_stresses[point][b])).sum()
        });
        let inverse = energy.solve(&Matrix::identity(count))?;
        for stresses in &weighted_stresses {
            let mut extractors = [[0.0; 6]; MOST_MODES];
            for (mode, extractor) in extractors[..count].iter_mut().enumerate() {
                *extractor =
                    (0..count).fold([0.0; 6], |sum, other| plus(&sum, inverse[(mode, other)], &stresses[other]));
            }
            modes.extractors.push(extractors);
        }
        Some(modes)
    }

    fn count(&self) -> usize {
        self.dimension * self.dimension
    }

    /// The strain of one mode at one point.
    fn strain(&self, point: usize, mode: usize) -> Tensor {
        symmetric_product(IDENTITY_MATRIX[mode % self.dimension], self.gradients[point][mode / self.dimension])
    }

    /// Relaxes the element's strains by its modes. The strains of successive points lie `stride` apart. With `MAGNITUDES`, all
    /// terms count by their absolute values.
    pub(super) fn apply<const MAGNITUDES: bool>(&self, strains: &mut [Tensor], stride: usize) {
        let entries = |tensor: Tensor| if MAGNITUDES { tensor.map(f64::abs) } else { tensor };
        let mut amplitudes = [0.0; MOST_MODES];
        for (strain, extractors) in strains.iter().step_by(stride).zip(&self.extractors) {
            for (amplitude, extractor) in amplitudes[..self.count()].iter_mut().zip(extractors) {
                *amplitude += contract(&entries(*extractor), strain);
            }
        }
        let sign = if MAGNITUDES { 1.0 } else { -1.0 };
        for (point, strain) in strains.iter_mut().step_by(stride).enumerate() {
            for (mode, amplitude) in amplitudes[..self.count()].iter().enumerate() {
                *strain = plus(strain, sign * amplitude, &entries(self.strain(point, mode)));
            }
        }
    }

    /// The transpose of [`apply`](Self::apply), for stresses that are multiplied by their points' weights already.
    pub(super) fn apply_transposed(&self, weighted_stresses: &mut [Tensor]) {
        let mut works = [0.0; MOST_MODES];
        for (point, stress) in weighted_stresses.iter().enumerate() {
            for (mode, work) in works[..self.count()].iter_mut().enumerate() {
                *work += contract(&self.strain(point, mode), stress);
            }
        }
        for (stress, extractors) in weighted_stresses.iter_mut().zip(&self.extractors) {
            for (work, extractor) in works[..self.count()].iter().zip(extractors) {
                *stress = plus(stress, -work, extractor);
            }
        }
    }
}
