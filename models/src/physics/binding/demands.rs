//! Checks that supports agree with the relations that leave them no freedom, for all parameters and at all times.

use std::collections::HashMap;

use super::relations::Demand;
use crate::discrete::{NEGLIGIBLE_COEFFICIENT, Symbol};
use crate::expression::{ConstantMultiple, Datum, Expr, Scope};
use crate::physics::Prescribed;
use crate::tensor::Vector;
use crate::{Result, refuse};

/// The terms of a demand whose values share one factor.
struct SharedFactor {
    factor: Expr,
    sum: f64,
    magnitude: f64,
}

/// Refuses supports whose values break a demand. The supports of combinations are numbered from `unknowns` on.
pub(super) fn check_demands(demands: &[Demand], supports: &[Prescribed], unknowns: usize) -> Result<()> {
    if demands.is_empty() {
        return Ok(());
    }
    let mut values: HashMap<u32, (&Datum, Vector)> = HashMap::new();
    for support in supports {
        values.extend(support.unknowns.iter().map(|held| (held.unknown, (&support.value, held.position))));
    }
    for Demand { place, terms } in demands {
        let mut factors: Vec<SharedFactor> = Vec::new();
        let mut culprit = None;
        for term in terms {
            let (value, position) = match term.symbol {
                Symbol::Unknown(unknown) => values[&unknown],
                Symbol::Support(support) => values[&(unknowns as u32 + support)],
                Symbol::Auxiliary(_) => continue,
            };
            if value.expr.constant() != Some(0.0) {
                culprit = Some(value);
                add_value(&mut factors, term.weight, &value.expr, position);
            }
        }
        if let Some(value) = culprit
            && !factors.iter().all(|shared| shared.sum.abs() <= NEGLIGIBLE_COEFFICIENT * shared.magnitude)
        {
            refuse!(
                "{place}: this contradicts the supports, such as {}; remove one of them, or make their values agree",
                value.place
            );
        }
    }
    Ok(())
}

/// Adds `weight · value` at a position, as a number for each factor in the parameters and the time. A value that has no such form
/// cannot be shown to cancel.
fn add_value(factors: &mut Vec<SharedFactor>, weight: f64, value: &Expr, position: Vector) {
    let Some(products) = value.separate_at([position].into_iter()).filter(|_| !value.uses_temperature()) else {
        return factors.push(SharedFactor { factor: value.clone(), sum: f64::NAN, magnitude: 0.0 });
    };
    for product in products {
        let ConstantMultiple { constant, remainder: factor } = product.factor.factor_out_constant();
        let term = weight * constant * product.field.evaluate(&Scope::new(&[], 0.0).at(position));
        match factors.iter_mut().find(|shared| shared.factor == factor) {
            Some(shared) => {
                shared.sum += term;
                shared.magnitude += term.abs();
            }
            None => factors.push(SharedFactor { factor, sum: term, magnitude: term.abs() }),
        }
    }
}
