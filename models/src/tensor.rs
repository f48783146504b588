//! Small vectors and tensors.
//!
//! A symmetric tensor has Mandel components `[xx, yy, zz, √2 xy, √2 yz, √2 zx]`: the dot product is then the double
//! contraction, strains and stresses share one form, and a plane problem uses the first four.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// A point or a direction in space, as `[x, y, z]`.
pub type Vector = [f64; 3];
/// A 3 × 3 matrix, stored by rows.
pub type Matrix3 = [Vector; 3];
/// A symmetric second-order tensor in Mandel components.
pub type Tensor = [f64; 6];
/// A linear map between symmetric tensors, such as a stiffness: a 6 × 6 matrix in Mandel components, stored by rows.
pub type Tangent = [Tensor; 6];

/// The second-order identity tensor.
pub const IDENTITY: Tensor = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0];
/// The name of each component of a [`Tensor`].
pub const COMPONENT_NAMES: [&str; 6] = ["xx", "yy", "zz", "xy", "yz", "zx"];
/// The name of each component of a [`Vector`].
pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
/// The row and the column that each component of a [`Tensor`] has in the 3 × 3 matrix.
pub const COMPONENT_AXES: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)];
/// The factor that turns each Mandel component into the ordinary component of the tensor.
pub const FROM_MANDEL: Tensor = [1.0, 1.0, 1.0, FRAC_1_SQRT_2, FRAC_1_SQRT_2, FRAC_1_SQRT_2];

/// The identity matrix, whose rows are the unit vectors along x, y and z.
pub const IDENTITY_MATRIX: Matrix3 = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// Returns the index in a [`Tensor`] of a component's name. The order of the axes is free: `yx` is `xy`.
pub fn component_named(name: &str) -> Option<usize> {
    COMPONENT_NAMES.iter().position(|&known| known == name || known.chars().rev().eq(name.chars()))
}

/// Returns the dot product `a · b`.
#[inline]
pub fn dot3(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// Returns the cross product `a × b`.
#[inline]
pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// Returns `a − b`.
#[inline]
pub fn difference(a: Vector, b: Vector) -> Vector {
    from_fn(|i| a[i] - b[i])
}

/// Returns the Euclidean distance `|a − b|`.
pub fn distance(a: Vector, b: Vector) -> f64 {
    let offset = difference(a, b);
    dot3(offset, offset).sqrt()
}

/// Returns the unit vector of the same direction, unless the vector is zero or not finite.
pub fn normalised(vector: Vector) -> Option<Vector> {
    let length = dot3(vector, vector).sqrt();
    (length > 0.0 && length.is_finite()).then(|| vector.map(|component| component / length))
}

/// Returns the part `v − (v · n) n` of a vector `v` that is perpendicular to the unit vector `n`.
pub fn perpendicular_part(vector: Vector, normal: Vector) -> Vector {
    let along = dot3(vector, normal);
    from_fn(|i| vector[i] - along * normal[i])
}

/// Returns a vector padded with zeros, as conduction stores a gradient in the place of a strain.
#[inline]
pub fn padded([x, y, z]: Vector) -> Tensor {
    [x, y, z, 0.0, 0.0, 0.0]
}

/// Returns the matrix of cofactors, `det(M) M⁻ᵀ`, which exists for a singular `M` too.
#[inline]
pub fn cofactors(m: Matrix3) -> Matrix3 {
    [cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])]
}

/// Returns the right-handed rotation about the unit vector `n = axis`, by Rodrigues' formula:
/// `R v = cos θ v + sin θ n × v + (1 − cos θ) (n · v) n`.
pub fn rotation(axis: Vector, degrees: f64) -> Matrix3 {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let axis_cross_basis = IDENTITY_MATRIX.map(|basis_vector| cross(axis, basis_vector));
    from_fn(|i| {
        from_fn(|j| cos * IDENTITY_MATRIX[i][j] + sin * axis_cross_basis[j][i] + (1.0 - cos) * axis[i] * axis[j])
    })
}

/// Returns the tensor that has 1 in one Mandel component and 0 in the others.
#[inline]
pub fn unit(component: usize) -> Tensor {
    from_fn(|i| if i == component { 1.0 } else { 0.0 })
}

/// Returns the double contraction `a : b`.
#[inline]
pub fn contract(a: &Tensor, b: &Tensor) -> f64 {
    (0..6).map(|i| a[i] * b[i]).sum()
}

/// Returns `factor · a`.
#[inline]
pub fn scaled(factor: f64, a: &Tensor) -> Tensor {
    from_fn(|i| factor * a[i])
}

