//! The one element loop: `B`, from nodal values to points; its transpose; and `Bᵀ D B`.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use rayon::prelude::*;
use rom_algebra::Elements;

use super::{Dofs, Patch, Quadrature};
use crate::element::{MOST_NODES, ShapeValue};
use crate::problem::Kinematics;
use crate::tensor::{Tangent, Tensor, apply, contract, plus, unit};

/// Patches that one thread takes at a time. Fixed, so that sums do not depend on the count of threads.
const CHUNK: usize = 256;
const MOST_UNKNOWNS: usize = 3 * MOST_NODES + 6;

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

    /// A scalar field's values at the same points.
    pub fn values(&self) -> Self {
        Self { derivative: Derivative::Value, means: &[], ..self.clone() }
    }

    #[inline]
    pub fn patch_unknowns(&self, patch: &Patch) -> impl Iterator<Item = usize> {
        let components = self.components();
        let nodal = self
            .quadrature
            .nodes(patch)
            .iter()
            .flat_map(move |&node| (0..components).map(move |c| node as usize * components + c));
        nodal.chain(self.nodal_unknowns()..self.unknowns())
    }

    /// The volume change that each displacement of a node makes.
    fn dilatation(&self, [_, x, y, z]: ShapeValue) -> [f64; 3] {
        if self.kinematics == Kinematics::Axisymmetric { [x + z, y, 0.0] } else { [x, y, z] }
    }

    /// Calls `visit` with each point of a patch and the columns of `B` there, one for each of the patch's unknowns.
    #[inline]
    fn each_point(&self, patch: &Patch, columns: &mut Vec<Tensor>, mut visit: impl FnMut(usize, &[Tensor])) {
        for point in patch.points.clone() {
            columns.clear();
            for &[value, x, y, z] in self.quadrature.shapes(patch, point) {
                let [sx, sy, sz] = [x, y, z].map(|slope| slope * FRAC_1_SQRT_2);
                match (self.derivative, self.kinematics) {
                    (Derivative::Value, _) => columns.push([value, 0.0, 0.0, 0.0, 0.0, 0.0]),
                    (Derivative::Gradient, Kinematics::Spatial) => columns.push([x, y, z, 0.0, 0.0, 0.0]),
                    (Derivative::Gradient, _) => columns.push([x, y, 0.0, 0.0, 0.0, 0.0]),
                    (Derivative::Strain, Kinematics::Spatial) => {
                        columns.extend([
                            [x, 0.0, 0.0, sy, 0.0, sz],
                            [0.0, y, 0.0, sx, sz, 0.0],
                            [0.0, 0.0, z, 0.0, sy, sx],
                        ]);
                    }
                    (Derivative::Strain, _) => columns.extend([[x, 0.0, z, sy, 0.0, 0.0], [0.0, y, 0.0, sx, 0.0, 0.0]]),
                }
            }
            if self.derivative == Derivative::Strain && self.averaged.get(patch.element as usize) == Some(&true) {
                self.average_volume_change(patch, point, columns);
            }
            columns.extend(self.means.iter().map(|&component| unit(component)));
            visit(point, columns);
        }
    }

    /// The B-bar method. In plane strain the correction stays within the plane.
    fn average_volume_change(&self, patch: &Patch, point: usize, columns: &mut [Tensor]) {
        let axes = if matches!(self.kinematics, Kinematics::Spatial | Kinematics::Axisymmetric) { 3 } else { 2 };
        let weight = |other: usize| self.quadrature.points[other].weight;
        let volume: f64 = patch.points.clone().map(weight).sum();
        for other in patch.points.clone() {
            let share = (weight(other) / volume - f64::from(other == point)) / axes as f64;
            for (own, &shape) in columns.chunks_mut(self.components()).zip(self.quadrature.shapes(patch, other)) {
                for (column, change) in own.iter_mut().zip(self.dilatation(shape)) {
                    column[..axes].iter_mut().for_each(|entry| *entry += share * change);
                }
            }
        }
    }

    /// `B x`, at each point.
    pub fn apply(&self, field: &[f64]) -> Vec<Tensor> {
        self.accumulate(field, |sum, value, column| plus(sum, value, column))
    }

    /// `|B| |x|`: the size of the terms in `B x`, which sets its rounding error.
    pub fn apply_magnitudes(&self, field: &[f64]) -> Vec<Tensor> {
        self.accumulate(field, |sum, value, column| plus(sum, value.abs(), &column.map(f64::abs)))
    }

    fn accumulate(&self, field: &[f64], add: impl Fn(&Tensor, f64, &Tensor) -> Tensor + Sync) -> Vec<Tensor> {
        let mut results = vec![[0.0; 6]; self.quadrature.points.len()];
        let mut rest = &mut results[..];
        let length = |chunk: &[Patch]| chunk[chunk.len() - 1].points.end - chunk[0].points.start;
        let shares: Vec<_> = self
            .quadrature
            .patches
            .chunks(CHUNK)
            .filter_map(|chunk| Some((chunk, rest.split_off_mut(..length(chunk))?)))
            .collect();
        shares.into_par_iter().for_each(|(chunk, results)| {
            let (mut columns, mut local) = (Vec::new(), Vec::new());
            for patch in chunk {
                local.clear();
                self.patch_unknowns(patch).for_each(|unknown| local.push(field[unknown]));
                self.each_point(patch, &mut columns, |point, columns| {
                    results[point - chunk[0].points.start] =
                        local.iter().zip(columns).fold([0.0; 6], |sum, (&value, column)| add(&sum, value, column));
                });
            }
        });
        results
    }

    /// Adds `Bᵀ` times the points' values to `nodal`. The values carry their own weights.
    pub fn add_transposed(&self, value: &(dyn Fn(usize) -> Tensor + Sync), nodal: &mut [f64]) {
        let of_chunk = |chunk: &[Patch]| {
            let (mut columns, mut sums) = (Vec::new(), Vec::new());
            let mut means = [0.0; 6];
            for patch in chunk {
                let (start, own) = (sums.len(), self.quadrature.nodes(patch).len() * self.components());
                sums.resize(start + own, 0.0);
                self.each_point(patch, &mut columns, |point, columns| {
                    let value = value(point);
                    sums[start..].iter_mut().zip(columns).for_each(|(sum, column)| *sum += contract(column, &value));
                    means = plus(&means, 1.0, &value);
                });
            }
            (sums, means)
        };
        let chunks: Vec<(Vec<f64>, Tensor)> = self.quadrature.patches.par_chunks(CHUNK).map(of_chunk).collect();
        let components = self.components();
        for (patches, (sums, means)) in self.quadrature.patches.chunks(CHUNK).zip(&chunks) {
            let nodes = patches.iter().flat_map(|patch| self.quadrature.nodes(patch));
            for (&node, sums) in nodes.zip(sums.chunks_exact(components)) {
                rom_algebra::add_scaled(&mut nodal[node as usize * components..], 1.0, sums);
            }
            self.means
                .iter()
                .enumerate()
                .for_each(|(k, &component)| nodal[self.nodal_unknowns() + k] += means[component]);
        }
    }

    /// Adds `Σ weight · Bᵀ modulus B` to the values of a sparse matrix. The modulus must be symmetric.
    pub fn assemble(&self, dofs: &Dofs, modulus: &(dyn Fn(usize) -> Tangent + Sync), values: &mut [f64]) {
        dofs.analysis.pattern.assemble(&Stiffness { operator: self, equations: &dofs.equations, modulus }, values);
    }

    /// Adds the lower triangle of one patch's matrix, by rows.
    pub fn patch_matrix(&self, patch: &Patch, modulus: &dyn Fn(usize) -> Tangent, matrix: &mut [f64]) {
        self.each_point(patch, &mut Vec::with_capacity(MOST_UNKNOWNS), |point, columns| {
            let (modulus, weight) = (modulus(point), self.quadrature.points[point].weight);
            // By components, so that the innermost loop runs along a row of the matrix.
            let mut fluxes = [[0.0; MOST_UNKNOWNS]; 6];
            for (j, column) in columns.iter().enumerate() {
                fluxes.iter_mut().zip(apply(&modulus, column)).for_each(|(row, flux)| row[j] = weight * flux);
            }
            for (i, (column, row)) in columns.iter().zip(matrix.chunks_exact_mut(columns.len())).enumerate() {
                for (&entry, fluxes) in column.iter().zip(&fluxes).filter(|(entry, _)| **entry != 0.0) {
                    row[..=i].iter_mut().zip(fluxes).for_each(|(sum, flux)| *sum += entry * flux);
                }
            }
        });
    }
}

struct Stiffness<'a> {
    operator: &'a Operator,
    equations: &'a [u32],
    modulus: &'a (dyn Fn(usize) -> Tangent + Sync),
}

impl Elements for Stiffness<'_> {
    fn count(&self) -> usize {
        self.operator.quadrature.patches.len()
    }

    fn equations(&self, patch: usize, equations: &mut Vec<u32>) {
        self.operator
            .patch_unknowns(&self.operator.quadrature.patches[patch])
            .for_each(|unknown| equations.push(self.equations[unknown]));
    }

    fn matrix(&self, patch: usize, matrix: &mut [f64]) {
        self.operator.patch_matrix(&self.operator.quadrature.patches[patch], self.modulus, matrix);
    }
}
