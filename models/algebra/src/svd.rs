//! The singular value decomposition, by `faer` or, with the `lapack` feature, by LAPACK.

use rayon::prelude::*;

use crate::Matrix;

#[cfg(feature = "lapack")]
use lapack as kernels;
#[cfg(not(feature = "lapack"))]
use native as kernels;

/// A panel has at least this many rows per column, so that the stacked triangles are much smaller than the matrix.
const PANEL_ROWS_PER_COLUMN: usize = 16;
/// A panel has at least this many rows, so that its factorisation outweighs the cost of starting it.
const MIN_PANEL_ROWS: usize = 1024;

/// The factors `U` and `Σ` of a singular value decomposition `A = U Σ Vᵀ`.
pub struct LeftSingular {
    /// The leading columns of `U`, which are orthonormal.
    pub vectors: Matrix,
    /// All singular values, in falling order.
    pub values: Vec<f64>,
}

/// The thin factorisation `A = Q R`.
struct Qr {
    /// `Q`, whose columns are orthonormal.
    orthonormal: Matrix,
    /// The upper triangular `R`.
    triangle: Matrix,
}

/// Some consecutive rows of a matrix, borrowed from each of its columns.
type Panel<'a> = Vec<&'a mut [f64]>;

#[cfg(any(test, not(feature = "lapack")))]
mod native {
    use super::{LeftSingular, Qr};
    use crate::Matrix;

    pub(super) fn qr(matrix: &Matrix) -> Option<Qr> {
        let qr = matrix.view().qr();
        let orthonormal = Matrix::from_view(qr.compute_thin_Q().as_ref());
        Some(Qr { orthonormal, triangle: Matrix::from_view(qr.thin_R()) })
    }

    pub(super) fn svd(matrix: &Matrix) -> Option<LeftSingular> {
        let svd = matrix.view().thin_svd().ok()?;
        let values = svd.S().column_vector().iter().copied().collect();
        Some(LeftSingular { vectors: Matrix::from_view(svd.U()), values })
    }
}

#[cfg(feature = "lapack")]
mod lapack {
    use ndarray::{Array2, ArrayView2, ShapeBuilder};
    use ndarray_linalg::{JobSvd, QR, SVDDC};

    use super::{LeftSingular, Qr};
    use crate::Matrix;

    // The `openblas-system` feature would link it too, but builds a downloader and a TLS library on the way.
    #[allow(unsafe_code)]
    #[link(name = "openblas")]
    unsafe extern "C" {}

    fn view(matrix: &Matrix) -> Option<ArrayView2<'_, f64>> {
        ArrayView2::from_shape((matrix.rows(), matrix.columns()).f(), matrix.values()).ok()
    }

    fn to_matrix(array: &Array2<f64>) -> Matrix {
        Matrix::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
    }

    pub(super) fn qr(matrix: &Matrix) -> Option<Qr> {
        view(matrix)?.qr().ok().map(|(q, r)| Qr { orthonormal: to_matrix(&q), triangle: to_matrix(&r) })
    }

    pub(super) fn svd(matrix: &Matrix) -> Option<LeftSingular> {
        let (left, values, _) = view(matrix)?.svddc(JobSvd::Some).ok()?;
        Some(LeftSingular { vectors: to_matrix(&left?), values: values.to_vec() })
    }
}

impl Matrix {
    /// The leading left singular vectors as columns, and all singular values in falling order. Nothing if the
    /// iteration does not converge.
    ///
    /// `keep` is called once with the singular values, and answers how many vectors are wanted.
    pub fn left_singular(self, keep: &mut dyn FnMut(&[f64]) -> usize) -> Option<LeftSingular> {
        if self.rows() == 0 || self.columns() == 0 {
            keep(&[]);
            return Some(LeftSingular { vectors: Self::zeros(self.rows(), 0), values: Vec::new() });
        }
        let panel_count = self.rows() / (PANEL_ROWS_PER_COLUMN * self.columns()).max(MIN_PANEL_ROWS);
        if panel_count >= 2 {
            return self.left_singular_by_panels(panel_count, keep);
        }
        let mut factors = kernels::svd(&self)?;
        factors.vectors.truncate(keep(&factors.values));
        Some(factors)
    }