/// Returns `a + factor · b`.
#[inline]
pub fn plus(a: &Tensor, factor: f64, b: &Tensor) -> Tensor {
    from_fn(|i| a[i] + factor * b[i])
}

/// Returns `map : a`, such as the stress of a strain.
#[inline]
pub fn apply(map: &Tangent, a: &Tensor) -> Tensor {
    from_fn(|i| contract(&map[i], a))
}

/// Returns `mapᵀ : a`.
#[inline]
pub fn apply_transposed(map: &Tangent, a: &Tensor) -> Tensor {
    (0..6).fold([0.0; 6], |sum, i| plus(&sum, a[i], &map[i]))
}

/// Adds `factor · a ⊗ b` to `map`.
#[inline]
pub fn add_outer(map: &mut Tangent, factor: f64, a: &Tensor, b: &Tensor) {
    for (i, row) in map.iter_mut().enumerate() {
        *row = plus(row, factor * a[i], b);
    }
}

/// Returns the trace `a_xx + a_yy + a_zz`.
#[inline]
pub fn trace(a: &Tensor) -> f64 {
    a[0] + a[1] + a[2]
}

/// Returns the deviatoric part `a − tr(a) I / 3`.
#[inline]
pub fn deviator(a: &Tensor) -> Tensor {
    plus(a, -trace(a) / 3.0, &IDENTITY)
}

/// Returns the von Mises stress `√(3/2 s : s)`, where `s` is the deviator of the stress.
pub fn von_mises(stress: &Tensor) -> f64 {
    let deviator = deviator(stress);
    (1.5 * contract(&deviator, &deviator)).sqrt()
}

/// Returns the isotropic stiffness `σ = 2 G ε + (K − 2 G / 3) tr(ε) I` for the bulk modulus `K` and the shear
/// modulus `G`.
#[inline]
pub fn isotropic(bulk: f64, shear: f64) -> Tangent {
    let lame_lambda = bulk - 2.0 * shear / 3.0;
    from_fn(|i| plus(&scaled(2.0 * shear, &unit(i)), lame_lambda * IDENTITY[i], &IDENTITY))
}

/// Returns the symmetric part `(a ⊗ b + b ⊗ a) / 2` of the outer product of two vectors.
#[inline]
pub fn symmetric_product(a: Vector, b: Vector) -> Tensor {
    from_fn(|component| {
        let (i, j) = COMPONENT_AXES[component];
        let half_in_mandel_form = if i == j { 0.5 } else { SQRT_2 / 2.0 };
        (a[i] * b[j] + a[j] * b[i]) * half_in_mandel_form
    })
}

/// Returns the symmetric 3 × 3 matrix of a tensor's ordinary components.
pub fn to_matrix(a: &Tensor) -> Matrix3 {
    let [xx, yy, zz, xy, yz, zx] = from_fn(|k| a[k] * FROM_MANDEL[k]);
    [[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]]
}

/// Returns the map from a tensor's global components to its components in the orthonormal axes that are the rows of
/// `axes`. The transpose of the map takes them back.
pub fn change_of_axes(axes: &Matrix3) -> Tangent {
    from_fn(|component| {
        let (i, j) = COMPONENT_AXES[component];
        scaled(1.0 / FROM_MANDEL[component], &symmetric_product(axes[i], axes[j]))
    })
}

/// Returns the matrix product `a b`: the map that applies `b` and then `a`.
pub fn product(a: &Tangent, b: &Tangent) -> Tangent {
    from_fn(|i| apply_transposed(b, &a[i]))
}

/// Returns the transpose of a map.
pub fn transposed(map: &Tangent) -> Tangent {
    from_fn(|i| from_fn(|j| map[j][i]))
}

/// Inverts a symmetric map by Gauss–Jordan elimination. Returns `None` unless it is positive definite.
pub fn positive_inverse(map: &Tangent) -> Option<Tangent> {
    /// A pivot that elimination has cut to this fraction of its diagonal entry is rounding error.
    const MIN_RELATIVE_PIVOT: f64 = 1e-15;

    // The elimination is in place: each column of the map, once cleared, holds that column of the inverse.
    let mut matrix = *map;
    for k in 0..6 {
        let pivot = matrix[k][k];
        if pivot.is_nan() || pivot <= MIN_RELATIVE_PIVOT * map[k][k].abs() {
            return None;
        }
        matrix[k][k] = 1.0;
        matrix[k] = scaled(1.0 / pivot, &matrix[k]);
        for i in (0..6).filter(|&i| i != k) {
            let multiplier = matrix[i][k];
            matrix[i][k] = 0.0;
            matrix[i] = plus(&matrix[i], -multiplier, &matrix[k]);
        }
    }
    Some(matrix)
}

