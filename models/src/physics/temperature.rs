//! The temperature that a problem file gives, and the heating that follows from it.
//!
//! The temperature at a place is the sum of two parts: a formula, and a nodal field that is solved or read from tables.
//! The "heating" is that temperature less the stress-free one.

use super::Instant;
use crate::Result;
use crate::expression::{Datum, Scope};
use crate::material::Step;
use crate::problem::Problem;
use crate::tensor::Vector;

/// A temperature for each node, times a scale.
#[derive(Clone)]
pub struct TemperatureTable {
    /// The factor on all values. It may depend on the parameters and the time.
    pub scale: Datum,
    /// The value at each node of the mesh.
    pub by_node: Vec<f64>,
}

/// The temperatures that a problem gives by formulas.
#[derive(Clone, Debug, Default)]
pub struct Temperatures {
    /// The part of the temperature that does not come from the nodes.
    pub given: Option<Datum>,
    /// The temperature at which there is no thermal strain.
    pub stress_free: Option<Datum>,
}

impl Temperatures {
    /// The formulas of a problem's `[mechanics]`. A body with no temperature of any kind stays at the stress-free one.
    pub fn of(problem: &Problem) -> Self {
        let Some(mechanics) = &problem.mechanics else { return Self::default() };
        let stress_free = mechanics.stress_free_temperature.clone();
        let has_nodal_part = problem.heat.is_some() || !mechanics.nodal_temperatures.is_empty();
        let mut given = mechanics.temperature.clone();
        if given.is_none() && !has_nodal_part {
            given.clone_from(&stress_free);
        }
        Self { given, stress_free }
    }

    /// The scope in which data are evaluated at a position. Its temperature is `nodal_part` plus the given formula.
    #[inline]
    pub fn scope_at<'a>(&self, scope: Scope<'a>, position: Vector, nodal_part: f64) -> Result<Scope<'a>> {
        let scope = scope.at(position);
        let given_part = match &self.given {
            Some(given) => given.value(&scope)?,
            None => 0.0,
        };
        Ok(scope.heated_to(nodal_part + given_part))
    }

    /// What a material's update needs to know at a position: its scope, its heating and the step's duration. Only the
    /// instant's `ramp` of the heating acts.
    ///
    /// `unit_heating` is for cells, which have no temperature but may be heated by one degree.
    #[inline]
    pub fn step_at<'a>(
        &self,
        instant: &Instant<'a>,
        unit_heating: bool,
        position: Vector,
        nodal_part: f64,
    ) -> Result<Step<'a>> {
        let scope = self.scope_at(instant.scope, position, nodal_part)?;
        let heating = match &self.stress_free {
            Some(stress_free) => scope.temperature - stress_free.value(&scope)?,
            None if unit_heating => 1.0,
            None => 0.0,
        };
        let scope = scope.heated_to(scope.temperature - (1.0 - instant.ramp) * heating);
        Ok(Step { scope, heating: instant.ramp * heating, duration: instant.duration, frozen: false })
    }
}
