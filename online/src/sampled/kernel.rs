//! The dense products of a sampled query, for whatever vector instructions the processor has. None allocates.

use pulp::{Arch, Simd, WithSimd};
use rom_algebra::Matrix;
use rom_models::tensor::Tangent;

/// Rows are padded to whole blocks of this many numbers, a multiple of any vector's length.
const BLOCK: usize = 8;
/// The columns of a reduced matrix that are summed at once, in registers.
const TILE: usize = 4;
/// The rows that are multiplied by their moduli at a time, so that they stay in the nearest cache.
const PANEL_ROWS: usize = 48;

/// The length to which vectors over so many modes are padded with zeros.
pub fn padded(modes: usize) -> usize {
    modes.max(1).next_multiple_of(BLOCK)
}

/// The rows of `B Φ` for some points and modes, each padded to the same width.
#[derive(Clone)]
pub struct PackedRows {
    arch: Arch,
    width: usize,
    values: Vec<f64>,
}

impl PackedRows {
    /// Takes the entries `modes` of the given columns of a transposed `B Φ`.
    pub fn new(transposed: &Matrix, columns: impl Iterator<Item = usize>, modes: std::ops::Range<usize>) -> Self {
        let width = padded(modes.len());
        let mut values = Vec::new();
        for column in columns {
            values.extend(&transposed.column(column)[modes.clone()]);
            values.resize(values.len() + width - modes.len(), 0.0);
        }
        Self { arch: Arch::new(), width, values }
    }

    /// The count of rows.
    pub fn count(&self) -> usize {
        self.values.len() / self.width
    }

    /// Sets each of the `products` to its row times `vector`, which has the padded width.
    pub fn multiply(&self, vector: &[f64], products: &mut [f64]) {
        assert!(vector.len() == self.width && products.len() == self.count());
        self.arch.dispatch(Multiply { rows: self, vector, products });
    }

    /// Adds each row times its weight to `sum`, which has the padded width.
    pub fn add_weighted(&self, weights: &[f64], sum: &mut [f64]) {
        assert!(sum.len() == self.width && weights.len() == self.count());
        self.arch.dispatch(AddWeighted { rows: self, weights, sum });
    }

    /// The length of the scratch space that [`add_stiffness`] needs.
    pub fn scratch_length(&self) -> usize {
        PANEL_ROWS * self.width
    }
}

struct Multiply<'a> {
    rows: &'a PackedRows,
    vector: &'a [f64],
    products: &'a mut [f64],
}

impl WithSimd for Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let vector = S::as_simd_f64s(self.vector).0;
        for (row, product) in S::as_simd_f64s(&self.rows.values).0.chunks_exact(vector.len()).zip(self.products) {
            let mut sum = simd.splat_f64s(0.0);
            for (&entry, &factor) in row.iter().zip(vector) {
                sum = simd.mul_add_e_f64s(entry, factor, sum);
            }
            *product = simd.reduce_sum_f64s(sum);
        }
    }
}

struct AddWeighted<'a> {
    rows: &'a PackedRows,
    weights: &'a [f64],
    sum: &'a mut [f64],
}

impl WithSimd for AddWeighted<'_> {
    type Output = ();

    /// Four rows at a time, so that the sum is loaded and stored a quarter as often.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let sum = S::as_mut_simd_f64s(self.sum).0;
        let width = sum.len();
        let (weights, last_weights) = self.weights.as_chunks::<4>();
        let (rows, last_rows) = S::as_simd_f64s(&self.rows.values).0.split_at(4 * weights.len() * width);
        for (rows, weights) in rows.chunks_exact(4 * width).zip(weights) {
            let factors = [0, 1, 2, 3].map(|row| simd.splat_f64s(weights[row]));
            let rows =
                [&rows[..width], &rows[width..][..width], &rows[2 * width..][..width], &rows[3 * width..][..width]];
            for (column, sum) in sum.iter_mut().enumerate() {
                let first =
                    simd.mul_add_e_f64s(rows[0][column], factors[0], simd.mul_f64s(rows[1][column], factors[1]));
                let second =
                    simd.mul_add_e_f64s(rows[2][column], factors[2], simd.mul_f64s(rows[3][column], factors[3]));
                *sum = simd.add_f64s(*sum, simd.add_f64s(first, second));
            }
        }
        for (row, &weight) in last_rows.chunks_exact(width).zip(last_weights) {
            for (sum, &entry) in sum.iter_mut().zip(row) {
                *sum = simd.mul_add_e_f64s(entry, simd.splat_f64s(weight), *sum);
            }
        }
    }
}

/// Adds `Σ testᵀ modulus trial` over points to a square `matrix` of the padded width, which is stored by columns. Each
/// point has as many rows as there are strain components, and its modulus includes its weight.
///
/// With no `test` rows the trial rows stand for them, and only the blocks on and below the diagonal are summed.
pub fn add_stiffness(
    trial: &PackedRows,
    test: Option<&PackedRows>,
    moduli: &[Tangent],
    scratch: &mut [f64],
    matrix: &mut [f64],
) {
    assert_eq!(matrix.len(), trial.width * trial.width);
    match trial.count().checked_div(moduli.len()) {
        None => {}
        Some(4) => trial.arch.dispatch(AddStiffness::<4> { trial, test, moduli, scratch, matrix }),
        Some(_) => trial.arch.dispatch(AddStiffness::<6> { trial, test, moduli, scratch, matrix }),
    }
}