/// The eigenvalues and eigenvectors of a tensor.
pub struct PrincipalAxes {
    /// The principal values, in no particular order.
    pub values: Vector,
    /// A row for each principal value, which is its unit direction.
    pub directions: Matrix3,
}

/// Returns the principal values of a tensor, and their directions.
///
/// It uses Jacobi rotations, which stay accurate where principal values are equal.
pub fn principal(a: &Tensor) -> PrincipalAxes {
    /// The convergence is quadratic, so a 3 × 3 matrix needs about half as many sweeps.
    const MAX_SWEEPS: usize = 12;
    /// An entry whose square is this fraction of `a : a` is below the rounding error of the norm.
    const NEGLIGIBLE_SQUARE: f64 = 1e-33;

    let mut matrix = to_matrix(a);
    let mut directions = IDENTITY_MATRIX;
    let negligible_square = NEGLIGIBLE_SQUARE * contract(a, a);
    for _ in 0..MAX_SWEEPS {
        let mut is_diagonal = true;
        for (p, q) in [(0, 1), (1, 2), (2, 0)] {
            if matrix[p][q] * matrix[p][q] <= negligible_square {
                continue;
            }
            jacobi_rotation(&mut matrix, &mut directions, p, q);
            is_diagonal = false;
        }
        if is_diagonal {
            break;
        }
    }
    PrincipalAxes { values: from_fn(|i| matrix[i][i]), directions }
}

/// Rotates the axes `p` and `q` by the smaller of the angles that make `matrix[p][q]` zero, and rotates the rows of
/// `directions` with them.
#[inline(always)]
fn jacobi_rotation(matrix: &mut Matrix3, directions: &mut Matrix3, p: usize, q: usize) {
    let off_diagonal = matrix[p][q];
    let gap = matrix[q][q] - matrix[p][p];
    // This form of the root of `tan² + tan · gap / off_diagonal = 1` has no cancellation.
    let tan = 2.0 * off_diagonal / (gap + (gap * gap + 4.0 * off_diagonal * off_diagonal).sqrt().copysign(gap));
    let cos = (1.0 + tan * tan).sqrt().recip();
    let rotate = |along_p: f64, along_q: f64| (cos * (along_p - tan * along_q), cos * (tan * along_p + along_q));

    matrix[p][p] -= tan * off_diagonal;
    matrix[q][q] += tan * off_diagonal;
    matrix[p][q] = 0.0;
    matrix[q][p] = 0.0;

    let third_axis = 3 - p - q;
    (matrix[third_axis][p], matrix[third_axis][q]) = rotate(matrix[third_axis][p], matrix[third_axis][q]);
    matrix[p][third_axis] = matrix[third_axis][p];
    matrix[q][third_axis] = matrix[third_axis][q];

    let rotated: [(f64, f64); 3] = from_fn(|i| rotate(directions[p][i], directions[q][i]));
    directions[p] = rotated.map(|(along_p, _)| along_p);
    directions[q] = rotated.map(|(_, along_q)| along_q);
}

/// Returns `L⁻¹`, where `L Lᵀ` is the Cholesky factorisation of a modulus `C`.
///
/// It takes a stress `σ` to components whose squares sum to the complementary energy `σ : C⁻¹ : σ`. Components that
/// the modulus lacks, as in a plane problem, stay zero.
pub fn whitener(modulus: &Tangent) -> Tangent {
    /// A pivot below this fraction of the modulus's first entry is the rounding error of a component that it lacks.
    const MIN_RELATIVE_PIVOT: f64 = 1e-12;

    // The row operations that make the modulus upper triangular are applied to the identity as well.
    let mut eliminated = *modulus;
    let mut inverse: Tangent = from_fn(unit);
    for k in 0..6 {
        let pivot = eliminated[k][k];
        if pivot > MIN_RELATIVE_PIVOT * modulus[0][0] {
            for i in k + 1..6 {
                let multiplier = eliminated[i][k] / pivot;
                eliminated[i] = plus(&eliminated[i], -multiplier, &eliminated[k]);
                inverse[i] = plus(&inverse[i], -multiplier, &inverse[k]);
            }
            inverse[k] = scaled(pivot.sqrt().recip(), &inverse[k]);
        } else {
            inverse[k] = scaled(0.0, &inverse[k]);
        }
    }
    inverse
}
