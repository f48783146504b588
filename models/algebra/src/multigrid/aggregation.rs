//! Smoothed aggregation, after Vaněk, Mandel and Brezina.
//!
//! Strongly coupled *points* are gathered into *aggregates*, each of which is one point of the coarser level. Its unknowns
//! are the aggregate's rigid motions. One step of damped Jacobi iteration smooths those across the aggregates' borders. A
//! point is a node on the finest level. On coarser ones it has as many blocks as its rigid motions fill.

use rayon::prelude::*;

use super::level::inverse_diagonal;
use crate::blocks::Combine;
use crate::{BlockMatrix, Matrix, NotPositive, RowEntry, add_scaled, dot, norm};

/// A coupling is strong if it has this share of its point's strongest. That parts stiff from soft materials, and follows the
/// short sides of stretched elements.
const STRONG_SHARE: f64 = 0.25;
/// A rigid motion that keeps less than this share of its norm beside the others is none of the aggregate's. A line of points
/// has no turn about itself.
const DEPENDENT_SHARE: f64 = 1e-9;
/// Too few cost only a little of the smoothing.
const POWER_ITERATIONS: usize = 10;
/// Stands for the aggregate of a point that has none yet.
const UNAGGREGATED: u32 = u32::MAX;

/// The fields that have no strain, on one level.
pub(super) struct RigidModes {
    /// A row for each equation, and a column for each field.
    pub values: Matrix,
    pub blocks_per_point: usize,
}

/// The next coarser level.
pub(super) struct Aggregated {
    pub prolongation: BlockMatrix,
    pub rigid_modes: RigidModes,
}

/// Coarsens the level that has this matrix.
pub(super) fn coarsen(matrix: &BlockMatrix, rigid_modes: &RigidModes) -> Result<Aggregated, NotPositive> {
    let aggregates = aggregate(&strong_neighbours(matrix, rigid_modes.blocks_per_point));
    let Aggregated { prolongation: tentative, rigid_modes } =
        rigid_aggregates(&aggregates, matrix.pattern.size, rigid_modes);
    Ok(Aggregated { prolongation: smoothed(&tentative, matrix)?, rigid_modes })
}

/// For each point, those to which it is strongly coupled, with the strongest first. Each point is judged by its first block,
/// which has its translations.
fn strong_neighbours(matrix: &BlockMatrix, blocks_per_point: usize) -> Vec<Vec<u32>> {
    let pattern = &matrix.pattern;
    let diagonal_norms: Vec<f64> =
        (0..pattern.row_count()).map(|row| norm(matrix.block(pattern.place(row, row)))).collect();
    let of_point = |point: usize| {
        let row = point * blocks_per_point;
        let mut couplings = Vec::new();
        for place in pattern.places(row) {
            let column = pattern.columns[place] as usize;
            let strength = norm(matrix.block(place)) / diagonal_norms[column].sqrt();
            if column != row && column.is_multiple_of(blocks_per_point) && strength > 0.0 {
                couplings.push((strength, (column / blocks_per_point) as u32));
            }
        }
        couplings.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        let least = couplings.first().map_or(0.0, |(strongest, _)| STRONG_SHARE * strongest);
        couplings.into_iter().take_while(|(strength, _)| *strength >= least).map(|(_, point)| point).collect()
    };
    (0..pattern.row_count() / blocks_per_point).into_par_iter().map(of_point).collect()
}

/// The points of each aggregate. A point whose strong neighbours are all free starts an aggregate with them. Each point that
/// is left joins the aggregate to which it is coupled most strongly. The aggregates keep the points' banded order.
fn aggregate(neighbours: &[Vec<u32>]) -> Vec<Vec<u32>> {
    let mut aggregate_of = vec![UNAGGREGATED; neighbours.len()];
    let mut aggregates: Vec<Vec<u32>> = Vec::new();
    for (point, neighbours) in (0u32..).zip(neighbours) {
        let members = || neighbours.iter().copied().chain([point]);
        if members().all(|member| aggregate_of[member as usize] == UNAGGREGATED) {
            members().for_each(|member| aggregate_of[member as usize] = aggregates.len() as u32);
            aggregates.push(members().collect());
        }
    }
    for (point, neighbours) in (0u32..).zip(neighbours) {
        if aggregate_of[point as usize] == UNAGGREGATED {
            let mut nearby = neighbours.iter().map(|&neighbour| aggregate_of[neighbour as usize]);
            let joined = nearby.find(|&aggregate| aggregate != UNAGGREGATED);
            aggregates[joined.expect("a point with no aggregate beside it has started one") as usize].push(point);
        }
    }
    aggregates
}

