//! The largest eigenvalues of a symmetric positive operator, such as a shifted inverse, by the block Lanczos method.

use crate::{Matrix, add_scaled, norm};

/// Repeated eigenvalues are found up to this multiplicity at once, and beyond it when the iteration restarts.
const BLOCK: usize = 8;
/// A pair has converged when its residual is this share of its eigenvalue.
const CONVERGED: f64 = 1e-7;

/// Keeps its whole orthonormal basis, so it can be asked for more, and is exact once that fills the operator's range.
pub struct Lanczos {
    basis: Matrix,
    /// The operator times each vector of the basis.
    images: Matrix,
    /// The dimension of the operator's range.
    rank: usize,
    seed: u64,
    is_exhausted: bool,
}

impl Lanczos {
    pub fn new(size: usize, rank: usize) -> Self {
        Self { basis: Matrix::zeros(size, 0), images: Matrix::zeros(size, 0), rank, seed: 1, is_exhausted: rank == 0 }
    }

    /// Adds what is new of a vector.
    fn append(&mut self, vector: &[f64]) {
        let mut rest = Matrix::from_columns(vector.len(), [vector]);
        for _ in 0..2 {
            rest.add_product(-1.0, &self.basis, &self.basis.transposed_times(&rest));
        }
        let length = norm(rest.values());
        if length > 1e-9 * norm(vector) && self.basis.columns() < vector.len() {
            self.basis.push_column(&rest.values().iter().map(|entry| entry / length).collect::<Vec<_>>());
        }
    }

    fn extend(&mut self, operator: &dyn Fn(Matrix) -> Option<Matrix>) -> Option<()> {
        let (rows, known) = (self.basis.rows(), self.basis.columns());
        for k in known.saturating_sub(BLOCK)..known {
            let image = self.images.column(k).to_vec();
            self.append(&image);
        }
        let missing = known + BLOCK - self.basis.columns();
        // Weyl's sequence, scrambled: start vectors need only be far from any symmetry.
        let random = Matrix::from_fn(rows, missing, |_, _| {
            self.seed = self.seed.wrapping_add(0x9E37_79B9_7F4A_7C15);
            ((self.seed ^ self.seed >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 11) as f64 / (1u64 << 53) as f64 - 0.5
        });
        random.iter_columns().for_each(|vector| self.append(vector));
        self.is_exhausted = self.basis.columns() == known;
        operator(Matrix::from_columns(rows, self.basis.iter_columns().skip(known)))?
            .iter_columns()
            .for_each(|image| self.images.push_column(image));
        Some(())
    }

    /// The `count` largest eigenvalues, or as many as the rank allows, and their unit vectors. Each vector is an image of
    /// the operator, so it lies in its range to rounding.
    pub fn largest(&mut self, count: usize, operator: &dyn Fn(Matrix) -> Option<Matrix>) -> Option<(Vec<f64>, Matrix)> {
        let count = count.min(self.rank);
        let mut wanted = self.basis.columns().max(2 * count + 2 * BLOCK);
        loop {
            while self.basis.columns() < wanted && !self.is_exhausted {
                self.extend(operator)?;
            }
            if count == 0 {
                return Some((Vec::new(), Matrix::zeros(self.basis.rows(), 0)));
            }
            let (values, rotation) = self.basis.transposed_times(&self.images).symmetric_eigen()?;
            let values: Vec<f64> = values.into_iter().rev().take(count).collect();
            let rotation =
                Matrix::from_fn(rotation.rows(), values.len(), |i, k| rotation[(i, rotation.columns() - 1 - k)]);
            let (mut vectors, mut images) = (self.basis.times(&rotation), self.images.times(&rotation));
            let mut is_converged = true;
            for (k, &value) in values.iter().enumerate() {
                add_scaled(vectors.column_mut(k), -1.0 / value, images.column(k));
                is_converged &= norm(vectors.column(k)) <= CONVERGED + 1e-13 * values[0] / value;
                images.column_mut(k).iter_mut().for_each(|entry| *entry /= value);
            }
            if is_converged || self.is_exhausted {
                return Some((values, images));
            }
            wanted += (wanted / 4).max(2 * BLOCK);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_eigenvalues_are_found_and_more_can_be_asked_for() {
        for size in [1, 5, 400] {
            let value = |i: usize| 1.0 / (1 + i / 3) as f64;
            let (operator, mut lanczos) = (
                |block: Matrix| Some(Matrix::from_fn(size, block.columns(), |i, j| value(i) * block[(i, j)])),
                Lanczos::new(size, size),
            );
            for count in [4, 40] {
                let (values, vectors) = lanczos.largest(count, &operator).unwrap();
                assert!(
                    values.len() == count.min(size)
                        && values.iter().enumerate().all(|(k, found)| (found - value(k)).abs() < 1e-12)
                );
                let gram = vectors.transposed_times(&vectors);
                assert!(
                    (0..values.len())
                        .all(|i| (0..values.len()).all(|j| (gram[(i, j)] - f64::from(i == j)).abs() < 1e-9))
                );
            }
        }
    }
}
