//! Equivalent stresses that are functions of eigenvalues, `φ^a = weight · Σ |λ_i − λ_j|^a`, and their derivatives.
//!
//! Hosford's surface pairs the three principal stresses with each other. Barlat's pairs the three eigenvalues of one
//! map of the stress with the three of another. The eigenvalues are numbered 0 to 2 for the first tensor, and 3 to 5
//! for the second.

use std::array::from_fn;
use std::f64::consts::SQRT_2;

use crate::tensor::{
    Tangent, Tensor, Vector, add_outer, apply, apply_transposed, principal, product, scaled, symmetric_product,
    transposed,
};

/// A floor on a difference over the largest one, which keeps 0/0 out of the derivatives.
const SMALLEST_RATIO: f64 = 1e-60;
/// Eigenvalues that differ by less than this share of `φ` count as equal. It is the square root of the rounding error,
/// where a difference quotient and its limit are equally accurate.
const EQUAL_EIGENVALUES: f64 = 1e-8;
const MOST_PAIRS: usize = 9;

/// Which eigenvalues a surface compares. The weight makes `φ` equal to a uniaxial stress in the isotropic case.
struct Pairing {
    eigenvalue_count: usize,
    pairs: &'static [(usize, usize)],
    weight: f64,
}

const HOSFORD: Pairing = Pairing { eigenvalue_count: 3, pairs: &[(0, 1), (1, 2), (2, 0)], weight: 0.5 };
const BARLAT: Pairing = Pairing {
    eigenvalue_count: 6,
    pairs: &[(0, 3), (0, 4), (0, 5), (1, 3), (1, 4), (1, 5), (2, 3), (2, 4), (2, 5)],
    weight: 0.25,
};

/// The equivalent stress at one stress, with its derivatives.
pub(super) struct Derivatives {
    /// The equivalent stress `φ`.
    pub value: f64,
    /// `n = ∂φ/∂σ`, the direction of flow.
    pub normal: Tensor,
    /// `∂n/∂σ`.
    pub curvature: Tangent,
}

/// The term of one pair of eigenvalues in `φ^a`.
#[derive(Clone, Copy, Default)]
struct Term {
    /// `λ_i − λ_j`.
    difference: f64,
    /// `√(difference² + rounding²)`, the smoothed absolute value.
    size: f64,
    /// `(size / largest size)^a`.
    power: f64,
}

/// The derivatives of `φ` in the eigenvalues.
struct EigenvalueDerivatives {
    gradient: [f64; 6],
    hessian: [[f64; 6]; 6],
}

/// The eigenvalues that one stress gives, and the equivalent stress that they make.
pub(super) struct Spectrum<'a> {
    exponent: f64,
    maps: Option<&'a [Tangent; 2]>,
    pairing: &'static Pairing,
    eigenvalues: [f64; 6],
    eigenvectors: [Vector; 6],
    terms: [Term; MOST_PAIRS],
    /// The sum of the terms' powers.
    power_sum: f64,
    /// The equivalent stress `φ`.
    pub value: f64,
}

impl<'a> Spectrum<'a> {
    /// Evaluates Barlat's surface if there are `maps`, and otherwise Hosford's. Edges are smoothed over the stress
    /// `rounding`.
    pub fn new(stress: &Tensor, exponent: f64, maps: Option<&'a [Tangent; 2]>, rounding: f64) -> Self {
        let pairing = if maps.is_some() { &BARLAT } else { &HOSFORD };
        let mut eigenvalues = [0.0; 6];
        let mut eigenvectors = [[0.0; 3]; 6];
        for start in (0..pairing.eigenvalue_count).step_by(3) {
            let tensor = maps.map_or(*stress, |maps| apply(&maps[start / 3], stress));
            let axes = principal(&tensor);
            eigenvalues[start..start + 3].copy_from_slice(&axes.values);
            eigenvectors[start..start + 3].copy_from_slice(&axes.directions);
        }
        let mut terms = [Term::default(); MOST_PAIRS];
        let mut largest = f64::MIN_POSITIVE;
        for (term, &(i, j)) in terms.iter_mut().zip(pairing.pairs) {
            term.difference = eigenvalues[i] - eigenvalues[j];
            term.size = (term.difference * term.difference + rounding * rounding).sqrt();
            largest = largest.max(term.size);
        }
        // The sizes are scaled by the largest, or a high power would overflow.
        let mut power_sum = 0.0;
        for term in &mut terms[..pairing.pairs.len()] {
            let ratio = (term.size / largest).max(SMALLEST_RATIO);
            term.size = ratio * largest;
            term.power = power(ratio, exponent);
            power_sum += term.power;
        }
        let value = largest * (pairing.weight * power_sum).powf(exponent.recip());
        Self { exponent, maps, pairing, eigenvalues, eigenvectors, terms, power_sum, value }
    }

