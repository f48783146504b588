//! Steps the coupled fields through time, in whatever spaces the caller supplies.

use rom_algebra::{add_scaled, dot, norm};

use super::{Conduction, Equations, Equilibrium, Field, Instant, Physics, PointStates};
use crate::error::brief;
use crate::expression::Scope;
use crate::newton::{self, Balance, Converged, Space, Stiffness};
use crate::tensor::Tensor;
use crate::{Error, ErrorKind, Result};

/// A step is given up once a piece of it this small fails.
const SHORTEST_CUT: f64 = 1.0 / 256.0;

/// A converged state.
#[derive(Clone, Debug, Default)]
pub struct State {
    pub time: f64,
    /// By physics; empty where there is no such field. A temperature given by node stands in the place of heat.
    pub nodal: [Vec<f64>; 3],
    /// External less internal forces: at a fixed unknown, the opposite of its reaction.
    pub residuals: [Vec<f64>; 3],
    /// The external forces of the mechanics.
    pub external: Vec<f64>,
    pub points: PointStates,
    /// Conductivity times gradient at the points, of the potential and of the temperature.
    pub fluxes: [Vec<Tensor>; 2],
    /// The relative imbalance before each Newton iteration of the last nonlinear solve.
    pub imbalances: Vec<f64>,
}

/// The nodal fields at one time.
#[derive(Clone, Debug)]
pub struct Frame {
    pub time: f64,
    /// By physics; empty for a field that is not there.
    pub nodal: [Vec<f64>; 3],
}

/// Is shown the converged states of a solve.
pub type Observer<'a> = &'a mut dyn FnMut(&State) -> Result<()>;

/// A space for each field that is to be solved.
pub type Spaces<'a> = [Option<&'a mut dyn Space>; 3];

pub struct Solver<'a, 's> {
    equations: &'a Equations,
    spaces: Spaces<'s>,
    parameters: &'a [f64],
    loading: usize,
    pub state: State,
    force_scales: [f64; 3],
    /// The last step's elastic predictor, and what plastic flow added to it.
    last_step: Option<[Vec<f64>; 2]>,
    started: bool,
}

impl<'a, 's> Solver<'a, 's> {
    pub fn new(equations: &'a Equations, spaces: Spaces<'s>, parameters: &'a [f64], loading: usize) -> Self {
        let nodal = equations
            .fields
            .each_ref()
            .map(|field| vec![0.0; field.as_ref().map_or(0, |field| field.operator.unknowns())]);
        let state = State { nodal, points: PointStates::virgin(equations), ..State::default() };
        Self { equations, spaces, parameters, loading, state, force_scales: [0.0; 3], last_step: None, started: false }
    }

    /// The observer sees the end of each step, and after a failure the last state reached.
    pub fn follow(mut self, times: &[f64], observe: Observer) -> Result<()> {
        for &time in times {
            let before = self.state.time;
            let outcome = self.advance(time);
            if outcome.is_ok() || self.state.time > before {
                observe(&self.state)?;
            }
            outcome?;
        }
        Ok(())
    }

    /// Goes on to `time`, cutting the step where it fails. After an error `state` is the last that converged.
    pub fn advance(&mut self, time: f64) -> Result<()> {
        let (start, first) = (self.state.time, !self.started);
        let (mut done, mut cut) = (0.0, 1.0f64);
        while done < 1.0 {
            let share = f64::min(done + cut, 1.0);
            let reached = if share == 1.0 { time } else { start + share * (time - start) };
            // Loads need not vanish at t = 0, so the first step is cut by scaling those of its end.
            let mut instant =
                Instant::new(self.parameters, if first { time } else { reached }, reached - self.state.time);
            instant.ramp = if first { share } else { 1.0 };
            match self.step(instant) {
                Ok(state) => {
                    (self.state, self.started, done, cut) = (State { time: reached, ..state }, true, share, 2.0 * cut)
                }
                Err(error) if error.kind() == ErrorKind::Input || !self.equations.has_memory() => return Err(error),
                Err(_) if share - done > SHORTEST_CUT => cut = (share - done) / 2.0,
                Err(error) => {
                    return Err(Error::computation(format!(
                        "no equilibrium beyond t = {}, on the way to t = {} ({error}); the load may be past the limit load",
                        brief(self.state.time),
                        brief(time)
                    )));
                }
            }
        }
        Ok(())
    }

