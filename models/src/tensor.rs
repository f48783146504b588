//! Small vectors and tensors.
//!
//! A symmetric tensor has Mandel components `[xx, yy, zz, √2 xy, √2 yz, √2 zx]`: the dot product is then the double
//! contraction, strains and stresses share one form, and a plane problem uses the first four.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

pub type Vector = [f64; 3];
pub type Matrix3 = [Vector; 3];
pub type Tensor = [f64; 6];
/// A linear map between tensors, by rows.
pub type Tangent = [Tensor; 6];

pub const IDENTITY: Tensor = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0];
pub const COMPONENT_NAMES: [&str; 6] = ["xx", "yy", "zz", "xy", "yz", "zx"];
pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
pub const COMPONENT_AXES: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)];
/// Tensor components per Mandel component.
pub const FROM_MANDEL: Tensor = [1.0, 1.0, 1.0, FRAC_1_SQRT_2, FRAC_1_SQRT_2, FRAC_1_SQRT_2];

/// The component of a name such as `xy` or `yx`.
pub fn component_named(name: &str) -> Option<usize> {
    COMPONENT_NAMES.iter().position(|&known| known == name || known.chars().rev().eq(name.chars()))
}

#[inline]
pub fn dot3(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn distance(a: Vector, b: Vector) -> f64 {
    let difference = from_fn(|i| a[i] - b[i]);
    dot3(difference, difference).sqrt()
}

/// The inverse's transpose, times the determinant.
#[inline]
pub fn cofactors(m: Matrix3) -> Matrix3 {
    [cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])]
}

/// The right-handed rotation about a unit `axis`, by Rodrigues' formula.
pub fn rotation(axis: Vector, degrees: f64) -> Matrix3 {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let turned: Matrix3 = from_fn(|j| cross(axis, from_fn(|i| f64::from(i == j))));
    from_fn(|i| from_fn(|j| cos * f64::from(i == j) + sin * turned[j][i] + (1.0 - cos) * axis[i] * axis[j]))
}

#[inline]
pub fn unit(component: usize) -> Tensor {
    from_fn(|i| f64::from(i == component))
}

#[inline]
pub fn contract(a: &Tensor, b: &Tensor) -> f64 {
    (0..6).map(|i| a[i] * b[i]).sum()
}

#[inline]
pub fn scaled(factor: f64, a: &Tensor) -> Tensor {
    a.map(|value| factor * value)
}

/// `a + factor * b`.
#[inline]
pub fn plus(a: &Tensor, factor: f64, b: &Tensor) -> Tensor {
    from_fn(|i| a[i] + factor * b[i])
}

#[inline]
pub fn apply(map: &Tangent, a: &Tensor) -> Tensor {
    from_fn(|i| contract(&map[i], a))
}

#[inline]
pub fn apply_transposed(map: &Tangent, a: &Tensor) -> Tensor {
    (0..6).fold([0.0; 6], |sum, i| plus(&sum, a[i], &map[i]))
}

/// `map += factor * a ⊗ b`.
#[inline]
pub fn add_outer(map: &mut Tangent, factor: f64, a: &Tensor, b: &Tensor) {
    (0..6).for_each(|i| map[i] = plus(&map[i], factor * a[i], b));
}

#[inline]
pub fn trace(a: &Tensor) -> f64 {
    a[0] + a[1] + a[2]
}

#[inline]
pub fn deviator(a: &Tensor) -> Tensor {
    plus(a, -trace(a) / 3.0, &IDENTITY)
}

pub fn von_mises(stress: &Tensor) -> f64 {
    let deviator = deviator(stress);
    (1.5 * contract(&deviator, &deviator)).sqrt()
}

/// The stiffness with these bulk and shear moduli.
#[inline]
pub fn isotropic(bulk: f64, shear: f64) -> Tangent {
    from_fn(|i| plus(&scaled(2.0 * shear, &unit(i)), (bulk - 2.0 * shear / 3.0) * IDENTITY[i], &IDENTITY))
}

