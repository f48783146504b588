//! The point driver: it follows one material point along a path of strains, stresses and temperature, with no mesh.

use super::{Material, Response, Step};
use crate::Result;
use crate::error::brief;
use crate::expression::{Datum, Scope};
use crate::tensor::{FROM_MANDEL, Tensor};

/// What a path prescribes for one component. The values are tensor components, not Mandel ones.
#[derive(Clone, Debug, Default)]
pub enum Control {
    /// The stress is zero.
    #[default]
    StressFree,
    /// The total strain is given.
    Strain(Datum),
    /// The stress is given.
    Stress(Datum),
}

/// The history that a material point is put through. At `t = 0` the point is unstrained and free of stress.
#[derive(Clone, Debug)]
pub struct LoadPath {
    /// The end of each step, rising. There is at least one, and all are positive.
    pub times: Vec<f64>,
    /// What is prescribed for each component, in the order of [`crate::tensor`].
    pub controls: [Control; 6],
    /// The temperature, which is zero if none is given. Its value at `t = 0` is the stress-free one.
    pub temperature: Option<Datum>,
}

/// A converged step, as the driver shows it to its caller.
pub struct DrivenStep<'a> {
    /// The circumstances at the end of the step.
    pub step: &'a Step<'a>,
    /// The strain, the stress and the tangent at the end of the step.
    pub response: &'a Response,
    /// The internal variables at the start of the step.
    pub old_state: &'a [f64],
    /// The internal variables at the end of the step.
    pub new_state: &'a [f64],
}

impl LoadPath {
    /// Returns the time at which the path ends.
    pub fn end_time(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// Returns the scope in which data are evaluated at a `time`, with the path's temperature then.
    pub fn scope<'a>(&self, parameters: &'a [f64], time: f64) -> Result<Scope<'a>> {
        let scope = Scope::new(parameters, time);
        let temperature = match &self.temperature {
            Some(temperature) => temperature.value(&scope)?,
            None => 0.0,
        };
        Ok(scope.heated_to(temperature))
    }

    /// Follows the path with a virgin point of `material`. It calls `observe` for the unstrained start, and then for
    /// the end of each step.
    pub fn drive(
        &self,
        material: &Material,
        parameters: &[f64],
        mut observe: impl FnMut(DrivenStep) -> Result<()>,
    ) -> Result<()> {
        let mut step = Step::at(self.scope(parameters, 0.0)?);
        let stress_free_temperature = step.scope.temperature;
        let mut response = Response::default();
        let mut old = vec![0.0; material.state_size()];
        let mut new = old.clone();
        observe(DrivenStep { step: &step, response: &response, old_state: &old, new_state: &new })?;
        for &time in &self.times {
            let previous_time = step.scope.time;
            let scope = self.scope(parameters, time)?;
            let heating = scope.temperature - stress_free_temperature;
            step = Step { scope, heating, duration: time - previous_time, frozen: false };
            let load = self.load(&scope, &response.strain)?;
            response = material
                .update_mixed(&load.strain, &load.target_stress, &step, &old, &mut new)
                .map_err(|error| error.at(format!("after t = {}", brief(previous_time))))?;
            observe(DrivenStep { step: &step, response: &response, old_state: &old, new_state: &new })?;
            std::mem::swap(&mut old, &mut new);
        }
        Ok(())
    }

    /// Evaluates the controls at the end of a step.
    fn load(&self, scope: &Scope, previous_strain: &Tensor) -> Result<MixedLoad> {
        let mut load = MixedLoad { strain: *previous_strain, target_stress: [None; 6] };
        for (k, control) in self.controls.iter().enumerate() {
            match control {
                Control::StressFree => load.target_stress[k] = Some(0.0),
                Control::Strain(strain) => load.strain[k] = strain.value(scope)? / FROM_MANDEL[k],
                Control::Stress(stress) => load.target_stress[k] = Some(stress.value(scope)? / FROM_MANDEL[k]),
            }
        }
        Ok(load)
    }
}

/// The controls of one step, in Mandel components.
struct MixedLoad {
    /// The given strains, and a first guess for the components that have a target stress.
    strain: Tensor,
    target_stress: [Option<f64>; 6],
}
