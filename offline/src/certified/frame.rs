//! The frame of one part: an orthonormal basis of every strain and stress that the part's rows have held. It is the `Q`
//! of a QR factorisation that grows column by column.

use rom_algebra::{Matrix, add_scaled, dot, norm};
use rom_models::Result;

use super::shelf::{Columns, Shelf};

/// A remainder below this share of its vector is rounding, and widens the vector's radius instead of the frame.
pub const NEGLIGIBLE: f64 = 1e-13;

/// The share of a vector by which the rounding of the frame may misplace it.
pub const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// A pass of orthogonalisation that leaves more than this share of a remainder has lost at most a digit, and needs no
/// repeat.
pub const STABLE_SHARE: f64 = 0.1;

/// The most passes against all the columns that a remainder gets after its first two.
const MOST_EXTRA_PASSES: usize = 3;

/// An orthonormal basis that only ever gains columns, so that earlier coordinates stay valid.
pub trait Frame: Send + Sync {
    /// Its size, in memory and on disk together.
    fn bytes(&self) -> usize;

    /// Widens the frame to span some vectors, and returns the coordinates of each. A vector of zeros gets none.
    fn absorb(&mut self, vectors: &[&[f64]]) -> Result<Vec<Coordinates>>;

    /// The vectors with these coordinates. A list may be shorter than the frame, or longer if it ends in zeros.
    fn expand(&self, coordinates: &[&[f64]]) -> Result<Expansion>;
}

/// The frame of a part of a mesh, whose vectors have their rows as they are.
pub struct RowFrame<'a> {
    basis: Columns<'a>,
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

impl Frame for RowFrame<'_> {
    fn bytes(&self) -> usize {
        self.basis.bytes()
    }

    fn absorb(&mut self, vectors: &[&[f64]]) -> Result<Vec<Coordinates>> {
        let lengths: Vec<f64> = vectors.iter().map(|vector| norm(vector)).collect();
        let nonzero: Vec<usize> = (0..vectors.len()).filter(|&index| lengths[index] != 0.0).collect();
        let mut remainders = Matrix::from_columns(self.basis.rows(), nonzero.iter().map(|&index| vectors[index]));

        // Two passes for all the vectors together read the frame far less often than two for each.
        let old_columns = self.basis.count();
        let mut old_coordinates = Matrix::zeros(old_columns, nonzero.len());
        self.project_out_of_all(&mut remainders, &mut old_coordinates)?;
        let after_first_pass: Vec<f64> = remainders.iter_columns().map(norm).collect();
        self.project_out_of_all(&mut remainders, &mut old_coordinates)?;

        let mut results = vec![Coordinates::default(); vectors.len()];
        for (column, &index) in nonzero.iter().enumerate() {
            let mut coordinates = old_coordinates.column(column).to_vec();
            coordinates.resize(self.basis.count(), 0.0);
            let mut vector =
                PartlyAbsorbed { length: lengths[index], coordinates, remainder: remainders.column_mut(column) };
            // The columns that the earlier vectors of this call added need their two passes too.
            self.project_out(&mut vector, old_columns)?;
            self.project_out(&mut vector, old_columns)?;
            self.reorthogonalise(&mut vector, after_first_pass[column])?;
            results[index] = self.keep_remainder(vector)?;
        }
        Ok(results)
    }

    fn expand(&self, coordinates: &[&[f64]]) -> Result<Expansion> {
        let radii = coordinates.iter().map(|coordinates| ROUNDING * norm(coordinates)).collect();
        Ok(Expansion { vectors: self.basis.combinations(coordinates)?, radii })
    }
}

impl<'a> RowFrame<'a> {
    /// An empty frame for vectors with this many rows.
    pub fn new(rows: usize, shelf: &'a Shelf) -> Self {
        Self { basis: Columns::new(rows, shelf) }
    }

