//! Inner products, and the singular value decomposition in each.

use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::{Error, Result, refuse};

/// A vector counts as orthogonal to a basis once a pass of Gram–Schmidt leaves more than this share of its length.
/// Where a pass removes more, cancellation has spoilt what is left.
const MIN_SHARE_LEFT_BY_A_PASS: f64 = 0.5;

/// A symmetric positive matrix, given as the function that multiplies a vector by it.
pub type Product<'a> = &'a (dyn Fn(&[f64]) -> Vec<f64> + Sync);

/// The inner product in which modes are orthonormal and errors are measured.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum InnerProduct<'a> {
    /// The plain sum of products, `Σ a[i] b[i]`.
    Euclidean,
    /// The sum `Σ w[i] a[i] b[i]`, with a positive weight `w[i]` for each entry.
    Weighted(&'a [f64]),
    /// The product `aᵀ M b`, with a symmetric positive matrix `M` such as a mass or stiffness matrix.
    Operator(Product<'a>),
}

/// The left singular vectors of some columns in an inner product, and their singular values.
pub(super) struct Decomposition {
    /// As many leading vectors as were asked for. They are orthonormal in the inner product.
    pub modes: Matrix,
    /// All singular values, in falling order.
    pub singular_values: Vec<f64>,
}

/// Is shown the singular values, and answers how many modes to keep.
type Keep<'a> = &'a mut dyn FnMut(&[f64]) -> usize;

/// Decomposes the columns `S` in an inner product, by reducing that to the Euclidean one.
pub(super) fn decompose(mut columns: Matrix, inner: InnerProduct, keep: Keep) -> Result<Decomposition> {
    match inner {
        InnerProduct::Euclidean => decompose_euclidean(columns, keep),
        // With the diagonal matrix `W` of the weights, the modes are `W^(−1/2)` times those of `W^(1/2) S`.
        InnerProduct::Weighted(weights) => {
            scale_rows(&mut columns, weights, 0.5);
            let mut decomposition = decompose_euclidean(columns, keep)?;
            scale_rows(&mut decomposition.modes, weights, -0.5);
            Ok(decomposition)
        }
        // With `S = Q R` and `Qᵀ M Q = I`, the modes are `Q` times those of `R`.
        InnerProduct::Operator(product) => {
            let mut orthonormal = Matrix::zeros(columns.rows(), 0);
            let triangle = gram_schmidt(&columns, product, &mut orthonormal)?;
            let mut decomposition = decompose_euclidean(triangle, keep)?;
            decomposition.modes = orthonormal.times(&decomposition.modes);
            Ok(decomposition)
        }
    }
}

fn decompose_euclidean(columns: Matrix, keep: Keep) -> Result<Decomposition> {
    match columns.left_singular(keep) {
        Some(factors) => Ok(Decomposition { modes: factors.vectors, singular_values: factors.values }),
        None => Err(Error::computation("the singular value decomposition did not converge")),
    }
}

/// Multiplies each row by its weight to the given power.
fn scale_rows(matrix: &mut Matrix, weights: &[f64], power: f64) {
    assert_eq!(weights.len(), matrix.rows());
    let factors: Vec<f64> = weights.iter().map(|weight| weight.powf(power)).collect();
    for j in 0..matrix.columns() {
        for (entry, factor) in matrix.column_mut(j).iter_mut().zip(&factors) {
            *entry *= factor;
        }
    }
}

/// Extends the basis `Q`, which is orthonormal in the inner product, until it spans the columns `S`. Returns the `R`
/// with `S = Q R`.
fn gram_schmidt(columns: &Matrix, product: Product, orthonormal: &mut Matrix) -> Result<Matrix> {
    let mut coordinates = Vec::new();
    for column in columns.iter_columns() {
        coordinates.push(extend_basis(orthonormal, column, product)?);
    }
    // A column has no part along the vectors that were added after it.
    Ok(Matrix::from_fn(orthonormal.columns(), coordinates.len(), |i, j| coordinates[j].get(i).copied().unwrap_or(0.0)))
}

/// Adds to the basis the part of a vector that is orthogonal to it, unless that part is only rounding. Returns the
/// vector's coordinates in the basis.
///
/// It orthogonalises again and again while a pass still removes most of what is left.
fn extend_basis(orthonormal: &mut Matrix, vector: &[f64], product: Product) -> Result<Vec<f64>> {
    let rows = vector.len();
    let mut remainder = Matrix::from_columns(rows, [vector]);
    let mut coordinates = vec![0.0; orthonormal.columns()];
    let mut original_length = None;
    let mut previous_length = f64::INFINITY;
    loop {
        let image = product(remainder.values());
        if image.len() != rows {
            refuse!("the inner product gave {} entries for a vector of {rows}", image.len());
        }
        let length = dot(&image, remainder.values()).max(0.0).sqrt();
        if length <= f64::EPSILON * *original_length.get_or_insert(length) {
            return Ok(coordinates);
        }
        if length > MIN_SHARE_LEFT_BY_A_PASS * previous_length {
            let unit: Vec<f64> = remainder.values().iter().map(|entry| entry / length).collect();
            orthonormal.push_column(&unit);
            coordinates.push(length);
            return Ok(coordinates);
        }
        let overlaps = orthonormal.transposed_times(&Matrix::from_columns(rows, [image]));
        remainder.add_product(-1.0, orthonormal, &overlaps);
        add_scaled(&mut coordinates, 1.0, overlaps.values());
        previous_length = length;
    }
}
