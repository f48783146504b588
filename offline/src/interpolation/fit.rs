//! Fits radial basis functions and a trend through values at scattered points.

use rom_algebra::Matrix;
use rom_online::interpolated::Kernel;

/// All that must be chosen before a fit.
#[derive(Clone)]
pub(super) struct Scheme {
    /// The radial function, its lengths and the trend.
    pub kernel: Kernel,
    /// What is added to the diagonal of the kernel's matrix. It keeps that regular, and a large one smooths noise.
    pub nugget: f64,
}

/// An interpolant, and how well it predicts.
pub(super) struct Fit {
    /// The points, as shares of the parameters' ranges.
    pub centres: Vec<Vec<f64>>,
    /// A row for each of the kernel's features, and a column for each column of the values.
    pub weights: Matrix,
    /// The sum over all values of the squared error with which each is predicted when its point is left out.
    pub leave_one_out_squares: f64,
}

impl Scheme {
    /// Interpolates each column of `values`, which has a row for each point. Nothing if the system is singular.
    ///
    /// With the kernel's matrix `K` and the trend's terms `P` at the points, the weights solve
    ///
    /// ```text
    /// A [w; t] = [values; 0],   A = [K + nugget I, P; Pᵀ, 0]
    /// ```
    ///
    /// By Rippa's formula, leaving point `i` out would miss its value by `w_i / (A⁻¹)_ii`. So one inverse gives all
    /// those errors.
    pub fn fit(&self, points: &[Vec<f64>], values: &Matrix) -> Option<Fit> {
        assert_eq!(points.len(), values.rows());
        let count = points.len();
        let centres: Vec<Vec<f64>> = points.iter().map(|point| self.kernel.shares(point)).collect();
        let system = self.system(&centres);
        let size = system.rows();

        // The first `count` right sides are unit vectors, whose solutions are the columns of the inverse.
        let mut right_sides = Matrix::zeros(size, count + values.columns());
        for i in 0..count {
            right_sides[(i, i)] = 1.0;
        }
        for (j, column) in values.iter_columns().enumerate() {
            right_sides.column_mut(count + j)[..count].copy_from_slice(column);
        }
        let solutions = system.solve(&right_sides)?;
        let weights = Matrix::from_columns(size, solutions.iter_columns().skip(count));

        let mut leave_one_out_squares = 0.0;
        for column in weights.iter_columns() {
            for (i, weight) in column[..count].iter().enumerate() {
                leave_one_out_squares += (weight / solutions[(i, i)]).powi(2);
            }
        }
        leave_one_out_squares.is_finite().then_some(Fit { centres, weights, leave_one_out_squares })
    }

    /// The symmetric matrix `A` of [`fit`](Self::fit).
    fn system(&self, centres: &[Vec<f64>]) -> Matrix {
        let size = self.kernel.feature_count(centres.len());
        let mut system = Matrix::zeros(size, size);
        for (j, centre) in centres.iter().enumerate() {
            let features = self.kernel.features(centre, centres);
            for (i, &feature) in features.iter().enumerate().skip(j) {
                system[(i, j)] = feature;
                system[(j, i)] = feature;
            }
            system[(j, j)] += self.nugget;
        }
        system
    }
}
