//! The frame of one part: an orthonormal basis of every strain and stress that the part's rows have held. It is the `Q`
//! of a QR factorisation that grows column by column.

use rom_algebra::{Matrix, add_scaled, dot, norm};

/// A remainder below this share of its vector is rounding, and widens the vector's radius instead of the frame.
const NEGLIGIBLE: f64 = 1e-13;

/// The share of a vector by which the rounding of the frame may misplace it.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// A pass of orthogonalisation that leaves more than this share of a remainder has lost at most a digit, and needs no
/// repeat.
const STABLE_SHARE: f64 = 0.1;

/// The most passes against all the columns that a remainder gets after its first two.
const MOST_EXTRA_PASSES: usize = 3;

/// An orthonormal basis that only ever gains columns, so that earlier coordinates stay valid.
pub struct Frame {
    basis: Matrix,
}

/// A vector in a frame.
#[derive(Clone, Default)]
pub struct Coordinates {
    /// The coefficients of the frame's leading columns.
    pub values: Vec<f64>,
    /// How far their combination may be from the vector.
    pub radius: f64,
}

/// Vectors that were formed from their coordinates.
pub struct Expansion {
    /// A column for each vector.
    pub vectors: Matrix,
    /// How far rounding may have moved each.
    pub radii: Vec<f64>,
}

/// A vector while it is orthogonalised. It equals the frame times `coordinates`, plus `remainder`.
struct PartlyAbsorbed<'a> {
    /// The norm of the vector.
    length: f64,
    coordinates: Vec<f64>,
    remainder: &'a mut [f64],
}

impl Frame {
    /// An empty frame for vectors with this many rows.
    pub fn new(rows: usize) -> Self {
        Self { basis: Matrix::zeros(rows, 0) }
    }

    /// The memory that the frame takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.basis.values())
    }

    /// Widens the frame to span some vectors, and returns the coordinates of each. A vector of zeros gets none.
    pub fn absorb(&mut self, vectors: &[&[f64]]) -> Vec<Coordinates> {
        let lengths: Vec<f64> = vectors.iter().map(|vector| norm(vector)).collect();
        let nonzero: Vec<usize> = (0..vectors.len()).filter(|&index| lengths[index] > 0.0).collect();
        let mut remainders = Matrix::from_columns(self.basis.rows(), nonzero.iter().map(|&index| vectors[index]));

        // Two passes for all the vectors together read the frame far less often than two for each.
        let old_columns = self.basis.columns();
        let mut old_coordinates = self.project_out_of_all(&mut remainders);
        let after_first_pass: Vec<f64> = remainders.iter_columns().map(norm).collect();
        add_scaled(old_coordinates.values_mut(), 1.0, self.project_out_of_all(&mut remainders).values());

        let mut results = vec![Coordinates::default(); vectors.len()];
        for (column, &index) in nonzero.iter().enumerate() {
            let mut coordinates = old_coordinates.column(column).to_vec();
            coordinates.resize(self.basis.columns(), 0.0);
            let mut vector =
                PartlyAbsorbed { length: lengths[index], coordinates, remainder: remainders.column_mut(column) };
            // The columns that the earlier vectors of this call added need their two passes too.
            self.project_out(&mut vector, old_columns);
            self.project_out(&mut vector, old_columns);
            self.reorthogonalise(&mut vector, after_first_pass[column]);
            results[index] = self.keep_remainder(vector);
        }
        results
    }

    /// Subtracts from each vector its projection on the frame, and returns the coordinates of those projections.
    fn project_out_of_all(&self, vectors: &mut Matrix) -> Matrix {
        let coordinates = self.basis.transposed_times(vectors);
        vectors.add_product(-1.0, &self.basis, &coordinates);
        coordinates
    }

    /// Moves into a vector's coordinates what its remainder has along the frame's columns, from `first_column` on.
    fn project_out(&self, vector: &mut PartlyAbsorbed, first_column: usize) {
        for (column, coordinate) in self.basis.iter_columns().zip(&mut vector.coordinates).skip(first_column) {
            let overlap = dot(column, vector.remainder);
            add_scaled(vector.remainder, -overlap, column);
            *coordinate += overlap;
        }
    }

    /// Makes further passes against all the columns while the remainder still shrinks much. What cancellation leaves of
    /// a remainder is not orthogonal to the frame.
    fn reorthogonalise(&self, vector: &mut PartlyAbsorbed, mut previous_norm: f64) {
        for _ in 0..MOST_EXTRA_PASSES {
            let remainder_norm = norm(vector.remainder);
            if remainder_norm > STABLE_SHARE * previous_norm || remainder_norm <= NEGLIGIBLE * vector.length {
                break;
            }
            previous_norm = remainder_norm;
            self.project_out(vector, 0);
        }
    }

    /// Makes a vector's remainder a new column of the frame. If it is negligible, or the frame is complete, it goes
    /// into the radius instead.
    fn keep_remainder(&mut self, PartlyAbsorbed { length, mut coordinates, remainder }: PartlyAbsorbed) -> Coordinates {
        let remainder_norm = norm(remainder);
        let is_new_column = remainder_norm > NEGLIGIBLE * length && self.basis.columns() < self.basis.rows();
        if !is_new_column {
            return Coordinates { values: coordinates, radius: remainder_norm + ROUNDING * length };
        }
        for entry in remainder.iter_mut() {
            *entry /= remainder_norm;
        }
        self.basis.push_column(remainder);
        coordinates.push(remainder_norm);
        Coordinates { values: coordinates, radius: ROUNDING * length }
    }

    /// The vectors with these coordinates. A list may be shorter than the frame, or longer if it ends in zeros.
    pub fn expand(&self, coordinates: &[&[f64]]) -> Expansion {
        let entry = |row: usize, vector: usize| coordinates[vector].get(row).copied().unwrap_or(0.0);
        let coordinates = Matrix::from_fn(self.basis.columns(), coordinates.len(), entry);
        Expansion {
            vectors: self.basis.times(&coordinates),
            radii: coordinates.iter_columns().map(|column| ROUNDING * norm(column)).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The vectors are rising powers of `x` on `[0, 1)`, and one in each batch is given twice.
    #[test]
    fn nearly_dependent_vectors_leave_the_frame_orthonormal() {
        let rows = 300;
        let mut frame = Frame::new(rows);
        for batch in 0..8 {
            let power = |k: i32| (0..rows).map(|i| (i as f64 / rows as f64).powi(5 * batch + k)).collect::<Vec<_>>();
            let vectors = [0, 1, 2, 2, 3, 4].map(power);
            let absorbed = frame.absorb(&vectors.each_ref().map(Vec::as_slice));
            for (vector, Coordinates { values, radius }) in vectors.iter().zip(absorbed) {
                let mut error = frame.basis.leading_combination(&values);
                add_scaled(&mut error, -1.0, vector);
                assert!(norm(&error) <= radius && radius < 2e-13 * norm(vector));
            }
        }
        // A matrix product sums in one chain, and would lose more than the frame does.
        let basis = &frame.basis;
        let error = |i: usize, j: usize| (dot(basis.column(i), basis.column(j)) - f64::from(i == j)).abs();
        assert!((0..basis.columns()).all(|i| (0..=i).all(|j| error(i, j) < 3e-15)));
    }
}
