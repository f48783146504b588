//! The state that given nodal fields imply, with nothing solved.

use super::{Conduction, Equations, Equilibrium, Instant, Physics, PointStates, State};
use crate::Result;
use crate::newton::{Balance, Linearized};

impl Equations {
    /// Integrates the materials from the `old` state, or from a virgin one, to the given fields.
    pub fn state_from(
        &self,
        parameters: &[f64],
        time: f64,
        nodal: [Vec<f64>; 3],
        old: Option<&State>,
    ) -> Result<State> {
        self.replay(Instant::new(parameters, time, time - old.map_or(0.0, |old| old.time)), nodal, old, None)
    }

    /// Each field's tangent at the given fields, with plastic flow held back.
    pub fn elastic_tangents(
        &self,
        parameters: &[f64],
        time: f64,
        nodal: [Vec<f64>; 3],
    ) -> Result<[Option<Linearized>; 3]> {
        let mut tangents = [None, None, None];
        self.replay(Instant::new(parameters, time, 0.0), nodal, None, Some(&mut tangents))?;
        Ok(tangents)
    }

    fn replay(
        &self,
        instant: Instant,
        nodal: [Vec<f64>; 3],
        old: Option<&State>,
        mut tangents: Option<&mut [Option<Linearized>; 3]>,
    ) -> Result<State> {
        let mut state = State { time: instant.scope.time, nodal, ..State::default() };
        self.set_nodal_temperature(&instant.scope, &mut state)?;
        let mut joule_heat = Vec::new();
        for physics in [Physics::Electric, Physics::Heat] {
            let Some(field) = self.fields[physics].as_ref().filter(|_| !state.nodal[physics].is_empty()) else {
                continue;
            };
            let mut balance = Conduction::new(self, physics, field, 0, instant.scope, &state.nodal[Physics::Heat]);
            balance.source = joule_heat;
            state.residuals[physics] = balance.residual(&state.nodal[physics])?;
            tangents.iter_mut().for_each(|tangents| tangents[physics] = Some(Linearized::of(&balance)));
            (joule_heat, state.fluxes[physics as usize]) = (balance.power, balance.fluxes);
        }
        if let Some(field) =
            self.fields[Physics::Mechanics].as_ref().filter(|_| !state.nodal[Physics::Mechanics].is_empty())
        {
            let old = old.map_or_else(
                || PointStates::virgin(self).internal.into(),
                |old| std::borrow::Cow::from(&old.points.internal),
            );
            let mut balance = Equilibrium::new(self, field, 0, instant, &state.nodal[Physics::Heat], &old)?;
            balance.frozen = tangents.is_some();
            state.residuals[Physics::Mechanics] = balance.residual(&state.nodal[Physics::Mechanics])?;
            tangents.iter_mut().for_each(|tangents| tangents[Physics::Mechanics] = Some(Linearized::of(&balance)));
            state.points = balance.trial;
        }
        Ok(state)
    }
}