    fn step(&mut self, instant: Instant<'a>) -> Result<State> {
        let equations = self.equations;
        let mut state = State { nodal: self.state.nodal.clone(), ..State::default() };
        // A linear field starts from zero, so that no rounding is left of earlier steps.
        let is_linear = |physics| {
            if physics == Physics::Mechanics {
                !equations.has_memory()
            } else {
                !equations.depends_on_temperature(physics)
            }
        };
        Physics::ALL
            .into_iter()
            .filter(|&physics| is_linear(physics) && !equations.depends_on_temperature(Physics::Electric))
            .for_each(|physics| state.nodal[physics].fill(0.0));
        equations.set_nodal_temperature(&instant.scope, &mut state)?;
        self.conduct_both(&mut state, instant.scope)?;
        if let Some(field) = &equations.fields[Physics::Mechanics] {
            self.equilibrate(field, &mut state, instant)?;
        }
        Ok(state)
    }

    /// Where the electric conductivity depends on the temperature, the two fields take turns until they agree.
    fn conduct_both(&mut self, state: &mut State, scope: Scope<'a>) -> Result<()> {
        let mutual = self.equations.depends_on_temperature(Physics::Electric) && self.spaces[Physics::Heat].is_some();
        if mutual && !self.started {
            self.conduct(Physics::Heat, state, scope, Vec::new())?;
        }
        let (mut relaxation, mut last_change) = (1.0, Vec::new());
        for _ in 0..100 {
            let before = state.nodal[Physics::Heat].clone();
            let joule_heat = self.conduct(Physics::Electric, state, scope, Vec::new())?;
            self.conduct(Physics::Heat, state, scope, joule_heat)?;
            let change: Vec<f64> = state.nodal[Physics::Heat].iter().zip(&before).map(|(new, old)| new - old).collect();
            if !mutual || norm(&change) <= 1e-9 * norm(&before) {
                return Ok(());
            }
            // Aitken's relaxation, since a resistance that rises with heat makes plain turns overshoot.
            let difference: Vec<f64> = change.iter().zip(&last_change).map(|(new, old)| new - old).collect();
            if !difference.is_empty() {
                relaxation =
                    (-relaxation * dot(&last_change, &difference) / dot(&difference, &difference)).clamp(0.05, 2.0);
            }
            add_scaled(&mut state.nodal[Physics::Heat], relaxation - 1.0, &change);
            last_change = change;
        }
        Err(Error::computation("the current and the temperature did not settle; the heating may run away"))
    }

    /// Returns the power that the flux dissipates at each point.
    fn conduct(&mut self, physics: Physics, state: &mut State, scope: Scope<'a>, source: Vec<f64>) -> Result<Vec<f64>> {
        let (Some(field), Some(space)) = (&self.equations.fields[physics], &mut self.spaces[physics]) else {
            return Ok(Vec::new());
        };
        let mut values = std::mem::take(&mut state.nodal[physics]);
        let prescribed = field.loadings[self.loading].values(1, &[], |position, _| Ok(scope.at(position)))?;
        space.impose(&mut values, &prescribed);
        let mut balance =
            Conduction::new(self.equations, physics, field, self.loading, scope, &state.nodal[Physics::Heat]);
        balance.source = source;
        let converged = if balance.has_remainder() {
            if self.force_scales[physics] == 0.0 {
                // The data are surely valid at the temperatures that the conditions name.
                let ambients = field.films.iter().map(|film| film.ambient.expr.evaluate(&scope));
                let named: Vec<f64> = prescribed.iter().map(|support| support.value).chain(ambients).collect();
                balance.frozen_at = Some(named.iter().sum::<f64>() / named.len().max(1) as f64);
                self.force_scales[physics] = norm(&balance.residual(&values)?);
                newton::solve_linear(&mut balance, *space, &mut values)?;
                balance.frozen_at = None;
            }
            newton::solve(&mut balance, *space, &mut values, &mut self.force_scales[physics])?
        } else {
            newton::solve_linear(&mut balance, *space, &mut values)?
        };
        let power = balance.power;
        state.fluxes[physics as usize] = balance.fluxes;
        state.accept(physics, values, converged);
        Ok(power)
    }

