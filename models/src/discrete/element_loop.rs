//! The one element loop: `B x` at the points, `Bᵀ σ` at the nodes, and the element matrices `Bᵀ D B`.
//!
//! Each loop is compiled once for each count `C` of components per node, so that its innermost loops unroll.

use std::array::from_fn;

use rayon::prelude::*;
use rom_algebra::{ELEMENT_TILE, StrainEntry, add_element_row};

use super::{Operator, Patch, Relaxation};
use crate::element::ShapeValue;
use crate::tensor::{Tangent, Tensor, apply_transposed, contract, plus, scaled, unit};

/// The count of patches that one thread takes at a time. It is fixed, so that sums do not depend on the count of
/// threads.
const CHUNK: usize = 256;

/// `B x`.
impl Operator {
    /// `B x`: the strain, gradient or value of the field `x` at each point.
    pub fn apply(&self, field: &[f64]) -> Vec<Tensor> {
        let mut results = Vec::new();
        self.apply_into(field, &mut results);
        results
    }

    /// As [`apply`](Self::apply), into a list whose memory is used again.
    pub fn apply_into(&self, field: &[f64], results: &mut Vec<Tensor>) {
        self.results::<false>(field, results);
    }

    /// `Σ weight · (B x)ᵀ D B x`, which is twice the energy of the field `x` under the `moduli` `D`.
    pub fn energy(&self, moduli: &[Tangent], field: &[f64]) -> f64 {
        assert_eq!(moduli.len(), self.quadrature.points.len());
        let at_points = self.apply(field).into_iter().zip(moduli).zip(&self.quadrature.points);
        at_points
            .map(|((strain, modulus), point)| point.weight * contract(&strain, &apply_transposed(modulus, &strain)))
            .sum()
    }

    /// `|B| |x|`: the size of the terms in `B x`, which sets its rounding error.
    pub fn apply_magnitudes(&self, field: &[f64]) -> Vec<Tensor> {
        let mut results = Vec::new();
        self.results::<true>(field, &mut results);
        results
    }

    /// `B x`, or with `MAGNITUDES` the same sums over the absolute values of their terms.
    fn results<const MAGNITUDES: bool>(&self, field: &[f64], results: &mut Vec<Tensor>) {
        assert!(field.len() >= self.unknowns(), "the field lacks some of the operator's unknowns");
        let mean = self.mean_of(field).map(term::<MAGNITUDES>);
        if results.len() != self.quadrature.points.len() {
            *results = vec![[0.0; 6]; self.quadrature.points.len()];
        }

        let mut remaining = &mut results[..];
        let mut results_by_chunk = Vec::new();
        for patches in self.quadrature.patches.chunks(CHUNK) {
            let point_count = patches[patches.len() - 1].points.end - patches[0].points.start;
            results_by_chunk.push(remaining.split_off_mut(..point_count).expect("the patches share the points out"));
        }
        self.quadrature.patches.par_chunks(CHUNK).zip(results_by_chunk).for_each(|(patches, results)| {
            match self.components() {
                1 => self.chunk_results::<1, MAGNITUDES>(patches, field, &mean, results),
                2 => self.chunk_results::<2, MAGNITUDES>(patches, field, &mean, results),
                _ => self.chunk_results::<3, MAGNITUDES>(patches, field, &mean, results),
            }
        });
    }