    /// Differentiates `φ` in the stress, by the chain rule through the eigenvalues plus the turning of the
    /// eigenvectors.
    pub fn derivatives(&self) -> Derivatives {
        let count = self.pairing.eigenvalue_count;
        let by_eigenvalue = self.eigenvalue_derivatives();
        // Row i is the derivative of eigenvalue i in the stress.
        let projections: Tangent = from_fn(|i| if i < count { self.dyad(i, i) } else { [0.0; 6] });
        let mut curvature = product(&transposed(&projections), &product(&by_eigenvalue.hessian, &projections));
        for i in 0..count {
            let next_of_same_tensor = i / 3 * 3 + (i + 1) % 3;
            let shear = scaled(SQRT_2, &self.dyad(i, next_of_same_tensor));
            let turning = self.turning_curvature(&by_eigenvalue, i, next_of_same_tensor);
            add_outer(&mut curvature, turning, &shear, &shear);
        }
        Derivatives { value: self.value, normal: apply_transposed(&projections, &by_eigenvalue.gradient), curvature }
    }

    #[inline]
    fn eigenvalue_derivatives(&self) -> EigenvalueDerivatives {
        let mut gradient = [0.0; 6];
        let mut hessian = [[0.0; 6]; 6];
        for (&(i, j), term) in self.pairing.pairs.iter().zip(&self.terms) {
            // Relative to φ, every quantity is of order one whatever the exponent is.
            let difference = term.difference / self.value;
            let size = term.size / self.value;
            let share = term.power / self.power_sum;
            let slope = share / (size * size);
            gradient[i] += slope * difference;
            gradient[j] -= slope * difference;
            let bend = slope * (1.0 + (self.exponent - 2.0) * (difference / size).powi(2)) / self.value;
            hessian[i][i] += bend;
            hessian[j][j] += bend;
            hessian[i][j] -= bend;
            hessian[j][i] -= bend;
        }
        // This term comes from taking the root of φ^a.
        add_outer(&mut hessian, (1.0 - self.exponent) / self.value, &gradient, &gradient);
        EigenvalueDerivatives { gradient, hessian }
    }

    /// Returns the curvature of `φ` under the shear that turns the eigenvectors `i` and `j` of one tensor into each
    /// other: `(∂φ/∂λ_i − ∂φ/∂λ_j) / (λ_i − λ_j)`.
    #[inline]
    fn turning_curvature(&self, by_eigenvalue: &EigenvalueDerivatives, i: usize, j: usize) -> f64 {
        let EigenvalueDerivatives { gradient, hessian } = by_eigenvalue;
        let gap = self.eigenvalues[i] - self.eigenvalues[j];
        if gap.abs() > EQUAL_EIGENVALUES * self.value {
            (gradient[i] - gradient[j]) / gap
        } else {
            // Near equal eigenvalues, as in uniaxial stress, the quotient cancels and its limit is more accurate.
            0.5 * (hessian[i][i] + hessian[j][j]) - hessian[i][j]
        }
    }

    /// Returns the derivative in the stress of `v_i · S v_j`, where `v_i` and `v_j` are fixed eigenvectors of the
    /// tensor `S`.
    #[inline]
    fn dyad(&self, i: usize, j: usize) -> Tensor {
        let dyad = symmetric_product(self.eigenvectors[i], self.eigenvectors[j]);
        match self.maps {
            Some(maps) => apply_transposed(&maps[i / 3], &dyad),
            None => dyad,
        }
    }
}

/// Raises `base` to `exponent`, by the much faster repeated multiplication if that is a whole number.
#[inline]
fn power(base: f64, exponent: f64) -> f64 {
    let integer = exponent as i32;
    if exponent == f64::from(integer) { base.powi(integer) } else { base.powf(exponent) }
}
