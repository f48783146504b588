//! Least-squares fits of modes to some entries of a field (the gappy method), and the liftings that use them.

use rom_algebra::{LeftSingular, Matrix, add_scaled};
use rom_models::discrete::{Constraints, PrescribedValue};

/// Combinations of the modes that the chosen rows see less than this, beside the best seen, are left out of a fit.
const SMALLEST_SINGULAR_VALUE: f64 = 1e-12;

/// Finds the coefficients `c` that minimise `‖(modes · c − field)[rows]‖`.
pub struct Fit {
    rows: Vec<usize>,
    /// The transposed pseudo-inverse of the modes' chosen rows.
    inverse: Matrix,
}

impl Fit {
    /// Prepares to fit `modes` on the given rows.
    pub fn new(modes: &Matrix, rows: Vec<usize>) -> Self {
        let sampled = modes.select_rows(&rows);
        let mut rank =
            |values: &[f64]| values.iter().filter(|&&value| value > SMALLEST_SINGULAR_VALUE * values[0]).count();
        let decomposition = sampled.clone().left_singular(&mut rank);
        let LeftSingular { mut vectors, values } =
            decomposition.unwrap_or(LeftSingular { vectors: Matrix::zeros(rows.len(), 0), values: Vec::new() });
        // With sampled = U Σ Vᵀ, the transposed pseudo-inverse is U Σ⁻² (Uᵀ sampled).
        let scaled_right_vectors = vectors.transposed_times(&sampled);
        for (index, value) in values.iter().enumerate().take(vectors.columns()) {
            for entry in vectors.column_mut(index) {
                *entry /= value * value;
            }
        }
        Self { rows, inverse: vectors.times(&scaled_right_vectors) }
    }

    /// The matrix whose transpose takes a field's chosen rows to its coefficients.
    pub fn transposed_inverse(&self) -> &Matrix {
        &self.inverse
    }

    /// The coefficients that fit a whole field, of which only the chosen rows are read.
    pub fn coefficients(&self, field: &[f64]) -> Vec<f64> {
        let sampled = Matrix::from_fn(self.rows.len(), 1, |row, _| field[self.rows[row]]);
        self.inverse.transposed_times(&sampled).into_values()
    }
}

/// Liftings: smooth fields that carry prescribed values into the body, so that the modes can vanish at the supports.
pub struct Liftings {
    fields: Matrix,
    fit: Fit,
    constraints: Constraints,
}

impl Liftings {
    /// `fields` has a lifting in each column.
    pub fn new(fields: Matrix, constraints: &Constraints) -> Self {
        let prescribed_parts =
            Matrix::from_columns(fields.rows(), fields.iter_columns().map(|field| constraints.prescribed_part(field)));
        Self {
            fit: Fit::new(&prescribed_parts, constraints.supported_unknowns()),
            fields,
            constraints: constraints.clone(),
        }
    }

    /// The coefficients of the combination that comes nearest to a field's prescribed values.
    pub fn coefficients(&self, field: &[f64]) -> Vec<f64> {
        if self.constraints.dependencies().is_empty() {
            // The fit reads the fixed unknowns alone, where a field is its prescribed part.
            return self.fit.coefficients(field);
        }
        self.fit.coefficients(&self.constraints.prescribed_part(field))
    }

    /// That combination itself.
    pub fn nearest(&self, field: &[f64]) -> Vec<f64> {
        self.fields.combination(&self.coefficients(field))
    }

    /// Gives a field the prescribed values. What the liftings cannot carry is still imposed, at the nodes alone.
    pub fn impose(&self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        let mut change = field.to_vec();
        self.constraints.impose(&mut change, prescribed);
        add_scaled(&mut change, -1.0, field);
        add_scaled(field, 1.0, &self.nearest(&change));
        self.constraints.impose(field, prescribed);
    }
}
