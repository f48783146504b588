//! The state and the tangents that given nodal fields imply, with nothing solved.

use std::borrow::Cow;

use super::{Conduction, Equations, Equilibrium, Field, Instant, MAIN_LOADING, Physics, State};
use crate::Result;
use crate::newton::{Balance, Linearized};

impl Equations {
    /// The state that these nodal fields imply at `time`, with the residuals that they leave. The materials are
    /// integrated from the `old` state, or from a virgin one at time zero. A field that is empty is skipped.
    pub fn state_from(
        &self,
        parameters: &[f64],
        time: f64,
        nodal: [Vec<f64>; 3],
        old: Option<&State>,
    ) -> Result<State> {
        let duration = time - old.map_or(0.0, |old| old.time);
        let replay = Replay { equations: self, instant: Instant::new(parameters, time, duration), old, frozen: false };
        replay.run(nodal, |_, _| {})
    }

    /// The tangent of each [`Physics`] at these nodal fields, in a virgin body with plastic flow held back. A field
    /// that is empty has none.
    pub fn elastic_tangents(
        &self,
        parameters: &[f64],
        time: f64,
        nodal: [Vec<f64>; 3],
    ) -> Result<[Option<Linearized>; 3]> {
        let mut tangents = [None, None, None];
        let replay = Replay { equations: self, instant: Instant::new(parameters, time, 0.0), old: None, frozen: true };
        replay.run(nodal, |physics, balance| tangents[physics] = Some(Linearized::of(balance)))?;
        Ok(tangents)
    }
}

/// One time step, whose fields are given.
struct Replay<'a> {
    equations: &'a Equations,
    instant: Instant<'a>,
    /// The state that the step starts from, unless that is a virgin one.
    old: Option<&'a State>,
    /// Whether plastic flow is held back.
    frozen: bool,
}

impl Replay<'_> {
    /// Evaluates each field's residual, and shows its equations to `inspect` while they have their tangent there.
    fn run(&self, nodal: [Vec<f64>; 3], mut inspect: impl FnMut(Physics, &dyn Balance)) -> Result<State> {
        let equations = self.equations;
        let scope = self.instant.scope;
        let mut state = State { time: scope.time, nodal, ..State::default() };
        state.set_tabulated_temperature(equations, &scope)?;

        let mut joule_heat = Vec::new();
        for physics in Physics::CONDUCTION {
            let Some(field) = self.given_field(&state, physics) else { continue };
            let mut balance =
                Conduction::new(equations, physics, field, MAIN_LOADING, scope, &state.nodal[Physics::Heat]);
            balance.source = joule_heat;
            state.residuals[physics] = balance.residual(&state.nodal[physics])?;
            inspect(physics, &balance);
            joule_heat = balance.power;
            let fluxes = balance.fluxes;
            state.set_flux(physics, fluxes);
        }

        if let Some(field) = self.given_field(&state, Physics::Mechanics) {
            let old_internal = match self.old {
                Some(old) => Cow::from(&old.points.internal),
                None => Cow::from(vec![0.0; equations.internal_count()]),
            };
            let temperature = &state.nodal[Physics::Heat];
            let mut balance =
                Equilibrium::new(equations, field, MAIN_LOADING, self.instant, temperature, &old_internal)?;
            balance.frozen = self.frozen;
            state.residuals[Physics::Mechanics] = balance.residual(&state.nodal[Physics::Mechanics])?;
            inspect(Physics::Mechanics, &balance);
            state.points = balance.trial;
        }
        Ok(state)
    }

    /// The field of a physics, if the problem has one and its values were given.
    fn given_field(&self, state: &State, physics: Physics) -> Option<&Field> {
        if state.nodal[physics].is_empty() { None } else { self.equations.fields[physics].as_ref() }
    }
}
