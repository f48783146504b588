//! The temperature that formulas give, and the heating that follows from it.

use super::Instant;
use crate::Result;
use crate::expression::{Datum, Scope};
use crate::material::Step;
use crate::problem::Problem;
use crate::tensor::Vector;

/// The temperature at a place is `given` plus what the nodes carry: a solved field, or values read from a table.
#[derive(Clone, Debug, Default)]
pub struct Temperatures {
    pub given: Option<Datum>,
    pub stress_free: Option<Datum>,
}

impl Temperatures {
    pub fn of(problem: &Problem) -> Self {
        problem.mechanics.as_ref().map_or(Self::default(), |mechanics| {
            let unheated = problem.heat.is_none() && mechanics.nodal_temperatures.is_empty();
            let stress_free = mechanics.stress_free_temperature.clone();
            Self { given: mechanics.temperature.clone().or(stress_free.clone().filter(|_| unheated)), stress_free }
        })
    }

    /// The scope of a place whose nodes give it this much of its temperature.
    #[inline]
    pub fn scope_at<'a>(&self, scope: Scope<'a>, position: Vector, nodal: f64) -> Result<Scope<'a>> {
        let scope = scope.at(position);
        Ok(scope.heated_to(nodal + self.given.as_ref().map_or(Ok(0.0), |given| given.value(&scope))?))
    }

    /// `unit_heating` is for cells, which have no temperature but may be heated by a degree.
    #[inline]
    pub fn step_at<'a>(
        &self,
        instant: &Instant<'a>,
        unit_heating: bool,
        position: Vector,
        nodal: f64,
    ) -> Result<Step<'a>> {
        let scope = self.scope_at(instant.scope, position, nodal)?;
        let heating = match &self.stress_free {
            Some(stress_free) => scope.temperature - stress_free.value(&scope)?,
            None => f64::from(unit_heating),
        };
        let scope = scope.heated_to(scope.temperature - (1.0 - instant.ramp) * heating);
        Ok(Step { scope, heating: instant.ramp * heating, duration: instant.duration, frozen: false })
    }
}