/// The prolongation that moves each aggregate rigidly. With the QR factorisation of the rigid modes on an aggregate, `Q` is
/// its part of the prolongation, and `R` its part of the coarser level's rigid modes.
fn rigid_aggregates(aggregates: &[Vec<u32>], size: usize, fine: &RigidModes) -> Aggregated {
    let mode_count = fine.values.columns();
    let blocks_per_point = mode_count.div_ceil(size);
    let fine_length = fine.blocks_per_point * size;
    let coarse_length = blocks_per_point * size;
    let mut coarse = Matrix::zeros(aggregates.len() * coarse_length, mode_count);
    let mut orthonormal = Matrix::zeros(fine.values.rows(), mode_count);
    let mut first_columns = vec![0; fine.values.rows()];
    for (aggregate, points) in aggregates.iter().enumerate() {
        let first = aggregate * coarse_length;
        let rows: Vec<usize> =
            points.iter().flat_map(|&point| point as usize * fine_length..(point as usize + 1) * fine_length).collect();
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for (mode, values) in fine.values.select_rows(&rows).iter_columns().enumerate() {
            let mut remainder = values.to_vec();
            // The second pass removes what rounding left in the first.
            for (index, vector) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
                let overlap = dot(vector, &remainder);
                add_scaled(&mut remainder, -overlap, vector);
                coarse[(first + index, mode)] += overlap;
            }
            let length = norm(&remainder);
            let is_independent = length > DEPENDENT_SHARE * norm(values);
            coarse[(first + mode, mode)] = if is_independent { length } else { 0.0 };
            for (value, &row) in remainder.iter_mut().zip(&rows) {
                *value = if is_independent { *value / length } else { 0.0 };
                orthonormal[(row, mode)] = *value;
                first_columns[row] = first;
            }
            basis.push(remainder);
        }
    }
    let fill_row = |row: usize, entries: &mut Vec<RowEntry>| {
        let entry = |mode: usize| RowEntry { column: first_columns[row] + mode, value: orthonormal[(row, mode)] };
        entries.extend((0..mode_count).map(entry));
    };
    let prolongation = BlockMatrix::from_rows(size, fine.values.rows() / size, coarse.rows() / size, fill_row);
    Aggregated { prolongation, rigid_modes: RigidModes { values: coarse, blocks_per_point } }
}

/// `(I − ω D⁻¹ A) T` for the `tentative` prolongation `T` and the block diagonal `D`. The damping `ω` is 4/3 over the largest
/// eigenvalue of `D⁻¹ A`.
fn smoothed(tentative: &BlockMatrix, matrix: &BlockMatrix) -> Result<BlockMatrix, NotPositive> {
    let size = matrix.pattern.size;
    let rows = matrix.pattern.row_count();
    let inverses = inverse_diagonal(matrix)?;
    let mut inverse =
        BlockMatrix::from_rows(size, rows, rows, |row, entries| entries.push(RowEntry { column: row, value: 0.0 }));
    inverse.values = inverses;
    let damping = 4.0 / 3.0 / largest_eigenvalue(&inverse, matrix);
    inverse.values.iter_mut().for_each(|value| *value *= -damping);

    let mut smoothed = inverse.times(&[matrix, tentative]);
    for row in 0..rows {
        for place in tentative.pattern.places(row) {
            let first = smoothed.pattern.place(row, tentative.pattern.columns[place] as usize) * size * size;
            add_scaled(&mut smoothed.values[first..][..size * size], 1.0, tentative.block(place));
        }
    }
    Ok(smoothed)
}

/// The largest eigenvalue of `D⁻¹ A`, by power iteration from a rough field.
fn largest_eigenvalue(inverse_diagonal: &BlockMatrix, matrix: &BlockMatrix) -> f64 {
    let length = matrix.pattern.row_count() * matrix.pattern.size;
    let mut field: Vec<f64> = crate::rough_values(length);
    let mut forces = vec![0.0; length];
    let mut eigenvalue = 1.0;
    for _ in 0..POWER_ITERATIONS {
        matrix.multiply(1, &field, Combine::Replace, &mut forces);
        let energy = dot(&field, &forces);
        inverse_diagonal.multiply(1, &forces, Combine::Replace, &mut field);
        eigenvalue = (dot(&field, &forces) / energy).max(1.0);
    }
    eigenvalue
}
