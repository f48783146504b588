//! An orthonormal basis of everything that one part's rows have held: the `Q` of a growing QR factorisation.

use rom_algebra::{Matrix, add_scaled, dot, norm};

/// A remainder this small beside its vector is rounding, and widens the vector's radius instead of the frame.
const NEGLIGIBLE: f64 = 1e-13;
/// The share of a vector by which the frame's own rounding may misplace it.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

pub struct Frame(Matrix);

impl Frame {
    pub fn new(rows: usize) -> Self {
        Self(Matrix::zeros(rows, 0))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.0.values())
    }

    /// Widens the frame to span the vectors. Returns the coordinates of each, and how far from it they may be.
    pub fn absorb(&mut self, vectors: &[&[f64]]) -> Vec<(Vec<f64>, f64)> {
        let lengths: Vec<f64> = vectors.iter().map(|vector| norm(vector)).collect();
        let present: Vec<usize> = (0..vectors.len()).filter(|&k| lengths[k] > 0.0).collect();
        let mut block = Matrix::from_columns(self.0.rows(), present.iter().map(|&k| vectors[k]));
        // Two passes for the whole block read the frame far less often than two for each vector.
        let mut coordinates = self.remove_from(&mut block);
        let after_one: Vec<f64> = block.iter_columns().map(norm).collect();
        add_scaled(coordinates.values_mut(), 1.0, self.remove_from(&mut block).values());
        let mut results = vec![(Vec::new(), 0.0); vectors.len()];
        for (j, &k) in present.iter().enumerate() {
            let (mut own, remainder) = (coordinates.column(j).to_vec(), block.column_mut(j));
            own.resize(self.0.columns(), 0.0);
            let mut before = after_one[j];
            // Against the columns that this block added; then against all, while a pass still removes much.
            for pass in 0..5 {
                let first = if pass < 2 { coordinates.rows() } else { 0 };
                if pass >= 2 {
                    let length = norm(remainder);
                    if length > 0.1 * before || length <= NEGLIGIBLE * lengths[k] {
                        break;
                    }
                    before = length;
                }
                for (column, coordinate) in self.0.iter_columns().zip(&mut own).skip(first) {
                    let overlap = dot(column, remainder);
                    add_scaled(remainder, -overlap, column);
                    *coordinate += overlap;
                }
            }
            let mut left = norm(remainder);
            if left > NEGLIGIBLE * lengths[k] && self.0.columns() < self.0.rows() {
                remainder.iter_mut().for_each(|entry| *entry /= left);
                self.0.push_column(remainder);
                own.push(std::mem::take(&mut left));
            }
            results[k] = (own, left + ROUNDING * lengths[k]);
        }
        results
    }

    fn remove_from(&self, block: &mut Matrix) -> Matrix {
        let overlaps = self.0.transposed_times(block);
        block.add_product(-1.0, &self.0, &overlaps);
        overlaps
    }

    /// The vectors with these coordinates, and the rounding to allow for in each.
    pub fn expand(&self, coordinates: &[&[f64]]) -> (Matrix, Vec<f64>) {
        let padded =
            Matrix::from_fn(self.0.columns(), coordinates.len(), |i, j| coordinates[j].get(i).copied().unwrap_or(0.0));
        (self.0.times(&padded), padded.iter_columns().map(|column| ROUNDING * norm(column)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearly_dependent_vectors_leave_the_frame_orthonormal() {
        let (mut frame, rows) = (Frame::new(300), 300);
        for block in 0..8 {
            let power = |k: i32| (0..rows).map(|i| (i as f64 / rows as f64).powi(5 * block + k)).collect::<Vec<_>>();
            let vectors = [0, 1, 2, 2, 3, 4].map(power);
            for (vector, (coordinates, radius)) in
                vectors.iter().zip(frame.absorb(&vectors.each_ref().map(Vec::as_slice)))
            {
                let mut error = frame.0.combination(&coordinates);
                add_scaled(&mut error, -1.0, vector);
                assert!(norm(&error) <= radius && radius < 2e-13 * norm(vector));
            }
        }
        // A matrix product sums in one chain, and would lose more than the frame does.
        let error = |i: usize, j: usize| (dot(frame.0.column(i), frame.0.column(j)) - f64::from(i == j)).abs();
        assert!((0..frame.0.columns()).all(|i| (0..=i).all(|j| error(i, j) < 3e-15)));
    }
}