struct AddStiffness<'a, const COMPONENTS: usize> {
    trial: &'a PackedRows,
    test: Option<&'a PackedRows>,
    moduli: &'a [Tangent],
    scratch: &'a mut [f64],
    matrix: &'a mut [f64],
}

impl<const COMPONENTS: usize> WithSimd for AddStiffness<'_, COMPONENTS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = self.trial.width;
        let trial_panels = self.trial.values.chunks(PANEL_ROWS * width);
        let test_panels = self.test.unwrap_or(self.trial).values.chunks(PANEL_ROWS * width);
        for ((trial, test), moduli) in trial_panels.zip(test_panels).zip(self.moduli.chunks(PANEL_ROWS / COMPONENTS)) {
            let stresses = &mut self.scratch[..trial.len()];
            let points = trial.chunks_exact(COMPONENTS * width).zip(stresses.chunks_exact_mut(COMPONENTS * width));
            for ((strains, stresses), modulus) in points.zip(moduli) {
                apply_modulus::<S, COMPONENTS>(simd, modulus, strains, stresses);
            }
            for first_column in (0..width).step_by(TILE) {
                let first_row = if self.test.is_some() { 0 } else { first_column / BLOCK * BLOCK };
                for first_row in (first_row..width).step_by(BLOCK) {
                    let tile = &mut self.matrix[first_column * width + first_row..];
                    add_tile(simd, &test[first_row..], &stresses[first_column..], width, tile);
                }
            }
        }
    }
}

/// The stresses of all modes at one point, from their strains.
#[inline(always)]
fn apply_modulus<S: Simd, const COMPONENTS: usize>(simd: S, modulus: &Tangent, strains: &[f64], stresses: &mut [f64]) {
    let strains = S::as_simd_f64s(strains).0;
    let width = strains.len() / COMPONENTS;
    for (stress, row) in S::as_mut_simd_f64s(stresses).0.chunks_exact_mut(width).zip(modulus) {
        let mut factors = [simd.splat_f64s(0.0); COMPONENTS];
        for component in 0..COMPONENTS {
            factors[component] = simd.splat_f64s(row[component]);
        }
        for (column, stress) in stress.iter_mut().enumerate() {
            let mut sum = simd.mul_f64s(strains[column], factors[0]);
            for component in 1..COMPONENTS {
                sum = simd.mul_add_e_f64s(strains[component * width + column], factors[component], sum);
            }
            *stress = sum;
        }
    }
}

/// Adds the products of a block of test modes with a tile of stress modes. Each slice starts at its first entry, and its
/// rows or columns are `width` apart.
#[inline(always)]
fn add_tile<S: Simd>(simd: S, tests: &[f64], stresses: &[f64], width: usize, matrix: &mut [f64]) {
    let mut sums = [[simd.splat_f64s(0.0); BLOCK]; TILE];
    for (test, stress) in tests.chunks(width).zip(stresses.chunks(width)) {
        let test = S::as_simd_f64s(&test[..BLOCK]).0;
        for (sums, &stress) in sums.iter_mut().zip(&stress[..TILE]) {
            for (sum, &test) in sums.iter_mut().zip(test) {
                *sum = simd.mul_add_e_f64s(test, simd.splat_f64s(stress), *sum);
            }
        }
    }
    for (column, sums) in sums.iter().enumerate() {
        for (entry, &sum) in S::as_mut_simd_f64s(&mut matrix[column * width..][..BLOCK]).0.iter_mut().zip(sums) {
            *entry = simd.add_f64s(*entry, sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_products_agree_with_plain_ones() {
        for (components, points, modes) in [(4, 31, 11), (6, 9, 3)] {
            let rows = components * points;
            let matrix = |shift: usize| Matrix::from_fn(modes, rows, |i, j| ((i * i + 7 * j + shift) as f64).sin());
            let (trial, test) = (matrix(0), matrix(1));
            let moduli: Vec<Tangent> = (0..points)
                .map(|point| std::array::from_fn(|i| std::array::from_fn(|j| (point + i + 2 * j) as f64)))
                .collect();
            let [packed_trial, packed_test] =
                [&trial, &test].map(|rows| PackedRows::new(rows, 0..rows.columns(), 0..modes));
            let width = padded(modes);
            let mut stiffness = vec![0.0; width * width];
            add_stiffness(
                &packed_trial,
                Some(&packed_test),
                &moduli,
                &mut vec![0.0; packed_trial.scratch_length()],
                &mut stiffness,
            );

            // Each column is the force of one mode, which the other two products give too.
            for mode in 0..modes {
                let unit: Vec<f64> = (0..width).map(|other| f64::from(other == mode)).collect();
                let mut strains = vec![0.0; rows];
                packed_trial.multiply(&unit, &mut strains);
                assert_eq!(strains, trial.transposed().column(mode));
                let stress = |row: usize| {
                    (0..components)
                        .map(|k| moduli[row / components][row % components][k] * strains[row - row % components + k])
                        .sum()
                };
                let stresses: Vec<f64> = (0..rows).map(stress).collect();
                let mut forces = vec![0.0; width];
                packed_test.add_weighted(&stresses, &mut forces);
                for (row, expected) in test.combination(&stresses).into_iter().enumerate() {
                    assert!(
                        (forces[row] - expected).abs() < 1e-10
                            && (stiffness[mode * width + row] - expected).abs() < 1e-10
                    );
                }
            }
        }
    }
}
