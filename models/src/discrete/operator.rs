//! The one element loop: `B`, from nodal values to points; its transpose; and `Bᵀ D B`.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Patch, Quadrature};
use crate::element::ShapeValue;
use crate::kinematics::Kinematics;
use crate::tensor::{Tangent, Tensor, apply_transposed, plus, scaled, unit};

/// Patches that one thread takes at a time. Fixed, so that sums do not depend on the count of threads.
const CHUNK: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Derivative {
    /// A scalar field itself.
    Value,
    Gradient,
    Strain,
}

/// A field's unknowns are `components` a node, and then those of a cell's mean strain or gradient.
#[derive(Clone)]
pub struct Operator {
    pub quadrature: Arc<Quadrature>,
    pub derivative: Derivative,
    pub kinematics: Kinematics,
    pub nodes: usize,
    /// The component that each mean unknown adds to.
    pub means: &'static [usize],
    /// By element: whether the volume change is averaged over it, against locking. Empty for none.
    pub averaged: Arc<[bool]>,
}

impl Operator {
    pub fn components(&self) -> usize {
        if self.derivative == Derivative::Strain { self.kinematics.dimension() } else { 1 }
    }

    pub fn nodal_unknowns(&self) -> usize {
        self.nodes * self.components()
    }

    pub fn unknowns(&self) -> usize {
        self.nodal_unknowns() + self.means.len()
    }

    /// The count of leading components in which a result can differ from zero.
    pub fn result_components(&self) -> usize {
        match self.derivative {
            Derivative::Value => 1,
            Derivative::Gradient => self.kinematics.dimension().max(self.means.len()),
            Derivative::Strain => 2 * self.kinematics.dimension(),
        }
    }

    /// The unknowns of one node.
    #[inline]
    pub fn unknowns_at(&self, node: usize) -> std::ops::Range<usize> {
        node * self.components()..(node + 1) * self.components()
    }

    /// The same on the patches that touch a marked node.
    pub fn around(&self, marked: &[bool]) -> Restriction {
        self.select(|patch| self.quadrature.nodes(patch).iter().any(|&node| marked[node as usize]))
    }

    /// The same on the chosen patches.
    pub fn select(&self, chosen: impl Fn(&Patch) -> bool) -> Restriction {
        let (quadrature, point_origins) = self.quadrature.select(chosen);
        Restriction { operator: Self { quadrature: Arc::new(quadrature), ..self.clone() }, point_origins }
    }

    /// A scalar field's values at the same points.
    pub fn values(&self) -> Self {
        Self { derivative: Derivative::Value, means: &[], ..self.clone() }
    }

    /// From each component's value and derivatives to this operator's result.
    #[inline(always)]
    fn result<const C: usize>(&self, jet: &[ShapeValue; C]) -> Tensor {
        let shear = |a: f64, b: f64| (a + b) * FRAC_1_SQRT_2;
        match (&jet[..], self.derivative) {
            ([u], Derivative::Value) => [u[0], 0.0, 0.0, 0.0, 0.0, 0.0],
            ([u], _) => [u[1], u[2], if self.kinematics == Kinematics::Spatial { u[3] } else { 0.0 }, 0.0, 0.0, 0.0],
            ([u, v], _) => [u[1], v[2], u[3], shear(u[2], v[1]), 0.0, 0.0],
            ([u, v, w, ..], _) => [u[1], v[2], w[3], shear(u[2], v[1]), shear(v[3], w[2]), shear(w[1], u[3])],
            ([], _) => [0.0; 6],
        }
    }

    /// The transpose of `result`.
    #[inline(always)]
    fn result_transposed<const C: usize>(&self, value: &Tensor) -> [ShapeValue; C] {
        let ([xx, yy, zz, ..], [.., xy, yz, zx]) = (*value, value.map(|entry| entry * FRAC_1_SQRT_2));
        from_fn(|component| match (C, component) {
            (1, _) if self.derivative == Derivative::Value => [xx, 0.0, 0.0, 0.0],
            (1, _) => [0.0, xx, yy, if self.kinematics == Kinematics::Spatial { zz } else { 0.0 }],
            (2, 0) => [0.0, xx, xy, zz],
            (2, _) => [0.0, xy, yy, 0.0],
            (_, 0) => [0.0, xx, xy, zx],
            (_, 1) => [0.0, xy, yy, yz],
            _ => [0.0, zx, yz, zz],
        })
    }