/// The symmetric part of `a ⊗ b`.
#[inline]
pub fn symmetric_product(a: Vector, b: Vector) -> Tensor {
    from_fn(|k| {
        let (i, j) = COMPONENT_AXES[k];
        (a[i] * b[j] + a[j] * b[i]) * if k < 3 { 0.5 } else { SQRT_2 / 2.0 }
    })
}

pub fn to_matrix(a: &Tensor) -> Matrix3 {
    let [xx, yy, zz, xy, yz, zx] = from_fn(|k| a[k] * FROM_MANDEL[k]);
    [[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]]
}

/// Takes a tensor's components to those in the given orthonormal `axes`; its transpose takes them back.
pub fn change_of_axes(axes: &Matrix3) -> Tangent {
    from_fn(|k| scaled(1.0 / FROM_MANDEL[k], &symmetric_product(axes[COMPONENT_AXES[k].0], axes[COMPONENT_AXES[k].1])))
}

pub fn product(a: &Tangent, b: &Tangent) -> Tangent {
    from_fn(|i| apply_transposed(b, &a[i]))
}

pub fn transposed(map: &Tangent) -> Tangent {
    from_fn(|i| from_fn(|j| map[j][i]))
}

/// The inverse by Gauss–Jordan elimination, or nothing unless the symmetric map is positive definite.
pub fn positive_inverse(map: &Tangent) -> Option<Tangent> {
    let mut work = *map;
    for k in 0..6 {
        let pivot = work[k][k];
        if pivot.is_nan() || pivot <= 1e-15 * map[k][k].abs() {
            return None;
        }
        work[k][k] = 1.0;
        work[k] = scaled(1.0 / pivot, &work[k]);
        for i in (0..6).filter(|&i| i != k) {
            let factor = std::mem::take(&mut work[i][k]);
            work[i] = plus(&work[i], -factor, &work[k]);
        }
    }
    Some(work)
}

/// Eigenvalues and their unit vectors, by Jacobi rotations, which stay accurate at equal eigenvalues.
pub fn principal(a: &Tensor) -> (Vector, Matrix3) {
    let mut m = to_matrix(a);
    let mut vectors: Matrix3 = from_fn(|i| from_fn(|j| f64::from(i == j)));
    let negligible = 1e-33 * contract(a, a);
    for _ in 0..12 {
        let mut turned = false;
        for (p, q, r) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
            let off = m[p][q];
            if off * off <= negligible {
                continue;
            }
            let gap = m[q][q] - m[p][p];
            let tan = 2.0 * off / (gap + (gap * gap + 4.0 * off * off).sqrt().copysign(gap));
            let cos = (1.0 + tan * tan).sqrt().recip();
            let turn = |x: f64, y: f64| (cos * (x - tan * y), cos * (tan * x + y));
            (m[p][p], m[q][q], m[p][q], m[q][p]) = (m[p][p] - tan * off, m[q][q] + tan * off, 0.0, 0.0);
            (m[r][p], m[r][q]) = turn(m[r][p], m[r][q]);
            (m[p][r], m[q][r]) = (m[r][p], m[r][q]);
            (0..3).for_each(|i| (vectors[p][i], vectors[q][i]) = turn(vectors[p][i], vectors[q][i]));
            turned = true;
        }
        if !turned {
            break;
        }
    }
    (from_fn(|i| m[i][i]), vectors)
}

/// `L⁻¹` for a modulus `L Lᵀ`: it takes a stress to components whose squares sum to the complementary energy. Components
/// that the modulus lacks stay zero.
pub fn whitener(modulus: &Tangent) -> Tangent {
    let (mut rest, mut inverse): (Tangent, Tangent) = (*modulus, from_fn(unit));
    for k in 0..6 {
        let pivot = rest[k][k];
        let is_present = pivot > 1e-12 * modulus[0][0];
        for i in (k + 1..6).filter(|_| is_present) {
            let factor = rest[i][k] / pivot;
            (rest[i], inverse[i]) = (plus(&rest[i], -factor, &rest[k]), plus(&inverse[i], -factor, &inverse[k]));
        }
        inverse[k] = scaled(if is_present { pivot.sqrt().recip() } else { 0.0 }, &inverse[k]);
    }
    inverse
}