    /// Fills in the results at the points of some consecutive patches. A cell's `mean` adds to each.
    fn chunk_results<const C: usize, const MAGNITUDES: bool>(
        &self,
        patches: &[Patch],
        field: &[f64],
        mean: &Tensor,
        results: &mut [Tensor],
    ) {
        let quadrature = &*self.quadrature;
        let (by_node, _) = field.as_chunks::<C>();
        let first_point = patches[0].points.start;
        for patch in patches {
            let results = &mut results[patch.points.start - first_point..][..patch.points.len()];
            for (point, result) in patch.points.clone().zip(&mut *results) {
                // The value and the derivatives of each component.
                let mut interpolated = [[0.0; 4]; C];
                for (&node, shape) in quadrature.nodes(patch).iter().zip(quadrature.shapes(patch, point)) {
                    for (sum, nodal_value) in interpolated.iter_mut().zip(by_node[node as usize]) {
                        *sum = from_fn(|k| sum[k] + term::<MAGNITUDES>(nodal_value * shape[k]));
                    }
                }
                *result = plus(&self.result(&interpolated), 1.0, mean);
            }
            self.relax::<MAGNITUDES>(patch, results, 1);
        }
    }
}

/// A term of a sum, or with `MAGNITUDE` its absolute value.
#[inline(always)]
fn term<const MAGNITUDE: bool>(value: f64) -> f64 {
    if MAGNITUDE { value.abs() } else { value }
}

/// What one chunk of patches adds to `Bᵀ σ`.
struct ChunkForces<const C: usize> {
    /// The force on each node of each patch in turn. A node that patches share appears once for each.
    nodal: Vec<[f64; C]>,
    /// The sum of the points' stresses, which is the force on a cell's mean unknowns.
    resultant: Tensor,
}

/// `Bᵀ σ`.
impl Operator {
    /// Adds `Σ Bᵀ σ` over the points to `forces`. `weighted_stress` gives each point's stress or flux `σ`, which must
    /// be multiplied by the point's weight already.
    pub fn add_transposed(&self, weighted_stress: &(dyn Fn(usize) -> Tensor + Sync), forces: &mut [f64]) {
        assert!(forces.len() >= self.unknowns(), "the forces lack some of the operator's unknowns");
        match self.components() {
            1 => self.add_forces::<1>(weighted_stress, forces),
            2 => self.add_forces::<2>(weighted_stress, forces),
            _ => self.add_forces::<3>(weighted_stress, forces),
        }
    }

    /// Chunks share nodes, so their forces are found in parallel and then added up in order.
    fn add_forces<const C: usize>(&self, weighted_stress: &(dyn Fn(usize) -> Tensor + Sync), forces: &mut [f64]) {
        let quadrature = &*self.quadrature;
        let chunks: Vec<ChunkForces<C>> =
            quadrature.patches.par_chunks(CHUNK).map(|patches| self.chunk_forces(patches, weighted_stress)).collect();

        let (nodal_forces, mean_forces) = forces.split_at_mut(self.nodal_unknowns());
        let (by_node, _) = nodal_forces.as_chunks_mut::<C>();
        for (patches, chunk) in quadrature.patches.chunks(CHUNK).zip(&chunks) {
            for (&node, force) in quadrature.nodes_of(patches).iter().zip(&chunk.nodal) {
                let total = &mut by_node[node as usize];
                *total = from_fn(|c| total[c] + force[c]);
            }
            for (total, &component) in mean_forces.iter_mut().zip(self.means) {
                *total += chunk.resultant[component];
            }
        }
    }

    fn chunk_forces<const C: usize>(
        &self,
        patches: &[Patch],
        weighted_stress: &(dyn Fn(usize) -> Tensor + Sync),
    ) -> ChunkForces<C> {
        let quadrature = &*self.quadrature;
        let mut nodal = vec![[0.0; C]; quadrature.nodes_of(patches).len()];
        let mut resultant = [0.0; 6];
        let mut remaining = &mut nodal[..];
        let mut stresses = Vec::new();
        for patch in patches {
            let forces = remaining.split_off_mut(..quadrature.nodes(patch).len()).expect("each node has a force");
            stresses.clear();
            stresses.extend(patch.points.clone().map(weighted_stress));
            self.relax_transposed(patch, &mut stresses);
            for (point, stress) in patch.points.clone().zip(&stresses) {
                let conjugates = self.result_transposed::<C>(stress);
                for (force, shape) in forces.iter_mut().zip(quadrature.shapes(patch, point)) {
                    *force = from_fn(|c| add_work(force[c], &conjugates[c], shape));
                }
                resultant = plus(&resultant, 1.0, stress);
            }
        }
        ChunkForces { nodal, resultant }
    }
}

