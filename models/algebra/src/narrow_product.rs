//! Matrix products whose right factor has few columns.
//!
//! Such products are bound by memory, and a general kernel loses by copying the left factor. These read it once, a
//! panel of rows at a time, so that the panel's part of the narrow matrices stays in the cache. Their only caller,
//! `product`, asserts that the sizes agree.

use pulp::{Arch, Simd, WithSimd};

use crate::Matrix;
use crate::vector::{PANEL_ROWS, simd_dot};

/// The kernels here beat the general one up to this many columns in the right factor.
pub(crate) const MAX_NARROW_COLUMNS: usize = 8;

/// Computes `target += leftᵀ * right`.
pub(crate) fn add_transposed_product(target: &mut Matrix, left: &Matrix, right: &Matrix) {
    Arch::new().dispatch(TransposedProduct { target, left, right });
}

/// Computes `target += factor * left * right`.
pub(crate) fn add_product(target: &mut Matrix, factor: f64, left: &Matrix, right: &Matrix) {
    Arch::new().dispatch(Product { target, factor, left, right });
}

struct TransposedProduct<'a> {
    target: &'a mut Matrix,
    left: &'a Matrix,
    right: &'a Matrix,
}

impl WithSimd for TransposedProduct<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { target, left, right } = self;
        for start in (0..left.rows()).step_by(PANEL_ROWS) {
            let panel = start..left.rows().min(start + PANEL_ROWS);
            for i in 0..left.columns() {
                for j in 0..right.columns() {
                    target[(i, j)] += simd_dot(simd, &left.column(i)[panel.clone()], &right.column(j)[panel.clone()]);
                }
            }
        }
    }
}

struct Product<'a> {
    target: &'a mut Matrix,
    factor: f64,
    left: &'a Matrix,
    right: &'a Matrix,
}

impl WithSimd for Product<'_> {
    type Output = ();

    /// The loops are plain; inlined here, the compiler vectorises them with the instructions that were chosen.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { target, factor, left, right } = self;
        let last = left.columns().saturating_sub(1);
        for start in (0..left.rows()).step_by(PANEL_ROWS) {
            let panel = start..left.rows().min(start + PANEL_ROWS);
            for first in (0..left.columns()).step_by(4) {
                // A group that is short of four repeats the last column, with a weight of zero.
                let columns = [0, 1, 2, 3].map(|k| &left.column(last.min(first + k))[panel.clone()]);
                for j in 0..right.columns() {
                    let weights = [0, 1, 2, 3].map(|k| factor * right.column(j).get(first + k).unwrap_or(&0.0));
                    add_four_columns(&mut target.column_mut(j)[panel.clone()], weights, columns);
                }
            }
        }
    }
}

/// Computes `sums += Σ weights[k] * columns[k]`. Four columns at a time quarter the traffic on `sums`.
#[inline(always)]
fn add_four_columns(sums: &mut [f64], weights: [f64; 4], columns: [&[f64]; 4]) {
    let [a, b, c, d] = columns;
    for ((((sum, a), b), c), d) in sums.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        *sum += (weights[0] * a + weights[1] * b) + (weights[2] * c + weights[3] * d);
    }
}