    /// Subtracts from each vector its projection on the frame, and adds the coordinates of that projection to its own.
    fn project_out_of_all(&self, vectors: &mut Matrix, coordinates: &mut Matrix) -> Result<()> {
        if vectors.columns() == 0 {
            return Ok(());
        }
        self.basis.for_each_block(0, |start, block| {
            for (vector, overlaps) in vectors.subtract_projection(block).iter_columns().enumerate() {
                add_scaled(&mut coordinates.column_mut(vector)[start..][..overlaps.len()], 1.0, overlaps);
            }
        })
    }

    /// Moves into a vector's coordinates what its remainder has along the frame's columns, from `first_column` on.
    fn project_out(&self, vector: &mut PartlyAbsorbed, first_column: usize) -> Result<()> {
        self.basis.for_each_block(first_column, |start, block| {
            let columns = block.iter_columns().zip(&mut vector.coordinates[start..]);
            for (column, coordinate) in columns.skip(first_column.saturating_sub(start)) {
                let overlap = dot(column, vector.remainder);
                add_scaled(vector.remainder, -overlap, column);
                *coordinate += overlap;
            }
        })
    }

    /// Makes further passes against all the columns while the remainder still shrinks much. What cancellation leaves of
    /// a remainder is not orthogonal to the frame.
    fn reorthogonalise(&self, vector: &mut PartlyAbsorbed, mut previous_norm: f64) -> Result<()> {
        for _ in 0..MOST_EXTRA_PASSES {
            let remainder_norm = norm(vector.remainder);
            if remainder_norm > STABLE_SHARE * previous_norm || remainder_norm <= NEGLIGIBLE * vector.length {
                break;
            }
            previous_norm = remainder_norm;
            self.project_out(vector, 0)?;
        }
        Ok(())
    }

    /// Makes a vector's remainder a new column of the frame. If it is negligible, or the frame is complete, it goes
    /// into the radius instead.
    fn keep_remainder(
        &mut self,
        PartlyAbsorbed { length, mut coordinates, remainder }: PartlyAbsorbed,
    ) -> Result<Coordinates> {
        let remainder_norm = norm(remainder);
        let is_new_column = remainder_norm > NEGLIGIBLE * length && self.basis.count() < self.basis.rows();
        if !is_new_column {
            return Ok(Coordinates { values: coordinates, radius: remainder_norm + ROUNDING * length });
        }
        for entry in remainder.iter_mut() {
            *entry /= remainder_norm;
        }
        self.basis.push(remainder)?;
        coordinates.push(remainder_norm);
        Ok(Coordinates { values: coordinates, radius: ROUNDING * length })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The vectors are rising powers of `x` on `[0, 1)`, and one in each batch is given twice. Most of the frame is on disk.
    #[test]
    fn nearly_dependent_vectors_leave_the_frame_orthonormal() {
        let rows = 300;
        let shelf = Shelf::without_memory();
        let mut frame = RowFrame::new(rows, &shelf);
        for batch in 0..8 {
            let power = |k: i32| (0..rows).map(|i| (i as f64 / rows as f64).powi(5 * batch + k)).collect::<Vec<_>>();
            let vectors = [0, 1, 2, 2, 3, 4].map(power);
            let absorbed = frame.absorb(&vectors.each_ref().map(Vec::as_slice)).unwrap();
            for (vector, Coordinates { values, radius }) in vectors.iter().zip(absorbed) {
                let mut error = frame.expand(&[&values]).unwrap().vectors.into_values();
                add_scaled(&mut error, -1.0, vector);
                assert!(norm(&error) <= radius && radius < 2e-13 * norm(vector));
            }
        }
        // A matrix product sums in one chain, and would lose more than the frame does.
        let mut basis = Matrix::zeros(rows, 0);
        frame
            .basis
            .for_each_block(0, |_, block| block.iter_columns().for_each(|column| basis.push_column(column)))
            .unwrap();
        let error = |i: usize, j: usize| (dot(basis.column(i), basis.column(j)) - f64::from(i == j)).abs();
        assert!((0..basis.columns()).all(|i| (0..=i).all(|j| error(i, j) < 3e-15)));
    }
}