/// `sum + conjugate · shape`. The products are added in pairs, which every vector unit has room for.
#[inline(always)]
fn add_work(sum: f64, conjugate: &ShapeValue, shape: &ShapeValue) -> f64 {
    let even = conjugate[0] * shape[0] + conjugate[2] * shape[2];
    let odd = conjugate[1] * shape[1] + conjugate[3] * shape[3];
    sum + even + odd
}

/// `Bᵀ D B`.
impl Operator {
    /// Adds the lower triangle of one patch's matrix `Σ weight · Bᵀ D B` to a square `matrix` that is stored by rows.
    /// `modulus` gives `D` at each point. The unknowns are those of the patch's nodes, and then a cell's mean unknowns.
    pub fn patch_matrix(&self, patch: &Patch, modulus: &dyn Fn(usize) -> Tangent, matrix: &mut [f64]) {
        let size = self.patch_size(patch);
        let columns = self.patch_columns(patch);
        // `weight · D B` has a row for each point and component.
        let components = self.result_components();
        let tiles = size.div_ceil(ELEMENT_TILE);
        let mut stresses = vec![[0.0; ELEMENT_TILE]; patch.points.len() * components * tiles];
        let at_points = columns.chunks_exact(size).zip(stresses.chunks_exact_mut(components * tiles));
        for (point, (columns, stresses)) in patch.points.clone().zip(at_points) {
            let weight = self.quadrature.points[point].weight;
            let modulus = modulus(point).map(|row| scaled(weight, &row));
            for (unknown, column) in columns.iter().enumerate() {
                let stress = apply_transposed(&modulus, column);
                for (row, value) in stresses.chunks_exact_mut(tiles).zip(stress) {
                    row[unknown / ELEMENT_TILE][unknown % ELEMENT_TILE] = value;
                }
            }
        }
        let mut strains = Vec::with_capacity(patch.points.len() * components);
        for (unknown, row) in matrix.chunks_exact_mut(size).enumerate() {
            strains.clear();
            for (point, column) in columns[unknown..].iter().step_by(size).enumerate() {
                for (component, &value) in column[..components].iter().enumerate().filter(|(_, value)| **value != 0.0) {
                    strains.push(StrainEntry { first_tile: (point * components + component) * tiles, value });
                }
            }
            add_element_row(&strains, &stresses, &mut row[..=unknown]);
        }
    }

    /// The count of a patch's unknowns.
    fn patch_size(&self, patch: &Patch) -> usize {
        self.quadrature.nodes(patch).len() * self.components() + self.means.len()
    }

    fn patch_columns(&self, patch: &Patch) -> Vec<Tensor> {
        let size = self.patch_size(patch);
        match self.components() {
            1 => self.columns::<1>(patch, size),
            2 => self.columns::<2>(patch, size),
            _ => self.columns::<3>(patch, size),
        }
    }

    /// The columns of `B` for each of a patch's `size` unknowns, point after point.
    fn columns<const C: usize>(&self, patch: &Patch, size: usize) -> Vec<Tensor> {
        let mut columns = Vec::with_capacity(size * patch.points.len());
        for point in patch.points.clone() {
            for &shape in self.quadrature.shapes(patch, point) {
                let shape_along = |axis: usize| from_fn(|component| if component == axis { shape } else { [0.0; 4] });
                columns.extend((0..C).map(|axis| self.result::<C>(&shape_along(axis))));
            }
            columns.extend(self.means.iter().map(|&component| unit(component)));
        }
        if !matches!(self.relaxation(patch), Relaxation::None) {
            for unknown in 0..size {
                self.relax::<false>(patch, &mut columns[unknown..], size);
            }
        }
        columns
    }
}
