//! The largest eigenvalues of a symmetric positive operator, such as a shifted inverse, by the block Lanczos method.

use crate::vector::divide;
use crate::{Eigenpairs, Matrix, add_scaled, norm};

/// The basis grows by this many vectors at a time. Repeated eigenvalues are found up to this multiplicity at once, and
/// beyond it when the iteration restarts from new random vectors.
const BLOCK_SIZE: usize = 8;
/// An eigenpair has converged when its residual is this share of its eigenvalue.
const RESIDUAL_TOLERANCE: f64 = 1e-7;
/// Rounding leaves every residual at about this share of the largest eigenvalue, so that much more is allowed.
const RESIDUAL_ROUNDING: f64 = 1e-13;
/// A vector is taken to lie in the basis if less than this share of its length is orthogonal to it.
const MIN_NEW_SHARE: f64 = 1e-9;

/// Applies a symmetric positive operator `A` to each column of a matrix, or gives nothing if it fails.
type Operator<'a> = &'a dyn Fn(Matrix) -> Option<Matrix>;

/// The state of a block Lanczos iteration for one operator `A`.
///
/// It keeps all of its orthonormal basis, so it can be asked for more eigenvalues later, and it is exact once that
/// basis fills the operator's range.
pub struct Lanczos {
    /// The orthonormal basis `V`.
    basis: Matrix,
    /// The images `A V`.
    images: Matrix,
    /// The dimension of the operator's range.
    rank: usize,
    random: StartValues,
    /// Whether the basis can grow no further.
    is_exhausted: bool,
}

/// The approximate eigenpairs `(λ, x)` that a basis holds, with the largest eigenvalue first.
struct RitzPairs {
    values: Vec<f64>,
    /// For each pair `A x / λ`, which is a better eigenvector than `x` itself.
    vectors: Matrix,
    converged: bool,
}

impl Lanczos {
    /// Starts an iteration for an operator on vectors with `size` entries, whose range has the dimension `rank`.
    pub fn new(size: usize, rank: usize) -> Self {
        Self {
            basis: Matrix::zeros(size, 0),
            images: Matrix::zeros(size, 0),
            rank,
            random: StartValues { state: 1 },
            is_exhausted: rank == 0,
        }
    }

    /// The `count` largest eigenvalues in falling order, or as many as the rank allows, and their unit vectors as
    /// columns. Each vector is an image of the operator, so it lies in its range to rounding.
    ///
    /// `operator` multiplies each column of a matrix, and must be the same at every call. If it fails, so does this.
    pub fn largest(&mut self, count: usize, operator: Operator) -> Option<Eigenpairs> {
        let count = count.min(self.rank);
        // Eigenvalues seldom converge in a basis of less than twice their count.
        let mut basis_size = self.basis.columns().max(2 * count + 2 * BLOCK_SIZE);
        loop {
            while self.basis.columns() < basis_size && !self.is_exhausted {
                self.add_block(operator)?;
            }
            if count == 0 {
                return Some(Eigenpairs { values: Vec::new(), vectors: Matrix::zeros(self.basis.rows(), 0) });
            }
            let pairs = self.ritz_pairs(count)?;
            if pairs.converged || self.is_exhausted {
                return Some(Eigenpairs { values: pairs.values, vectors: pairs.vectors });
            }
            // Growing by a quarter keeps the count of dense eigenproblems logarithmic.
            basis_size += (basis_size / 4).max(2 * BLOCK_SIZE);
        }
    }

    /// Extends the basis by the images of its last block. Random vectors stand in for those that add nothing new.
    fn add_block(&mut self, operator: Operator) -> Option<()> {
        let rows = self.basis.rows();
        let old_size = self.basis.columns();
        for k in old_size.saturating_sub(BLOCK_SIZE)..old_size {
            let image = self.images.column(k).to_vec();
            self.add_direction(&image);
        }
        let missing = old_size + BLOCK_SIZE - self.basis.columns();
        let start_vectors = Matrix::from_fn(rows, missing, |_, _| self.random.draw());
        for vector in start_vectors.iter_columns() {
            self.add_direction(vector);
        }
        self.is_exhausted = self.basis.columns() == old_size;

        let block = Matrix::from_columns(rows, self.basis.iter_columns().skip(old_size));
        for image in operator(block)?.iter_columns() {
            self.images.push_column(image);
        }
        Some(())
    }

