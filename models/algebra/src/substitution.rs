//! Forward and backward substitution with a supernodal Cholesky factor `L`.
//!
//! Most supernodes of a mesh are too small for matrix kernels, so these are plain loops. Several right sides are solved
//! at once: each unknown is an array of `K` lanes, one per right side, which fills a vector register.
//!
//! A supernode's *front* is a copy of the unknowns that it touches: those of its columns, then those of its rows below.

use std::array::from_fn;
use std::ops::Range;

use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::Matrix;

/// The right sides that share one pass over the factor. Four doubles fill a 256-bit register.
const LANES: usize = 4;

type Factor<'a> = SupernodalLltRef<'a, usize, f64>;

/// Replaces each column `b`, which must not be empty, by the solution of `L Lᵀ x = b`.
pub(crate) fn solve(factor: Factor, columns: &mut Matrix) {
    let rows = columns.rows();
    columns.values_mut().par_chunks_mut(LANES * rows).for_each(|group| {
        if group.len() == rows {
            let (unknowns, _) = group.as_chunks_mut::<1>();
            Arch::new().dispatch(Substitution { factor, unknowns });
        } else {
            solve_side_by_side(factor, group, rows);
        }
    });
}

/// Solves for up to `LANES` columns of `rows` entries each. Lanes with no column hold zeros.
fn solve_side_by_side(factor: Factor, columns: &mut [f64], rows: usize) {
    let mut unknowns: Vec<[f64; LANES]> =
        (0..rows).map(|i| from_fn(|lane| columns.get(lane * rows + i).copied().unwrap_or(0.0))).collect();
    Arch::new().dispatch(Substitution { factor, unknowns: &mut unknowns });
    for (lane, column) in columns.chunks_exact_mut(rows).enumerate() {
        for (value, lanes) in column.iter_mut().zip(&unknowns) {
            *value = lanes[lane];
        }
    }
}

/// Both substitutions, in the form that `Arch` dispatches. All that it calls is inlined, so that the compiler
/// vectorises it with the instructions that were chosen.
struct Substitution<'a, const K: usize> {
    factor: Factor<'a>,
    /// The right sides, which become the solutions.
    unknowns: &'a mut [[f64; K]],
}

impl<const K: usize> WithSimd for Substitution<'_, K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { factor, unknowns } = self;
        let supernode_count = factor.symbolic().n_supernodes();
        let mut front = Vec::new();
        for index in 0..supernode_count {
            let supernode = Supernode::new(factor, index);
            supernode.gather(unknowns, &mut front);
            substitute_forward(supernode.values, &mut front);
            supernode.scatter_rows_below(&front, unknowns);
            supernode.scatter_columns(&front, unknowns);
        }
        for index in (0..supernode_count).rev() {
            let supernode = Supernode::new(factor, index);
            supernode.gather(unknowns, &mut front);
            substitute_backward(supernode.values, &mut front);
            supernode.scatter_columns(&front, unknowns);
        }
    }
}

/// Consecutive columns of `L` that have the same rows below their diagonal block.
struct Supernode<'a> {
    columns: Range<usize>,
    rows_below: &'a [usize],
    /// A dense block by columns, with a row for each unknown of the front.
    values: &'a [f64],
}

impl<'a> Supernode<'a> {
    #[inline(always)]
    fn new(factor: Factor<'a>, index: usize) -> Self {
        let symbolic = factor.symbolic();
        let columns = symbolic.supernode_begin()[index]..symbolic.supernode_end()[index];
        let rows_below = symbolic.supernode(index).pattern();
        let height = columns.len() + rows_below.len();
        let values = &factor.values()[symbolic.col_ptr_for_val()[index]..][..columns.len() * height];
        Self { columns, rows_below, values }
    }

    #[inline(always)]
    fn gather<const K: usize>(&self, unknowns: &[[f64; K]], front: &mut Vec<[f64; K]>) {
        front.clear();
        front.extend_from_slice(&unknowns[self.columns.clone()]);
        front.extend(self.rows_below.iter().map(|&row| unknowns[row]));
    }

    #[inline(always)]
    fn scatter_columns<const K: usize>(&self, front: &[[f64; K]], unknowns: &mut [[f64; K]]) {
        unknowns[self.columns.clone()].copy_from_slice(&front[..self.columns.len()]);
    }

    #[inline(always)]
    fn scatter_rows_below<const K: usize>(&self, front: &[[f64; K]], unknowns: &mut [[f64; K]]) {
        for (&row, value) in self.rows_below.iter().zip(&front[self.columns.len()..]) {
            unknowns[row] = *value;
        }
    }
}

/// One supernode's part of `L y = b`: for each column `j`, `y_j = b_j / L_jj`, and then `b_i −= L_ij y_j` below it.
///
/// It takes two columns at a time, which halves the traffic on the front.
#[inline(always)]
fn substitute_forward<const K: usize>(block: &[f64], front: &mut [[f64; K]]) {
    let height = front.len();
    for (pair, j) in block.chunks(2 * height).zip((0..).step_by(2)) {
        let (first_column, second_column) = pair.split_at(height);
        let first = front[j].map(|value| value / first_column[j]);
        front[j] = first;
        if second_column.is_empty() {
            for (row, a) in front[j + 1..].iter_mut().zip(&first_column[j + 1..]) {
                *row = from_fn(|k| row[k] - a * first[k]);
            }
            return;
        }
        let second: [f64; K] = from_fn(|k| (front[j + 1][k] - first_column[j + 1] * first[k]) / second_column[j + 1]);
        front[j + 1] = second;
        for ((row, a), b) in front[j + 2..].iter_mut().zip(&first_column[j + 2..]).zip(&second_column[j + 2..]) {
            *row = from_fn(|k| row[k] - (a * first[k] + b * second[k]));
        }
    }
}

/// One supernode's part of `Lᵀ x = y`: from the last column to the first, `x_j = (y_j − Σ_{i > j} L_ij x_i) / L_jj`.
#[inline(always)]
fn substitute_backward<const K: usize>(block: &[f64], front: &mut [[f64; K]]) {
    for (j, column) in block.chunks_exact(front.len()).enumerate().rev() {
        let (entry_groups, last_entries) = column[j + 1..].as_chunks::<4>();
        let (row_groups, last_rows) = front[j + 1..].as_chunks::<4>();
        // With four independent sums, no addition waits for the one before it.
        let mut sums = [[0.0; K]; 4];
        for (entries, rows) in entry_groups.iter().zip(row_groups) {
            for i in 0..4 {
                sums[i] = from_fn(|k| sums[i][k] + entries[i] * rows[i][k]);
            }
        }
        for (entry, row) in last_entries.iter().zip(last_rows) {
            sums[0] = from_fn(|k| sums[0][k] + entry * row[k]);
        }
        front[j] = from_fn(|k| (front[j][k] - ((sums[0][k] + sums[1][k]) + (sums[2][k] + sums[3][k]))) / column[j]);
    }
}