    /// Cuts a tall matrix into panels `A_k` that fit the cache, and finds their Householder factors `A_k = Q_k R_k`
    /// side by side and in place. The stacked `R_k` have the matrix's singular values. If `U_k` is the part of their
    /// singular vectors beside `R_k`, then `Q_k U_k` is that panel's part of the matrix's vectors.
    fn left_singular_by_panels(
        mut self,
        panel_count: usize,
        keep: &mut dyn FnMut(&[f64]) -> usize,
    ) -> Option<LeftSingular> {
        let columns = self.columns();
        let mut panels = self.split_into_panels(panel_count);
        let triangles: Vec<Self> =
            panels.par_iter_mut().map(|panel| factorise_in_place(panel)).collect::<Option<_>>()?;
        let stacked = Self::from_fn(panel_count * columns, columns, |i, j| triangles[i / columns][(i % columns, j)]);
        let LeftSingular { vectors: stacked_vectors, values } = stacked.left_singular(keep)?;

        let kept = stacked_vectors.columns();
        panels.par_iter_mut().enumerate().for_each(|(k, panel)| {
            let rotation = Self::from_fn(columns, kept, |i, j| stacked_vectors[(k * columns + i, j)]);
            let vectors = copy_panel(panel).times(&rotation);
            overwrite_panel(panel, &vectors);
        });
        self.truncate(kept);
        self.shrink();
        Some(LeftSingular { vectors: self, values })
    }

    /// Divides the rows into `count` panels of nearly equal height.
    fn split_into_panels(&mut self, count: usize) -> Vec<Panel<'_>> {
        let rows = self.rows();
        let mut panels: Vec<Panel> = (0..count).map(|_| Vec::new()).collect();
        for mut column in self.values_mut().chunks_exact_mut(rows) {
            for (k, panel) in panels.iter_mut().enumerate() {
                let height = rows * (k + 1) / count - rows * k / count;
                panel.extend(column.split_off_mut(..height));
            }
        }
        panels
    }
}

/// Replaces a panel by its factor `Q`, and returns its factor `R`.
fn factorise_in_place(panel: &mut [&mut [f64]]) -> Option<Matrix> {
    let qr = kernels::qr(&copy_panel(panel))?;
    overwrite_panel(panel, &qr.orthonormal);
    Some(qr.triangle)
}

fn copy_panel(panel: &[&mut [f64]]) -> Matrix {
    Matrix::from_columns(panel[0].len(), panel)
}

/// Overwrites as many leading columns of a panel as `matrix` has.
fn overwrite_panel(panel: &mut [&mut [f64]], matrix: &Matrix) {
    for (target, source) in panel.iter_mut().zip(matrix.iter_columns()) {
        target.copy_from_slice(source);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dot;

    /// With the `lapack` feature, this compares the two libraries.
    #[test]
    fn panels_agree_with_one_decomposition_by_faer() {
        for (rows, columns) in [(5000, 12), (7, 30)] {
            let entry = |i: usize, j: usize| ((i * i + 3 * j * i + j) as f64).sin() * 0.3f64.powi(j as i32);
            let matrix = Matrix::from_fn(rows, columns, entry);
            let LeftSingular { vectors, values } = matrix.clone().left_singular(&mut |_| 5).unwrap();
            let LeftSingular { vectors: expected_vectors, values: expected_values } = native::svd(&matrix).unwrap();
            for (value, expected) in values.iter().zip(&expected_values) {
                assert!((value - expected).abs() < 1e-13 * expected_values[0]);
            }
            for k in 0..5 {
                let cosine = dot(vectors.column(k), expected_vectors.column(k));
                assert!((cosine.abs() - 1.0).abs() < 1e-12);
            }
            assert_eq!(native::qr(&matrix).unwrap().triangle.rows(), rows.min(columns));
        }
    }
}
