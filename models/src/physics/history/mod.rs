//! Steps the coupled fields through time, in whatever spaces the caller supplies.
//!
//! Each step solves the potential, then the temperature, then the displacement. A step that fails is cut into pieces.

mod conduction_step;
mod mechanics_step;

use conduction_step::ConductionStepper;
use mechanics_step::MechanicsStepper;

use super::{Equations, Instant, Physics, PointStates, State};
use crate::error::brief;
use crate::newton::Space;
use crate::{Error, ErrorKind, Result};

/// A step is given up once a piece that is this share of it fails. A limit load is then known to that share of a step.
const SHORTEST_PIECE: f64 = 1.0 / 256.0;

/// A function that is shown the converged states of a solve. An error from it ends the solve.
pub type Observer<'a> = &'a mut dyn FnMut(&State) -> Result<()>;

/// For each [`Physics`], the space in which its field is sought. A field with no space is not solved.
pub type Spaces<'a> = [Option<&'a mut dyn Space>; 3];

/// The solution of a problem's history under one loading, at one point of its parameters.
pub struct Solver<'a, 's> {
    equations: &'a Equations,
    parameters: &'a [f64],
    conduction: ConductionStepper<'a, 's>,
    mechanics: Option<MechanicsStepper<'a, 's>>,
    /// The last state that converged. At first it is the virgin state, at time zero.
    pub state: State,
    /// Whether any step, or any piece of one, has converged.
    has_started: bool,
}

impl<'a, 's> Solver<'a, 's> {
    /// A solver at time zero. Each field that has a space is driven by its loading of this index.
    pub fn new(equations: &'a Equations, mut spaces: Spaces<'s>, parameters: &'a [f64], loading: usize) -> Self {
        let mut state = State { points: PointStates::virgin(equations), ..State::default() };
        for physics in Physics::ALL {
            if let Some(field) = &equations.fields[physics] {
                state.nodal[physics] = vec![0.0; field.operator.unknowns()];
            }
        }
        let mechanics = MechanicsStepper::new(equations, loading, spaces[Physics::Mechanics].take());
        let conduction = ConductionStepper::new(equations, loading, spaces);
        Self { equations, parameters, conduction, mechanics, state, has_started: false }
    }

    /// Takes a step to each of the rising `times`. The observer sees the end of each step, and after a failure the last
    /// state that was reached.
    pub fn follow(mut self, times: &[f64], observe: Observer) -> Result<()> {
        for &time in times {
            let start_time = self.state.time;
            let outcome = self.advance(time);
            if outcome.is_ok() || self.state.time > start_time {
                observe(&self.state)?;
            }
            outcome?;
        }
        Ok(())
    }

    /// Takes one step to `end_time`. If the materials have memory, a piece of the step that fails is halved, and the
    /// piece after one that converges is twice as long. After an error `state` is the last that converged.
    pub fn advance(&mut self, end_time: f64) -> Result<()> {
        let start_time = self.state.time;
        let is_first_step = !self.has_started;
        // These two are shares of the step.
        let mut completed = 0.0;
        let mut piece = 1.0;
        while completed < 1.0 {
            let target = f64::min(completed + piece, 1.0);
            let time = if target == 1.0 { end_time } else { start_time + target * (end_time - start_time) };
            let duration = time - self.state.time;
            let instant = if is_first_step {
                // Loads need not vanish at t = 0, so the first step is cut by scaling those of its end.
                Instant { ramp: target, ..Instant::new(self.parameters, end_time, duration) }
            } else {
                Instant::new(self.parameters, time, duration)
            };
            match self.solve_at(instant) {
                Ok(state) => {
                    self.state = State { time, ..state };
                    self.has_started = true;
                    completed = target;
                    piece *= 2.0;
                }
                Err(error) if error.kind() == ErrorKind::Input || !self.equations.has_memory() => return Err(error),
                Err(_) if target - completed > SHORTEST_PIECE => piece = (target - completed) / 2.0,
                Err(error) => return Err(no_equilibrium(self.state.time, end_time, &error)),
            }
        }
        Ok(())
    }

    /// Solves every field at an instant, from the last converged state.
    fn solve_at(&mut self, instant: Instant<'a>) -> Result<State> {
        let mut state = State { nodal: self.state.nodal.clone(), ..State::default() };
        for physics in Physics::ALL {
            if self.starts_from_zero(physics) {
                state.nodal[physics].fill(0.0);
            }
        }
        state.set_tabulated_temperature(self.equations, &instant.scope)?;
        self.conduction.solve(&mut state, instant.scope, self.has_started)?;
        if let Some(mechanics) = &mut self.mechanics {
            mechanics.solve(&self.state, &mut state, instant)?;
        }
        Ok(state)
    }

    /// A linear field starts from zero, so that no rounding is left of earlier steps. None does where the current
    /// depends on the temperature, since the last step's fields are then the first guess of an iteration.
    fn starts_from_zero(&self, physics: Physics) -> bool {
        let is_linear = match physics {
            Physics::Mechanics => !self.equations.has_memory(),
            Physics::Electric | Physics::Heat => !self.equations.depends_on_temperature(physics),
        };
        is_linear && !self.equations.depends_on_temperature(Physics::Electric)
    }
}

fn no_equilibrium(time_reached: f64, end_time: f64, cause: &Error) -> Error {
    Error::computation(format!(
        "no equilibrium beyond t = {}, on the way to t = {} ({cause}); the load may be past the limit load",
        brief(time_reached),
        brief(end_time)
    ))
}
