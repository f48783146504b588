//! The QR and singular value decompositions, by `faer` or, with the `lapack` feature, by LAPACK.

use rayon::prelude::*;

use crate::Matrix;

#[cfg(feature = "lapack")]
use lapack as kernels;
#[cfg(not(feature = "lapack"))]
use native as kernels;

#[cfg(any(test, not(feature = "lapack")))]
mod native {
    use crate::Matrix;

    pub fn qr(matrix: &Matrix) -> Option<(Matrix, Matrix)> {
        let qr = matrix.view().qr();
        Some((Matrix::from_view(qr.compute_thin_Q().as_ref()), Matrix::from_view(qr.thin_R())))
    }

    pub fn svd(matrix: &Matrix) -> Option<(Matrix, Vec<f64>)> {
        let svd = matrix.view().thin_svd().ok()?;
        Some((Matrix::from_view(svd.U()), svd.S().column_vector().iter().copied().collect()))
    }
}

#[cfg(feature = "lapack")]
mod lapack {
    use ndarray::{Array2, ArrayView2, ShapeBuilder};
    use ndarray_linalg::{JobSvd, QR, SVDDC};

    use crate::Matrix;

    // The `openblas-system` feature would link it too, but builds a downloader and a TLS library on the way.
    #[allow(unsafe_code)]
    #[link(name = "openblas")]
    unsafe extern "C" {}

    fn view(matrix: &Matrix) -> Option<ArrayView2<'_, f64>> {
        ArrayView2::from_shape((matrix.rows(), matrix.columns()).f(), matrix.values()).ok()
    }

    fn owned(array: &Array2<f64>) -> Matrix {
        Matrix::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
    }

    pub fn qr(matrix: &Matrix) -> Option<(Matrix, Matrix)> {
        view(matrix)?.qr().ok().map(|(q, r)| (owned(&q), owned(&r)))
    }

    pub fn svd(matrix: &Matrix) -> Option<(Matrix, Vec<f64>)> {
        let (left, values, _) = view(matrix)?.svddc(JobSvd::Some).ok()?;
        Some((owned(&left?), values.to_vec()))
    }
}

impl Matrix {
    /// The singular values in falling order, and as many left singular vectors as `keep` asks for on seeing them.
    ///
    /// A tall matrix is cut into panels that fit the cache. Their Householder QR factors are found side by side and in
    /// place, and only the stacked triangles are decomposed further.
    pub fn left_singular(mut self, keep: &mut dyn FnMut(&[f64]) -> usize) -> Option<(Self, Vec<f64>)> {
        let (rows, columns) = (self.rows(), self.columns());
        let count = rows / (16 * columns).max(1024);
        if rows == 0 || columns == 0 {
            keep(&[]);
            return Some((Self::zeros(rows, 0), Vec::new()));
        } else if count < 2 {
            let (mut left, values) = kernels::svd(&self)?;
            left.truncate(keep(&values));
            return Some((left, values));
        }
        let mut panels: Vec<Vec<&mut [f64]>> = (0..count).map(|_| Vec::new()).collect();
        for mut column in self.values_mut().chunks_exact_mut(rows) {
            for (k, panel) in panels.iter_mut().enumerate() {
                panel.extend(column.split_off_mut(..rows * (k + 1) / count - rows * k / count));
            }
        }
        let copy = |panel: &[&mut [f64]]| Self::from_columns(panel[0].len(), panel);
        let store = |panel: &mut [&mut [f64]], matrix: Self| {
            panel.iter_mut().zip(matrix.iter_columns()).for_each(|(own, new)| own.copy_from_slice(new))
        };
        let factorise = |panel: &mut Vec<&mut [f64]>| kernels::qr(&copy(panel)).map(|(q, r)| (store(panel, q), r).1);
        let triangles: Vec<Self> = panels.par_iter_mut().map(factorise).collect::<Option<_>>()?;
        let (inner, values) = Self::from_fn(count * columns, columns, |i, j| triangles[i / columns][(i % columns, j)])
            .left_singular(keep)?;
        panels.par_iter_mut().enumerate().for_each(|(k, panel)| {
            let vectors =
                copy(panel).times(&Self::from_fn(columns, inner.columns(), |i, j| inner[(k * columns + i, j)]));
            store(panel, vectors);
        });
        self.truncate(inner.columns());
        self.shrink();
        Some((self, values))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the `lapack` feature, this compares the two libraries.
    #[test]
    fn panels_agree_with_one_decomposition_by_faer() {
        for (rows, columns) in [(5000, 12), (7, 30)] {
            let matrix =
                Matrix::from_fn(rows, columns, |i, j| ((i * i + 3 * j * i + j) as f64).sin() * 0.3f64.powi(j as i32));
            let ((vectors, values), (expected_vectors, expected)) =
                (matrix.clone().left_singular(&mut |_| 5).unwrap(), native::svd(&matrix).unwrap());
            assert!(values.iter().zip(&expected).all(|(found, value)| (found - value).abs() < 1e-13 * expected[0]));
            assert!(
                (0..5).all(|k| (crate::dot(vectors.column(k), expected_vectors.column(k)).abs() - 1.0).abs() < 1e-12)
            );
            assert_eq!(native::qr(&matrix).unwrap().1.rows(), rows.min(columns));
        }
    }
}
