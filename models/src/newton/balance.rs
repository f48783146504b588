//! What Newton's method asks of a field's equations: their residual and their tangent.

use crate::Result;
use crate::discrete::Operator;
use crate::tensor::{Tangent, apply, scaled};

/// One term `Σ weight · Bᵀ modulus B` of a tangent matrix, summed over an operator's points.
#[derive(Clone, Copy)]
pub struct TangentTerm<'a> {
    pub operator: &'a Operator,
    /// The modulus at each point.
    pub moduli: &'a [Tangent],
}

/// The equations `r(u) = 0` of one field at one instant.
///
/// Their tangent `−∂r/∂u` is a symmetric positive part, which can be factorised, plus a remainder, which can only be
/// applied. Both belong to the field that [`residual`](Self::residual) was given last.
pub trait Balance: Sync {
    /// The residual `r` at this field: the external less the internal forces, at every unknown.
    fn residual(&mut self, field: &[f64]) -> Result<Vec<f64>>;

    /// The tangent's symmetric positive part: the term of the volume, and then one for each convection condition.
    fn tangent_terms(&self) -> Vec<TangentTerm<'_>>;

    /// Whether the tangent has a remainder, as it does where the data of heat conduction depend on the temperature.
    fn has_remainder(&self) -> bool {
        false
    }

    /// Adds the tangent's remainder times a change of the field to `forces`.
    fn add_remainder(&self, _change: &[f64], _forces: &mut [f64]) {}

    /// The tangent, with its remainder, times a change of the field.
    fn apply_tangent(&self, change: &[f64]) -> Vec<f64> {
        let mut forces = vec![0.0; change.len()];
        for TangentTerm { operator, moduli } in self.tangent_terms() {
            let gradients = operator.apply(change);
            let points = &operator.quadrature.points;
            operator.add_transposed(&|q| scaled(points[q].weight, &apply(&moduli[q], &gradients[q])), &mut forces);
        }
        self.add_remainder(change, &mut forces);
        forces
    }
}

/// The linear equations `r(u) = −K u` with no loads, for a symmetric tangent `K` that stays as it is.
#[derive(Clone)]
pub struct Linearized {
    /// The term of the volume comes first.
    terms: Vec<StoredTerm>,
}

/// A [`TangentTerm`] that holds its operator and moduli itself.
#[derive(Clone)]
struct StoredTerm {
    operator: Operator,
    moduli: Vec<Tangent>,
}

impl Linearized {
    /// A tangent of one term, with these moduli at the operator's points.
    pub fn new(operator: Operator, moduli: Vec<Tangent>) -> Self {
        assert_eq!(moduli.len(), operator.quadrature.points.len());
        Self { terms: vec![StoredTerm { operator, moduli }] }
    }

    /// A copy of the symmetric part of the tangent that `balance` has at present.
    pub fn of(balance: &dyn Balance) -> Self {
        let store = |term: TangentTerm| StoredTerm { operator: term.operator.clone(), moduli: term.moduli.to_vec() };
        Self { terms: balance.tangent_terms().into_iter().map(store).collect() }
    }

    /// The modulus at each point of the volume.
    pub fn volume_moduli(&self) -> &[Tangent] {
        &self.terms.first().expect("a tangent has a term for the volume").moduli
    }
}

impl Balance for Linearized {
    fn residual(&mut self, field: &[f64]) -> Result<Vec<f64>> {
        Ok(self.apply_tangent(field).into_iter().map(|force| -force).collect())
    }

    fn tangent_terms(&self) -> Vec<TangentTerm<'_>> {
        self.terms.iter().map(|term| TangentTerm { operator: &term.operator, moduli: &term.moduli }).collect()
    }
}
