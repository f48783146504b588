//! One level of multigrid, in single precision.

use rayon::prelude::*;

use super::Transfer;
use crate::blocks::{Combine, Sweep};
use crate::{BlockMatrix, NotPositive};

/// A slab with fewer rows is swept sooner than its neighbours' values are copied.
const LEAST_SLAB_ROWS: usize = 64;

/// A level's matrix, and its passage to the next coarser one.
pub(super) struct Level {
    matrix: BlockMatrix<f32>,
    inverse_diagonal: Vec<f32>,
    slab_starts: Vec<usize>,
    prolongation: BlockMatrix<f32>,
    restriction: BlockMatrix<f32>,
}

impl Level {
    /// The level of `matrix / scale`.
    pub fn new(matrix: &BlockMatrix, transfer: &Transfer, scale: f64) -> Result<Self, NotPositive> {
        Ok(Self {
            inverse_diagonal: inverse_diagonal(matrix)?.into_iter().map(|value| (scale * value) as f32).collect(),
            slab_starts: matrix.pattern.slab_starts(LEAST_SLAB_ROWS),
            matrix: matrix.rounded(scale.recip()),
            prolongation: transfer.prolongation.rounded(1.0),
            restriction: transfer.restriction.rounded(1.0),
        })
    }

    /// One sweep of Gauss and Seidel. Every second slab is swept at once, since those do not touch, and then the others. The
    /// result does not depend on the count of threads.
    pub fn sweep(&self, lanes: usize, right_sides: &[f32], solutions: &mut [f32], is_backward: bool) {
        let node_length = self.matrix.pattern.size * lanes;
        let starts = &self.slab_starts;
        let slab_count = starts.len() - 1;
        for parity in if is_backward { [1, 0] } else { [0, 1] } {
            let sweep_slab = |slab: usize| {
                let first_node = starts[slab.saturating_sub(1)];
                let mut window =
                    solutions[first_node * node_length..starts[(slab + 2).min(slab_count)] * node_length].to_vec();
                let rows = starts[slab]..starts[slab + 1];
                let swept = (rows.start - first_node) * node_length..(rows.end - first_node) * node_length;
                let sweep = Sweep {
                    matrix: &self.matrix,
                    inverse_diagonal: &self.inverse_diagonal,
                    right_sides,
                    rows,
                    is_backward,
                };
                sweep.relax(lanes, first_node, &mut window);
                window[swept].to_vec()
            };
            let slabs: Vec<usize> = (parity..slab_count).step_by(2).collect();
            let swept: Vec<Vec<f32>> = slabs.par_iter().with_max_len(1).map(|&slab| sweep_slab(slab)).collect();
            for (slab, values) in slabs.into_iter().zip(swept) {
                solutions[starts[slab] * node_length..][..values.len()].copy_from_slice(&values);
            }
        }
    }

    /// `b − A x`.
    pub fn residuals(&self, lanes: usize, right_sides: &[f32], solutions: &[f32]) -> Vec<f32> {
        let mut residuals = right_sides.to_vec();
        self.matrix.multiply(lanes, solutions, Combine::Subtract, &mut residuals);
        residuals
    }

    /// `Pᵀ r`.
    pub fn restrict(&self, lanes: usize, residuals: &[f32]) -> Vec<f32> {
        let coarse = &self.restriction.pattern;
        let mut restricted = vec![0.0; coarse.row_count() * coarse.size * lanes];
        self.restriction.multiply(lanes, residuals, Combine::Replace, &mut restricted);
        restricted
    }

    /// Adds `P x` for the coarser level's solutions `x`.
    pub fn add_prolonged(&self, lanes: usize, coarse_solutions: &[f32], solutions: &mut [f32]) {
        self.prolongation.multiply(lanes, coarse_solutions, Combine::Add, solutions);
    }
}

/// The inverse of each diagonal block, by Gauss and Jordan. Where there is no unknown, its row and column stay zero.
pub(super) fn inverse_diagonal(matrix: &BlockMatrix) -> Result<Vec<f64>, NotPositive> {
    let size = matrix.pattern.size;
    let mut inverses: Vec<f64> = Vec::with_capacity(matrix.pattern.row_count() * size * size);
    for row in 0..matrix.pattern.row_count() {
        let block = matrix.block(matrix.pattern.place(row, row));
        inverses.extend(block);
        let inverse = &mut inverses[row * size * size..];
        for pivot in (0..size).filter(|pivot| block[pivot * (size + 1)] != 0.0) {
            let reciprocal = inverse[pivot * (size + 1)].recip();
            if !(reciprocal > 0.0 && reciprocal.is_finite()) {
                return Err(NotPositive { equation: row * size + pivot });
            }
            inverse[pivot * (size + 1)] = 1.0;
            inverse[pivot * size..][..size].iter_mut().for_each(|entry| *entry *= reciprocal);
            for other in (0..size).filter(|&other| other != pivot) {
                let multiplier = std::mem::take(&mut inverse[other * size + pivot]);
                for k in 0..size {
                    inverse[other * size + k] -= multiplier * inverse[pivot * size + k];
                }
            }
        }
    }
    Ok(inverses)
}
