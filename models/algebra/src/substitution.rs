//! Forward and backward substitution with a supernodal factor.
//!
//! Most supernodes of a mesh are too small for matrix kernels, so these are plain loops, with up to four right sides
//! side by side in each vector.

use std::array::from_fn;

use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::Matrix;

type Factor<'a> = SupernodalLltRef<'a, usize, f64>;

pub(crate) fn solve(factor: Factor, columns: &mut Matrix) {
    let rows = columns.rows();
    columns.values_mut().par_chunks_mut(4 * rows).for_each(|group| {
        if group.len() == rows {
            return Arch::new().dispatch(Substitution::<1>(factor, group.as_chunks_mut().0));
        }
        let mut lanes: Vec<[f64; 4]> =
            (0..rows).map(|i| from_fn(|k| group.get(k * rows + i).copied().unwrap_or(0.0))).collect();
        Arch::new().dispatch(Substitution::<4>(factor, &mut lanes));
        for (k, column) in group.chunks_exact_mut(rows).enumerate() {
            column.iter_mut().zip(&lanes).for_each(|(value, lanes)| *value = lanes[k]);
        }
    });
}

struct Substitution<'a, const K: usize>(Factor<'a>, &'a mut [[f64; K]]);

impl<const K: usize> WithSimd for Substitution<'_, K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (Self(factor, unknowns), mut front) = (self, Vec::new());
        let (symbolic, count) = (factor.symbolic(), factor.symbolic().n_supernodes());
        for (index, forward) in
            (0..count).map(|index| (index, true)).chain((0..count).rev().map(|index| (index, false)))
        {
            let (own, below) = (
                symbolic.supernode_begin()[index]..symbolic.supernode_end()[index],
                symbolic.supernode(index).pattern(),
            );
            let values = &factor.values()[symbolic.col_ptr_for_val()[index]..][..own.len() * (own.len() + below.len())];
            front.clear();
            front.extend_from_slice(&unknowns[own.clone()]);
            front.extend(below.iter().map(|&row| unknowns[row]));
            if forward {
                eliminate(values, &mut front);
                below.iter().zip(&front[own.len()..]).for_each(|(&row, value)| unknowns[row] = *value);
            } else {
                recover(values, &mut front);
            }
            unknowns[own.clone()].copy_from_slice(&front[..own.len()]);
        }
    }
}

/// Two columns at a time, which halves the traffic on the front.
#[inline(always)]
fn eliminate<const K: usize>(values: &[f64], front: &mut [[f64; K]]) {
    let height = front.len();
    for (pair, j) in values.chunks(2 * height).zip((0..).step_by(2)) {
        let (a, b) = pair.split_at(height);
        let first = front[j].map(|value| value / a[j]);
        front[j] = first;
        if b.is_empty() {
            for (row, a) in front[j + 1..].iter_mut().zip(&a[j + 1..]) {
                *row = from_fn(|k| row[k] - a * first[k]);
            }
            return;
        }
        let second: [f64; K] = from_fn(|k| (front[j + 1][k] - a[j + 1] * first[k]) / b[j + 1]);
        front[j + 1] = second;
        for ((row, a), b) in front[j + 2..].iter_mut().zip(&a[j + 2..]).zip(&b[j + 2..]) {
            *row = from_fn(|k| row[k] - (a * first[k] + b * second[k]));
        }
    }
}

#[inline(always)]
fn recover<const K: usize>(values: &[f64], front: &mut [[f64; K]]) {
    for (j, column) in values.chunks_exact(front.len()).enumerate().rev() {
        let ((entries, last_entries), (rows, last_rows)) =
            (column[j + 1..].as_chunks::<4>(), front[j + 1..].as_chunks::<4>());
        let mut sums = [[0.0; K]; 4];
        for (entries, rows) in entries.iter().zip(rows) {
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