    #[inline]
    fn is_averaged(&self, patch: &Patch) -> bool {
        self.derivative == Derivative::Strain && self.averaged.get(patch.element as usize) == Some(&true)
    }

    /// The B-bar method: gives each point's tensor the mean trace over the patch. In plane strain this stays within the
    /// plane. `weighted` is for the transpose, whose tensors carry their weights.
    fn average_traces<'a>(&self, patch: &Patch, tensors: impl Iterator<Item = &'a mut Tensor>, weighted: bool) {
        let axes = if matches!(self.kinematics, Kinematics::Spatial | Kinematics::Axisymmetric) { 3 } else { 2 };
        let mut own: Vec<_> =
            tensors.zip(self.quadrature.points[patch.points.clone()].iter().map(|point| point.weight)).collect();
        let (volume, trace) =
            (own.iter().map(|entry| entry.1).sum::<f64>(), |tensor: &Tensor| tensor[..axes].iter().sum::<f64>());
        let mean = own.iter().map(|(tensor, weight)| trace(tensor) * if weighted { 1.0 } else { *weight }).sum::<f64>()
            / volume;
        for (tensor, weight) in &mut own {
            let change = (mean * if weighted { *weight } else { 1.0 } - trace(tensor)) / axes as f64;
            tensor[..axes].iter_mut().for_each(|entry| *entry += change);
        }
    }

    /// `B x`, at each point.
    pub fn apply(&self, field: &[f64]) -> Vec<Tensor> {
        [Self::accumulate::<1, false>, Self::accumulate::<2, false>, Self::accumulate::<3, false>]
            [self.components() - 1](self, field)
    }

    /// `|B| |x|`: the size of the terms in `B x`, which sets its rounding error.
    pub fn apply_magnitudes(&self, field: &[f64]) -> Vec<Tensor> {
        [Self::accumulate::<1, true>, Self::accumulate::<2, true>, Self::accumulate::<3, true>][self.components() - 1](
            self, field,
        )
    }

    fn accumulate<const C: usize, const MAGNITUDES: bool>(&self, field: &[f64]) -> Vec<Tensor> {
        let size = |value: f64| if MAGNITUDES { value.abs() } else { value };
        let (quadrature, nodal, mut mean) = (&*self.quadrature, field.as_chunks::<C>().0, [0.0; 6]);
        self.means
            .iter()
            .zip(&field[self.nodal_unknowns()..])
            .for_each(|(&component, &value)| mean[component] = size(value));
        let mut results = vec![[0.0; 6]; quadrature.points.len()];
        let mut rest = &mut results[..];
        let length = |chunk: &[Patch]| chunk[chunk.len() - 1].points.end - chunk[0].points.start;
        let shares: Vec<_> = quadrature
            .patches
            .chunks(CHUNK)
            .filter_map(|chunk| Some((chunk, rest.split_off_mut(..length(chunk))?)))
            .collect();
        shares.into_par_iter().for_each(|(chunk, results)| {
            for patch in chunk {
                let results = &mut results[patch.points.start - chunk[0].points.start..][..patch.points.len()];
                for (point, result) in patch.points.clone().zip(&mut *results) {
                    let mut jet = [[0.0; 4]; C];
                    for (&node, shape) in quadrature.nodes(patch).iter().zip(quadrature.shapes(patch, point)) {
                        for (jet, value) in jet.iter_mut().zip(nodal[node as usize]) {
                            *jet = from_fn(|k| jet[k] + size(value * shape[k]));
                        }
                    }
                    *result = plus(&self.result(&jet), 1.0, &mean);
                }
                if self.is_averaged(patch) && !MAGNITUDES {
                    self.average_traces(patch, results.iter_mut(), false);
                }
            }
        });
        results
    }

    /// Adds `Bᵀ` times the points' values to `nodal`. The values carry their own weights.
    pub fn add_transposed(&self, value: &(dyn Fn(usize) -> Tensor + Sync), nodal: &mut [f64]) {
        [Self::distribute::<1>, Self::distribute::<2>, Self::distribute::<3>][self.components() - 1](
            self, value, nodal,
        );
    }

    fn distribute<const C: usize>(&self, value: &(dyn Fn(usize) -> Tensor + Sync), nodal: &mut [f64]) {
        let quadrature = &*self.quadrature;
        let of_chunk = |chunk: &[Patch]| {
            let mut sums = vec![[0.0; C]; quadrature.nodes_of(chunk).len()];
            let (mut rest, mut values, mut mean) = (&mut sums[..], Vec::new(), [0.0; 6]);
            for patch in chunk {
                let sums = rest.split_off_mut(..quadrature.nodes(patch).len()).unwrap_or_default();
                values.clear();
                values.extend(patch.points.clone().map(value));
                if self.is_averaged(patch) {
                    self.average_traces(patch, values.iter_mut(), true);
                }
                for (point, value) in patch.points.clone().zip(&values) {
                    let jet = self.result_transposed::<C>(value);
                    for (sum, shape) in sums.iter_mut().zip(quadrature.shapes(patch, point)) {
                        *sum = from_fn(|c| {
                            sum[c]
                                + (jet[c][0] * shape[0] + jet[c][2] * shape[2])
                                + (jet[c][1] * shape[1] + jet[c][3] * shape[3])
                        });
                    }
                    mean = plus(&mean, 1.0, value);
                }
            }
            (sums, mean)
        };
        let chunks: Vec<(Vec<[f64; C]>, Tensor)> = quadrature.patches.par_chunks(CHUNK).map(of_chunk).collect();
        let (by_node, means) = nodal.split_at_mut(self.nodal_unknowns());
        let by_node = by_node.as_chunks_mut::<C>().0;
        for (patches, (sums, mean)) in quadrature.patches.chunks(CHUNK).zip(&chunks) {
            for (&node, sum) in quadrature.nodes_of(patches).iter().zip(sums) {
                by_node[node as usize] = from_fn(|c| by_node[node as usize][c] + sum[c]);
            }
            means.iter_mut().zip(self.means).for_each(|(total, &component)| *total += mean[component]);
        }
    }

    /// The columns of `B`, one for each of the patch's unknowns, point after point.
    fn columns<const C: usize>(&self, patch: &Patch, columns: &mut Vec<Tensor>) {
        for point in patch.points.clone() {
            for &shape in self.quadrature.shapes(patch, point) {
                columns
                    .extend((0..C).map(|own| self.result::<C>(&from_fn(|c| if c == own { shape } else { [0.0; 4] }))));
            }
            columns.extend(self.means.iter().map(|&component| unit(component)));
        }
        let size = columns.len() / patch.points.len();
        for unknown in (0..size).filter(|_| self.is_averaged(patch)) {
            self.average_traces(patch, columns.iter_mut().skip(unknown).step_by(size), false);
        }
    }

    /// Adds the lower triangle of one patch's matrix, by rows.
    pub fn patch_matrix(&self, patch: &Patch, modulus: &dyn Fn(usize) -> Tangent, matrix: &mut [f64]) {
        let size = self.quadrature.nodes(patch).len() * self.components() + self.means.len();
        let mut columns = Vec::with_capacity(size * patch.points.len());
        [Self::columns::<1>, Self::columns::<2>, Self::columns::<3>][self.components() - 1](self, patch, &mut columns);
        for (point, columns) in patch.points.clone().zip(columns.chunks_exact(size)) {
            let (modulus, weight) = (modulus(point), self.quadrature.points[point].weight);
            for (i, (column, row)) in columns.iter().zip(matrix.chunks_exact_mut(size)).enumerate() {
                let flux = scaled(weight, &apply_transposed(&modulus, column));
                for (sum, other) in row[..=i].iter_mut().zip(columns) {
                    // In pairs, which every vector unit has room for.
                    let [even, odd]: [f64; 2] =
                        from_fn(|k| flux[k] * other[k] + flux[k + 2] * other[k + 2] + flux[k + 4] * other[k + 4]);
                    *sum += even + odd;
                }
            }
        }
    }
}

/// An operator on some of another's patches.
pub struct Restriction {
    pub operator: Operator,
    /// For each of its points, the index of that point in the other operator.
    pub point_origins: Vec<usize>,
}
