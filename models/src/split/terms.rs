//! Terms: fixed data times a factor that depends only on the parameters and the time.

use rom_algebra::{add_scaled, dot};

use crate::expression::{ConstantMultiple, Expr, Scope};

/// The product `factor · value`.
#[derive(Clone, Debug)]
pub struct Term<T = Vec<f64>> {
    /// An expression in the parameters and the time.
    pub factor: Expr,
    /// What the factor multiplies. It is the same for every query.
    pub value: T,
}

/// A sum that was formed in floating point, with what is needed to bound its rounding error.
#[derive(Clone, Copy, Debug)]
pub struct RoundedSum {
    /// The sum as computed.
    pub value: f64,
    /// The sum of the magnitudes of its terms. The rounding error is a small multiple of ε times this.
    pub magnitude: f64,
}

impl RoundedSum {
    /// The dot product of two vectors of equal length.
    pub fn dot(left: &[f64], right: &[f64]) -> Self {
        let magnitude = left.iter().zip(right).map(|(left, right)| (left * right).abs()).sum();
        Self { value: dot(left, right), magnitude }
    }
}

/// Adds `scale · Σ factor · value` to `target`, with the factors evaluated in `scope`.
pub fn add_evaluated(target: &mut [f64], scale: f64, terms: &[Term], scope: &Scope) {
    for term in terms {
        add_scaled(target, scale * term.factor.evaluate(scope), &term.value);
    }
}

/// Adds `factor · value` to a list of terms. It joins an earlier term if their factors differ only by a constant.
pub(super) fn merge_term(terms: &mut Vec<Term>, factor: &Expr, mut value: Vec<f64>) {
    let ConstantMultiple { constant, remainder: factor } = factor.factor_out_constant();
    for entry in &mut value {
        *entry *= constant;
    }
    if let Some(earlier) = terms.iter_mut().find(|term| term.factor == factor) {
        add_scaled(&mut earlier.value, 1.0, &value);
    } else if factor.uses_query() || value.iter().any(|&entry| entry != 0.0) {
        // A factor is kept even with a vector of zeros, since it may not be finite at some query.
        terms.push(Term { factor, value });
    }
}
