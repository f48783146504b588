//! Error budgets: a value with the terms of its bound kept apart, so that training can tell which bases to enrich.

use crate::{Accuracy, Value};

/// A value, and the terms whose sum is the half-width of its interval.
///
/// For an output that sum is `½ η_u η_z + ½ η_T η_φ + C η_T η_z + rounding`. For the displacement's error in the energy
/// norm it is `η_u + C η_T + rounding`, and for the temperature's it is `η_T + rounding`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    /// The centre of an output's interval, or the energy norm of a field.
    pub value: f64,
    /// The term for what the elastic bases leave out.
    pub elastic: BudgetTerm,
    /// The term for what the thermal bases leave out.
    pub thermal: BudgetTerm,
    /// The term for the temperature's error, as it passes into elasticity through the thermal strain.
    pub coupling: BudgetTerm,
    /// The sum of the allowances for rounding. More modes would not shrink it.
    pub rounding: f64,
}

/// One term of a bound, with the cases whose bases would shrink it.
#[derive(Clone, Copy, Debug, Default)]
pub struct BudgetTerm {
    /// What this term adds to the half-width.
    pub width: f64,
    /// The index of the primal case whose `η` is a factor of the term.
    pub primal: Option<usize>,
    /// The index of the dual case whose `η` is a factor of the term. The coupling term names none.
    pub dual: Option<usize>,
}

impl BudgetTerm {
    /// The cases whose bases would shrink this term.
    pub fn cases(&self) -> impl Iterator<Item = usize> {
        self.primal.into_iter().chain(self.dual)
    }
}

impl Budget {
    /// The sum of all the terms. The finite-element value lies within this distance of `value`.
    #[inline]
    pub fn half_width(&self) -> f64 {
        self.elastic.width + self.thermal.width + self.coupling.width + self.rounding
    }

    /// The terms that more modes could shrink.
    pub fn terms(&self) -> [&BudgetTerm; 3] {
        [&self.elastic, &self.thermal, &self.coupling]
    }

    /// The same terms, to be changed.
    #[inline]
    pub fn terms_mut(&mut self) -> [&mut BudgetTerm; 3] {
        [&mut self.elastic, &mut self.thermal, &mut self.coupling]
    }

    /// Makes this the budget of `factor` times the value.
    #[inline]
    pub(crate) fn scale(&mut self, factor: f64) {
        self.value *= factor;
        self.scale_widths(factor.abs());
    }

    /// Multiplies every term of the half-width by a factor that is not negative.
    #[inline]
    pub(super) fn scale_widths(&mut self, factor: f64) {
        for term in self.terms_mut() {
            term.width *= factor;
        }
        self.rounding *= factor;
    }

    /// The value with its interval, or with `reciprocal` one over both. A reciprocal has a bound only if the interval
    /// lies above zero.
    pub(crate) fn interval(&self, reciprocal: bool) -> Value {
        let lower = self.value - self.half_width();
        let upper = self.value + self.half_width();
        if !reciprocal {
            Value::new(self.value, Accuracy::Bound { lower, upper })
        } else if lower > 0.0 {
            Value::new(self.value.recip(), Accuracy::Bound { lower: upper.recip(), upper: lower.recip() })
        } else {
            Value::new(self.value.recip(), Accuracy::Unknown)
        }
    }
}