    fn equilibrate(&mut self, field: &'a Field, state: &mut State, instant: Instant<'a>) -> Result<()> {
        let Some(space) = &mut self.spaces[Physics::Mechanics] else { return Ok(()) };
        let mut displacement = std::mem::take(&mut state.nodal[Physics::Mechanics]);
        let (temperature, old) = (&state.nodal[Physics::Heat], &self.state.points.internal);
        let mut balance = Equilibrium::new(self.equations, field, self.loading, instant, temperature, old)?;
        space.impose(&mut displacement, &balance.prescribed);
        if !self.equations.has_memory() {
            let converged = newton::solve_linear(&mut balance, *space, &mut displacement)?;
            (state.points, state.external) = (balance.trial, balance.external);
            state.accept(Physics::Mechanics, displacement, converged);
            return Ok(());
        }
        // Newton's method from a plastic tangent diverges at a reversal, so every step starts elastically.
        balance.frozen = true;
        let residual = balance.residual(&displacement)?;
        add_scaled(&mut displacement, 1.0, &space.correction(&balance, &residual, Stiffness::Initial)?);
        balance.frozen = false;
        let predicted = displacement.clone();
        let mut elastic_step = predicted.clone();
        add_scaled(&mut elastic_step, -1.0, &self.state.nodal[Physics::Mechanics]);
        // Where the loading goes on as before, so will the flow.
        if let Some([elastic, plastic]) = self.last_step.take()
            && dot(&elastic, &elastic_step) > 0.9 * norm(&elastic) * norm(&elastic_step)
        {
            add_scaled(&mut displacement, (norm(&elastic_step) / norm(&elastic)).min(2.0), &plastic);
        }
        // Stress may vanish in free expansion, and jumps at prescribed nodes inflate the first residual.
        let mut force_scale =
            self.force_scales[Physics::Mechanics].max(norm(&balance.external)).max(1e-3 * norm(&residual));
        let converged = newton::solve(&mut balance, *space, &mut displacement, &mut force_scale)?;
        self.force_scales[Physics::Mechanics] = force_scale;
        self.last_step = Some([
            elastic_step,
            displacement.iter().zip(predicted).map(|(found, predicted)| found - predicted).collect(),
        ]);
        (state.points, state.external) = (balance.trial, balance.external);
        state.accept(Physics::Mechanics, displacement, converged);
        Ok(())
    }
}

impl Equations {
    /// Where the temperature is given by node, puts it into the state.
    pub fn set_nodal_temperature(&self, scope: &Scope, state: &mut State) -> Result<()> {
        if let Some(table) = self.nodal_temperatures.first() {
            state.nodal[Physics::Heat] = vec![0.0; table.by_node.len()];
        }
        for table in &self.nodal_temperatures {
            add_scaled(&mut state.nodal[Physics::Heat], table.scale.value(scope)?, &table.by_node);
        }
        Ok(())
    }
}

impl State {
    /// At the points: the stress, or conductivity times gradient.
    pub fn flux(&self, physics: Physics) -> &[Tensor] {
        self.fluxes.get(physics as usize).unwrap_or(&self.points.stress)
    }

    fn accept(&mut self, physics: Physics, values: Vec<f64>, converged: Converged) {
        (self.nodal[physics], self.residuals[physics]) = (values, converged.residual);
        if !converged.imbalances.is_empty() {
            self.imbalances = converged.imbalances;
        }
    }
}