    /// Adds the part of a vector that is orthogonal to the basis, unless that part is only rounding.
    fn add_direction(&mut self, vector: &[f64]) {
        let mut remainder = Matrix::from_columns(vector.len(), [vector]);
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            remainder.subtract_projection(&self.basis);
        }
        let length = norm(remainder.values());
        if length > MIN_NEW_SHARE * norm(vector) && self.basis.columns() < vector.len() {
            divide(remainder.values_mut(), length);
            self.basis.push_column(remainder.values());
        }
    }

    /// The Rayleigh–Ritz step: each eigenpair `(λ, s)` of `Vᵀ A V` gives the approximate eigenvector `x = V s`.
    fn ritz_pairs(&self, count: usize) -> Option<RitzPairs> {
        let rising = self.basis.transposed_times(&self.images).symmetric_eigen()?;
        let values: Vec<f64> = rising.values.into_iter().rev().take(count).collect();
        let size = rising.vectors.rows();
        let coordinates = Matrix::from_fn(size, values.len(), |i, k| rising.vectors[(i, size - 1 - k)]);

        let mut residuals = self.basis.times(&coordinates);
        let mut vectors = self.images.times(&coordinates);
        let mut converged = true;
        for (k, &value) in values.iter().enumerate() {
            // The relative residual is `x − A x / λ`.
            add_scaled(residuals.column_mut(k), -1.0 / value, vectors.column(k));
            converged &= norm(residuals.column(k)) <= RESIDUAL_TOLERANCE + RESIDUAL_ROUNDING * values[0] / value;
            divide(vectors.column_mut(k), value);
        }
        Some(RitzPairs { values, vectors, converged })
    }
}

/// Entries for start vectors. These need only be far from any symmetry, so a scrambled Weyl sequence will do.
struct StartValues {
    state: u64,
}

impl StartValues {
    /// The sequence's step: 2⁶⁴ over the golden ratio.
    const STEP: u64 = 0x9E37_79B9_7F4A_7C15;
    /// An odd multiplier that mixes the bits, from the generator SplitMix64.
    const MIXER: u64 = 0xBF58_476D_1CE4_E5B9;

    /// The next number, from −0.5 to 0.5.
    fn draw(&mut self) -> f64 {
        self.state = self.state.wrapping_add(Self::STEP);
        let bits = (self.state ^ (self.state >> 31)).wrapping_mul(Self::MIXER);
        let leading_bits = bits >> (u64::BITS - f64::MANTISSA_DIGITS);
        leading_bits as f64 / (1u64 << f64::MANTISSA_DIGITS) as f64 - 0.5
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_eigenvalues_are_found_and_more_can_be_asked_for() {
        // A diagonal operator with each eigenvalue three times.
        let eigenvalue = |i: usize| 1.0 / (1 + i / 3) as f64;
        for size in [1, 5, 400] {
            let operator =
                |block: Matrix| Some(Matrix::from_fn(size, block.columns(), |i, j| eigenvalue(i) * block[(i, j)]));
            let mut lanczos = Lanczos::new(size, size);
            for count in [4, 40] {
                let Eigenpairs { values, vectors } = lanczos.largest(count, &operator).unwrap();
                assert_eq!(values.len(), count.min(size));
                for (k, value) in values.iter().enumerate() {
                    assert!((value - eigenvalue(k)).abs() < 1e-12);
                }
                let gram = vectors.transposed_times(&vectors);
                let identity = Matrix::identity(values.len());
                assert_eq!(gram.columns(), identity.columns());
                for (entry, expected) in gram.values().iter().zip(identity.values()) {
                    assert!((entry - expected).abs() < 1e-9);
                }
            }
        }
    }
}
